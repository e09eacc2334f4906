"""Picks, among the conditions that hold in a box, those that the solver is to assume."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from optnet.games.routing.prover.conditions import Condition
from optnet.games.routing.prover.crowds import bits_of
from optnet.games.routing.prover.ends import CUT, MAX_TO_TRY_GROUPS, Ends, memberships


def counting_conditions(ends: Ends, roles: Collection[str], sizes: Collection[int]) -> Iterator[Condition]:
    """Those that name no group. The weakest come first, so that a refutation leans on the weakest."""
    held, sums = _held(ends, roles), np.cumsum(ends.ranked, axis=1)
    yield from (Condition("held", role, j) for role, j in held)
    for size in sizes:
        fitting = int((sums[-1] <= ends.capacity[size]).sum())
        yield from (Condition("limit", size=size, number=k) for k in range(ends.count, fitting, -1))
        for role, j in held:
            needed = int((sums[j] < ends.filled[role][size]).sum())
            yield from (Condition("needs", role, j, size, number=k) for k in range(1, needed + 1))


def fan_conditions(ends: Ends, roles: Collection[str]) -> Iterator[Condition]:
    for role, j in _held(ends, roles):
        if role == CUT and ends.fans[j] < ends.count - 1:
            yield Condition("fan", CUT, j, number=int(ends.fans[j]))


def group_conditions(ends: Ends, roles: Collection[str], sizes: Collection[int]) -> Iterator[Condition]:
    """All the rest, as far as the groups can be tried. The solver reasons best with those that also count."""
    for size in sizes:
        yield from _limits(ends, size)
        for role, player in _held(ends, roles):
            yield from _needs(ends, role, player, size)


def _held(ends: Ends, roles: Collection[str]) -> list[tuple[str, int]]:
    return [(role, j) for role in roles for j in range(ends.count) if ends.held[role][j]]


def _limits(ends: Ends, size: int) -> Iterator[Condition]:
    capacity, least = ends.capacity[size], ends.rates[-1]
    fitting = int((np.cumsum(ends.ranked[-1]) <= capacity).sum())
    fitting_with = np.zeros(ends.count, int)
    for j in range(ends.count):
        fitting_with[j] = (np.cumsum([least[j], *ends.ranked[-1][ends.order[-1] != j]]) <= capacity).sum()
        if fitting_with[j] < fitting:
            yield Condition("limit", size=size, group=1 << j, number=int(fitting_with[j]))
    if ends.count <= MAX_TO_TRY_GROUPS:
        members, overflows = memberships(ends.count), ends.group_sums[-1] > capacity
        is_counted = (members & (members.sum(axis=0) > fitting_with[:, None])).any(axis=0)
        is_least = overflows & ~(members & overflows[_neighbours(ends.count)]).any(axis=0)
        yield from (Condition("limit", size=size, group=g) for g in np.flatnonzero(is_least & ~is_counted).tolist())


def _needs(ends: Ends, role: str, player: int, size: int) -> Iterator[Condition]:
    filled, (own, *others), order = ends.filled[role][size], ends.ranked[player], ends.order[player, 1:].tolist()
    needed_without: dict[int, int] = {}  # by a group of the heaviest others
    for heavy in range(len(others) + 1):
        needed = int((np.cumsum([own, *others[heavy:]]) < filled).sum())
        if needed > max(needed_without.values(), default=-1) and (
            heavy in (0, len(others)) or others[heavy - 1] > others[heavy]
        ):
            needed_without[group := sum(1 << j for j in order[:heavy])] = needed
            if group:
                yield Condition("needs", role, player, size, group, needed)
    if ends.count <= MAX_TO_TRY_GROUPS:
        members, holds = memberships(ends.count), ends.group_sums[player] >= filled
        is_most = members[player] & ~holds & (members | holds[_neighbours(ends.count)]).all(axis=0)
        for short in np.flatnonzero(is_most).tolist():
            if not any(not short & group and short.bit_count() <= k for group, k in needed_without.items()):
                yield _not_only(ends, role, player, size, short)


def _neighbours(count: int) -> np.ndarray:
    """Each group with each player added or taken out."""
    return np.asarray(np.arange(2**count) ^ (1 << np.arange(count))[:, None])


def _not_only(ends: Ends, role: str, player: int, size: int, short: int) -> Condition:
    """That a holding link has a user outside this group, which has the player in it."""
    return Condition("needs", role, player, size, 2**ends.count - 1 - short, short.bit_count())


def broken_conditions(
    ends: Ends, size_of: np.ndarray, uses: np.ndarray, holds: Mapping[str, np.ndarray]
) -> list[Condition]:
    """Those that a model breaks, each made as strong as it can be. `uses` and `holds` are by player and link."""
    least, capacity, broken = ends.rates[-1], ends.capacity[size_of], list[Condition]()
    for e in np.flatnonzero(least @ uses > capacity):
        group = uses[:, e].copy()
        for j in ends.order[-1]:
            group[j] &= least @ group - least[j] <= capacity[e]
        broken.append(Condition("limit", size=int(size_of[e]), group=bits_of(group)))
    for role, player in _held(ends, holds):
        share, filled, present = ends.rates[player], ends.filled[role][size_of], uses.copy()
        present[player] = True
        for e in np.flatnonzero(holds[role][player] & (share @ present < filled)):
            group = present[:, e].copy()
            for j in ends.order[player, ::-1]:
                group[j] |= share @ group + share[j] < filled[e]
            broken.append(_not_only(ends, role, player, int(size_of[e]), bits_of(group)))
    return list(dict.fromkeys(broken))
