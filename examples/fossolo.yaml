# A neighbourhood of Bologna with a limit on velocity. Sizes and prices (euros) from Bragalli et al. (2008).
sizing:
  catalog:
    - {diameter: 16 mm, cost: 0.38}
    - {diameter: 20.4 mm, cost: 0.56}
    - {diameter: 26 mm, cost: 0.88}
    - {diameter: 32.6 mm, cost: 1.35}
    - {diameter: 40.8 mm, cost: 2.02}
    - {diameter: 51.4 mm, cost: 3.21}
    - {diameter: 61.4 mm, cost: 4.44}
    - {diameter: 73.6 mm, cost: 6.45}
    - {diameter: 90 mm, cost: 9.59}
    - {diameter: 102.2 mm, cost: 11.98}
    - {diameter: 114.6 mm, cost: 14.93}
    - {diameter: 130.8 mm, cost: 19.61}
    - {diameter: 147.2 mm, cost: 24.78}
    - {diameter: 163.6 mm, cost: 30.55}
    - {diameter: 184 mm, cost: 38.71}
    - {diameter: 204.6 mm, cost: 47.63}
    - {diameter: 229.2 mm, cost: 59.7}
    - {diameter: 257.8 mm, cost: 75.61}
    - {diameter: 290.6 mm, cost: 99.58}
    - {diameter: 327.4 mm, cost: 126.48}
    - {diameter: 368.2 mm, cost: 160.29}
    - {diameter: 409.2 mm, cost: 197.71}
  min_pressure: 40 m
  max_velocity: 1 m/s
  start: scratch  # the file already holds a good design
