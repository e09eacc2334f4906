format: optnet/1
description: 'Theorem 25: a heavy player prefers a slightly wider path that blocks all others. PoS is near size.'
nodes:
- {id: s}
- {id: u0}
- {id: v0}
- {id: u1}
- {id: v1}
- {id: u2}
- {id: v2}
- {id: t}
links:
- {id: s-u0, from: s, to: u0, capacity: 1.01, duplex: directed}
- {id: u0-v0, from: u0, to: v0, capacity: 1.01, duplex: directed}
- {id: v0-u1, from: v0, to: u1, capacity: 1.01, duplex: directed}
- {id: u1-v1, from: u1, to: v1, capacity: 1.01, duplex: directed}
- {id: v1-u2, from: v1, to: u2, capacity: 1.01, duplex: directed}
- {id: u2-v2, from: u2, to: v2, capacity: 1.01, duplex: directed}
- {id: v2-t, from: v2, to: t, capacity: 1.01, duplex: directed}
- {id: s-u1, from: s, to: u1, capacity: 1.0, duplex: directed}
- {id: s-u2, from: s, to: u2, capacity: 1.0, duplex: directed}
- {id: v0-t, from: v0, to: t, capacity: 1.0, duplex: directed}
- {id: v1-t, from: v1, to: t, capacity: 1.0, duplex: directed}
flows:
- {id: p0, from: s, to: t, weight: 1.0}
- {id: p1, from: s, to: t, weight: 0.0033333333333333335}
- {id: p2, from: s, to: t, weight: 0.0033333333333333335}
