format: optnet/1
description: One long flow and three short ones on three unit links. Proportional fairness gives 1/4 and 3/4.
capacity: 1
links:
  - {id: first, from: a, to: b}
  - {id: second, from: b, to: c}
  - {id: third, from: c, to: d}
flows:
  - {id: long, from: a, to: d}
  - {id: one, route: [first]}
  - {id: two, route: [second]}
  - {id: three, route: [third]}
