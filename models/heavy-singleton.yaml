format: optnet/1
description: 'Against Theorem 24 for weights: a player of weight `size` stays on a shared link. PoA = 2 - 1 / (size
  + 1).'
nodes: []
links:
- {id: shared, capacity: 10.0}
- {id: spare, capacity: 9.0}
flows:
- id: light
  route: [shared]
- id: heavy
  strategies:
  - [shared]
  - [spare]
  weight: 9.0
