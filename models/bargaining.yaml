format: optnet/1
description: Four users with minimum rates, peaks and budgets. Nash bargaining gives 4, 3, 2 and 1.
links:
  - {id: trunk, capacity: 10}
flows:
  - {id: gold, route: [trunk], min_rate: 2, weight: 2}
  - {id: silver, route: [trunk], min_rate: 2, weight: 1}
  - {id: capped, route: [trunk], min_rate: 1, peak_rate: 2, weight: 5}
  - {id: free, route: [trunk], min_rate: 1, weight: 0}
