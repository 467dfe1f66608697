sizing:
  catalog:
    - {diameter: 4 in, cost: 11}
    - {diameter: 12 in, cost: 50}
    - {diameter: 20 in, cost: 170}
  min_pressure: 30 m
  objectives: [cost, todini]
  require: {cost: 900000}
  load_cases: [{name: fire, extra_demand: {7: 20 L/s}, at: 1 h, min_pressure: 14 m}]
