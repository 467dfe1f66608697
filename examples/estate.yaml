# A new estate, from a supplier's price list to a design that can be built. The prices are made up.
sizing:
  catalog: estate.csv
  currency: GBP
  min_diameter: 100 mm
  min_pressure: 20 m
  max_velocity: 2.5 m/s
  max_sizes: 3
  load_cases:
    - {name: peak hour, demand_factor: 3}
    - {name: fire, demand_factor: 2, hydrants: {tag: HYDRANT}, fire_flow: 15 L/s, min_pressure: 14 m}
