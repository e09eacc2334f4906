"""The binaries by which a flow picks one strategy from its space, and how to read them back.

| Component | Meaning |
|---|---|
| `uses[flow, link]` | 1 if the flow uses the link |
| `picks[flow, k]` | binary: the flow takes its k-th listed strategy |
| `on_arc[flow, arc]` | binary: the flow's path takes that arc of `problem.network.arcs` |
| `takes[flow, link]` | binary: the link is in the flow's matroid basis |

A matroid that `bases` cannot describe in full enters through rank cuts, added as they are violated. After
each solve, call every function in `model.separators`; while one returns True, solve again.
"""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from optnet.formulations.program import Program
from optnet.games.routing.models.bases import require_basis
from optnet.problem.arrays import Route
from optnet.problem.matroids import Matroid
from optnet.problem.problem import Problem
from optnet.problem.spaces import ListedSpace, PathSpace
from optnet.results.formula import USES, Formula

Model = Any
Part = tuple[Any, Route, Any]
"""An index, some links, and the binary that says whether the flow uses them."""
_BASES_WORTH_LISTING = 40


class Choices(Program):
    """A program in which each flow picks a strategy."""

    def forbid_cycles(self) -> None:
        forbid_cycles(self)

    def meaning(self, part: Any) -> Formula | None:
        return Formula.of(USES, *part.index()) if part.parent_component() is self.uses else None

    def _uses(self, flow: int, link: int) -> Any:
        index = self.problem.flow_ids[flow], self.problem.link_ids[link]
        return self.uses[index] if index in self.uses else 0  # noqa: SIM401 (Pyomo has no `get`)

    def _constant_parts(self) -> list[Any]:
        return [self.problem, self.link_users, *self.spaces]


def choice_model(problem: Problem, *, simple: bool, optional: bool = False, kind: type[Choices] = Choices) -> Model:
    """`simple` rules out cycles beside a path. With `optional`, a flow whose `plays` is 0 takes nothing."""
    problem.require_no_delay_limit()
    model: Model = kind(name="routing")
    model.problem, model.separators = problem, []
    model.flows = pyo.Set(initialize=list(problem.flow_ids), dimen=1)
    if optional:
        model.plays = pyo.Param(model.flows, mutable=True, initialize=1)
    for name in "picks", "on_arc", "takes":
        model.add_component(name, pyo.Var(pyo.Any, dense=False, within=pyo.Binary))
    model.position = pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals)
    model.tokens = pyo.Var(pyo.Any, dense=False)
    model.uses, model.routing = pyo.Expression(pyo.Any), pyo.ConstraintList()
    model.spaces, model.parts, users = [], [], defaultdict(list)
    for position, (flow, space) in enumerate(zip(problem.flow_ids, problem.spaces, strict=True)):
        if isinstance(space, Matroid) and (bases := space.listed(_BASES_WORTH_LISTING)) is not None:
            space = ListedSpace(tuple(bases))
        plays = model.plays[flow] if optional else 1
        if isinstance(space, PathSpace):
            parts = _choose_path(model, flow, space, plays, simple)
        elif isinstance(space, Matroid):
            parts = _choose_basis(model, flow, space, plays)
        else:
            assert isinstance(space, ListedSpace)
            parts = [(k, strategy, model.picks[flow, k]) for k, strategy in enumerate(space.strategies)]
            model.routing.add(sum(chosen for _, _, chosen in parts) == plays)
        model.spaces.append(space)
        model.parts.append(parts)
        for link, total in sums_by_link([(links, chosen) for _, links, chosen in parts]).items():
            model.uses[flow, problem.link_ids[link]] = total
            users[link].append(position)
    model.link_users = dict(users)
    return model


def sums_by_link(terms: list[tuple[Route, Any]]) -> dict[int, Any]:
    by_link = defaultdict(list)
    for links, term in terms:
        for link in links:
            by_link[link].append(term)
    return {link: sum(own) for link, own in by_link.items()}


