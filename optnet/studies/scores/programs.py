"""The integer programs of the best single paths, one for each kind of rule. Each objective is scaled to about 1."""

import math

import numpy as np
import pyomo.environ as pyo

from optnet.games.routing.models.choices import Model, choice_model, chosen_routes, exclude
from optnet.games.routing.models.routes import routing_model
from optnet.games.routing.relaxation import Relaxation
from optnet.limits import expired, seconds_left
from optnet.problem.arrays import Floats
from optnet.results.common import OPTIMAL_GAP
from optnet.solvers.mip import solve
from optnet.studies.scores.measures import EqualUtility, LeastLevel
from optnet.studies.scores.single_paths import Search

_FLATTEST, _STEEPEST = 1e-8, 1e7  # the coefficients that a solver keeps, and can work with
_FEW_GAINS = 8


def solve_program(search: Search) -> None:
    if isinstance(search.measure, EqualUtility):
        _most_utility(search, search.measure)
    elif isinstance(search.measure, LeastLevel):
        _level_by_level(search, search.measure)
    else:
        _least_congestion(search)


def _least_congestion(search: Search) -> None:
    """The merit, for both rules that scale demands, is 1 / the utilisation."""
    problem, demands = search.measure.problem, search.measure.sharing.demands
    model, scale = choice_model(problem, simple=False), search.merit if search.merit > 0 else 1.0
    model.busiest = pyo.Var(bounds=(scale / search.bound * (1 - OPTIMAL_GAP), None))
    for link, flows in model.link_users.items():
        name, capacity = problem.link_ids[link], problem.capacity[link]
        uses = [(demands[flow], model.uses[problem.flow_ids[flow], name]) for flow in flows if demands[flow]]
        if uses and capacity:
            model.routing.add(sum(demand * scale / capacity * used for demand, used in uses) <= model.busiest)
        elif uses:
            model.routing.add(sum(used for _, used in uses) <= 0)
    model.objective = pyo.Objective(expr=model.busiest, sense=pyo.minimize)
    solved = solve(model, time_limit=seconds_left(search.deadline))
    if solved.has_solution:
        search.offer(chosen_routes(model))
    search.limit(scale / solved.bound if solved.bound > 0 else math.inf)


def _rate_model(search: Search, counted: np.ndarray) -> tuple[Model, Floats]:
    """And the most that each flow can get, or has use for."""
    problem = search.measure.problem
    most = Relaxation(problem, fair=False).most
    most = np.where(counted, most, np.minimum(most, problem.min_rate))
    return routing_model(problem, problem.min_rate, most, simple=False), most


def _level_by_level(search: Search, measure: LeastLevel) -> None:
    """Maximise the sum of the k least levels, for k = 1, 2, ..., and keep each sum.

    That sum is the most, over t, of k t - the sum of how far each level is below t.
    """
    problem, (model, most) = measure.problem, _rate_model(search, measure.counted)
    flows, ceilings = np.flatnonzero(measure.counted).tolist(), measure.levels_of(most)
    model.cutoff, model.below = (
        pyo.Var(pyo.Any, dense=False),
        pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals),
    )
    model.goal, model.aim = pyo.Var(), pyo.Constraint(pyo.Any)
    model.objective = pyo.Objective(expr=model.goal, sense=pyo.maximize)
    for rank in range(len(flows)):
        if expired(search.deadline):
            return
        scale = (rank + 1) * (ceilings[rank] if search.best is None else measure.levels(search.best)[rank]) or 1.0
        for flow in flows:
            level = model.unit / problem.weight[flow] / scale * model.rate[problem.flow_ids[flow]]
            model.routing.add(model.below[rank, flow] >= model.cutoff[rank] - level)
        least_sum = (rank + 1) * model.cutoff[rank] - sum(model.below[rank, flow] for flow in flows)
        is_known = search.best is not None and (
            rank < search.ranks_as_if_split() or measure.levels(search.best)[rank] >= ceilings[rank] * (1 - 1e-9)
        )
        bound = 0.0
        if not is_known:
            model.aim.clear()  # HiGHS prints a warning if the objective itself changes
            model.aim[rank] = model.goal <= least_sum
            solved = solve(model, time_limit=seconds_left(search.deadline))
            if solved.has_solution:
                search.offer(chosen_routes(model))
            bound = solved.bound * scale
        if rank == 0:
            search.limit(bound)
        if search.best is None or bound > (reached := measure.levels(search.best)[: rank + 1].sum()) * (
            1 + OPTIMAL_GAP
        ):
            return
        if bound == -math.inf:  # rounding has cut off even the best routes, so this proves nothing
            return
        model.routing.add(least_sum >= reached / scale * (1 - 1e-9))
    search.is_exhausted = True


