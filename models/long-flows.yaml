format: optnet/1
description: 'Theorem 11: half the players cross every link of the others, shunning a thin direct link. PoS > size
  / 4.'
nodes:
- {id: '0'}
- {id: '1'}
- {id: '2'}
- {id: '3'}
links:
- {id: 0-1, from: '0', to: '1', capacity: 1.0, duplex: directed}
- {id: 1-2, from: '1', to: '2', capacity: 1.0, duplex: directed}
- {id: 2-3, from: '2', to: '3', capacity: 1.0, duplex: directed}
- {id: direct, from: '0', to: '3', capacity: 0.016666666666666666, duplex: directed}
flows:
- {id: short0, from: '0', to: '1'}
- {id: short1, from: '1', to: '2'}
- {id: short2, from: '2', to: '3'}
- {id: long0, from: '0', to: '3'}
- {id: long1, from: '0', to: '3'}
- {id: long2, from: '0', to: '3'}
