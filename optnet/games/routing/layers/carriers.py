"""What the program puts on links: single players, or all that leave one node on paths too many to list."""

from dataclasses import dataclass

import numpy as np

from optnet.games.routing.layers.players import Players
from optnet.problem.arrays import Floats, Ints


@dataclass(frozen=True)
class Carriers:
    """A *pair* is a carrier and a link that it can use. Pairs are in the order of carriers, then of links."""

    pooled: bool
    of_player: Ints
    pair_carrier: Ints
    pair_link: Ints
    pair_at: Ints
    """By carrier and link."""

    @staticmethod
    def of(players: Players, *, pooled: bool) -> "Carriers":
        source = players.problem.flows.source[players.flow]
        key = np.where(players.is_listed | (not pooled), np.arange(len(players)), len(players) + source)
        of_player = np.unique(key, return_inverse=True)[1]
        can_use = np.zeros((of_player.max() + 1, players.can_use.shape[1]), bool)
        np.logical_or.at(can_use, of_player, players.can_use)
        pair_at = np.cumsum(can_use).reshape(can_use.shape) - 1
        pair_carrier, pair_link = np.nonzero(can_use)
        return Carriers(pooled, of_player, pair_carrier, pair_link, pair_at)

    def __len__(self) -> int:
        return len(self.pair_at)

    def least(self, of_players: np.ndarray) -> Floats:
        least = np.full(len(self), np.inf)
        np.minimum.at(least, self.of_player, of_players)
        return least
