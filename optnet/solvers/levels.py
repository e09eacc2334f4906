"""Sequences of linear programs that raise a common level and freeze the flows that block it."""

import math
from dataclasses import replace

import numpy as np

from optnet.errors import SolverError
from optnet.formulations.levels import LevelModel, scaling_model
from optnet.formulations.polytope import RateModel
from optnet.problem.arrays import Floats
from optnet.problem.sharing import Sharing
from optnet.results.allocation import Allocation
from optnet.solvers.convex import solve
from optnet.solvers.feasibility import Room, carrying

_BLOCKING = 1e-7


def solve_max_min(model: LevelModel, *, solver: str | None = None, deadline: float = math.inf) -> Allocation | None:
    """Lexicographic max-min rates, under any constraints that the user added. None if there is no solution.

    At each level the flows with a positive multiplier cannot rise unless a flow no richer falls, and
    are frozen. The link prices of that solve are the proof. If time runs out, the rest stay where they are.
    """
    sharing = model.polytope.sharing
    problem = sharing.problem
    rising = (problem.weight > 0) & ~sharing.is_cut_off
    rates, bottlenecks, sets = np.array(problem.min_rate), np.full(len(rising), -1), list[Floats]()
    found, first_prices = None, np.zeros(len(problem.capacity))
    while rising.any():
        # Flows with an empty path could rise for ever, so they go straight to their peaks.
        unhindered = rising & np.isinf(sharing.widths)
        rates[unhindered], rising[unhindered] = problem.peak_rate[unhindered], False
        model.aim(np.where(rising, 0.0, rates), np.where(rising, problem.weight, 0.0))
        if not rising.any() or not solve(model, solver=solver, deadline=deadline):
            break
        found = model.decode()
        reached = np.clip(
            problem.weight * model.level.value * model.objective_unit, problem.min_rate, problem.peak_rate
        )
        rates[rising] = reached[rising]
        if (peaked := rising & (rates >= problem.peak_rate * (1 - 1e-12))).any():
            rising &= ~peaked  # they asked for more than they take, so the level may rise further
            continue
        pull = model.reaches.dual_value * rates / model.polytope.scale * rising
        if not pull.any():
            pull = model.reaches.dual_value * rising
        blocked = rising & (pull >= _BLOCKING * pull.max())
        bottlenecks[blocked], rising[blocked] = len(sets), False
        first_prices = first_prices if sets else found.prices
        sets.append(found.prices / (found.prices.max() or 1.0))
    if not rising.any() and (found is None or (found.rates < rates * (1 - 1e-9)).any()):
        model.aim(rates, np.zeros(len(rates)))
        settled = RateModel(model.objective, [*model.constraints, model.level <= 0], model.polytope)
        found = settled.decode() if solve(settled, solver=solver, deadline=deadline) else found
    if found is None:
        return None
    return replace(carrying(found, rates), prices=first_prices, bottlenecks=bottlenecks, bottleneck_sets=sets)


def room_when_split(sharing: Sharing) -> Room:
    """Whether the minimum rates fit when flows may split, and which flows they leave nothing to gain."""
    problem = sharing.problem
    least = np.where(np.isinf(sharing.widths), 0.0, problem.min_rate)
    if not least.any():
        return Room()
    model = scaling_model(sharing, least)
    _solve_surely(model)
    factor = model.level.value * model.objective_unit
    if factor < 1 - 1e-10:
        return Room(overloaded=_cleaned(model.polytope.prices(), problem.capacity))
    filled, rising = np.zeros(len(problem.capacity)), ~sharing.is_cut_off & np.isfinite(sharing.widths)
    while factor < 1 + 1e-8 and rising.any():
        _solve_surely(model.aim(least, np.where(rising, model.polytope.scale, 0.0)))
        if model.level.value > 1e-9:
            break
        weights = _cleaned(model.polytope.prices(), problem.capacity)
        filled += weights
        pull = model.reaches.dual_value * rising
        rising &= (pull < _BLOCKING * pull.max()) & (sharing.cheapest(weights) == 0)
    return Room(
        filled=filled if filled.any() else None,
        fitting=carrying(model.decode(), least),
        headroom=1 - 1 / factor if factor >= 1 + 1e-8 else 1e-3,
    )


def _cleaned(prices: Floats, capacity: Floats) -> Floats:
    worth = prices * capacity
    return np.where(worth > 1e-10 * worth.max(), prices / prices[worth.argmax()], 0.0)


def _solve_surely(model: LevelModel) -> None:
    if not solve(model):
        raise SolverError("the linear program that tests the minimum rates failed")
