"""Which rows of a comparison are independent, and so what its intervals are over.

Runs on one instance share all that is peculiar to it. So do the draws of two random families from one seed.
Each such group is averaged first, and counts as one sample.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from fractions import Fraction
from statistics import fmean
from typing import Any

from optnet.results.common import is_closed

Row = dict[str, Any]
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Sampling:
    drawn: Set[str] = frozenset()
    """The names that stand for a random family, which each seed draws anew."""
    same_as: Mapping[str, str] = field(default_factory=dict)
    """For a problem that was listed again under another name, its first name."""

    def problem_of(self, row: Row) -> str:
        name: str = row["instance"]
        return self.same_as.get(name, name)

    def over(self, rows: Sequence[Row]) -> str:
        """ "draws" of random families alone, "seeds" on one fixed instance, or else the listed "problems"."""
        problems = set(map(self.problem_of, rows))
        return "draws" if problems <= self.drawn else "seeds" if len(problems) == 1 else "problems"

    def estimate(self, rows: Sequence[Row], metric: str, over: str) -> Row | None:
        """The mean of the samples, and half the width of its 95 % t interval."""
        from scipy.special import stdtrit

        if not (known := [row for row in rows if row[metric] is not None]):
            return None
        groups = grouped(known, self.problem_of if over == "problems" else lambda row: row["seed"])
        samples = [fmean(row[metric] for row in own) for own in groups.values()]
        mean, count, half = fmean(samples), len(samples), None
        varies = max(samples) - min(samples) > _ROUNDING * abs(mean)
        # Repeats that agree are one run of a heuristic that ignores its seed, and show nothing about its spread.
        if count > 1 and (varies or over != "seeds"):
            spread = math.hypot(*(sample - mean for sample in samples)) / math.sqrt(count - 1) if varies else 0.0
            half = float(stdtrit(count - 1, 0.975)) * spread / math.sqrt(count)
        return {"mean": mean, "half_width": half, "count": len(known), "samples": count}

    def profiles(self, rows: Sequence[Row], heuristics: Sequence[str]) -> dict[str, list[list[float]]]:
        """Each listed problem has the same weight, which the draws of a family share.

        Among several problems, a fixed one is one case, with each heuristic's mean total. A failed run counts as 0.
        """
        runs = grouped(rows, lambda row: (row["instance"], row["seed"])).values()
        whole = [row for own in runs if len({row["heuristic"] for row in own}) == len(heuristics) for row in own]
        problems, by_seed = grouped(whole, self.problem_of), self.over(rows) == "seeds"
        shares: dict[str, dict[float, Fraction]] = {name: defaultdict(Fraction) for name in heuristics}
        for problem, own in problems.items():
            cases = list(grouped(own, lambda row: row["seed"]).values()) if by_seed or problem in self.drawn else [own]
            for case in cases:
                for name, factor in _factors(case).items():
                    shares[name][factor] += Fraction(1, len(problems) * len(cases))
        return {name: _cumulative(own) for name, own in shares.items()}


def grouped(rows: Iterable[Row], key: Callable[[Row], Hashable]) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _factors(case: Sequence[Row]) -> dict[str, float]:
    totals = {
        name: fmean(row["total"] or 0 for row in own)
        for name, own in grouped(case, lambda row: row["heuristic"]).items()
        if any(row["total"] is not None for row in own)
    }
    best = max(totals.values(), default=0)
    return {
        name: 1.0 if total == best or is_closed(total, best) else float(f"{best / total:.12g}")
        for name, total in totals.items()
        if total == best or (total and best < math.inf)  # the merit of no cost at all is infinite
    }


def _cumulative(shares: Mapping[float, Fraction]) -> list[list[float]]:
    points, total = [[1.0, 0.0]], Fraction()
    for factor in sorted(shares):
        points.append([factor, float(total := total + shares[factor])])
    return points
