format: optnet/1
description: Braess's paradox, for --game latency. A free shortcut lengthens every trip from 1.5 to 2 (PoA 4/3).
nodes:
  - {id: s, x: 0, y: 0}
  - {id: a, x: 2, y: 1}
  - {id: t, x: 4, y: 0}
  - {id: b, x: 2, y: -1}
links:
  - {from: s, to: a, latency: {polynomial: [0, 1]}}
  - {from: a, to: t, latency: {polynomial: [1]}}
  - {from: s, to: b, latency: {polynomial: [1]}}
  - {from: b, to: t, latency: {polynomial: [0, 1]}}
  - {id: shortcut, from: a, to: b, latency: {polynomial: [0]}}
flows:
  - {id: traffic, from: s, to: t, demand: 1}
