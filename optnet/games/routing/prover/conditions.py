"""Conditions: what a box of levels implies about routes and cuts, said without numbers.

A link *holds* player i if the players on it, with i, fill it when each counts at most at i's level. Below its peak,
a player is held by a link of its own route, its NECK. In an equilibrium, the links that hold it CUT all its
strategies. In a box, a group does not fit on a link if it overflows at the lower ends, and it does not hold i if it
falls short at the upper ends.
"""

import math
from collections.abc import Iterable
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from optnet.games.routing.prover.aim import Aim
from optnet.games.routing.prover.boxes import Box, Numbers
from optnet.games.routing.prover.crowds import Crowds

CUT, NECK = "cut", "neck"
NOBODY = -1
MAX_TO_TRY_GROUPS = 12
"""Up to this many players, every group of them can be tried."""


class Condition(NamedTuple):
    """One of these, about every link of one capacity:

    fewer: it has fewer than `group` users.
    apart: the players whose bits are set in `group` are not all on it.
    needs: if it is in the player's cut or neck, it has at least `group` other users.
    short: if it is in the player's cut or neck, it has a user whose bit is not set in `group`.

    Or "held", about no link: the player is below its peak.
    """

    kind: str
    role: str
    player: int
    size: int
    """The position of the capacity among the distinct ones."""
    group: int


Core = tuple[Condition | Crowds, ...]


