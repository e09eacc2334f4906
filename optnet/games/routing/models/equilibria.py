"""Integer programs for max-min sharing and for equilibria, by the cut condition. No path is listed.

Link e is *blocked* for flow i when x_i + sum over the others on e of min(x_j, x_i w_j / w_i) >= c_e.
Rates are the max-min shares exactly when each flow is at its peak or has a blocked link on its own
route. They are also an equilibrium when each flow below its peak has one on every strategy.

These programs add `blocked[flow, link]` and the binary `at_peak[flow]` to those of `routes`.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from optnet.formulations.interface import Origin
from optnet.formulations.size import require_small_program
from optnet.games.routing.models.bases import block_every_basis
from optnet.games.routing.models.choices import Model
from optnet.games.routing.models.programs import FairShares
from optnet.games.routing.models.routes import routing_model, unit_for
from optnet.games.routing.relaxation import Relaxation
from optnet.games.routing.rules import require_fair_sharing, require_weights_only
from optnet.io.sources import ProblemSource, as_problem
from optnet.problem.arrays import Floats
from optnet.problem.matroids import Matroid
from optnet.problem.problem import TIE, Problem
from optnet.problem.spaces import ListedSpace, PathSpace


def fair_optimum(problem: ProblemSource) -> Model:
    """The routes whose max-min shares have the largest total."""
    return fair_program("fair_optimum", as_problem(problem), pyo.maximize, selfish=False)


def best_equilibrium(problem: ProblemSource) -> Model:
    """The Nash equilibrium with the largest total."""
    return fair_program("best_equilibrium", as_problem(problem), pyo.maximize, selfish=True)


def worst_equilibrium(problem: ProblemSource) -> Model:
    """The Nash equilibrium with the least total."""
    return fair_program("worst_equilibrium", as_problem(problem), pyo.minimize, selfish=True)


def fair_program(
    builder: str, problem: Problem, sense: Any, *, selfish: bool, kind: type[FairShares] = FairShares
) -> Model:
    require_fair_sharing(problem)
    require_weights_only(problem, "an integer program", "`anarchy` and `optimum` have a branch and bound for them")
    require_small_program(problem, sharing=True)
    relaxation = Relaxation(problem, fair=True)
    most = relaxation.most
    # A bound a hair below the rates that ties produce would upset a solver's presolve. GLPK's drops any
    # constraint that tightens a bound by less than 0.001.
    least = (relaxation.least * (1 - 1e-3) - 2e-3 * unit_for(most)).clip(0) if selfish else np.zeros_like(most)
    model = routing_model(problem, least, most, simple=True, kind=kind)
    model.at_peak = pyo.Var(pyo.Any, dense=False, within=pyo.Binary)
    model.blocked = pyo.Var(pyo.Any, dense=False, within=pyo.Binary)
    model.beyond_cut = pyo.Var(pyo.Any, dense=False, within=pyo.Binary)
    model.short_group = pyo.Var(pyo.Any, dense=False, within=pyo.Binary)
    model.share = pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals)
    model.open_hops = pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals)
    model.blocking, model.stability = pyo.ConstraintList(), pyo.ConstraintList()
    for flow in np.flatnonzero(most > 0).tolist():
        name, space = problem.flow_ids[flow], model.spaces[flow]
        at_peak = model.at_peak[name]
        if problem.peak_rate[flow] <= most[flow] * (1 + TIE):
            model.stability.add(model.rate[name] >= most[flow] / model.unit * at_peak)
        else:
            at_peak.setub(0)
        blocked = {link: _blocked(model, flow, link, most) for link in space.resources()}
        if not selfish:
            for link, variable in blocked.items():
                model.stability.add(variable <= model.uses[name, problem.link_ids[link]])
            model.stability.add(at_peak + sum(blocked.values()) >= 1)
        elif isinstance(space, PathSpace):
            _cut_paths(model, name, space, blocked)
        elif isinstance(space, Matroid):
            block_every_basis(model, name, space, blocked)
        else:
            assert isinstance(space, ListedSpace)
            for strategy in space.strategies:
                model.stability.add(at_peak + sum(blocked[link] for link in strategy) >= 1)
    model.objective = pyo.Objective(expr=model.total, sense=sense)
    return model.described(Origin(builder, problem, game="routing"))


def _blocked(model: Model, flow: int, link: int, most: Floats) -> Any:
    """A variable that can be 1 only if the link is blocked for the flow."""
    problem: Problem = model.problem
    ids, weight, link_id = problem.flow_ids, problem.weight, problem.link_ids[link]
    variable, rate = model.blocked[ids[flow], link_id], model.rate[ids[flow]]
    others = [other for other in model.link_users[link] if other != flow and most[other] > 0]
    reach = most[flow] + np.minimum(most[others], most[flow] * weight[others] / weight[flow]).sum()
    if reach * (1 + 2 * TIE) < problem.capacity[link]:
        variable.setub(0)
        return variable
    shares = [model.share[ids[flow], ids[other], link_id] for other in others]
    for other, share in zip(others, shares, strict=True):
        model.blocking.add(share <= model.link_rate[ids[other], link_id])
        model.blocking.add(share <= weight[other] / weight[flow] * rate)
    model.blocking.add(rate + sum(shares) >= problem.capacity[link] / model.unit * variable)
    return variable


def _cut_paths(model: Model, flow: str, space: PathSpace, blocked: dict[int, Any]) -> None:
    """Unless the flow is at its peak, its blocked links leave it no path."""
    arcs = [space.network.arcs[arc] for arc in space.arcs()]
    if space.is_hop_limited:
        # open_hops is at most the distance from the source over open links, and passes the limit.
        hops, beyond = model.open_hops, space.max_hops + 1
        hops[flow, space.source].setub(0)
        model.stability.add(hops[flow, space.target] >= beyond * (1 - model.at_peak[flow]))
        for tail, head, link in arcs:
            model.stability.add(hops[flow, head] <= hops[flow, tail] + 1 + space.max_hops * blocked[link])
        return
    side = model.beyond_cut
    side[flow, space.source].setub(0)
    model.stability.add(side[flow, space.target] + model.at_peak[flow] >= 1)
    for tail, head, link in arcs:
        blocked[link].domain = pyo.UnitInterval  # the nodes' sides make it whole
        model.stability.add(blocked[link] >= side[flow, head] - side[flow, tail])
