"""Crowds: disjoint groups of players, each on one link. They cap the welfare far below a box's upper corner.

A group on a link shares its capacity, and no welfare gains by sharing it unevenly. If even shares, with the upper
ends for everyone else, do not beat the target, then a state that does must keep one of the groups apart.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optnet.games.routing.prover.boxes import Numbers
from optnet.problem.arrays import Floats


class Crowds(NamedTuple):
    """The condition that one of these groups is together on no link of its capacity."""

    groups: tuple[tuple[int, int], ...]
    """The position of the capacity among the distinct ones, and the group's bits."""

    def shares(self, numbers: Numbers) -> Floats:
        """NaN for a player in none of the groups."""
        shares = np.full(numbers.count, np.nan)
        for size, group in self.groups:
            members = [j for j in range(numbers.count) if group >> j & 1]
            shares[members] = float(numbers.sizes[size]) / len(members)
        return shares


def bits_of(group: np.ndarray) -> int:
    return sum(1 << j for j in np.flatnonzero(group).tolist())


def crowds_in(uses: np.ndarray, numbers: Numbers, most: Floats, is_enough: Callable[[Floats], bool]) -> Crowds | None:
    """Few and small groups, among the users of links, whose shares are low enough. `most` are the upper rates."""
    capacity, rates = np.array([float(c) for c in numbers.capacity]), most.copy()
    free, taken = np.ones(len(most), bool), list[tuple[int, np.ndarray]]()
    while not is_enough(rates):
        saving = (most * free) @ uses - capacity
        if saving[e := int(saving.argmax())] <= 0:
            return None
        taken.append((e, group := uses[:, e] & free))
        rates[group], free = capacity[e] / group.sum(), free & ~group
    for e, group in reversed(taken):
        for j in sorted(np.flatnonzero(group), key=most.__getitem__):
            smaller, trial = group.copy(), rates.copy()
            smaller[j], trial[j] = False, most[j]
            trial[smaller] = capacity[e] / max(smaller.sum(), 1)
            if is_enough(trial):
                group[j], rates = False, trial
    return Crowds(tuple(sorted((numbers.size_of[e], bits_of(group)) for e, group in taken if group.any())))
