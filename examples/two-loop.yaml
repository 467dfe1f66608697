# Both tasks on a network small enough to check by hand. The least cost is known to be 419,000.
sizing:
  catalog:
    - {diameter: 1 in, cost: 2}
    - {diameter: 2 in, cost: 5}
    - {diameter: 3 in, cost: 8}
    - {diameter: 4 in, cost: 11}
    - {diameter: 6 in, cost: 16}
    - {diameter: 8 in, cost: 23}
    - {diameter: 10 in, cost: 32}
    - {diameter: 12 in, cost: 50}
    - {diameter: 14 in, cost: 60}
    - {diameter: 16 in, cost: 90}
    - {diameter: 18 in, cost: 130}
    - {diameter: 20 in, cost: 170}
    - {diameter: 22 in, cost: 300}
    - {diameter: 24 in, cost: 550}
  min_pressure: 30 m

sensors:
  count: 2
