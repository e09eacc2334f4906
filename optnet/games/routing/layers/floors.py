"""Levels that no link and no player can be below."""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from optnet.games.routing.layers.players import Players
from optnet.problem.arrays import Floats
from optnet.problem.problem import TIE

NEARLY = 1 / (1 + 2 * TIE)
"""A player may be content with this share of its peak, or held by a link that is this full."""
_SAFELY = 1 / (1 + 4 * TIE)
_MAX_ROUNDS = 8


@dataclass(frozen=True)
class Floors:
    full: Floats
    """No link is full below its level here, or stops any player."""
    blocked: list[Floats]
    """No link is blocked below its level here in an equilibrium. Each round follows from the one before."""
    player: Floats


def find_floors(players: Players, *, selfish: bool) -> Generator[None, None, Floors]:
    """A link is full at a level only if all who can use it would fill it there.

    It is blocked at level t when its heaviest possible user, at t, and its users, counted up to t, fill it. What
    its users have above t then fits in that newcomer's rate. So players with high floors cannot help to block it, and
    its own floor rises. In an equilibrium a player's floor is its widest strategy under those of the links, which
    rises in turn.
    """
    capacity, heaviest = players.problem.capacity, players.heaviest
    crowd = int(players.can_use.sum(axis=0).max())

    def users_in(order: np.ndarray) -> tuple[np.ndarray, Floats]:
        """By link, those who can use it, and their weights. Rows are filled up with weights of 0."""
        can_use = players.can_use.T[:, order]
        first = np.argsort(~can_use, axis=1, kind="stable")[:, :crowd]
        return order[first], np.take_along_axis(can_use, first, axis=1) * players.weight[order[first]]

    def taken_by_all(level: Floats) -> Floats:
        return np.asarray((weight * np.minimum(players.ceiling[users], level[:, None])).sum(axis=1))

    def taken_if_blocked(level: Floats) -> Floats:
        room = (heaviest * level + 4 * TIE * capacity)[:, None]
        above = weight * (floor[users] - level[:, None]).clip(0)
        fits = above <= room
        left = room - np.cumsum(above * fits, axis=1) + above
        part = np.divide(left.clip(0), above, out=np.ones_like(above), where=above > 0).clip(0, 1) * fits
        return np.asarray(heaviest * level + (part * weight * players.ceiling[users].clip(0, level[:, None])).sum(1))

    users, weight = users_in(np.arange(len(players)))
    lowest = 0.5 * capacity / np.where(heaviest > 0, weight.sum(axis=1) + heaviest, np.inf)
    highest = np.maximum(lowest, 2 * players.ceiling.max()) * (heaviest > 0)
    full = yield from _last_level(taken_by_all, capacity, lowest, highest)
    if not selfish:
        stopped = np.where(players.can_use, full, np.inf).min(axis=1)
        return Floors(full, [], np.minimum(stopped, NEARLY * players.peak))
    floor = yield from _widest(players, full)
    rounds: list[Floats] = []
    while len(rounds) < _MAX_ROUNDS:
        users, weight = users_in(np.argsort(floor, kind="stable"))
        rounds.append((yield from _last_level(taken_if_blocked, capacity, lowest, highest)))
        before, floor = floor, (yield from _widest(players, np.maximum(full, rounds[-1])))
        if (floor <= 1.01 * before).all():
            break
    return Floors(full, rounds, floor)


def _last_level(
    taken: Callable[[Floats], Floats], capacity: Floats, low: Floats, high: Floats
) -> Generator[None, None, Floats]:
    """For each link, the highest level at which less than its capacity is taken."""
    for _ in range(32):
        middle = np.sqrt(low) * np.sqrt(high)
        is_short = taken(middle) < _SAFELY * capacity
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        yield
    return low


def _widest(players: Players, link_floor: Floats) -> Generator[None, None, Floats]:
    widths, floors = link_floor.tolist(), []
    for flow in players.flow.tolist():
        floors.append(players.problem.spaces[flow].widest(widths))
        yield
    return np.minimum(np.minimum(floors, NEARLY * players.peak), players.ceiling)
