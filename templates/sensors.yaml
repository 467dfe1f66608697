sensors:
  count: 5
