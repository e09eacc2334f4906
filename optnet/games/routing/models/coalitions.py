"""The integer program that looks for a coalition whose members all gain."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pyomo.environ as pyo

from optnet.errors import InputError
from optnet.formulations.interface import Origin, Reading
from optnet.games.routing.check.sharing import FairState
from optnet.games.routing.models.choices import Model, choices_for
from optnet.games.routing.models.equilibria import fair_program
from optnet.games.routing.models.programs import FairShares
from optnet.io.sources import ProblemSource, as_problem
from optnet.problem.arrays import Route
from optnet.problem.series import from_series
from optnet.results.showing import Routes
from optnet.verification.audit import Refuted, allowed_routes

LEAST_GAIN = 1e-6
"""A smaller relative gain is within the solver's tolerances, so the program does not see it."""


class _Deviation(FairShares):
    def read(self) -> Reading:
        members = [flow for flow, member in self.member.items() if member.value > 0.5]
        return replace(super().read(), details={"members": members})

    def rule_out(self) -> bool:
        """The same routes may still serve with other members."""
        routes, ids = self.read().routes, self.problem.flow_ids
        assert routes is not None
        index = self.problem.network.resource_index
        chosen = [v for k, flow in enumerate(ids) for v in choices_for(self, k, tuple(index[e] for e in routes[flow]))]
        chosen += [member if member.value > 0.5 else 1 - member for member in self.member.values()]
        self.deviation.add(sum(chosen) <= len(chosen) - 1)
        return True


def coalition_deviation(problem: ProblemSource, routes: Routes | Sequence[Route], size: int | None = None) -> Model:
    """The max-min states in which every flow that leaves `routes`, marked `member[flow]`, gains.

    `routes` is `{flow id: [link ids]}`, or for each flow the positions of its links.
    At most `size` flows may move. It is infeasible exactly when `routes` is a (size-)strong equilibrium.
    """
    problem = as_problem(problem)
    if isinstance(routes := from_series(routes, "routes"), Mapping):
        try:
            routes = allowed_routes(problem, {str(flow): route for flow, route in routes.items()}, "routes")
        except Refuted as fault:
            raise InputError(f"{problem.name}: {fault}") from None
    model = fair_program("coalition_deviation", problem, pyo.maximize, selfish=False, kind=_Deviation)
    rates = FairState(problem, routes).rates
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
    model.objective_unit = 1.0
    arguments = {"routes": problem.named_routes(routes), "size": int(size) if size else None}
    return model.described(Origin("coalition_deviation", problem, arguments, "routing"))
