links:
  - {id: a, capacity: 1}
flows:
  - {id: one, route: [a], min_rate: 0.75}
  - {id: two, route: [a], min_rate: 0.5}
