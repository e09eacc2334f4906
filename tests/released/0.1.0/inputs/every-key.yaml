format: optnet/1
name: every-key
description: The keys of the routing game, in one file
unit: Mbit/s
nodes: [{id: s, label: Start, x: 0, y: 0}, m, t]
links:
  - {id: a, from: s, to: m, capacity: 10, metric: 2}
  - {id: b, from: m, to: t, capacity: 6, duplex: shared}
  - {id: direct, from: s, to: t, capacity: 2000 kbit/s, duplex: full}
  - {id: cpu, capacity: 4}
  - {id: disk, capacity: 3}
flows:
  - {id: video, route: [a, b], weight: 2, peak_rate: 3}
  - {id: selfish, from: s, to: t, max_hops: 2, demand: 5, start: [direct]}
  - {id: job, strategies: [[a], [b, cpu]], rate_function: {power: 2, scale: 1}}
  - {id: either, one_of: [cpu, disk], utility: {points: [[0, 0], [1, 2], [9, 4]]}}
  - {id: any-two, matroid: {links: [a, cpu, disk], take: 2}}