class Ends:
    """A box in whole numbers, so that sums are exact and quick. A hair is 1, and less than any other difference."""

    def __init__(self, numbers: Numbers, box: Box) -> None:
        weight, sizes, count = numbers.weight, numbers.sizes, numbers.count
        per_level = math.lcm(*(end.value.denominator for end in box.low + box.high), *(c.denominator for c in sizes))
        per_weight = math.lcm(*(w.denominator for w in weight))
        weights = [w.numerator * (per_weight // w.denominator) for w in weight]
        per_level *= sum(weights) + 1
        low, high = (
            [value.numerator * (per_level // value.denominator) + hair for value, hair in ends]
            for ends in (box.low, box.high)
        )
        capacity = [c.numerator * (per_level // c.denominator) * per_weight for c in sizes]
        whole = np.int64 if max(capacity[-1], max(high) * sum(weights)) < 2**62 else object
        top = np.array(high, whole)
        self.rates = np.vstack([np.minimum(top[:, None], top), np.array(low, whole)]) * np.array(weights, whole)
        """Row i has the most that each player counts towards holding i; the last row has the least rates."""
        self.capacity = np.array(capacity, whole)
        self.most = np.array([float(end.value * w) for end, w in zip(box.high, weight, strict=True)])
        tie = numbers.tie
        near = [-(-c * tie.denominator // (tie.denominator + tie.numerator)) for c in capacity]
        self.filled = {NECK: self.capacity, CUT: np.array(near, whole)}
        self.held = {role: [True] * count for role in self.filled}
        for j, peak in enumerate(numbers.peak):
            if peak is not None:
                most, hair = box.high[j].value * weight[j], box.high[j].hair
                self.held[NECK][j] = (most, hair) < (peak, 0)
                self.held[CUT][j] = (most * (1 + tie), hair) < (peak, 0)

        others = self.rates[:-1].copy()
        own = others.diagonal().copy()
        np.fill_diagonal(others, 0)
        largest_first = np.column_stack([own, np.sort(others, axis=1)[:, :0:-1]])
        self.sums = np.cumsum(np.vstack([largest_first, np.sort(self.rates[-1])]), axis=1)
        """In column k, the most that a player and k others count, and the least that k + 1 players carry."""

    def counting_conditions(self, roles: Iterable[str], sizes: Iterable[int]) -> list[Condition]:
        """Those that hold and name no group, the weakest first, so that a refutation leans on the weakest."""
        count, found = len(self.sums) - 1, list[Condition]()
        held = [(role, j) for role in roles for j in range(count) if self.held[role][j]]
        found += [Condition("held", role, j, 0, 0) for role, j in held]
        for size in sizes:
            fitting = int((self.sums[-1] <= self.capacity[size]).sum())
            found += [Condition("fewer", "", NOBODY, size, k) for k in range(count, fitting, -1)]
            for role, j in held:
                needed = int((self.sums[j] < self.filled[role][size]).sum())
                found += [Condition("needs", role, j, size, k) for k in range(1, needed + 1)]
        return found

    def neckless(self) -> int | None:
        """A player below its peak with whom no group both fits a capacity and holds it there."""
        if (count := len(self.rates) - 1) > MAX_TO_TRY_GROUPS:
            return None
        members = _groups(count)
        sums = self._group_sums()
        tightest = np.searchsorted(self.capacity, sums[-1])
        fits = tightest < len(self.capacity)
        has_neck = (members & fits & (sums[:-1] >= self.capacity[np.where(fits, tightest, 0)])).any(axis=1)
        return next((j for j in range(count) if self.held[NECK][j] and not has_neck[j]), None)

    def _group_sums(self) -> np.ndarray:
        sums = np.zeros((len(self.rates), 1), self.rates.dtype)
        for column in self.rates.T:
            sums = np.hstack([sums, sums + column[:, None]])
        return sums

    def group_conditions(self, roles: Iterable[str], sizes: Iterable[int]) -> list[Condition]:
        """The strongest of those that hold and name a group, if they say more than the counting ones."""
        count, found = len(self.rates) - 1, list[Condition]()
        members, sums = _groups(count), self._group_sums()
        neighbours, people = np.arange(2**count) ^ (1 << np.arange(count))[:, None], members.sum(axis=0)
        for size in sizes:
            over = sums[-1] > self.capacity[size]
            least = over & ~(members & over[neighbours]).any(axis=0) & (people <= people[~over].max())
            found += [Condition("apart", "", NOBODY, size, group) for group in np.flatnonzero(least).tolist()]
            for role in roles:
                for j in np.flatnonzero(self.held[role]).tolist():
                    enough = sums[j] >= self.filled[role][size]
                    needed = people[enough & members[j]].min(initial=count + 1)
                    most = members[j] & ~enough & (members | enough[neighbours]).all(axis=0) & (people >= needed)
                    found += [Condition("short", role, j, size, group) for group in np.flatnonzero(most).tolist()]
        return found


@cache
def _groups(count: int) -> np.ndarray:
    """Whether each player is in each group."""
    return (np.arange(2**count) >> np.arange(count)[:, None] & 1).astype(bool)


class Conditions:
    """A growing list of conditions, which a box decides all at once."""

    def __init__(self, numbers: Numbers, aim: Aim) -> None:
        self._numbers, self._aim = numbers, aim
        self.position: dict[Condition | Crowds, int] = {}
        self._rows = np.zeros((0, 6 + numbers.count), np.int64)
        self._shares = np.zeros((0, numbers.count))
        self._is_crowds = np.zeros(0, bool)

    def add(self, condition: Condition | Crowds) -> int:
        return self.position.setdefault(condition, len(self.position))

    def truths(self, ends: Ends, target: float) -> np.ndarray:
        """Crowds count as true if every state of the box that beats the target meets them."""
        self._catch_up()
        (player, size, is_cut, is_held, counts, last), members = self._rows[:, :6].T, self._rows[:, 6:]
        amount = np.where(counts, ends.sums[player, last], (ends.rates[player] * members).sum(axis=1))
        filled = np.where(is_cut, ends.filled[CUT][size], ends.filled[NECK][size])
        held = np.array([ends.held[NECK], ends.held[CUT]])[is_cut, player]
        about_links = np.where(player == NOBODY, amount > ends.capacity[size], amount < filled)
        truths = np.zeros(len(self.position), bool)
        truths[~self._is_crowds] = np.where(is_held, held, about_links)
        if len(self._shares):
            rates = np.where(np.isnan(self._shares), ends.most, self._shares)
            truths[self._is_crowds] = self._aim.are_at_most(rates, target)
        return truths

    def _catch_up(self) -> None:
        if len(self._is_crowds) == len(self.position):
            return
        new = list(islice(self.position, len(self._is_crowds), None))
        self._is_crowds = np.append(self._is_crowds, [isinstance(condition, Crowds) for condition in new])
        self._shares = np.vstack([self._shares, *(c.shares(self._numbers) for c in new if isinstance(c, Crowds))])
        self._rows = np.vstack([self._rows, *(self._row(c) for c in new if isinstance(c, Condition))])

    def _row(self, condition: Condition) -> list[int]:
        kind, role, player, size, group = condition
        counts = kind in ("fewer", "needs")
        members = [group >> j & 1 for j in range(self._numbers.count)]
        return [player, size, role == CUT, kind == "held", counts, (group - 1) * counts, *members]
