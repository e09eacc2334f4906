"""The bounds from Harks et al. that apply to a game."""

import numpy as np

from optnet.problem.matroids import Matroid
from optnet.problem.problem import Problem
from optnet.problem.spaces import ListedSpace, StrategySpace
from optnet.results.games import Theorem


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
    poa = min(anarchy, key=lambda theorem: theorem.bound)
    if symmetric:
        return poa, Theorem("pos", 2 - 1 / players, 12, "same strategies for all, max-min")
    return poa, Theorem("pos", poa.bound, poa.number, poa.applies_to)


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
