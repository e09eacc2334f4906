"""The integer program that looks for a coalition whose members all gain."""

from collections.abc import Sequence

import pyomo.environ as pyo

from optnet.games.routing.check.sharing import FairState
from optnet.games.routing.models.choices import Model, choices_for
from optnet.games.routing.models.equilibria import fair_optimum
from optnet.io.sources import ProblemSource, as_problem
from optnet.problem.arrays import Route

LEAST_GAIN = 1e-6
"""A smaller relative gain is within the solver's tolerances, so the program does not see it."""


def coalition_deviation(problem: ProblemSource, routes: Sequence[Route], size: int | None = None) -> Model:
    """The max-min states in which every flow that leaves `routes`, marked `member[flow]`, gains.

    At most `size` flows may move. It is infeasible exactly when `routes` is a (size-)strong equilibrium.
    """
    problem = as_problem(problem)
    model, rates = fair_optimum(problem), FairState(problem, routes).rates
    model.member = pyo.Var(model.flows, within=pyo.Binary)
    model.deviation = pyo.ConstraintList()
    for flow, name in enumerate(problem.flow_ids):
        member, rate = model.member[name], model.rate[name]
        for chosen in choices_for(model, flow, routes[flow]):
            model.deviation.add(chosen >= 1 - member)
        wanted = rates[flow] / model.unit * (1 + LEAST_GAIN) if rates[flow] else LEAST_GAIN * (rate.ub or 1)
        model.deviation.add(rate >= wanted * member)
    members = sum(model.member.values())
    model.deviation.add(pyo.inequality(1, members, size or problem.flow_count))
    model.objective.set_value(-members)
    return model
