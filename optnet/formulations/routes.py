"""The part that all routing programs share: each flow picks one strategy, and the rates fit.

Components are indexed by flow id and link id. Rates are in units of `model.unit`, which is 1 unless
the problem's numbers are too large or too small for a solver's tolerances.

| Component | Meaning |
|---|---|
| `rate[flow]`, `total` | a flow's rate, and their sum |
| `uses[flow, link]`, `link_rate[flow, link]` | 1 if the flow uses the link, and its rate there |
| `picks[flow, k]` | binary: the flow takes its k-th listed strategy |
| `on_arc[flow, arc]` | binary: the flow's path takes that arc of `problem.network.arcs` |
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem
from optnet.problem.spaces import ListedSpace, PathSpace
from optnet.results.common import Routes
from optnet.verification.relaxation import Relaxation

Model = Any


@dataclass(frozen=True)
class Solution:
    routes: Routes
    rates: Floats
    """The solver's own rates, in the problem's units. They hold only to its tolerances."""


def mcap(problem: Problem) -> Model:
    """The maximum capacity allocation problem: any one strategy a flow, any rates, the largest total."""
    problem.require_rates()
    model = routing_model(problem, problem.min_rate, Relaxation(problem, fair=False).most, simple=False)
    model.objective = pyo.Objective(expr=model.total, sense=pyo.maximize)
    return model


def routing_model(problem: Problem, least: Floats, most: Floats, *, simple: bool) -> Model:
    """Routes and rates between `least` and `most`. `simple` rules out cycles beside a flow's path."""
    model = pyo.ConcreteModel(name="routing")
    model.problem = problem
    largest = float(most.max())
    model.unit = 1.0 if 1 <= largest < 1000 or not largest else 10.0 ** math.floor(math.log10(largest))
    ids, links = problem.flow_ids, problem.link_ids
    model.flows = pyo.Set(initialize=list(ids), dimen=1)
    model.rate = pyo.Var(model.flows, within=pyo.NonNegativeReals)
    model.total = pyo.Expression(expr=sum(model.rate.values()))
    for name in "picks", "on_arc":
        model.add_component(name, pyo.Var(pyo.Any, dense=False, within=pyo.Binary))
    for name in "strategy_rate", "arc_rate", "position":
        model.add_component(name, pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals))
    model.uses, model.link_rate = pyo.Expression(pyo.Any), pyo.Expression(pyo.Any)
    model.routing = pyo.ConstraintList()
    users = defaultdict(list)
    for flow, space in enumerate(problem.spaces):
        rate = model.rate[ids[flow]]
        rate.setub(most[flow] / model.unit)
        model.routing.add(rate >= least[flow] / model.unit)
        if isinstance(space, PathSpace):
            parts = _choose_path(model, ids[flow], space, simple)
        else:
            assert isinstance(space, ListedSpace)
            parts = _choose_listed(model, ids[flow], space)
        by_link = defaultdict(list)
        for route, chosen, carried in parts:
            width = min(most[flow], problem.capacity[list(route)].min(initial=math.inf))
            model.routing.add(carried <= width / model.unit * chosen)
            if least[flow]:
                model.routing.add(carried >= least[flow] / model.unit * chosen)
            for link in route:
                by_link[link].append((chosen, carried))
        for link, pairs in by_link.items():
            model.uses[ids[flow], links[link]] = sum(chosen for chosen, _ in pairs)
            model.link_rate[ids[flow], links[link]] = sum(carried for _, carried in pairs)
            users[link].append(flow)
    model.link_users = dict(users)
    model.capacity = pyo.Constraint(pyo.Any)
    for link, flows in users.items():
        # A link that cannot fill is left out: its capacity may be beyond the solver's range.
        if most[flows].sum() > problem.capacity[link]:
            load = sum(model.link_rate[ids[flow], links[link]] for flow in flows)
            model.capacity[links[link]] = load <= problem.capacity[link] / model.unit
    return model


