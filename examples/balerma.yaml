# An irrigation district of 454 pipes. Sizes and prices (euros) from Reca and Martinez (2006).
sizing:
  catalog:
    - {diameter: 113 mm, cost: 7.22}
    - {diameter: 126.6 mm, cost: 9.1}
    - {diameter: 144.6 mm, cost: 11.92}
    - {diameter: 162.8 mm, cost: 14.84}
    - {diameter: 180.8 mm, cost: 18.38}
    - {diameter: 226.2 mm, cost: 28.6}
    - {diameter: 285 mm, cost: 45.39}
    - {diameter: 361.8 mm, cost: 76.32}
    - {diameter: 452.2 mm, cost: 124.64}
    - {diameter: 581.8 mm, cost: 215.85}
  min_pressure: 20 m
  start: scratch  # the file already holds a good design
