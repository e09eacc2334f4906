reservation_cost: {fixed: 0.01, congestion: 0.01, exponent: 1}
links:
  - {id: sm, from: s, to: m, capacity: 40}
  - {id: mt, from: m, to: t, capacity: 30}
  - {id: sn, from: s, to: n, capacity: 30}
  - {id: nt, from: n, to: t, capacity: 40}
flows:
  - {id: one, from: s, to: t, erlangs: 8}
  - {id: two, from: s, to: t, erlangs: 5, max_blocking: 0.2}
