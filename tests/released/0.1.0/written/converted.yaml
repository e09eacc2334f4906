format: optnet/1
description: The keys of the routing game, in one file
unit: Mbit/s
nodes:
- {id: s, label: Start, x: 0.0, y: 0.0}
- {id: m}
- {id: t}
links:
- {id: a, from: s, to: m, capacity: 10.0, duplex: directed, metric: 2.0}
- {id: b, from: m, to: t, capacity: 6.0, duplex: shared}
- {id: direct, from: s, to: t, capacity: 2.0, duplex: full}
- {id: cpu, capacity: 4.0}
- {id: disk, capacity: 3.0}
flows:
- id: video
  route: [a, b]
  weight: 2.0
  peak_rate: 3.0
- id: selfish
  from: s
  to: t
  max_hops: 2
  demand: 5.0
  start: [direct]
- id: job
  strategies:
  - [a]
  - [b, cpu]
  rate_function: {power: 2.0, scale: 1.0}
- id: either
  strategies:
  - [cpu]
  - [disk]
  utility:
    points:
    - [0.0, 0.0]
    - [1.0, 2.0]
    - [9.0, 4.0]
- id: any-two
  matroid:
    partition:
    - links: [a, cpu, disk]
      take: 2
