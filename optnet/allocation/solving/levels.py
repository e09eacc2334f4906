"""Sequences of linear programs that raise a common level and freeze the flows that block it."""

import math
from collections.abc import Callable
from dataclasses import replace

import cvxpy as cp
import numpy as np

from optnet.allocation.models.levels import LevelModel, scaling_model
from optnet.allocation.models.rates import RateModel
from optnet.allocation.results import Allocation
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import Room, carrying
from optnet.errors import NotApplicableError, SolverError
from optnet.limits import expired
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.convex import solve

_BLOCKING = 1e-7
_SURELY_BLOCKING = 1e-2
"""A cone solver leaves small multipliers on constraints that do not bind. A flow passed over is frozen later."""
_SLACKS = 0.0, 1e-10, 1e-8, 1e-6


def solve_max_min(model: LevelModel, *, solver: str | None = None, deadline: float = math.inf) -> Allocation | None:
    """Lexicographic max-min rates, under any convex constraints that the user added. None if there is no solution.

    At each level the flows with a positive multiplier cannot rise unless a flow no richer falls, and
    are frozen. The link prices of that solve are the proof. If time runs out, the rest stay where they are.
    The model itself is left as it was.
    """
    if not isinstance(model, LevelModel):
        raise NotApplicableError("`solve_max_min` takes the model of `max_min`; solve any other with `model.solve()`")
    if model.extra:
        return levels_under_constraints(model, solver, deadline)
    # In a network alone a flow can always take less. So peaks need not be constraints, and many flows can
    # reach theirs in one solve.
    model = LevelModel(model.polytope, model.least, np.full(len(model.least), np.inf))
    model.is_draft = True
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
        settled.is_draft = True
        found = settled.decode() if solve(settled, solver=solver, deadline=deadline) else found
    if found is None:
        return None
    return replace(carrying(found, rates), prices=first_prices, bottlenecks=bottlenecks, bottleneck_sets=sets)


def levels_under_constraints(
    given: LevelModel, solver: str | None, deadline: float, on_level: Callable[[Ints, float], None] | None = None
) -> Allocation | None:
    """Constraints may tie one flow's rate to another's, so every rate is the solver's own, and none is cut after.

    `on_level` gets the flows that each solve freezes and its objective's unit, while the duals are that solve's.
    """
    if not given.is_dcp() or given.is_mixed_integer():
        raise NotApplicableError("`solve_max_min` needs convex constraints, by CVXPY's rules, and no integer variable")
    if any(variable is given.level for constraint in given.extra for variable in constraint.variables()):
        raise NotApplicableError("`solve_max_min` gives `level` a new meaning at each step; constrain `rate` instead")
    polytope, problem = given.polytope, given.polytope.sharing.problem
    model = LevelModel(polytope, given.least, given.most, given.extra)
    rising, floor = problem.weight > 0, np.zeros(problem.flow_count)
    found, bottlenecks, sets = None, np.full(len(rising), -1), list[Floats]()

    def is_solved(step: RateModel) -> bool:
        """Frozen flows sit on the boundary, which rounding may have put just out of reach."""
        for slack in _SLACKS if sets else _SLACKS[:1]:
            model.aim(floor * (1 - slack), np.where(rising, problem.weight, 0.0))
            if solve(step, solver=solver, deadline=deadline) and step.status != cp.USER_LIMIT:
                return True
        if expired(deadline) or (not sets and step.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE)):
            return False
        raise SolverError(f"the solver failed at level {len(sets) + 1} of max-min fairness; try another `solver`")

    while rising.any() and is_solved(model):
        latest = model.decode()
        found = latest if found is None else replace(latest, prices=found.prices)
        pull = model.reaches.dual_value * problem.weight / polytope.scale * rising
        blocked = rising & (pull >= _SURELY_BLOCKING * pull.max())
        level = max(float(model.level.value), 0.0) * model.objective_unit
        floor[blocked] = np.minimum(problem.weight * level, latest.rates)[blocked]
        bottlenecks[blocked], rising[blocked] = len(sets), False
        if on_level is not None:
            on_level(np.flatnonzero(blocked), model.objective_unit)
        sets.append(latest.prices / (latest.prices.max() or 1.0))
    if not rising.any() and (idle := problem.weight == 0).any():
        # Flows of weight 0 get only what the constraints force on them.
        least = RateModel(cp.Minimize(cp.sum(polytope.share[idle])), [*model.constraints, model.level == 0], polytope)
        if is_solved(least):
            found = least.decode() if found is None else replace(least.decode(), prices=found.prices)
    return None if found is None else replace(found, bottlenecks=bottlenecks, bottleneck_sets=sets)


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
        fitting=_carrying_all(sharing, model.decode(), least),
        headroom=1 - 1 / factor if factor >= 1 + 1e-8 else 1e-3,
    )


def _carrying_all(sharing: Sharing, found: Allocation, least: Floats) -> Allocation:
    """A solver may drop a rate below its tolerance, or send it over a closed link. It then takes its shortest path."""
    from optnet.allocation.multipath.starts import completed

    is_open = found.routing.least_along(sharing.problem.capacity) > 0
    found = replace(found, path_rates=found.path_rates.clip(0) * is_open)
    if (found.rates[least > 0] == 0).any():
        found = completed(sharing.shortest, found, least, least > 0)
    return carrying(found, least)


def _cleaned(prices: Floats, capacity: Floats) -> Floats:
    worth = prices * capacity
    return np.where(worth > 1e-10 * worth.max(), prices / prices[worth.argmax()], 0.0)


def _solve_surely(model: LevelModel) -> None:
    if not solve(model):
        raise SolverError("the linear program that tests the minimum rates failed")
