links:
  - {id: ab, from: a, to: b, capacity: 10, duplex: full}
  - {id: bd, from: b, to: d, capacity: 6, duplex: full}
  - {id: ac, from: a, to: c, capacity: 4, duplex: full}
  - {id: cd, from: c, to: d, capacity: 8, duplex: full}
flows:
  - {id: one, from: a, to: d, demand: 7}
  - {id: two, from: a, to: d, demand: 5}
  - {id: three, from: b, to: c, demand: 3}
