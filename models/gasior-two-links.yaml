format: optnet/1
description: "Capacity game, Examples 1 and 2: one step gives 5, 5, 50 and the iterated allocation 5, 5, 95."
links:
  - {id: first, capacity: 10}
  - {id: second, capacity: 100}
flows:
  - {id: both, route: [first, second]}
  - {id: only-first, route: [first]}
  - {id: only-second, route: [second]}