def conserve(model: Model, space: PathSpace, on_arc: dict[int, Any], amount: Any) -> None:
    """`amount` flows from the source to the target."""
    net = defaultdict(list)
    for arc, variable in on_arc.items():
        tail, head, _ = space.network.arcs[arc]
        net[tail].append(variable)
        net[head].append(-variable)
    for node, terms in net.items():
        model.routing.add(sum(terms) == ((node == space.source) - (node == space.target)) * amount)


def _choose_path(model: Model, flow: str, space: PathSpace, plays: Any, simple: bool) -> list[Part]:
    table = space.network.arcs
    on_arc = {arc: model.on_arc[flow, arc] for arc in space.arcs()}
    conserve(model, space, on_arc, plays)
    entering = sums_by_link([((table[arc][1],), chosen) for arc, chosen in on_arc.items()])
    for arrivals in entering.values():
        model.routing.add(arrivals <= plays)
    if space.is_hop_limited:
        model.routing.add(sum(on_arc.values()) <= space.max_hops)
    if simple:
        _number_nodes(model, flow, space, on_arc)  # a detached cycle would fake congestion
    return [(arc, (table[arc][2],), chosen) for arc, chosen in on_arc.items()]


def _number_nodes(model: Model, flow: str, space: PathSpace, on_arc: dict[int, Any]) -> None:
    """Numbers rise along every arc taken, which no cycle allows."""
    table = space.network.arcs
    nodes = len({table[arc][1] for arc in on_arc})
    for arc, chosen in on_arc.items():
        tail, head = (model.position[flow, node] for node in table[arc][:2])
        head.setub(nodes)
        model.routing.add(head >= tail + 1 - (nodes + 1) * (1 - chosen))


def forbid_cycles(model: Model) -> None:
    """Let `uses[flow, link]` be 1 only on the flow's path, and not on a cycle apart from it.

    It slows the solver, and matters only if a constraint or an objective of your own rewards using a link.
    """
    for flow, space, parts in zip(model.problem.flow_ids, model.spaces, model.parts, strict=True):
        if isinstance(space, PathSpace) and (flow, space.source) not in model.position:
            _number_nodes(model, flow, space, {arc: chosen for arc, _, chosen in parts})


def _choose_basis(model: Model, flow: str, matroid: Matroid, plays: Any) -> list[Part]:
    takes = {link: model.takes[flow, model.problem.link_ids[link]] for link in matroid.ground}
    require_basis(model, flow, matroid, takes, plays)
    return [(link, (link,), chosen) for link, chosen in takes.items()]


def chosen_route(model: Model, flow: int) -> Route:
    space, value = model.spaces[flow], {index: chosen.value for index, _, chosen in model.parts[flow]}
    if isinstance(space, ListedSpace):
        return space.strategies[max(value, key=value.__getitem__)]
    if isinstance(space, Matroid):
        return tuple(link for link in space.ground if value[link] > 0.5)
    route: list[int] = []
    node = space.source
    while node != space.target and len(route) < len(value) and space.network.leaving[node]:
        _, node, link = space.network.arcs[max(space.network.leaving[node], key=lambda arc: value.get(arc, -1))]
        route.append(link)
    return tuple(route)


def chosen_routes(model: Model) -> list[Route]:
    return [chosen_route(model, flow) for flow in range(len(model.spaces))]


def choices_for(model: Model, flow: int, route: Route) -> list[Any]:
    """The binaries that are 1 when the flow takes this route."""
    space, parts = model.spaces[flow], model.parts[flow]
    if isinstance(space, ListedSpace):
        return [chosen for _, links, chosen in parts if sorted(links) == sorted(route)]
    wanted = set(route if isinstance(space, Matroid) else space.network.walk(space.source, route))
    return [chosen for index, _, chosen in parts if index in wanted]


def suggest(model: Model, routes: dict[int, Route]) -> None:
    """Make these flows' routes the start of the next solve. The solver fills in the rest."""
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(None)
    for flow, route in routes.items():
        for _, _, variable in model.parts[flow]:
            variable.set_value(0)
        for variable in choices_for(model, flow, route):
            variable.set_value(1)


def exclude(model: Model, routes: list[Route]) -> None:
    """Rule out this one combination of routes."""
    chosen = [variable for flow, route in enumerate(routes) for variable in choices_for(model, flow, route)]
    model.routing.add(sum(chosen) <= len(chosen) - 1)
