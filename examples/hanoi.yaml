# Both tasks on a city's trunk mains. The best known cost, at these prices, is 6,081,127.
sizing:
  catalog:
    - {diameter: 12 in, cost: 45.7261}
    - {diameter: 16 in, cost: 70.4}
    - {diameter: 20 in, cost: 98.387}
    - {diameter: 24 in, cost: 129.3331}
    - {diameter: 30 in, cost: 180.7484}
    - {diameter: 40 in, cost: 278.2804}
  min_pressure: 30 m
  # Remove the # below for a front of cost against resilience.
  # objectives: [cost, network_resilience]

sensors:
  count: 4
