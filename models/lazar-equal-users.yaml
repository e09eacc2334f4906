format: optnet/1
description: "Virtual path game: 80 Erlangs split over eight users."
# The paper gives no blocking limit, so max_blocking keeps its default of 1.
reservation_cost: {fixed: 0.01, congestion: 0.001, exponent: 1}
links:
  - {id: link, capacity: 100}
flows:
  - {id: user1, route: [link], erlangs: 10}
  - {id: user2, route: [link], erlangs: 10}
  - {id: user3, route: [link], erlangs: 10}
  - {id: user4, route: [link], erlangs: 10}
  - {id: user5, route: [link], erlangs: 10}
  - {id: user6, route: [link], erlangs: 10}
  - {id: user7, route: [link], erlangs: 10}
  - {id: user8, route: [link], erlangs: 10}
