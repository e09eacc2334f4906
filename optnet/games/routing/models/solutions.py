"""Checks that the values in a Pyomo model are a solution of it, whoever solved it."""

from typing import Any

import pyomo.environ as pyo

from optnet.errors import InputError, quoted
from optnet.games.routing.models.choices import Model, choices_for, chosen_route
from optnet.problem.arrays import Route
from optnet.problem.spaces import PathSpace

_TOLERANCE = 2e-5
"""Twice GLPK's on a binary, which is the loosest of the usual solvers' defaults. A rate's ceiling multiplies it."""
_UNSOLVED = "the model holds no solution"
_ADVICE = "solve it, and check that the solver found one"


def solved_routes(model: Model) -> dict[int, Route]:
    """The route of each flow that plays. Raises InputError unless they solve the model and the problem allows them."""
    variables = list(model.component_data_objects(pyo.Var))
    needed = [chosen for parts in model.parts for _, _, chosen in parts]
    for variable in (*needed, *getattr(model, "rate", {}).values()):
        if variable.value is None:
            raise InputError(f"{_UNSOLVED}: {quoted(variable.name)} has no value; {_ADVICE}")
    for variable in (*needed, *(v for v in variables if v.is_integer() and v.value is not None)):
        if not abs(variable.value - round(variable.value, 0)) <= _TOLERANCE:
            raise InputError(f"{_UNSOLVED}: {quoted(variable.name)} is {variable.value:g}, which is not whole")
    slack = _TOLERANCE * max([50.0, *(rate.ub or 0 for rate in getattr(model, "rate", {}).values())])
    if (broken := _first_broken(model, variables, slack)) is not None:
        raise InputError(f"{_UNSOLVED}: its values break {quoted(broken.name)}; {_ADVICE}")
    if sum(separate() for separate in model.separators):
        raise InputError(
            "the solution breaks constraints of a matroid, which are too many to state in advance. They are in the "
            "model now: solve it again, or let `optnet.solvers.mip.solve(model)` repeat until none is broken"
        )
    problem = model.problem
    playing = [k for k, name in enumerate(problem.flow_ids) if not hasattr(model, "plays") or model.plays[name].value]
    routes = {flow: chosen_route(model, flow) for flow in playing}
    for flow, route in routes.items():
        if route not in problem.spaces[flow]:
            raise InputError(f"{problem.about(flow)}: the solution gives it links that are none of its strategies")
    _require_no_needed_cycle(model, routes, slack)
    return routes


def _first_broken(model: Model, variables: list[Any], slack: float) -> Any:
    """A solver gives no value to a variable whose coefficients are all 0, so what holds one is passed over."""
    for part in (*variables, *model.component_data_objects(pyo.Constraint, active=True)):
        value = pyo.value(getattr(part, "body", part), exception=False)
        if value is None:
            continue
        allowed = slack + 1e-6 * abs(value)
        if not ((part.lb is None or value >= part.lb - allowed) and (part.ub is None or value <= part.ub + allowed)):
            return part
    return None


def _require_no_needed_cycle(model: Model, routes: dict[int, Route], slack: float) -> None:
    """A cycle apart from a flow's path is not part of its route, so no constraint may rest on one."""
    stray = []
    for flow, route in routes.items():
        if isinstance(model.spaces[flow], PathSpace):
            on_path = set(map(id, choices_for(model, flow, route)))
            for arc, _, chosen in model.parts[flow]:
                if chosen.value > 0.5 and id(chosen) not in on_path:
                    carried = [model.part_rate[model.problem.flow_ids[flow], arc]] if hasattr(model, "rate") else []
                    stray += [(variable, variable.value) for variable in (chosen, *carried)]
    if not stray:
        return
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    before = [pyo.value(objective, exception=False) or 0.0 for objective in objectives]
    try:
        for variable, _ in stray:
            variable.set_value(0, skip_validation=True)
        broken = next((variable for variable, _ in stray if variable.fixed), None)
        broken = _first_broken(model, [variable for variable, _ in stray], slack) if broken is None else broken
        for objective, value in zip(objectives, before, strict=True):
            if ((pyo.value(objective, exception=False) or 0.0) - value) * objective.sense > slack:
                broken = objective
    finally:
        for variable, value in stray:
            variable.set_value(value, skip_validation=True)
    if broken is not None:
        raise InputError(
            f"the solver served {quoted(broken.name)} with a cycle apart from a flow's path; "
            "call `optnet.formulations.forbid_cycles(model)` and solve again"
        )
