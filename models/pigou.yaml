format: optnet/1
description: Pigou's two roads, for --game latency. Everyone takes the one that slows down with load (PoA 4/3).
nodes:
  - {id: s, x: 0, y: 0}
  - {id: t, x: 2, y: 0}
links:
  - {id: wide, from: s, to: t, latency: {polynomial: [1]}}
  - {id: narrow, from: s, to: t, latency: {polynomial: [0, 1]}}
flows:
  - {id: traffic, from: s, to: t, demand: 1}