def _most_utility(search: Search, measure: EqualUtility) -> None:
    """Outer approximation: tangents stand for the utilities. Routes once tried add theirs, and are ruled out."""
    model, most = _rate_model(search, measure.counted)
    tangents = _Tangents(model, measure, search, most)
    while not search.is_closed and not expired(search.deadline):
        solved = solve(model, time_limit=seconds_left(search.deadline))
        if solved.has_solution:
            if (shared := search.offer(routes := chosen_routes(model))) is not None:
                tangents.touch(shared.rates, shared.route_prices)
            exclude(model, routes)
        search.limit(tangents.value_at(solved.bound))
        if not solved.has_solution:
            return


class _Tangents:
    """The objective is 1 + the total utility less that of split flows, over what the split flows' gains are worth."""

    def __init__(self, model: Model, measure: EqualUtility, search: Search, most: Floats) -> None:
        self._model, self._measure, self._flows = model, measure, np.flatnonzero(measure.counted).tolist()
        self._own = np.isin(np.arange(len(most)), list(measure.problem.flows.utility))
        self._unit = 1.0 if self._own.any() else search.bound or 1.0  # so that no power overflows
        self._utilities, self._most = measure.sharing.in_units_of(self._unit).utilities, most / self._unit
        offset, self._known = self._utilities.offset, set[tuple[int, str]]()
        gains = np.maximum(search.relaxed.rates / self._unit - offset, 1e-3 * (self._most - offset))
        self._base = self._utilities.value(offset + gains)
        self._worth = float(self._slopes(gains)[self._flows] @ gains[self._flows]) or 1.0
        model.term = pyo.Var(self._flows)
        model.objective = pyo.Objective(expr=1 + sum(model.term.values()), sense=pyo.maximize)
        self._add(np.zeros(len(most)))
        for step in range(-8, 5):
            self._add(self._slopes(gains * 2 ** (step / 2 / max(measure.sharing.fairness.alpha, 1))))
        if search.best is not None:
            self.touch(search.best.rates, search.best.routing.matrix.T @ search.best.prices)

    def value_at(self, bound: float) -> float:
        if math.isinf(bound):
            return bound
        return self._measure.value_at((bound - 1) * self._worth + self._base[self._flows].sum(), self._unit)

    def touch(self, rates: Floats, route_prices: Floats) -> None:
        """At a corner of a flow's own utility, the slope that counts is its route's price."""
        gains = rates / self._unit - self._utilities.offset
        self._add(np.where(self._own, route_prices, self._slopes(gains)))
        # Good routes often differ only in who gets which rate.
        if len(distinct := {float(f"{gain:.7g}") for gain in gains}) <= _FEW_GAINS:
            for gain in sorted(distinct):
                self._add(self._slopes(np.full(len(gains), gain)))

    def _slopes(self, gains: Floats) -> Floats:
        utilities = self._utilities
        with np.errstate(all="ignore"):
            above, below = (utilities.value(utilities.offset + gains * factor) for factor in (1.001, 0.999))
            slopes = np.where(
                self._own, (above - below) / (0.002 * gains), utilities.marginal(utilities.offset + gains)
            )
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _add(self, slopes: Floats) -> None:
        """Whatever the slope s, a term is at most s x + the most of term(y) - s y."""
        model, utilities, ids = self._model, self._utilities, self._measure.problem.flow_ids
        with np.errstate(all="ignore"):
            slopes = np.where(np.isfinite(slopes), slopes.clip(0), 0.0)
            touching = utilities.demand(slopes, self._most)
            heights = (utilities.value(touching) - slopes * touching - self._base) / self._worth
            steepness = slopes * model.unit / self._unit / self._worth
        for flow in self._flows:
            line = flow, f"{slopes[flow]:.6g}"
            if line not in self._known and steepness[flow] < _STEEPEST and math.isfinite(heights[flow]):
                self._known.add(line)
                rising = max(steepness[flow], _FLATTEST) * model.rate[ids[flow]] if slopes[flow] else 0
                model.routing.add(model.term[flow] <= heights[flow] + rising)
