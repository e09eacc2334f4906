format: optnet/1
description: Two players on parallel links of 2 and 3. Moving at the same time, they cycle for ever.
links:
  - {id: narrow, from: s, to: t, capacity: 2}
  - {id: wide, from: s, to: t, capacity: 3}
flows:
  - {id: one, from: s, to: t}
  - {id: two, from: s, to: t}
