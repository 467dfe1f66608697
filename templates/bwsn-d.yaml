# Case D of the Battle of the Water Sensor Networks (Ostfeld et al., 2008): two nodes at once, for 2 h.
sensors:
  count: 5  # the battle also had 20
  objectives: [detection_time, population, volume, likelihood]
  undetected: exclude  # the battle's rule, which flatters blind layouts
  require: {likelihood: 0.2}  # so this keeps them out
  detection_limit: 0 mg/L
  horizon: 96 h  # the battle followed events to the end of the model's run: 48 h on its larger network
  events:
    nodes: all
    nodes_at_once: 2
    sample: 30000  # of the millions that there are
    start_every: 5 min
    start_within: 24 h
    duration: 2 h
    mass_rate: 479167 mg/min
