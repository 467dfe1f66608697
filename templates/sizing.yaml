# Pipe sizing. Lines that start with # are notes or settings that are switched off; remove the # to use one.
# A bare number is in the network's own units, as EPANET shows them. "30 m", "43 psi" and "12 in" convert.
# Wherever pipes or nodes are named, you can write all, a list such as [P1, P2], {tag: NAME}, {tag: [A, ZONE-*]},
# {match: "P-*"} or {except: [P1]}; for nodes also with_demand and no_demand, and for pipes {diameter: 6 in}.

# If IDs with accents or in another script come out wrong, say how the network's file stores them:
# encoding: cp1251
# The system of the model's coordinates, so that a GIS puts network.geojson in the right place:
# crs: EPSG:27700
# Write a report on what is wrong with the network as it stands. In place of true, it takes limits such as
# {min_pressure: 20 m, max_pressure: 80 m, fire_flow: 32 L/s, fire_pressure: 14 m, max_age: 120 h}.
# health_check: true
sizing:
  # The sizes that you can buy: the inner diameter, and the cost of one unit of length, laid.
  # THE PRICES BELOW ARE PLACEHOLDERS. A size may also have a name and a roughness, as in
  # {name: PVC 160, diameter: 144.6 mm, cost: 36 /m, roughness: 150}.
  # It may have the size by which it is ordered, and the pressure that it bears, as in
  # {nominal: 160 mm, diameter: 141 mm, cost: 468 /6 m, PN: 10}, or with pressure_class: 150 psi.
  # Or name your supplier's price list, in CSV or Excel, such as   catalog: prices.xlsx
  catalog:
    - {diameter: 100 mm, cost: 40 /m}
    - {diameter: 200 mm, cost: 76.6 /m}
    - {diameter: 300 mm, cost: 124 /m}
    - {diameter: 400 mm, cost: 180 /m}
    - {diameter: 600 mm, cost: 314 /m}
  # Other price lists for some pipes, and the currency to show:
  # catalogs: [{pipes: {tag: HIGHWAY}, catalog: highway.csv}]
  # currency: GBP

  # The new pipes to size. Any other pipe stays as it is, and costs nothing.
  pipes: all
  # Pipes that are sized, or left out at no cost:
  # optional: [P1]
  # Existing pipes, which are free to keep. They may be replaced, cleaned, or given a pipe beside them.
  # A pipe is never replaced by a narrower one, unless allow_narrower is true.
  # replace: [P2]
  # allow_narrower: false
  # clean: [{pipes: [P2, P3], cost: 20 /m, roughness: 120}]
  # parallel: [P3]
  # Sets of pipes that must share one size: streets, tags, or a list such as [[P4, P5], streets].
  # groups: streets
  # No new pipe is larger than what feeds it: everywhere, or true for branches only. And the most sizes to use:
  # taper: everywhere
  # max_sizes: 3
  # A charge for each site, which is a set of works that are joined. It gathers the works into fewer places.
  # site_cost: 15000
  # If products have pressure classes, an allowance for surge is written as   surge: 40 %   or   surge: 30 m

  # A new pipe may be laid in two sizes, the larger first, in pieces that are no shorter than this:
  # split: true
  # min_split_length: 6 m

  # Pumps, tanks and valves to choose with the pipes. Draw each pump and tank in EPANET first, of any size.
  # Beside either, keep: true lets the file's stay at no cost, and optional: true lets it be left out.
  # A pump's catalog may be a table. Rows with one name make its curve, and duty_range says how near to its best
  # efficiency it must run, by default [70 %, 120 %].
  # pumps: [{pump: U1, catalog: [{name: A, flow: 30 L/s, head: 45 m, efficiency: 70 %, cost: 9000}]}]
  # tanks: [{tank: T1, volumes: [{volume: 400 m3, cost: 90000}], floors: [{elevation: 48 m, cost: 30000}]}]
  # Each of these pipes may get a reducing valve. For another setting of one in the file, write {valve: V1}.
  # valves: [{pipes: all, cost: 2500}]

  # Limits. Each holds at every junction or pipe, at every step of the simulation.
  min_pressure: 20 m
  # max_pressure: 80 m
  # min_velocity: 0.01 m/s
  # max_velocity: 2.5 m/s
  # max_headloss: 10 m/km
  # Either of those two may go by size, as [{up_to: 300 mm, limit: 10 m/km}, {limit: 3 m/km}].
  # min_diameter: 100 mm
  # The least level in every tank: a level, or a share of the range from its minimum level to its maximum.
  # min_level: 25 %

  # Other limits for some places. Later entries win, and null lifts a limit, as in
  # {nodes: no_demand, min_pressure: null} or {pipes: [P1], max_velocity: 3 m/s} or {nodes: T1, min_level: 2 m}.
  overrides: []
  # Or as CSV files, with a node or pipe column and one column for each limit:
  # node_limits: nodes.csv
  # pipe_limits: pipes.csv

  # Where the file's own design breaks a limit, fix makes the new design meet it all the same. no_worse only
  # asks that it be no worse than the file's, at that place and step.
  existing_violations: fix
  # The safeguards forbid what limits tend to forget: a vacuum, a pump or a well pushed to a high pressure, a
  # stalled pump, a tank that runs empty or no longer fills, a standby pipe narrowed. false lifts them.
  # safeguards: true
  # In a model whose demand depends on pressure, false lets junctions get less than all of theirs.
  # full_demand: true

  # Conditions under which the design must also work. A limit that a case does not set is as above.
  # "at" checks one moment, or the peak of demand; without it, the case lasts the whole simulation.
  # load_cases:
  #   - {name: summer peak, demand_factor: 1.3}
  #   - {name: fire, extra_demand: {J1: 30 L/s}, at: 18 h, min_pressure: 14 m}
  #   - {name: burst, closed: [P4], min_pressure: 10 m}
  # Demand can grow by district. closed also takes pumps and valves, and fails_open takes valves.
  #   - {name: growth, demand_factor: [{nodes: all, factor: 1.2}, {nodes: [J1], factor: 2}]}
  # A case can start the tanks at another level, or ask that each ends no lower than it started.
  #   - {name: dry week, demand_factor: 1.5, tank_start: 60 %, refill: true}
  # A case can also be a fire at each hydrant in turn, at the peak of demand, or each pipe closed in turn.
  # fire_flow is one flow, {J1: 30 L/s, J2: 15 L/s}, or a table with the columns node and fire_flow.
  #   - {name: every fire, hydrants: {tag: HYDRANT}, fire_flow: 15 L/s, min_pressure: 14 m}
  #   - {name: every burst, each_closed: all, min_pressure: 10 m}

  # If the money may not mend everything, give a budget. The plan then leaves the fewest needs failing: those are
  # the hydrants, the closures, and the places with a limit. Priorities make those at some nodes count for more.
  # budget: 500000
  # priorities: {J1: 5}
  # Or in place of a budget, build in phases. A phase's demand_factor multiplies that of every load case.
  # discount_rate: 4 %
  # phases: [{name: now, year: 0, budget: 300000}, {name: later, year: 10, demand_factor: 1.2}]

  # For a revision, name a copy of the earlier design's .opt.inp file. The report then lists what has changed.
  # Pipes that are already ordered keep its sizes, and stay in the cost.
  # previous: revision-a.inp
  # ordered: [P1, P2]

  # Other designs to set beside this one. Each has a name, and the keys in which it differs.
  # alternatives: {more pressure: {min_pressure: 35 m}}

  # Count the cost of pumping too. price: model takes the tariffs of the network's [ENERGY] section.
  # A model of one moment also needs the hours of pumping in a day, as hours: 16.
  # energy: {price: 0.15 /kWh, years: 20, discount_rate: 4 %}

  # file starts from the file's diameters, and never makes a feasible design dearer; scratch ignores them.
  start: file

  # To trade cost against resilience, add todini, network_resilience or min_surplus. You then get a front
  # of designs. "require" (a cap on cost, floors on the rest) and "pick" (an objective, or the design nearest
  # the ideal by the euclidean or chebyshev distance) choose the one that is written.
  # objectives: [cost, network_resilience]
  # require: {network_resilience: 0.3}
  # pick: cost

  # auto is the strongest method and has nothing to tune. exact also spends the time limit on proving how little
  # a design can cost. The published ones are there for comparison:
  # sa, sar, sacer and ga for least cost; moga, spea and nsga2 for fronts.
  # method: nsga2
  # parameters: {population: 200}
  # Repeat the search with other seeds, and stop each run after so many designs:
  # runs: 5
  # max_evaluations: 100000
