"""Where to split a box. Any split is sound; a good one lets few boxes cover everything."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction

from optnet.games.routing.prover.aim import Aim
from optnet.games.routing.prover.boxes import Box, End, Numbers, Split

SLIVER = Fraction(1, 2**25)
"""Where ties are not exact, a level this share below a tie is clearly below it."""
_MAX_SHARES = 128


class Splits:
    """Levels pile up at *shares*: a capacity over the weight of a group, or a peak."""

    def __init__(self, numbers: Numbers, aim: Aim) -> None:
        self._numbers, self._aim = numbers, aim
        shares = _shares(numbers)
        self._below = [sorted(map(self._just_below, own)) for own in shares]
        self._at = [sorted(End(share, hair) for share in own for hair in (-1, 0)) for own in shares]
        self._all = [sorted({*below, *at}) for below, at in zip(self._below, self._at, strict=True)]

    def _just_below(self, level: Fraction) -> End:
        return End(level * (1 - SLIVER), 0) if self._numbers.tie else End(level, -1)

    def at_shares(self, box: Box, player: int) -> list[Split]:
        """From the end that bounds the score, inwards."""
        return self._from_corner(self._all[player], box, player)

    def at_leftovers(self, box: Box, player: int) -> list[Split]:
        """The same, at the shares of what is left of a link by players whose lower levels the box fixes."""
        taken, sharing = [Fraction(0)], [self._numbers.weight[player]]
        for j, (weight, low, high) in enumerate(zip(self._numbers.weight, box.low, box.high, strict=True)):
            if low == high < box.low[player]:
                taken = _thinned(sorted({*taken, *(rate + weight * low.value for rate in taken)}))
            elif j != player:
                sharing = _thinned(sorted({*sharing, *(weight + other for other in sharing)}))
        left = _thinned(sorted({c - rate for c in _thinned(self._numbers.sizes) for rate in taken}))
        ends = {End(room / weight, hair) for room in left for weight in sharing for hair in (-1, 0)}
        return self._from_corner(sorted(ends), box, player)

    def _from_corner(self, ends: list[End], box: Box, player: int) -> list[Split]:
        ends = _inside(ends, box, player)
        return [Split(player, end) for end in (ends[::-1] if self._aim.sign > 0 else ends)]

    def in_the_middle(self, box: Box, target: float) -> Split | None:
        return self._in_widest(box, target, self._below) or self._in_widest(box, target, self._at)

    def against(self, box: Box, target: float, levels: list[Fraction], mover: int | None) -> Split | None:
        """For a box whose conditions admit routes that give these levels. None only if the box is that one point.

        Once each player's interval lies below its level, above it, or is that one point, those routes meet the
        conditions of no box but the point: at the lowest level that differs, a link would overflow or fail to hold.
        So the search ends. The `mover` is a player who could gain there, if that is why the routes do not count.
        """
        if mover is not None and box.is_parted_by(split := Split(mover, End(levels[mover], 0))):
            return split
        if mover is not None and self._aim.sign > 0 and (at_share := self._in_widest(box, target, self._below)):
            return at_share
        if self._aim.sign > 0 and self._aim.minds_the_poorest and (beside := self._beside_the_starved(box, levels)):
            return beside
        around = [[End(level, -1), End(level, 0)] for level in levels]
        return (
            self._towards_corner(box, levels)
            or self._in_widest(box, target, self._below)
            or self._in_widest(box, target, around)
        )

    def _beside_the_starved(self, box: Box, levels: list[Fraction]) -> Split | None:
        """If a player gets less than the box says, some that stop no later have lower ends below their levels."""
        starved = [level for level, low in zip(levels, box.low, strict=True) if End(level, 0) < low]
        if not starved:
            return None
        splits = [Split(j, End(level, -1)) for j, level in enumerate(levels) if level <= min(starved)]
        return max(filter(box.is_parted_by, splits), key=lambda split: split.last, default=None)

    def _towards_corner(self, box: Box, levels: list[Fraction]) -> Split | None:
        """Halfway from the corner to the level of the player who most makes the corner score better than the routes."""
        is_upper = self._aim.sign > 0
        corner = [end.value for end in (box.high if is_upper else box.low)]
        nearest = [min(max(x, low.value), high.value) for x, low, high in zip(levels, box.low, box.high, strict=True)]
        gaps = [float(abs(a - b) * w) for a, b, w in zip(corner, nearest, self._numbers.weight, strict=True)]
        for player in sorted(range(len(gaps)), key=lambda j: -gaps[j]):
            own = End(levels[player], 0) if is_upper else self._just_below(levels[player])
            ends = [end for end in self._at[player] if not end.hair] if is_upper else self._below[player]
            ends = [
                end for end in _inside(sorted([*ends, own]), box, player) if (end >= own if is_upper else end <= own)
            ]
            if gaps[player] and ends:
                halfway = float(corner[player] + nearest[player]) / 2
                return Split(player, min(ends, key=lambda end: abs(float(end.value) - halfway)))
        return None

    def _in_widest(self, box: Box, target: float, ends: Sequence[list[End]]) -> Split | None:
        """At the middle one of the `ends` of the player whose interval is widest."""
        decisive = self._aim.decisive(box, target)
        for player in sorted(range(len(ends)), key=lambda j: (j not in decisive, box.narrowness(j))):
            if inside := _inside(ends[player], box, player):
                return Split(player, inside[len(inside) // 2])
        return None


def _inside(ends: list[End], box: Box, player: int) -> list[End]:
    return ends[bisect_left(ends, box.low[player]) : bisect_left(ends, box.high[player])]


def _shares(numbers: Numbers) -> list[set[Fraction]]:
    sums = [Fraction(0)]
    for weight in numbers.weight:
        sums = _thinned(sorted({*sums, *(weight + other for other in sums)}))
    shares = _thinned(sorted({c / w for c, w in itertools.product(_thinned(numbers.sizes), sums) if c and w}))
    pairs = zip(numbers.weight, numbers.peak, strict=True)
    return [{*shares, *([] if peak is None else [peak / weight])} for weight, peak in pairs]


def _thinned(values: list[Fraction]) -> list[Fraction]:
    return values[:: math.ceil(len(values) / _MAX_SHARES) or 1]
