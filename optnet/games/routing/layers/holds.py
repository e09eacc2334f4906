"""The ways in which links can hold a player back, given the strategy that it takes."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from optnet.games.routing.layers.carriers import Carriers
from optnet.games.routing.layers.players import Players
from optnet.problem.arrays import Ints
from optnet.verification.audit import require_time

MAX_COVERED = 5
"""For a player with more strategies, the covers are too many."""


@dataclass(frozen=True)
class Holds:
    """A *bundle* is the links that lie on just the same strategies of a player: any one does as well as another.

    All links of an unlisted carrier make one bundle. Listed strategies are numbered through all players."""

    bundle_of_pair: Ints
    bundle_carrier: Ints
    on_strategy: Ints
    """Rows of a strategy and a bundle on it."""
    cover_strategy: Ints
    """A *cover* is a least set of bundles that meets each of a player's strategies. Each strategy has its own copy."""
    in_cover: Ints
    """Rows of a cover, a bundle in it, and whether that is on the cover's strategy."""


def has_covers(players: Players, player: int) -> bool:
    own = players.strategies[player]
    return own is not None and len(own) <= MAX_COVERED and all(own)


def find_holds(players: Players, carriers: Carriers, deadline: float) -> Holds:
    bundle_of_pair = np.zeros(len(carriers.pair_link), np.int64)
    bundles: dict[tuple[int, int], int] = {}
    cover_strategy: list[int] = []
    on_strategy, in_cover, first = [], [], 0
    for player, (carrier, own) in enumerate(zip(carriers.of_player.tolist(), players.strategies, strict=True)):
        require_time(deadline)
        # For each link, the strategies that it lies on, as bits.
        lies_on = dict.fromkeys(np.flatnonzero(players.can_use[player]).tolist(), 0)
        for position, route in enumerate(own or ()):
            for link in route:
                lies_on[link] |= 1 << position
        numbers = [bundles.setdefault((carrier, bits), len(bundles)) for bits in lies_on.values()]
        bundle_of_pair[carriers.pair_at[carrier, list(lies_on)]] = numbers
        kinds = tuple(sorted(set(lies_on.values())))
        covers = _covers(kinds, len(own or ())) if has_covers(players, player) else []
        for position, route in enumerate(own or ()):
            on_strategy += [(first + position, bundles[carrier, bits]) for bits in {lies_on[link] for link in route}]
            for cover in covers:
                in_cover += [(len(cover_strategy), bundles[carrier, bits], bits >> position & 1) for bits in cover]
                cover_strategy.append(first + position)
        first += len(own or ())
    return Holds(
        bundle_of_pair,
        np.array([carrier for carrier, _ in bundles], np.int64),
        np.array(on_strategy, np.int64).reshape(-1, 2),
        np.array(cover_strategy, np.int64),
        np.array(in_cover, np.int64).reshape(-1, 3),
    )


@cache
def _covers(kinds: tuple[int, ...], strategies: int) -> list[frozenset[int]]:
    covers = {frozenset[int]()}
    for position in range(strategies):
        meeting = {bits for bits in kinds if bits >> position & 1}
        covers = {cover if cover & meeting else cover | {bits} for cover in covers for bits in meeting}
        covers = {cover for cover in covers if not any(other < cover for other in covers)}
    return sorted(covers, key=sorted)
