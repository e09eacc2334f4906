format: optnet/1
description: 'Theorems 12, 16 and 24: everyone crowds onto one wide link. PoS = PoA, near 2 - 1 / size.'
nodes:
- {id: s}
- {id: t}
links:
- {id: wide, from: s, to: t, capacity: 4.01, duplex: directed}
- {id: unit1, from: s, to: t, capacity: 1.0, duplex: directed}
- {id: unit2, from: s, to: t, capacity: 1.0, duplex: directed}
- {id: unit3, from: s, to: t, capacity: 1.0, duplex: directed}
flows:
- {id: p0, from: s, to: t}
- {id: p1, from: s, to: t}
- {id: p2, from: s, to: t}
- {id: p3, from: s, to: t}
