# What epaopt should do with the network. For every key with its meaning: epaopt init --full --force
# A bare number is in the network's own units. "30 m", "43 psi", "3 bar" and "12 in" are converted.
sizing:
  # The sizes that you can buy: the inner diameter, and the cost of one unit of length, laid.
  # THESE PRICES ARE PLACEHOLDERS. Put in your own, or name a CSV file, as   catalog: prices.csv
  catalog:
    - {diameter: 100 mm, cost: 40 /m}
    - {diameter: 200 mm, cost: 76.6 /m}
    - {diameter: 300 mm, cost: 124 /m}
  # The pipes to size, as if they were all new. For pipes in the ground: pipes: [] and replace: all
  pipes: all
  # So that it can be built: one size along each street, and no pipe larger than what feeds it.
  # groups: streets
  # taper: everywhere

  # Limits, which hold at every step. null lifts one, as here for junctions that draw no water.
  min_pressure: 20 m
  overrides:
    - {nodes: no_demand, min_pressure: null}
  max_velocity: 2.5 m/s
  # Where the file's own design breaks a limit, no_worse lets that pass. Write fix to make the design meet it,
  # as when you add a fire that today's pipes cannot serve.
  existing_violations: no_worse
  # Other conditions to size for, such as {name: fire, extra_demand: {J1: 30 L/s}, at: peak, min_pressure: 14 m}
  load_cases: []

# Water-quality sensors, placed to detect a contaminant as early as they can. Remove these lines for none.
sensors:
  count: 5
