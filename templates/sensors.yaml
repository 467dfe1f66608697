# Water-quality sensors. Lines that start with # are notes or settings that are switched off.
# Wherever nodes are named, you can write all, junctions, with_demand, no_demand, tanks, reservoirs,
# a list such as [J1, J2], {tag: NAME}, {match: "J-*"} or {except: [J1]}. A bare time is in hours.
sensors:
  # What the sensors are for:
  #   contamination  to detect an injected contaminant early (the default)
  #   coverage       routine sampling that speaks for as much of the demand as it can
  #   exposure       sensors on pipes, which stop the contaminated water that reaches them
  #   leaks          pressure loggers, which notice a leak and narrow down where it is
  # model: contamination

  # The tag of the sites. For several studies, make this section a list, and give each its own name.
  # name: SENSOR

  # How many to place, with any fixed ones. Leave out both count and budget to get the fewest that meet "require".
  count: 5
  # Or the most that they may cost. "costs" may also be a CSV file with the columns node (or link) and cost.
  # budget: 50000
  # sensor_cost: 10000
  # costs: {J1: 25000}

  # Where they may go, where there are some already, and where there can be none:
  # candidates: junctions
  # fixed: [J1]
  # forbidden: [J2]
  # Districts that need some sensors, or may have only so many. They may overlap.
  # For exposure, name their links instead, as   links: [P1, P2]
  # zones:
  #   - {nodes: [J1, J2, J3], at_least: 1, at_most: 2}
  # Layouts of your own, to be scored beside the result:
  # compare: {existing: [J1, J3]}
  # The benefit curve shows what each further sensor buys. Set this to search every count up to it in full:
  # curve_to: 10

  # What the layout is best at. Each is counted until the first sensor detects the event:
  #   detection_time (the default), population made ill, volume of contaminated water drawn,
  #   mass of contaminant drawn, extent of pipe entered; and likelihood, the share of events detected.
  # For leaks: search_length (the default), the pipe left to search once loggers have seen one; and likelihood.
  # Two to four give a front. "require" has caps, and floors on likelihood and coverage. "pick" is an
  # objective, or the layout nearest the ideal by the euclidean or chebyshev distance.
  # objectives: [detection_time, likelihood]
  # require: {likelihood: 0.5}
  # pick: euclidean
  # How events are summed up: mean, worst, or {cvar: 0.05} for the mean of the worst 5%.
  # statistic: mean
  # penalize charges a missed event all the harm that it does; exclude leaves it out, which flatters blind layouts.
  # undetected: penalize

  # The events to guard against. By default: any node, at any time of the first day, as many as suit its size.
  # events:
  #   nodes: all
  #   weights: uniform        # how likely each node is; or demand, {J1: 3}, or a CSV file of node and weight
  #   nodes_at_once: 1        # or list the sets yourself, as   together: [[J1, J2], [J1, J3]]
  #   start_every: 1 h        # or list the times, as   starts: [0, 6 h, "18:30"]
  #   start_within: 24 h
  #   starts_per_node: 2      # drawn at random; or draw from all events, as   sample: 10000
  #   duration: 2 h
  #   mass_rate: 479167 mg/min
  # Or take them from TEVA-SPOT or WST, as   events: {file: threats.tsg}

  # A sensor sees anything above the limit, and water is still drawn until the response.
  # detection_limit: 0 mg/L
  # response_delay: 0 h
  # The chance that a sensor detects an event that reaches it; or {J1: 0.5}, or a CSV file of node and reliability.
  # reliability: 0.9
  # The contaminant's half-life, if it decays:
  # decay: 12 h
  # What people take, and what a dose does to them:
  # health:
  #   water_used: 300 L/d     # the demand that stands for one person
  #   water_drunk: 2 L/d
  #   body_weight: 70 kg
  #   median_dose: 41 mg/kg   # makes half of them ill
  #   probit_slope: 0.34
  #   hazardous: 0.3 mg/L     # water counts towards volume from this concentration
  # Where people live: demand, uniform, {J1: 500}, or a CSV file of node and population.
  # population: demand
  # How long and how finely to simulate. By default each event is followed for 48 h, or for the model's
  # duration if that is longer. A horizon ends them all at one time.
  # horizon: 72 h
  # quality_step: 5 min

  # Save the impacts for other programs, or use theirs in place of a simulation:
  # export: [wst, chama]
  # impacts:
  #   extent: {file: ec.impact, nodemap: net.nodemap}
  #   mass: {file: impacts.csv, scenarios: scenarios.csv}

  # For coverage: a station covers a node if this share of its water passed through it. A list compares several.
  # water_fraction: 0.5
  # For leaks: their size. Set detection_limit to the least fall in pressure that a logger can tell, such as 0.05 m.
  # leak_flow: 1 L/s
  # For coverage, exposure and leaks: the flows to use. By default the whole simulation; or one moment, or intervals.
  # at: 8 h
  # snapshot_every: 1 h
  # scenarios:
  #   - {name: winter, demand_factor: 0.8, weight: 2}
  #   - {name: works, extra_demand: {J1: 10 L/s}, closed: [P4]}

  # auto is the strongest method and has nothing to tune; exact insists on a proof; greedy is the quickest.
  # The published ones are there for comparison: sa and ga for one objective; smosa and nsga2 for fronts.
  # method: smosa
  # parameters: {acceptance: logistic}
  # Repeat the search with other seeds, and stop each run after so many layouts:
  # runs: 5
  # max_evaluations: 100000
