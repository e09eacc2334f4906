"""Routes with rates that fit: MCAP, and the part that the programs for max-min sharing build on.

Components are indexed by flow id and link id. To those of `choices` these add `rate[flow]`, their
sum `total`, and `link_rate[flow, link]`. Rates are in units of `model.unit`, which is 1 unless the
problem's numbers are too large or too small for a solver's tolerances.
"""

import math
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from optnet.errors import InputError, require_count
from optnet.formulations.interface import Origin
from optnet.formulations.size import require_small_program
from optnet.games.routing.models.choices import Model, choice_model, conserve, sums_by_link
from optnet.games.routing.models.programs import Copies, OneRate, Rates
from optnet.games.routing.models.solutions import solved_routes
from optnet.games.routing.relaxation import Relaxation
from optnet.games.routing.variants import with_copies
from optnet.io.sources import ProblemSource, as_problem
from optnet.problem.arrays import Floats
from optnet.problem.matroids import Matroid
from optnet.problem.problem import SHARING_KEYS, Problem
from optnet.problem.spaces import PathSpace
from optnet.results.common import Routes


@dataclass(frozen=True)
class Solution:
    routes: Routes
    rates: Floats | None
    """The solver's own rates, in the problem's units, if the model has any. They hold only to its tolerances."""


def mcap(problem: ProblemSource) -> Model:
    """The maximum capacity allocation problem: any one strategy a flow, any rates, the largest total."""
    problem = as_problem(problem)
    problem.require_rates(SHARING_KEYS)
    require_small_program(problem)
    return _largest_total(problem, Rates).described(Origin("mcap", problem, game="routing"))


def _largest_total(problem: Problem, kind: type[Rates]) -> Model:
    most = Relaxation(problem, fair=False).most
    model = routing_model(problem, problem.min_rate, most, simple=False, kind=kind)
    model.objective = pyo.Objective(expr=model.total, sense=pyo.maximize)
    return model


def k_splittable_flow(problem: ProblemSource, paths: int) -> Model:
    """The largest total when each flow may use `paths` strategies at once: MCAP on copies `<id>#1`, `<id>#2`, ..."""
    problem = as_problem(problem)
    problem.require_rates(SHARING_KEYS)
    require_count("paths", paths, 1)
    require_small_program(problem, copies=paths)
    model = _largest_total(with_copies(problem, paths), Copies)
    model.own_links = len(problem.capacity)  # those after them stand for peaks
    model.any_uses = pyo.Var(pyo.Any, dense=False, bounds=(0, 1))
    return model.described(Origin("k_splittable_flow", problem, {"paths": int(paths)}, "routing"))


def uniform_mcap(problem: ProblemSource) -> Model:
    """MCAP with one rate for all."""
    problem = as_problem(problem)
    problem.require_rates(SHARING_KEYS)
    require_small_program(problem)
    most = np.full(problem.flow_count, Relaxation(problem, fair=False).most.min())
    model = routing_model(problem, problem.min_rate, most, simple=False, kind=OneRate)
    first, *others = model.rate.values()
    model.uniform = pyo.Constraint(range(len(others)), rule=lambda _, k: others[k] == first)
    model.objective = pyo.Objective(expr=model.total, sense=pyo.maximize)
    return model.described(Origin("uniform_mcap", problem, game="routing"))


def unit_for(most: Floats) -> float:
    largest = float(most.max())
    return 1.0 if 1 <= largest < 1000 or not largest else 10.0 ** math.floor(math.log10(largest))


def routing_model(problem: Problem, least: Floats, most: Floats, *, simple: bool, kind: type[Rates] = Rates) -> Model:
    """Routes, and rates between `least` and `most`."""
    model = choice_model(problem, simple=simple, kind=kind)
    model.unit = model.objective_unit = unit_for(most)
    model.counted_in_unit = ("rate", "part_rate", "share")
    ids, links = problem.flow_ids, problem.link_ids
    model.rate = pyo.Var(model.flows, within=pyo.NonNegativeReals)
    model.total = pyo.Expression(expr=sum(model.rate.values()))
    model.part_rate = pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals)
    model.link_rate = pyo.Expression(pyo.Any)
    for flow, (space, parts) in enumerate(zip(model.spaces, model.parts, strict=True)):
        rate, ceiling = model.rate[ids[flow]], most[flow] / model.unit
        rate.setub(ceiling)
        model.routing.add(rate >= least[flow] / model.unit)
        carried = {index: model.part_rate[ids[flow], index] for index, _, _ in parts}
        if isinstance(space, PathSpace):
            conserve(model, space, carried, rate)
        else:
            model.routing.add(sum(carried.values()) == (space.rank if isinstance(space, Matroid) else 1) * rate)
        for index, route, chosen in parts:
            width = min(ceiling, problem.capacity[list(route)].min(initial=math.inf) / model.unit)
            model.routing.add(carried[index] <= width * chosen)
            if least[flow]:
                model.routing.add(carried[index] >= least[flow] / model.unit * chosen)
            if isinstance(space, Matroid):
                model.routing.add(carried[index] <= rate)
        for link, total in sums_by_link([(route, carried[index]) for index, route, _ in parts]).items():
            model.link_rate[ids[flow], links[link]] = total
    model.capacity = pyo.Constraint(pyo.Any)
    for link, flows in model.link_users.items():
        # A link that cannot fill is left out: its capacity may be beyond the solver's range.
        if most[flows].sum() > problem.capacity[link]:
            load = sum(model.link_rate[ids[flow], links[link]] for flow in flows)
            model.capacity[links[link]] = load <= problem.capacity[link] / model.unit
    return model


def decode(model: Model) -> Solution:
    """The routes and rates of a solved Pyomo model. A CVXPY model has its own `decode` method.

    Raises InputError if the model's values are no solution of it. Whether they are the best is the solver's word.
    """
    if not hasattr(model, "parts"):
        raise InputError("`decode` reads a Pyomo model of routes; for a CVXPY model, call `model.decode()`")
    problem: Problem = model.problem
    ids, links = problem.flow_ids, problem.link_ids
    own_links = getattr(model, "own_links", len(links))
    routes = {ids[flow]: [links[e] for e in route if e < own_links] for flow, route in solved_routes(model).items()}
    rates = np.array([model.rate[flow].value for flow in ids]) * model.unit if hasattr(model, "rate") else None
    return Solution(routes, rates)
