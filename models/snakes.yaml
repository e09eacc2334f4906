format: optnet/1
description: 'Theorem 17: k groups each share a snake, and no k players can escape. The k-strong PoA is at least
  size / k.'
nodes:
- {id: s}
- {id: u0.0}
- {id: v0.0}
- {id: u0.1}
- {id: v0.1}
- {id: u0.2}
- {id: v0.2}
- {id: u0.3}
- {id: v0.3}
- {id: g1}
- {id: t}
- {id: u1.0}
- {id: v1.0}
- {id: u1.1}
- {id: v1.1}
- {id: u1.2}
- {id: v1.2}
- {id: u1.3}
- {id: v1.3}
links:
- {id: s-u0.0, from: s, to: u0.0, capacity: 1.0, duplex: directed}
- {id: u0.0-v0.0, from: u0.0, to: v0.0, capacity: 1.0, duplex: directed}
- {id: v0.0-u0.1, from: v0.0, to: u0.1, capacity: 1.0, duplex: directed}
- {id: u0.1-v0.1, from: u0.1, to: v0.1, capacity: 1.0, duplex: directed}
- {id: v0.1-u0.2, from: v0.1, to: u0.2, capacity: 1.0, duplex: directed}
- {id: u0.2-v0.2, from: u0.2, to: v0.2, capacity: 1.0, duplex: directed}
- {id: v0.2-u0.3, from: v0.2, to: u0.3, capacity: 1.0, duplex: directed}
- {id: u0.3-v0.3, from: u0.3, to: v0.3, capacity: 1.0, duplex: directed}
- {id: v0.3-g1, from: v0.3, to: g1, capacity: 1.0, duplex: directed}
- {id: s-u0.1, from: s, to: u0.1, capacity: 1.0, duplex: directed}
- {id: s-u0.2, from: s, to: u0.2, capacity: 1.0, duplex: directed}
- {id: s-u0.3, from: s, to: u0.3, capacity: 1.0, duplex: directed}
- {id: v0.0-g1, from: v0.0, to: g1, capacity: 1.0, duplex: directed}
- {id: v0.1-g1, from: v0.1, to: g1, capacity: 1.0, duplex: directed}
- {id: v0.2-g1, from: v0.2, to: g1, capacity: 1.0, duplex: directed}
- {id: g1-t, from: g1, to: t, capacity: 1.0, duplex: directed}
- {id: g1-u1.0, from: g1, to: u1.0, capacity: 1.0, duplex: directed}
- {id: u1.0-v1.0, from: u1.0, to: v1.0, capacity: 1.0, duplex: directed}
- {id: v1.0-u1.1, from: v1.0, to: u1.1, capacity: 1.0, duplex: directed}
- {id: u1.1-v1.1, from: u1.1, to: v1.1, capacity: 1.0, duplex: directed}
- {id: v1.1-u1.2, from: v1.1, to: u1.2, capacity: 1.0, duplex: directed}
- {id: u1.2-v1.2, from: u1.2, to: v1.2, capacity: 1.0, duplex: directed}
- {id: v1.2-u1.3, from: v1.2, to: u1.3, capacity: 1.0, duplex: directed}
- {id: u1.3-v1.3, from: u1.3, to: v1.3, capacity: 1.0, duplex: directed}
- {id: v1.3-t, from: v1.3, to: t, capacity: 1.0, duplex: directed}
- {id: g1-u1.1, from: g1, to: u1.1, capacity: 1.0, duplex: directed}
- {id: g1-u1.2, from: g1, to: u1.2, capacity: 1.0, duplex: directed}
- {id: g1-u1.3, from: g1, to: u1.3, capacity: 1.0, duplex: directed}
- {id: v1.0-t, from: v1.0, to: t, capacity: 1.0, duplex: directed}
- {id: v1.1-t, from: v1.1, to: t, capacity: 1.0, duplex: directed}
- {id: v1.2-t, from: v1.2, to: t, capacity: 1.0, duplex: directed}
- {id: s-g1, from: s, to: g1, capacity: 1.0, duplex: directed}
flows:
- id: p0.0
  from: s
  to: t
  start: [s-u0.0, u0.0-v0.0, v0.0-u0.1, u0.1-v0.1, v0.1-u0.2, u0.2-v0.2, v0.2-u0.3, u0.3-v0.3, v0.3-g1, g1-t]
- id: p0.1
  from: s
  to: t
  start: [s-u0.0, u0.0-v0.0, v0.0-u0.1, u0.1-v0.1, v0.1-u0.2, u0.2-v0.2, v0.2-u0.3, u0.3-v0.3, v0.3-g1, g1-t]
- id: p1.0
  from: s
  to: t
  start: [s-g1, g1-u1.0, u1.0-v1.0, v1.0-u1.1, u1.1-v1.1, v1.1-u1.2, u1.2-v1.2, v1.2-u1.3, u1.3-v1.3, v1.3-t]
- id: p1.1
  from: s
  to: t
  start: [s-g1, g1-u1.0, u1.0-v1.0, v1.0-u1.1, u1.1-v1.1, v1.1-u1.2, u1.2-v1.2, v1.2-u1.3, u1.3-v1.3, v1.3-t]
