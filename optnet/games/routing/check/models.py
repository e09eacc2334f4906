"""Checks of the routing game's integer programs, once `solve` has solved them with the user's constraints."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.games.routing.check.filling import state_of
from optnet.games.routing.check.witnesses import ABOUT_TIES, fair_witness, gainer
from optnet.games.routing.rules import per_link
from optnet.problem.problem import TIE, Problem
from optnet.problem.routing import Routing, listed_routing
from optnet.verification.audit import (
    Audit,
    Claim,
    Refuted,
    agree,
    allowed_route,
    allowed_routes,
    amounts,
    in_order,
    number,
    require_feasible,
    require_same,
)
from optnet.verification.lagrangian import Region
from optnet.verification.models import ModelCheck, Objective, State
from optnet.verification.splits import checked_splits


class FreeRates(ModelCheck):
    """MCAP: one strategy a flow, and any rates that fit."""

    def state(self, claim: Claim) -> State:
        problem = self.problem
        rates = amounts(claim.get("rates"), problem.flow_ids, "rates")
        routes = allowed_routes(problem, claim.get("routes"), "routes", self.audit.deadline)
        routing = Routing.of(len(problem.capacity), [[route] for route in routes])
        require_feasible(problem, rates, routing.matrix @ rates, "rates")
        self.audit.recomputed.append("the routes are allowed and the rates fit")
        return State(problem, rates, routing, rates)

    def objective(self, state: State) -> Objective:
        assert state.rates is not None
        return Objective.relative(math.fsum(state.rates), state.negligible)

    def region(self) -> Region | None:
        return Region(listed_routing(self.problem), self.problem.min_rate, self.problem.peak_rate, is_exact=False)


class _OneRate(FreeRates):
    def state(self, claim: Claim) -> State:
        state = super().state(claim)
        assert state.rates is not None
        if not agree(state.rates.min(), state.rates.max()):
            raise Refuted("rates: they are not all the same")
        return state


class _Splittable(FreeRates):
    def state(self, claim: Claim) -> State:
        problem, paths = self.problem, number(self.arguments.get("paths"), "options: paths")
        routing, path_rates = checked_splits(problem, claim.get("splits"), self.audit.deadline)
        if routing.counts.max() > paths:
            raise Refuted(f"splits: a flow uses more than {paths:g} paths")
        rates = amounts(claim.get("rates"), problem.flow_ids, "rates")
        require_same(rates, routing.per_flow(path_rates), problem.flow_ids, "rate")
        require_feasible(problem, rates, routing.matrix @ path_rates, "splits")
        self.audit.recomputed.append("the paths are allowed and the rates fit")
        return State(problem, rates, routing, path_rates)


class FairRates(FreeRates):
    def state(self, claim: Claim) -> State:
        self.fair = fair_witness(self.problem, claim, "", self.audit)
        return super().state(claim)


class _BestEquilibrium(FairRates):
    def state(self, claim: Claim) -> State:
        state = super().state(claim)
        gain, player = self.fair.best_gain(any_will_do=True)
        if player is not None:
            raise Refuted(f"the routes are no equilibrium: {gainer(self.problem, gain, player)}")
        self.audit.recomputed += "no player gains by changing its route", ABOUT_TIES
        return state


class _WorstEquilibrium(_BestEquilibrium):
    maximises = False


class _Coalition(FairRates):
    def state(self, claim: Claim) -> State:
        problem, state = self.problem, super().state(claim)
        assert state.routing is not None and state.rates is not None
        before = allowed_routes(problem, self.arguments.get("routes"), "options: routes", self.audit.deadline)
        had, members = state_of(problem, before, self.audit.deadline).rates, claim.get("members")
        if not isinstance(members, list) or members != [name for name in problem.flow_ids if name in members]:
            raise Refuted("members: expected flows of the problem, in its order")
        if not 1 <= len(members) <= number(self.arguments.get("size"), "options: size", null=math.inf):
            raise Refuted(f"members: a coalition of {len(members)} is not allowed")
        for flow, name in enumerate(problem.flow_ids):
            if name in members and not state.rates[flow] > had[flow] * (1 + TIE):
                raise Refuted(f"members: flow {quoted(name)} does not gain")
            if name not in members and sorted(state.routing.path(flow)) != sorted(before[flow]):
                raise Refuted(f"members: flow {quoted(name)} moves, and is not among them")
        self._members = len(members)
        self.audit.recomputed.append("only the members move, and each of them gains")
        return state

    def objective(self, state: State) -> Objective:
        return Objective.relative(-float(self._members))


class _Response(FairRates):
    attains_own_bound = True

    def state(self, claim: Claim) -> State:
        problem, state, name = self.problem, super().state(claim), self.arguments.get("flow")
        if not isinstance(name, str) or name not in problem.flow_index:
            raise Refuted(f"options: the problem has no flow {quoted(name)}")
        self._flow = problem.flow_index[name]
        before = allowed_routes(problem, self.arguments.get("routes"), "options: routes", self.audit.deadline)
        for flow, (route, now) in enumerate(zip(before, self.fair.routes, strict=True)):
            if flow != self._flow and sorted(route) != sorted(now):
                raise Refuted(f"routes: flow {quoted(problem.flow_ids[flow])} may not move")
        self.audit.recomputed.append("only the one flow moves")
        return state

    def objective(self, state: State) -> Objective:
        return Objective.relative(float(self.fair.rates[self._flow]), state.negligible)

    def own_bound(self, state: State) -> float | None:
        return self.fair.best_rate(self._flow)


class _Packing(ModelCheck):
    maximises = False

    def state(self, claim: Claim) -> State:
        problem, absent = self.problem, self.arguments.get("absent")
        if not isinstance(absent, list):
            raise Refuted("options: `absent` must be a list of flows")
        given = in_order(claim.get("routes"), problem.flow_ids, "routes")
        paths = [
            [] if name in absent and names == [] else [allowed_route(problem, flow, names, "routes")]
            for flow, (name, names) in enumerate(zip(problem.flow_ids, given, strict=True))
        ]
        routing = Routing.of(len(problem.capacity), paths)
        users = np.bincount(routing.entries, minlength=routing.links)
        for link in np.flatnonzero(users > per_link(problem, self.arguments.get("bounds")))[:1]:
            raise Refuted(f"routes: link {quoted(problem.link_ids[link])} has {users[link]} flows, above its bound")
        self.audit.recomputed.append("the routes are allowed, and no link has more flows than its bound")
        return State(problem, None, routing)

    def objective(self, state: State) -> Objective:
        assert state.routing is not None
        return Objective.relative(float(len(state.routing.entries)))


_CHECKS: dict[str, type[ModelCheck]] = {
    "mcap": FreeRates,
    "uniform_mcap": _OneRate,
    "k_splittable_flow": _Splittable,
    "fair_optimum": FairRates,
    "best_equilibrium": _BestEquilibrium,
    "worst_equilibrium": _WorstEquilibrium,
    "coalition_deviation": _Coalition,
    "routing_best_response": _Response,
    "strategy_packing": _Packing,
}


def check_model(builder: object, problem: Problem, arguments: Mapping[str, Any], audit: Audit) -> ModelCheck:
    if str(builder) not in _CHECKS:
        raise Refuted(f"options: the routing game has no builder {quoted(builder)}")
    return _CHECKS[str(builder)](problem, arguments, audit)
