"""The bounds from Harks et al. that apply to a game, and what follows from them for its extremes."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from optnet.problem.matroids import Matroid
from optnet.problem.problem import TIE, Problem
from optnet.problem.spaces import ListedSpace, StrategySpace
from optnet.results.common import OPTIMAL_GAP
from optnet.results.games import Extreme, Interval, Theorem

PAPER = "Harks, Hoefer, Schewior and Skopalik, Routing Games with Progressive Filling (arXiv:1308.3161)"
_FOR_TIES = 1 + 4 * TIE
"""Each proof uses at most twice in a row that a move is no gain, which here allows a gain of a tie."""


def theorems_for(problem: Problem, coalition_size: int) -> tuple[Theorem, ...]:
    """The tightest for PoA and for PoS. All hold against the free optimum, and so against the fair one."""
    players, weight = problem.flow_count, problem.weight
    if not weight.all() or (problem.has_rate_functions and not all(g.is_strictly_increasing for g in problem.growth)):
        return ()
    unpeaked = bool(np.isinf(problem.peak_rate).all())
    max_min = unpeaked and not problem.has_rate_functions and bool((weight == weight[0]).all())
    symmetric = max_min and len({_identity(space) for space in problem.spaces}) == 1
    anarchy = [Theorem("poa", players, 23, "any game")]
    if unpeaked and all(map(_is_singleton, problem.spaces)):
        anarchy.append(Theorem("poa", 2 - 1 / players if max_min else 2, 24, "single links" + ", max-min" * max_min))
    if symmetric and coalition_size >= players:
        bound, number = (1.5, 16) if players == 2 else (4 - 2 / players, 15)
        anarchy.append(Theorem("poa", bound, number, "strong equilibria, same strategies for all, max-min"))
    poa = replace(min(anarchy, key=lambda theorem: theorem.bound), paper=PAPER)
    if symmetric:
        return poa, Theorem("pos", 2 - 1 / players, 12, "same strategies for all, max-min", PAPER)
    return poa, replace(poa, ratio="pos")


def tightened(
    theorems: Iterable[Theorem], optimum: Extreme, best: Extreme, worst: Extreme
) -> tuple[Extreme, Extreme, Extreme]:
    """For total rates. With PoA <= a and PoS <= s, every equilibrium has at least 1 / a of the optimum found.
    And no state has more than a times the worst equilibrium found, or s times the bound on the best."""
    poa, pos = _most(theorems, "poa"), _most(theorems, "pos")
    if poa == math.inf:
        return optimum, best, worst
    if worst.lower * (1 + OPTIMAL_GAP) < optimum.lower / poa <= worst.upper:
        worst = replace(worst, lower=optimum.lower / poa, proof="theorem")
    ceiling = math.inf if worst.rates is None else poa * worst.upper
    return _below(optimum, min(ceiling, pos * best.upper)), _below(best, ceiling), worst


def ratio_within(interval: Interval, theorems: Iterable[Theorem], ratio: str) -> Interval:
    return Interval(interval.lower, max(interval.lower, min(interval.upper, _most(theorems, ratio))))


def _most(theorems: Iterable[Theorem], ratio: str) -> float:
    return min((theorem.bound * _FOR_TIES for theorem in theorems if theorem.ratio == ratio), default=math.inf)


def _below(end: Extreme, ceiling: float) -> Extreme:
    is_tighter = end.lower <= ceiling < end.upper * (1 - OPTIMAL_GAP)
    return replace(end, upper=ceiling, proof="theorem") if is_tighter else end


def _identity(space: StrategySpace) -> object:
    if isinstance(space, ListedSpace):
        return frozenset(map(frozenset, space.strategies))
    if isinstance(space, Matroid):
        return getattr(space, "test", None), repr(space.describe())
    return space


def _is_singleton(space: StrategySpace) -> bool:
    if isinstance(space, Matroid):
        return space.rank == 1
    listed = space.listed(1000)
    return listed is not None and all(len(strategy) == 1 for strategy in listed)
