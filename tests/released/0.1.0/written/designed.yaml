format: optnet/1
description: Weights designed for a total of 10.
nodes:
- {id: a}
- {id: b}
- {id: d}
- {id: c}
links:
- {id: ab, from: a, to: b, capacity: 10.0, duplex: full}
- {id: bd, from: b, to: d, capacity: 6.0, duplex: full}
- {id: ac, from: a, to: c, capacity: 4.0, duplex: full}
- {id: cd, from: c, to: d, capacity: 8.0, duplex: full}
flows:
- id: one
  from: a
  to: d
  weight: 4.0
  demand: 7.0
  start: [ac, cd]
- id: two
  from: a
  to: d
  weight: 3.0
  demand: 5.0
  start: [ab, bd]
- id: three
  from: b
  to: c
  weight: 3.0
  demand: 3.0
  start: [bd, 'cd:back']
