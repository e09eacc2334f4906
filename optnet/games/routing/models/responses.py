"""Integer programs of one flow's best response."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from optnet.errors import SolverError
from optnet.formulations.interface import Origin, Reading
from optnet.games.routing.check.filling import state_of
from optnet.games.routing.models.choices import Model, chosen_route
from optnet.games.routing.models.equilibria import fair_program
from optnet.games.routing.models.programs import Rates
from optnet.games.routing.models.routes import routing_model
from optnet.games.routing.models.solutions import solved_routes
from optnet.games.routing.oracles import single_routes
from optnet.games.routing.positions import position_at
from optnet.games.routing.relaxation import Relaxation
from optnet.games.routing.variants import with_one_free
from optnet.io.sources import ProblemSource, as_problem
from optnet.limits import OutOfTime, seconds_left
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem
from optnet.solvers import mip

_BUILDER = "routing_best_response"


class _Widest(Rates):
    """Its `problem` has the one flow, on links whose capacities are the bandwidth that it observes."""

    player: int
    routes: list[Route]

    def limits_of_links(self) -> dict[str, Any]:
        return {}

    def read(self) -> Reading:
        problem, routes = self.built_from.problem, list(self.routes)
        routes[self.player] = solved_routes(self)[0]
        return Reading(state_of(problem, routes).rates, problem.named_routes(routes))

    def _parts_of(self, flow: int) -> list[str]:
        if flow != self.player:
            raise self._lacks("rate but that of its own flow; build it with `all_rates=True`")
        return list(self.problem.flow_ids)

    def _load(self, link: int) -> Any:
        raise self._lacks("loads; build it with `all_rates=True`")

    def _uses(self, flow: int, link: int) -> Any:
        return super()._uses(0, link) if flow == self.player else int(link in self.routes[flow])


def routing_best_response(problem: ProblemSource, routes: Any, flow: str, *, all_rates: bool = False) -> Model:
    """The route that gives `flow` its highest max-min rate, while the others keep their `routes`.

    That is its widest strategy by the bandwidth that it observes. With `all_rates` the model states max-min sharing
    itself, so that constraints may be about loads and other flows' rates. That suits a few dozen flows at most.
    """
    problem = as_problem(problem)
    state, player = single_routes(problem, routes), problem.flow_position(flow)
    name = problem.flow_ids[player]
    if all_rates:
        model = fair_program(_BUILDER, with_one_free(problem, state, player), pyo.maximize, selfish=False)
        model.objective.set_value(model.rate[name])
    else:
        model = _widest(problem, state, player)
    return model.described(Origin(_BUILDER, problem, {"routes": problem.named_routes(state), "flow": name}, "routing"))


def route_by_model(problem: Problem, routes: Sequence[Route], flow: int, deadline: float) -> Route:
    model = _widest(problem, routes, flow)
    solved = mip.solve(model, time_limit=seconds_left(deadline))
    if not solved.finished:
        raise OutOfTime(f"{problem.about(flow)}: the time ran out before its best response was known")
    if not solved.has_solution or (route := chosen_route(model, 0)) not in problem.spaces[flow]:
        raise SolverError(f"{problem.about(flow)}: the solver found no best response; use --engine native")
    return route


def _widest(problem: Problem, routes: Sequence[Route], player: int) -> Model:
    """The rate is at most what each link of the route shows, and is that of its `bottleneck`, or is `at_most`."""
    available, name = position_at(problem, routes).available(player), problem.flow_ids[player]
    alone = problem.only([player]).unweighted().edit(capacity=available)
    most = Relaxation(alone, fair=False).most * bool(problem.weight[player])
    model = routing_model(alone, np.zeros(1), most, simple=True, kind=_Widest)
    model.player, model.routes = player, list(routes)
    narrow = {problem.link_ids[e]: available[e] / model.unit for e in model.link_users if available[e] < most[0]}
    model.bottleneck, model.at_most = pyo.Var(list(narrow), within=pyo.Binary), pyo.Var(within=pyo.Binary)
    for link in narrow:
        model.routing.add(model.bottleneck[link] <= model.uses[name, link])
    model.routing.add(model.at_most + sum(model.bottleneck.values()) == 1)
    held = sum(width * model.bottleneck[link] for link, width in narrow.items())
    model.routing.add(model.rate[name] >= held + most[0] / model.unit * model.at_most)
    model.objective = pyo.Objective(expr=model.rate[name], sense=pyo.maximize)
    return model
