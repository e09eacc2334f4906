"""Checks of the latency game's models, once `solve` has solved them with the user's constraints."""

import math
from collections.abc import Mapping
from typing import Any

from optnet.errors import quoted
from optnet.games.latency.check import bounds
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.check.records import figures_in, require_figure, require_values
from optnet.games.latency.rules import traffic_of
from optnet.problem.problem import Problem
from optnet.verification.audit import Audit, Claim, Refuted, amounts
from optnet.verification.models import ModelCheck, Objective, State


class _Traffic(ModelCheck):
    maximises = False
    figures: Figures

    def __init__(self, problem: Problem, arguments: Mapping[str, Any], audit: Audit) -> None:
        super().__init__(problem, arguments, audit)
        self.traffic = traffic_of(problem, arguments.get("latency"), arguments.get("packet_size"))

    def state(self, claim: Claim) -> State:
        problem, figures = self.problem, figures_in(self.traffic, claim, self.audit)
        if figures.loading.is_pooled.any():
            raise Refuted("splits: every flow of a model has its paths")
        require_values(claim, "rates", problem.flow_ids, self.traffic.demands)
        require_values(claim, "latencies", problem.link_ids, figures.latencies)
        require_figure(claim, "total", figures.total, self.audit)
        self.figures = figures
        self.bounding_loads = amounts(claim.get("bounding_loads"), problem.link_ids, "bounding_loads")
        return State(problem, self.traffic.demands, figures.loading.routing, figures.loading.path_loads)


class _Equilibrium(_Traffic):
    def objective(self, state: State) -> Objective:
        return Objective.relative(self.figures.potential)

    def own_bound(self, state: State) -> float | None:
        return _known(bounds.least_potential(self.traffic, self.bounding_loads))


class _Optimum(_Traffic):
    def objective(self, state: State) -> Objective:
        return Objective.relative(self.figures.total)

    def own_bound(self, state: State) -> float | None:
        if not self.traffic.latencies.is_total_convex:
            return None
        return _known(bounds.least_total_by_tangents(self.traffic, self.bounding_loads))


def _known(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


_CHECKS = {"latency_equilibrium": _Equilibrium, "latency_optimum": _Optimum}


def check_model(builder: object, problem: Problem, arguments: Mapping[str, Any], audit: Audit) -> ModelCheck:
    if str(builder) not in _CHECKS:
        raise Refuted(f"options: the latency game has no builder {quoted(builder)}")
    check = _CHECKS[str(builder)](problem, arguments, audit)
    if check.traffic.latencies.functions:
        raise Refuted("no model holds a latency that is a Python function")
    return check
