"""Checks that each bound which a result cites from Harks et al. is the theorem's, and that the theorem applies."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from optnet.errors import quoted
from optnet.games.routing.rules import largest_coalition
from optnet.problem.matroids import Matroid
from optnet.problem.problem import Problem
from optnet.problem.spaces import ListedSpace, PathSpace, StrategySpace
from optnet.results.games import Interval
from optnet.verification.audit import Audit, Refuted, at_most, mapping, number, require_time

_STRONG = "strong equilibria, same strategies for all, max-min"
_PAPER = "Harks, Hoefer, Schewior and Skopalik, Routing Games with Progressive Filling (arXiv:1308.3161)"
THEOREM = "theorem"


def check_theorems(problem: Problem, result: Mapping[str, Any], size: int, audit: Audit) -> dict[str, float]:
    """The least bounds on "poa" and "pos" that the cited theorems prove. `size` is that of the result's coalitions."""
    if not isinstance(cited := result.get("theorems"), list):
        raise Refuted("theorems is missing, or is not a list")
    if cited and result.get("measure") != "total rate":
        raise Refuted("theorems must be an empty list, as they bound only the total rate")
    game, caps = _Game(problem, size, audit.deadline), {"poa": math.inf, "pos": math.inf}
    held_to = size if audit.equilibria is None else largest_coalition(audit.equilibria, problem.flow_count)
    for entry in (mapping(entry, "theorems: an entry") for entry in cited):
        if set(entry) - {"paper"} != {"ratio", "bound", "number", "applies_to"} or entry["ratio"] not in ("poa", "pos"):
            raise Refuted("theorems: an entry must have `ratio` (poa or pos), `bound`, `number` and `applies_to`")
        ratio, name = entry["ratio"], f"Theorem {number(entry['number'], 'theorems: number'):g}"
        if entry.get("paper", _PAPER) != _PAPER:  # optnet 0.1.0 named none
            raise Refuted(f"theorems: {name} is not from {quoted(entry['paper'])}")
        if (bound := game.bound(ratio, entry["number"], entry["applies_to"])) is None:
            raise Refuted(f"theorems: {name}, for {quoted(entry['applies_to'])}, does not bound this game's {ratio}")
        if audit.require_equal(number(entry["bound"], "theorems: bound"), bound, f"theorems: the bound of {name}"):
            least = number(mapping(result.get(ratio), ratio).get("lower"), f"{ratio}: lower", null=math.inf)
            if audit.require(at_most(least, bound * (1 + 1e-6)), f"{ratio}: lower is above the bound of {name}"):
                audit.recomputed.append(f"{ratio}: {name} applies, and its bound is {bound:.10g}")
        if entry["applies_to"] != _STRONG or held_to >= size:
            caps[ratio] = min(caps[ratio], bound)
    return caps | {"pos": min(caps.values())}


def check_bound_by_theorem(
    name: str, ends: Mapping[str, Interval], found: Mapping[str, float], caps: Mapping[str, float], audit: Audit
) -> None:
    """`found` has the witnesses' totals. Only the optimum's bound may rest on another bound, so none rests on itself.

    optimum <= PoA x worst bounds the worst from below, and any state from above. Also, optimum <= PoS x best.
    """
    if name == "worst":
        claim, known = f"at least {ends[name].lower:.10g}", found.get("optimum", 0.0) / caps["poa"]
        follows = at_most(ends[name].lower, known)
    else:
        products = [(caps["poa"], found.get("worst", math.inf))]
        products += [(caps["pos"], ends["best"].upper)] if name == "optimum" else []
        known = min((cap * total for cap, total in products if cap < math.inf), default=math.inf)
        claim, follows = f"at most {ends[name].upper:.10g}", at_most(known, ends[name].upper)
    if audit.require(follows, f"{name}: the total is {claim} by the result, but the theorems give {known:.10g}"):
        audit.recomputed.append(f"{name}: the total is {claim}, by the theorem")


class _Game:
    def __init__(self, problem: Problem, size: int, deadline: float) -> None:
        self._problem, self._size, self._deadline = problem, size, deadline

    def bound(self, ratio: str, theorem: float, scope: object) -> float | None:
        """None unless the game is within the scope. A bound on the PoA is one on the PoS too."""
        problem, n = self._problem, self._problem.flow_count
        rising = not problem.has_rate_functions or all(growth.is_strictly_increasing for growth in problem.growth)
        if not rising or problem.weight.min() == 0:
            return None
        no_peaks = problem.peak_rate.min() == math.inf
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
