# A made-up village, with made-up prices. The pump, the tower, the valves and the pipes are all to be chosen.
sizing:
  catalog: village.pipes.csv
  currency: USD
  start: scratch
  min_pressure: 3 m
  overrides: [{nodes: {tag: TAP}, min_pressure: 10 m, max_pressure: 60 m}]
  max_velocity: 2 m/s
  min_level: 20 %
  taper: true
  groups: [{tag: RISING}]
  energy: {price: 0.22 /kWh, years: 15, discount_rate: 6 %}
  pumps:
    - {pump: PUMP, catalog: village.pumps.csv}
  tanks:
    - tank: TOWER
      volumes: [{volume: 20 m3, cost: 7500}, {volume: 30 m3, cost: 9800}, {volume: 50 m3, cost: 14200}]
      floors: [{elevation: 483 m, cost: 5200}, {elevation: 486 m, cost: 7400}, {elevation: 490 m, cost: 11800}]
  valves:
    - {pipes: {except: {tag: RISING}}, cost: 750}
