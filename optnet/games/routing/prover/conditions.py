"""Conditions: what a box of levels implies about routes and cuts, said without numbers.

A link *holds* player i if the players on it, with i, fill it when each counts at most at i's level. Below its peak,
a player is held by a link of its own route, its NECK. In an equilibrium, the links that hold it CUT all its
strategies. In a box, a group does not fit on a link if it overflows at the lower ends, and it does not hold i if it
falls short at the upper ends.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from optnet.games.routing.prover.aim import Aim
from optnet.games.routing.prover.boxes import Numbers
from optnet.games.routing.prover.crowds import Crowds
from optnet.games.routing.prover.ends import CUT, NECK, Ends

NOBODY = -1


class Condition(NamedTuple):
    """A `group` is a set of players, as bits. The kinds are:

    held: the player is below its peak.
    limit: no link of this capacity has all of the group and `number` more users.
    needs: one in the player's cut or neck has a user in the group, or `number` users besides the player.
    fan: at most `number` links of its cut leave one node, or enter one. For games in which all take any path.
    """

    kind: str
    role: str = ""
    player: int = NOBODY
    size: int = 0
    """The position of the capacity among the distinct ones."""
    group: int = 0
    number: int = 0


Core = tuple[Condition | Crowds, ...]


class Conditions:
    """A growing list of conditions, which a box decides all at once."""

    def __init__(self, numbers: Numbers, aim: Aim) -> None:
        self._numbers, self._aim = numbers, aim
        self.position: dict[Condition | Crowds, int] = {}
        self._is_crowds = np.zeros(0, bool)
        self._shares = np.zeros((0, numbers.count))
        self._rows = np.zeros((0, 7), np.int64)

    def add(self, condition: Condition | Crowds) -> int:
        return self.position.setdefault(condition, len(self.position))

    def truths(self, ends: Ends, target: float) -> np.ndarray:
        """Crowds count as true if every state of the box that beats the target meets them."""
        self._catch_up()
        truths = np.zeros(len(self.position), bool)
        truths[~self._is_crowds] = self._plain_truths(ends)
        if len(self._shares):
            rates = np.where(np.isnan(self._shares), ends.most, self._shares)
            truths[self._is_crowds] = self._aim.are_at_most(rates, target)
        return truths

    def _plain_truths(self, ends: Ends) -> np.ndarray:
        """A limit is hardest to meet with the lightest players outside its group, and a need with the heaviest."""
        is_held, is_fan, is_cut, player, size, group, number = self._rows.T
        is_limit, order = player == NOBODY, ends.order[player]
        is_outside = (group[:, None] >> order & 1) == 0
        is_picked = is_outside & (np.cumsum(is_outside, axis=1) <= number[:, None])
        amount = (ends.ranked[player] * (is_picked | (is_limit[:, None] & ~is_outside))).sum(axis=1)
        filled = np.where(is_cut, ends.filled[CUT][size], ends.filled[NECK][size])
        truths = np.where(is_limit, amount > ends.capacity[size], amount < filled)
        truths = np.where(is_held, np.array([ends.held[NECK], ends.held[CUT]])[is_cut, player], truths)
        return np.where(is_fan, number >= ends.fans[player], truths) if is_fan.any() else truths

    def _catch_up(self) -> None:
        if not (new := list(islice(self.position, len(self._is_crowds), None))):
            return
        self._is_crowds = np.append(self._is_crowds, [isinstance(condition, Crowds) for condition in new])
        self._shares = np.vstack([self._shares, *(c.shares(self._numbers) for c in new if isinstance(c, Crowds))])
        rows = ([c.kind == "held", c.kind == "fan", c.role == CUT, *c[2:]] for c in new if isinstance(c, Condition))
        self._rows = np.vstack([self._rows, *rows])
