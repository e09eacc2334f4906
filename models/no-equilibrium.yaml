format: optnet/1
description: 'Theorem 4: a rate function that falls leaves two players with no equilibrium. Size scales the rates.'
nodes: []
links:
- {id: left, capacity: 5.0}
- {id: right, capacity: 5.0}
- {id: common, capacity: 6.0}
flows:
- id: chaser
  strategies:
  - [left, common]
  - [right, common]
  rate_function:
    points:
    - [0.0, 0.0]
    - [1.0, 2.0]
    - [2.0, 1.0]
    - [3.0, 4.0]
- id: runner
  strategies:
  - [left, common]
  - [right, common]
  weight: 3.0
