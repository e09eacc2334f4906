format: optnet/1
description: A fat-tree of switches with `size` ports and unit links. Hosts send to each other in a random cycle.
nodes:
- {id: host0.0.0}
- {id: edge0.0}
- {id: agg0.0}
- {id: core0.0}
- {id: host1.0.0}
- {id: edge1.0}
- {id: agg1.0}
links:
- {id: host0.0.0-edge0.0, from: host0.0.0, to: edge0.0, capacity: 1.0, duplex: full}
- {id: edge0.0-agg0.0, from: edge0.0, to: agg0.0, capacity: 1.0, duplex: full}
- {id: agg0.0-core0.0, from: agg0.0, to: core0.0, capacity: 1.0, duplex: full}
- {id: host1.0.0-edge1.0, from: host1.0.0, to: edge1.0, capacity: 1.0, duplex: full}
- {id: edge1.0-agg1.0, from: edge1.0, to: agg1.0, capacity: 1.0, duplex: full}
- {id: agg1.0-core0.0, from: agg1.0, to: core0.0, capacity: 1.0, duplex: full}
flows:
- {id: host0.0.0->host1.0.0, from: host0.0.0, to: host1.0.0}
- {id: host1.0.0->host0.0.0, from: host1.0.0, to: host0.0.0}
