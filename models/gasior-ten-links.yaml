format: optnet/1
description: "Capacity game, Example 3: the optimum 5, 1 is no equilibrium under path-length payoffs."
capacity: 6
links: [{id: l1}, {id: l2}, {id: l3}, {id: l4}, {id: l5}, {id: l6}, {id: l7}, {id: l8}, {id: l9}, {id: l10}]
flows:
  - {id: long, route: [l1, l2, l3, l4, l5, l6, l7, l8, l9, l10], weight: 10}
  - {id: local, route: [l1], weight: 2}
