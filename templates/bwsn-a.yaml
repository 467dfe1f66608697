# Case A of the Battle of the Water Sensor Networks (Ostfeld et al., 2008): one node, for 2 h.
sensors:
  count: 5  # the battle also had 20
  objectives: [detection_time, population, volume, likelihood]
  undetected: exclude  # the battle's rule, which flatters blind layouts
  require: {likelihood: 0.2}  # so this keeps them out
  detection_limit: 0 mg/L
  horizon: 96 h  # the battle followed events to the end of the model's run: 48 h on its larger network
  events:
    nodes: all
    start_every: 5 min
    start_within: 24 h
    # starts_per_node: 2  # on a large network, draw a few starts at random
    duration: 2 h
    mass_rate: 479167 mg/min
