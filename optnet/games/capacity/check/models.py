"""Checks of the capacity game's models, once `solve` has solved them with the user's constraints."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.games.capacity.check.bounds import least_stable_welfare, stable_welfare_at_most
from optnet.games.capacity.check.claims import read_multipliers
from optnet.games.capacity.check.states import regrets
from optnet.games.capacity.rules import CapacityGame, require_no_peaks
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.results.common import OPTIMAL_GAP
from optnet.verification.audit import (
    Audit,
    Claim,
    Refuted,
    amounts,
    in_order,
    number,
    require_feasible,
    require_fixed_routes,
    require_null,
)
from optnet.verification.lagrangian import Lagrangian, Multipliers, Region
from optnet.verification.models import Bound, ModelCheck, Objective, State


class _OfTheGame(ModelCheck):
    def __init__(self, problem: Problem, arguments: Mapping[str, Any], audit: Audit) -> None:
        super().__init__(problem, arguments, audit)
        self.game = CapacityGame.of(problem, arguments.get("fairness"), str(arguments.get("payoff")))

    def _terms(self, worth: Floats, rates: Floats) -> Floats:
        return np.where(worth > 0, worth * self.game.utility(rates), 0.0)

    def _welfare(self, worth: Floats, rates: Floats) -> Objective:
        """Its tolerance is what one part in a million of every rate is worth."""
        value = math.fsum(self._terms(worth, rates))
        size = worth[worth > 0] @ rates[worth > 0] ** (1 - self.game.alpha) if math.isfinite(value) else 0.0
        return Objective(value, OPTIMAL_GAP * float(size))


class _LinkResponse(_OfTheGame):
    """Its problem has only the link's flows, each on that link alone."""

    def __init__(self, problem: Problem, arguments: Mapping[str, Any], audit: Audit) -> None:
        super().__init__(problem, arguments, audit)
        game, name = self.game, arguments.get("link")
        link = problem.link_index.get(name) if isinstance(name, str) else None
        if link is None or not len(flows := game.flow_of[game.routing.entries == link]):
            raise Refuted(f"options: no flow crosses a link {quoted(name)}")
        self.problem, self._paths = (
            problem.only(flows.tolist()),
            Routing.of(game.routing.links, [[(link,)]] * len(flows)),
        )
        listed = in_order(arguments.get("caps"), self.problem.flow_ids, "options: caps")
        caps = np.array([number(cap, "options: caps", null=math.inf) for cap in listed])
        self._most = np.minimum(np.minimum(caps, self.problem.peak_rate), problem.capacity[link])
        self._worth = np.where(self._most > 0, game.worth[flows], 0.0)

    def state(self, claim: Claim) -> State:
        rates = amounts(claim.get("rates"), self.problem.flow_ids, "rates")
        require_null(claim, ["routes"], "this model has one link")
        require_feasible(self.problem, rates, self._paths.matrix @ rates, "rates")
        for flow in np.flatnonzero(rates > self._most * (1 + 1e-9))[:1]:
            raise Refuted(f"rates: flow {quoted(self.problem.flow_ids[flow])} has more than it can use elsewhere")
        self.audit.recomputed.append("the rates fit the link, and no flow has more than it can use elsewhere")
        return State(self.problem, rates, self._paths, rates)

    def objective(self, state: State) -> Objective:
        assert state.rates is not None
        return self._welfare(self._worth, state.rates)

    def region(self) -> Region | None:
        return Region(self._paths, 0 * self._most, self._most)

    def bound(self, state: State, lagrangian: Lagrangian, evidence: Sequence[Multipliers]) -> Bound | None:
        costs = lagrangian.costs(evidence[0])
        return Bound(lagrangian.most_of(lambda x: self._terms(self._worth, x), costs, 0 * self._most, self._most))


class _Equilibrium(_OfTheGame):
    def state(self, claim: Claim) -> State:
        problem, game = self.problem, self.game
        require_no_peaks(problem)
        require_fixed_routes(problem, game.routing, claim.get("routes"), "routes", self.audit.deadline)
        rates = amounts(claim.get("rates"), problem.flow_ids, "rates")
        require_feasible(problem, rates, game.routing.matrix @ rates, "rates")
        if (gains := regrets(game, rates[game.flow_of])).any():
            raise Refuted(
                f"no equilibrium: link {quoted(problem.link_ids[int(gains.argmax())])} gains {gains.max():.6g}"
            )
        self.audit.recomputed.append("the rates fit, and no link gains by its best response")
        return State(problem, rates, game.routing, rates)

    def objective(self, state: State) -> Objective:
        assert state.rates is not None
        return self._welfare(self.problem.weight * self.game.counts, state.rates)

    def region(self) -> Region | None:
        return Region(self.game.routing, 0 * self.game.widths, self.problem.peak_rate, is_exact=False)


class _Best(_Equilibrium):
    def state(self, claim: Claim) -> State:
        given = claim.get("multipliers")
        self._multipliers = None if given is None else read_multipliers(self.game, given)
        return super().state(claim)

    def own_bound(self, state: State) -> float | None:
        return None if self._multipliers is None else stable_welfare_at_most(self.game, *self._multipliers)


class _Worst(_Equilibrium):
    maximises, attains_own_bound = False, True

    def objective(self, state: State) -> Objective:
        """Where all are starved, the welfare says nothing of its own scale."""
        found = super().objective(state)
        return found._replace(tolerance=max(found.tolerance, 1e-9 * self.game.welfare(self.game.widths)))

    def own_bound(self, state: State) -> float | None:
        if self.game.alpha >= 1:
            raise Refuted("options: the worst equilibrium has a model only for an alpha below 1")
        if not self.game.is_long.any():  # the equilibrium is then unique
            return self.objective(state).value
        return least_stable_welfare(self.game, self.audit.deadline)


_CHECKS = {
    "link_best_response": _LinkResponse,
    "best_capacity_equilibrium": _Best,
    "worst_capacity_equilibrium": _Worst,
}


def check_model(builder: object, problem: Problem, arguments: Mapping[str, Any], audit: Audit) -> ModelCheck:
    if str(builder) not in _CHECKS:
        raise Refuted(f"options: the capacity game has no builder {quoted(builder)}")
    return _CHECKS[str(builder)](problem, arguments, audit)
