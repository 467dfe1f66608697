# EPANET's example with pumps, tanks and controls over a day. The prices, by the foot, are made up.
sizing:
  catalog:
    - {diameter: 6 in, cost: 53}
    - {diameter: 8 in, cost: 71}
    - {diameter: 10 in, cost: 92}
    - {diameter: 12 in, cost: 116}
    - {diameter: 14 in, cost: 141}
    - {diameter: 16 in, cost: 168}
    - {diameter: 18 in, cost: 197}
    - {diameter: 20 in, cost: 228}
    - {diameter: 24 in, cost: 294}
    - {diameter: 30 in, cost: 403}
  pipes: {except: [20, 40, 50]}  # the tanks' risers
  min_pressure: 35 psi
  overrides:
    - {nodes: no_demand, min_pressure: null}

sensors:
  count: 5
