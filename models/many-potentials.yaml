format: optnet/1
description: 'Theorem 18: rates of 1, 2, 4, ... write any number onto each link: 2 ** (size² / 4) sorted allocations.'
nodes:
- {id: b0}
- {id: '0'}
- {id: b1}
- {id: '1'}
- {id: '2'}
links:
- {id: b0-0, from: b0, to: '0', capacity: 1.0, duplex: directed}
- {id: b1-0, from: b1, to: '0', capacity: 2.0, duplex: directed}
- {id: left0, from: '0', to: '1', capacity: 11.0, duplex: directed}
- {id: right0, from: '0', to: '1', capacity: 20.0, duplex: directed}
- {id: left1, from: '1', to: '2', capacity: 15.0, duplex: directed}
- {id: right1, from: '1', to: '2', capacity: 20.0, duplex: directed}
flows:
- {id: local0, from: '0', to: '1'}
- {id: local1, from: '1', to: '2'}
- {id: bit0, from: b0, to: '2'}
- {id: bit1, from: b1, to: '2'}
