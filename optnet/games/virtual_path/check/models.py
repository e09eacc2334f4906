"""Checks of the virtual path game's models, once `solve` has solved them with the user's constraints."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.games.virtual_path.check.bounds import cost_at_least
from optnet.games.virtual_path.check.states import regrets
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.audit import (
    Audit,
    Claim,
    Refuted,
    amounts,
    require_feasible,
    require_fixed_routes,
    require_same,
)
from optnet.verification.lagrangian import Region
from optnet.verification.models import ModelCheck, Objective, State
from optnet.verification.splits import checked_splits


class _Reservations(ModelCheck):
    maximises = False

    def __init__(self, problem: Problem, arguments: Mapping[str, Any], audit: Audit) -> None:
        super().__init__(problem, arguments, audit)
        self.game = VirtualPathGame(problem)

    def state(self, claim: Claim) -> State:
        problem, routing = self.problem, self.game.routing
        self.reserved = rates = amounts(claim.get("rates"), problem.flow_ids, "rates")
        if routing.is_single:
            require_fixed_routes(problem, routing, claim.get("routes"), "routes", self.audit.deadline)
        else:
            self.reserved = self._by_path(claim.get("splits"))
            require_same(rates, routing.per_flow(self.reserved), problem.flow_ids, "rate")
        return State(problem, rates, routing, self.reserved)

    def _by_path(self, splits: object) -> Floats:
        taken, reserved = checked_splits(self.problem, splits, self.audit.deadline)
        names = "first_path", "first_entry", "entries"
        if not all(np.array_equal(getattr(taken, name), getattr(self.game.routing, name)) for name in names):
            raise Refuted("splits must list each of a user's paths, in order")
        return reserved


class _Response(_Reservations):
    def state(self, claim: Claim) -> State:
        state, game, name = super().state(claim), self.game, self.arguments.get("flow")
        if not isinstance(name, str) or name not in self.problem.flow_index:
            raise Refuted(f"options: the problem has no flow {quoted(name)}")
        self._user, before = self.problem.flow_index[name], self._by_path(self.arguments.get("splits"))
        own, self.attains_own_bound = game.routing.owner == self._user, game.routing.is_single
        for path in np.flatnonzero(~own & (np.abs(self.reserved - before) > 1e-12 * before))[:1]:
            raise Refuted(f"rates: flow {quoted(self.problem.flow_ids[game.routing.owner[path]])} may not change")
        ceiling = game.ceilings(game.free(before)[game.link] + before[game.path_of])
        if (own & (self.reserved > ceiling * (1 + 1e-9))).any():
            raise Refuted(f"rates: flow {quoted(name)} reserves more than the others leave it")
        self.audit.recomputed.append("only the one user changes its reservations, within what the others leave")
        return state

    def objective(self, state: State) -> Objective:
        return _cost(float(self.game.costs(self.reserved)[self._user]))

    def own_bound(self, state: State) -> float | None:
        cost = self.objective(state).value
        return cost - float(regrets(self.game, self.reserved)[self._user]) if math.isfinite(cost) else None


class _Optimum(_Reservations):
    def state(self, claim: Claim) -> State:
        if self.game.own_link_cost:
            raise Refuted("with a user's own reservation_cost there is no model of the optimum")
        state = super().state(claim)
        assert state.rates is not None and state.loads is not None
        require_feasible(self.problem, state.rates, state.loads, "rates")
        self._prices = amounts(claim.get("bounding_prices"), self.problem.link_ids, "bounding_prices")
        self.audit.recomputed.append("the reservations fit")
        return state

    def objective(self, state: State) -> Objective:
        game, assigned = self.game, self.game.routing.per_flow(self.reserved)
        assert state.loads is not None
        links = np.flatnonzero(state.loads)
        paid = state.loads[links] @ game.unit_cost(links, game.free(self.reserved)[links])
        return _cost(float(paid + game.blocking_cost(assigned).sum()))

    def own_bound(self, state: State) -> float | None:
        return cost_at_least(self.game, self._prices, self.audit.deadline)

    def region(self) -> Region | None:
        return Region(self.game.routing, self.game.least, self.game.most, is_exact=False)


def _cost(value: float) -> Objective:
    return Objective.relative(value) if math.isfinite(value) else Objective(value, 0.0)


_CHECKS = {"virtual_path_best_response": _Response, "virtual_path_optimum": _Optimum}


def check_model(builder: object, problem: Problem, arguments: Mapping[str, Any], audit: Audit) -> ModelCheck:
    if str(builder) not in _CHECKS:
        raise Refuted(f"options: the virtual path game has no builder {quoted(builder)}")
    return _CHECKS[str(builder)](problem, arguments, audit)
