"""Checks that each bound which a result cites from Harks et al. is the theorem's, and that the theorem applies."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.problem.matroids import Matroid
from optnet.problem.problem import Problem
from optnet.problem.spaces import ListedSpace, PathSpace, StrategySpace
from optnet.verification.audit import Audit, Refuted, at_most, mapping, number, require_time

_STRONG = "strong equilibria, same strategies for all, max-min"


def check_theorems(problem: Problem, result: Mapping[str, Any], size: int, audit: Audit) -> None:
    """The result's `poa` and `pos` must have been read already. `size` is that of its own coalitions."""
    if not isinstance(cited := result.get("theorems"), list):
        raise Refuted("theorems is missing, or is not a list")
    game = _Game(problem, size, audit.deadline)
    for entry in (mapping(entry, "theorems: an entry") for entry in cited):
        if set(entry) != {"ratio", "bound", "number", "applies_to"} or entry["ratio"] not in ("poa", "pos"):
            raise Refuted("theorems: an entry must have just `ratio` (poa or pos), `bound`, `number` and `applies_to`")
        ratio, name = entry["ratio"], f"Theorem {number(entry['number'], 'theorems: number'):g}"
        if (bound := game.bound(ratio, entry["number"], entry["applies_to"])) is None:
            raise Refuted(f"theorems: {name}, for {quoted(entry['applies_to'])}, does not bound this game's {ratio}")
        if audit.require_equal(number(entry["bound"], "theorems: bound"), bound, f"theorems: the bound of {name}"):
            least = number(result[ratio].get("lower"), f"{ratio}: lower", null=np.inf)
            if audit.require(at_most(least, bound * (1 + 1e-6)), f"{ratio}: lower is above the bound of {name}"):
                audit.recomputed.append(f"{ratio}: {name} applies, and its bound is {bound:.10g}")


class _Game:
    def __init__(self, problem: Problem, size: int, deadline: float) -> None:
        self._problem, self._size, self._deadline = problem, size, deadline

    def bound(self, ratio: str, theorem: float, scope: object) -> float | None:
        """None unless the game is within the scope. A bound on the PoA is one on the PoS too."""
        problem, n = self._problem, self._problem.flow_count
        rising = not problem.has_rate_functions or all(growth.is_strictly_increasing for growth in problem.growth)
        if not rising or problem.weight.min() == 0:
            return None
        no_peaks = problem.peak_rate.min() == np.inf
        max_min = no_peaks and not problem.has_rate_functions and problem.weight.min() == problem.weight.max()
        match theorem, scope:
            case 23, "any game":
                return n
            case 24, "single links" if no_peaks and self._has_single_links:
                return 2
            case 24, "single links, max-min" if max_min and self._has_single_links:
                return 2 - 1 / n
            case 12, "same strategies for all, max-min" if ratio == "pos" and max_min and self._is_symmetric:
                return 2 - 1 / n
            case 15, _ if scope == _STRONG and self._size >= n and max_min and self._is_symmetric:
                return 4 - 2 / n
            case 16, _ if scope == _STRONG and self._size >= n == 2 and max_min and self._is_symmetric:
                return 1.5
        return None

    @cached_property
    def _has_single_links(self) -> bool:
        for space in self._problem.spaces:
            require_time(self._deadline)
            strategies = [space.greedy(space.ground)] if isinstance(space, Matroid) else space.listed(1000)
            if strategies is None or {len(strategy) for strategy in strategies} != {1}:
                return False
        return True

    @cached_property
    def _is_symmetric(self) -> bool:
        first, *others = self._problem.spaces
        return all(_same_strategies(first, other) for other in others)


def _same_strategies(a: StrategySpace, b: StrategySpace) -> bool:
    if isinstance(a, ListedSpace) and isinstance(b, ListedSpace):
        return {frozenset(s) for s in a.strategies} == {frozenset(s) for s in b.strategies}
    if isinstance(a, PathSpace) and isinstance(b, PathSpace):
        return (a.source, a.target, a.max_hops) == (b.source, b.target, b.max_hops)
    if isinstance(a, Matroid) and isinstance(b, Matroid):
        return a.describe() == b.describe() and getattr(a, "test", None) == getattr(b, "test", None)
    return False
