"""Boxes: an interval for each player's level, which is its rate over its weight. All in exact fractions."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from optnet.problem.problem import TIE, Problem


class Numbers:
    """A game's data in fractions. Players of weight or peak 0 always get nothing, and are left out."""

    def __init__(self, problem: Problem) -> None:
        self.flows = [j for j in range(problem.flow_count) if problem.weight[j] > 0 and problem.peak_rate[j] > 0]
        self.count = len(self.flows)
        self.weight = [Fraction(problem.weight[j]) for j in self.flows]
        self.peak = [None if p == math.inf else Fraction(p) for p in problem.peak_rate[self.flows].tolist()]
        self.capacity = [Fraction(c) for c in problem.capacity.tolist()]
        self.sizes = sorted(set(self.capacity))
        """The distinct capacities."""
        self.size_denominator = math.lcm(*(c.denominator for c in self.sizes))
        scale = math.lcm(*(w.denominator for w in self.weight))
        self.whole_weights = [int(w * scale) for w in self.weight], scale
        position = {c: k for k, c in enumerate(self.sizes)}
        self.size_of = [position[c] for c in self.capacity]

    @cached_property
    def tie(self) -> Fraction:
        """The share of its rate that a player may forgo in an equilibrium, or 0 where no gain can be that small.

        Count capacities and peaks in their greatest common divisor, and weights in theirs. Each step of water-filling
        divides by the weight of the players that it fixes, so all levels have a common denominator of at most
        the product of (1 + weight). A link or a peak is then either reached, or missed by at least one over that.
        """
        amounts = [a for a in (*self.sizes, *self.peak) if a]
        if not amounts or not self.count:
            return Fraction(0)
        light = _divisor(self.weight)
        denominator = math.prod(1 + w / light for w in self.weight)
        return Fraction(0 if max(amounts) / _divisor(amounts) * denominator * Fraction(TIE) < 1 else TIE)

    def whole_box(self) -> "Box":
        """A player stops at its peak, or on a full link, which the weights of all could share."""
        low, high = [], []
        for weight, peak in zip(self.weight, self.peak, strict=True):
            share = self.sizes[0] / sum(self.weight)
            low.append(End(share if peak is None else min(share, peak / weight), 0))
            high.append(End((self.sizes[-1] if peak is None else peak) / weight, 0))
        return Box(tuple(low), tuple(high))

    def levels(self, routes: list[tuple[int, ...]]) -> list[Fraction]:
        """Water-filling, with a route for each player."""
        level: dict[int, Fraction] = {}
        room = {e: self.capacity[e] for route in routes for e in route}
        rising = {e: sum(w for w, route in zip(self.weight, routes, strict=True) if e in route) for e in room}
        while len(level) < self.count:
            fills = {e: room[e] / weight for e, weight in rising.items() if weight}
            stops = {j: self._stop(j, routes[j], fills) for j in range(self.count) if j not in level}
            now = min(stops.values())
            for j in (j for j, stop in stops.items() if stop == now):
                level[j] = now
                for e in routes[j]:
                    room[e] -= now * self.weight[j]
                    rising[e] -= self.weight[j]
        return [level[j] for j in range(self.count)]

    def _stop(self, player: int, route: tuple[int, ...], fills: dict[int, Fraction]) -> Fraction:
        peak = self.peak[player]
        return min([fills[e] for e in route] + ([] if peak is None else [peak / self.weight[player]]))


def _divisor(numbers: list[Fraction]) -> Fraction:
    return Fraction(math.gcd(*(x.numerator for x in numbers)), math.lcm(*(x.denominator for x in numbers)))


class End(NamedTuple):
    """An end of an interval. An open end lies a hair inside its value, so ends compare as tuples."""

    value: Fraction
    hair: int
    """0 if the end is closed; if it is open, 1 for a lower end and -1 for an upper one."""


class Split(NamedTuple):
    """Parts a box where the player's level passes `last`, the upper end of the lower part."""

    player: int
    last: End


@dataclass(frozen=True)
class Box:
    low: tuple[End, ...]
    high: tuple[End, ...]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.low, self.high))

    def narrowness(self, player: int) -> float:
        """From 0 to 1, which is a point."""
        high = self.high[player].value
        return float(self.low[player].value / high) if high else 1.0

    def is_parted_by(self, split: Split) -> bool:
        return self.low[split.player] <= split.last < self.high[split.player]

    def parts(self, split: Split) -> tuple["Box", "Box"]:
        j, last = split
        below = Box(self.low, (*self.high[:j], last, *self.high[j + 1 :]))
        above = Box((*self.low[:j], End(last.value, last.hair + 1), *self.low[j + 1 :]), self.high)
        return below, above
