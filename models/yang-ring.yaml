format: optnet/1
description: Six players on a ring of unit links. Everyone can go the long way round (PoA 3).
# After Lemma 4.3 of Yang et al.: odd players have their short link one way round, even players the other.
duplex: full
capacity: 1
links:
  - {from: a, to: b}
  - {from: b, to: c}
  - {from: c, to: d}
  - {from: d, to: e}
  - {from: e, to: f}
  - {from: f, to: a}
flows:
  - {from: a, to: b}
  - {from: c, to: b}
  - {from: c, to: d}
  - {from: e, to: d}
  - {from: e, to: f}
  - {from: a, to: f}
