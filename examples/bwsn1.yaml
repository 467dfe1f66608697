# Network 1 of the Battle of the Water Sensor Networks (Ostfeld et al., 2008), case A: 37,152 events.
sensors:
  count: 5
  objectives: [likelihood]
  events:
    nodes: all
    start_every: 5 min
    start_within: 24 h
    duration: 2 h
    mass_rate: 479167 mg/min
  horizon: 96 h  # the end of the model's own run, as in the battle
  undetected: exclude  # the battle's rule
  compare:
    wu-walski: [JUNCTION-45, JUNCTION-68, JUNCTION-83, JUNCTION-100, JUNCTION-118]
