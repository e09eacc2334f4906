"""What a box of levels implies, in exact arithmetic.

A player's level is its rate over its weight. A link *holds* player i if it is full when i and its users count with
their weights times the lesser of their level and i's. For a "neck" that is meant exactly. For a "cut" the sum may
fall short by the share that counts as a tie: on a strategy with no such link, i would gain more than a tie.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from optnet.problem.problem import TIE, Problem

Bound = tuple[Fraction, bool]
"""An end of an interval, and whether it is open."""
_MAX_TO_TRY_GROUPS = 12


class Players:
    """Those that can get a rate above 0. The rest take nothing from a link."""

    def __init__(self, problem: Problem) -> None:
        self.flows = [j for j, least in enumerate(map(min, problem.weight, problem.peak_rate)) if least > 0]
        self.weights = [Fraction(problem.weight[j]) for j in self.flows]
        self.peaks = {i: Fraction(p) for i, p in enumerate(problem.peak_rate[self.flows].tolist()) if p < math.inf}
        self.capacities = [Fraction(c) for c in sorted(set(problem.capacity.tolist()))]
        self.slack = Fraction(1) if self._gains_are_large() else 1 + Fraction(TIE)

    def _gains_are_large(self) -> bool:
        """Whether no sum of rates can miss a capacity or a peak by as little as a tie.

        With whole capacities, peaks and weights, each step of water-filling divides by the weight of the players
        that it stops, and those groups are disjoint. So a state's levels share a denominator below the product of
        (1 + weight), and a sum that misses a whole number does so by at least one over that.
        """
        largest = max(_whole([*self.capacities, *self.peaks.values()]))
        return largest * math.prod(1 + w for w in _whole(self.weights)) * Fraction(TIE) < 1

    def all_levels(self) -> tuple[list[Bound], list[Bound]]:
        """A player reaches its peak, or fills a link together with others who are at no higher level."""
        shared = self.capacities[0] / sum(self.weights)
        most = [self.peaks.get(i, self.capacities[-1]) / w for i, w in enumerate(self.weights)]
        least = [min(shared, top) if i in self.peaks else shared for i, top in enumerate(most)]
        return [(level, False) for level in least], [(level, False) for level in most]


def _whole(values: Sequence[Fraction]) -> list[int]:
    """The least whole numbers in the same proportions."""
    scale = math.lcm(*(value.denominator for value in values))
    numbers = [int(value * scale) for value in values]
    divisor = math.gcd(*numbers) or 1
    return [number // divisor for number in numbers]


class Levels:
    """One box. Amounts are counted in a small unit, and an open end lies inside its value by a part of that unit."""

    def __init__(self, players: Players, low: Sequence[Bound], high: Sequence[Bound]) -> None:
        self._players = players
        scale = math.lcm(*(w.denominator for w in players.weights))
        self._weights = [w.numerator * scale // w.denominator for w in players.weights]
        # Ends, capacities and capacities over the slack are multiples of one step. All open ends together move a sum by
        # less than a step, so they decide only between amounts that would be equal.
        units = math.lcm(*(x.denominator for x, _ in (*low, *high)), *(c.denominator for c in players.capacities))
        units *= players.slack.numerator * (sum(self._weights) + 1)
        least = [x.numerator * units // x.denominator + is_open for x, is_open in low]
        self._least = [w * level for w, level in zip(self._weights, least, strict=True)]
        self._most = [x.numerator * units // x.denominator - is_open for x, is_open in high]
        self._high, self._unit = high, units * scale

    def _capacity(self, size: int) -> int:
        capacity = self._players.capacities[size]
        return capacity.numerator * self._unit // capacity.denominator

    def _counts(self, player: int) -> list[int]:
        """The most that each player counts towards holding this one."""
        return [w * min(level, self._most[player]) for w, level in zip(self._weights, self._most, strict=True)]

    def _is_below_peak(self, player: int, slack: Fraction) -> bool:
        if (peak := self._players.peaks.get(player)) is None:
            return True
        level, is_open = self._high[player]
        most = level * self._players.weights[player] * slack
        return most < peak or (is_open and most == peak)

    def implies(self, condition: Sequence[Any]) -> bool:
        """Whether every state in the box meets the condition. A `group` is a set of players, as bits.

        held: the player is below its peak, for a cut by more than a tie.
        limit: no link of the `size`-th capacity has all of the group and `number` more users.
        needs: one that holds the player has a user in the group, or `number` users besides the player.
        fan: at most `number` links with disjoint users hold the player.
        """
        kind, role, player = condition[:3]
        slack = self._players.slack if role == "cut" else Fraction(1)
        if kind == "held":
            return self._is_below_peak(player, slack)
        size, group, number = condition[3:]
        if kind == "limit":
            named = sum(rate for j, rate in enumerate(self._least) if group >> j & 1)
            rest = sorted(rate for j, rate in enumerate(self._least) if not group >> j & 1)
            return named + sum(rest[:number]) > self._capacity(size)
        counts = self._counts(player)
        others = sorted((count for j, count in enumerate(counts) if j != player and not group >> j & 1), reverse=True)
        capacity = self._capacity(size if kind == "needs" else 0)

        def fall_short(some: Sequence[int]) -> bool:
            return bool((counts[player] + sum(some)) * slack.numerator < capacity * slack.denominator)

        if kind == "needs":
            return fall_short(others[: number - 1])
        # Each link takes one player who is enough alone, or else two or more, and at least as many as of the heaviest.
        weak = sum(fall_short([count]) for count in others)
        fewest = sum(fall_short(others[:k]) for k in range(len(others) + 1))
        return not group and fewest > 0 and bool(len(others) - weak + weak // max(fewest, 2) <= number)

    def cannot_stop(self, player: int) -> bool:
        """Whether the player is below its peak, and yet no group with it could both fit a link and hold it there."""
        if len(self._least) > _MAX_TO_TRY_GROUPS or not self._is_below_peak(player, Fraction(1)):
            return False
        pairs = list(zip(self._least, self._counts(player), strict=True))
        groups = {pairs.pop(player)}
        for least, most in pairs:
            groups |= {(low + least, high + most) for low, high in groups}
        capacities = map(self._capacity, range(len(self._players.capacities)))
        return not any(low <= capacity <= high for capacity in capacities for low, high in groups)
