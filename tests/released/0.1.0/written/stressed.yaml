format: optnet/1
description: 'Found by stress: optimum / shortest-path is at least 2.'
nodes:
- {id: s}
- {id: t}
links:
- {id: narrow, from: s, to: t, capacity: 13.397560713981713, duplex: directed}
- {id: wide, from: s, to: t, capacity: 13.397560713981713, duplex: directed}
flows:
- {id: one, from: s, to: t}
- {id: two, from: s, to: t}
