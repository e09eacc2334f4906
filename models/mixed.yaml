format: optnet/1
description: A fixed route, a selfish path and a choice of resources in one game.
links:
  - {id: a, from: s, to: m, capacity: 10}
  - {id: b, from: m, to: t, capacity: 6, duplex: shared}
  - {id: direct, from: s, to: t, capacity: 2}
  - {id: cpu, capacity: 4}
flows:
  - {id: video, route: [a, b], weight: 2, peak_rate: 3}
  - {id: selfish, from: s, to: t}
  - {id: job, strategies: [[a], [b, cpu]]}