def _choose_listed(model: Model, flow: str, space: ListedSpace) -> list[tuple[Route, Any, Any]]:
    parts = [(s, model.picks[flow, k], model.strategy_rate[flow, k]) for k, s in enumerate(space.strategies)]
    model.routing.add(sum(chosen for _, chosen, _ in parts) == 1)
    model.routing.add(sum(carried for _, _, carried in parts) == model.rate[flow])
    return parts


def _choose_path(model: Model, flow: str, space: PathSpace, simple: bool) -> list[tuple[Route, Any, Any]]:
    arcs, table = space.arcs(), space.network.arcs
    leaving, entering = defaultdict(list), defaultdict(list)
    for arc in arcs:
        leaving[table[arc][0]].append(arc)
        entering[table[arc][1]].append(arc)
    nodes = sorted(leaving.keys() | entering.keys())
    for node in nodes:
        supply = (node == space.source) - (node == space.target)
        for variable, amount in (model.on_arc, 1), (model.arc_rate, model.rate[flow]):
            out, into = (sum(variable[flow, arc] for arc in side[node]) for side in (leaving, entering))
            model.routing.add(out - into == supply * amount)
        if len(entering[node]) > 1:
            model.routing.add(sum(model.on_arc[flow, arc] for arc in entering[node]) <= 1)
    if space.is_hop_limited:
        model.routing.add(sum(model.on_arc[flow, arc] for arc in arcs) <= space.max_hops)
    for arc in arcs if simple else ():
        # Nodes are numbered along the path. A detached cycle would fake congestion.
        tail, head = (model.position[flow, node] for node in table[arc][:2])
        head.setub(len(nodes) - 1)
        model.routing.add(head >= tail + 1 - len(nodes) * (1 - model.on_arc[flow, arc]))
    return [((table[arc][2],), model.on_arc[flow, arc], model.arc_rate[flow, arc]) for arc in arcs]


def decode(model: Model) -> Solution:
    """The routes and rates of a solved routing program. A CVXPY model has its own `decode` method."""
    problem: Problem = model.problem
    rates = np.array([model.rate[flow].value for flow in problem.flow_ids]) * model.unit
    return Solution(problem.named_routes(chosen_routes(model)), rates)


def chosen_routes(model: Model) -> list[Route]:
    routes = []
    for flow, space in zip(model.problem.flow_ids, model.problem.spaces, strict=True):
        if isinstance(space, ListedSpace):
            picked = max(range(len(space.strategies)), key=lambda k: model.picks[flow, k].value)
            routes.append(space.strategies[picked])
            continue
        route, node = [], space.source
        while node != space.target:
            options = [arc for arc in space.network.leaving[node] if (flow, arc) in model.on_arc]
            _, node, link = space.network.arcs[max(options, key=lambda arc: model.on_arc[flow, arc].value)]
            route.append(link)
        routes.append(tuple(route))
    return routes


def choices_for(model: Model, routes: list[Route]) -> list[Any]:
    """The binaries that are 1 when the flows take these routes."""
    chosen = []
    for flow, space, route in zip(model.problem.flow_ids, model.problem.spaces, routes, strict=True):
        if isinstance(space, ListedSpace):
            chosen.append(model.picks[flow, space.strategies.index(route)])
        else:
            chosen += [model.on_arc[flow, arc] for arc in space.network.walk(space.source, route)]
    return chosen


def suggest(model: Model, routes: list[Route]) -> None:
    """Make these routes the start of the next solve. The solver fills in the rest."""
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(None)
    for variable in *model.picks.values(), *model.on_arc.values():
        variable.set_value(0)
    for variable in choices_for(model, routes):
        variable.set_value(1)


def exclude(model: Model, routes: list[Route]) -> None:
    """Rule out this one combination of routes."""
    chosen = choices_for(model, routes)
    model.routing.add(sum(chosen) <= len(chosen) - 1)
