"""A base for games in which each flow takes one of its strategies. One method then gives results and checks."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from optnet.games.game import Game
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem
from optnet.problem.spaces import strategies_if_few
from optnet.results.games import EquilibriumResult, Extreme
from optnet.results.status import Status
from optnet.verification import anarchy
from optnet.verification.audit import (
    Audit,
    Claim,
    allowed_routes,
    amounts,
    at_most,
    number,
    require_null,
    require_same,
    require_status,
    require_time,
    stated,
)

LISTED_UP_TO = 10_000
"""`verify` tries every state of a game with at most this many. In a larger one, bounds are taken on trust."""


class Evaluation(NamedTuple):
    rates: Floats
    value: float
    """The state's worth, in the game's `measure`."""
    regret: float
    """The most that one player gains by moving alone. It must be exactly 0 in an equilibrium."""


class RouteGame(Game):
    """Override `evaluate`, and build on it in `equilibrium` and `extremes`. A route is a tuple of link positions."""

    def evaluate(self, problem: Problem, routes: Sequence[Route]) -> Evaluation:
        """The game's definition, which is all that `verify` believes."""
        raise self._lacks("evaluate")

    def result_for(
        self, problem: Problem, routes: Sequence[Route], rounds: int, moves: int, seconds: float = 0.0
    ) -> EquilibriumResult:
        """The result of play that ended at these routes."""
        state = self.evaluate(problem, routes)
        return EquilibriumResult(
            problem=problem,
            options={"game": self.name},
            status=Status.NOT_CONVERGED if state.regret else Status.EQUILIBRIUM,
            seconds=seconds,
            routes=problem.named_routes(routes),
            rates=np.asarray(state.rates, dtype=np.float64),
            regret=float(state.regret),
            rounds=rounds,
            moves=moves,
        )

    def extreme_at(self, problem: Problem, routes: Sequence[Route], proof: str, bound: float | None = None) -> Extreme:
        """These routes attain one end. The other is `bound`, which `proof` names; None if they are the extreme."""
        rates, value, _ = self.evaluate(problem, routes)
        lower, upper = sorted([float(value), float(value if bound is None else bound)])
        return Extreme(lower, upper, problem.named_routes(routes), np.asarray(rates, dtype=np.float64), proof)

    def check_equilibrium(self, problem: Problem, claim: Claim, audit: Audit) -> None:
        state = self._witness(problem, claim, "", audit, stable=True)
        require_status(claim, {"equilibrium"} if not state.regret else {"equilibrium", "not-converged"})
        audit.require_equal(number(claim.get("regret"), "regret"), state.regret, "regret")
        audit.require_equal(number(claim.get("total"), "total"), math.fsum(state.rates), "total")

    def check_anarchy(self, problem: Problem, claim: Claim, audit: Audit) -> None:
        ends = anarchy.read_intervals(claim, audit)
        anarchy.require_measure(claim, self.measure, audit)
        anarchy.require_no_theorems(claim, audit)
        require_null(claim, ["prices"], "this game has none")
        values = {}
        for name in ends:
            values[name] = self._witness(problem, claim[name], f"{name}: ", audit, stable=name != "optimum").value
            anarchy.read_proof(claim[name], f"{name}.proof", (), audit)
        anarchy.check_intervals(claim, ends, values, audit, costs=self.minimise)
        audit.later(lambda: self._check_bounds(problem, ends, audit))

    def _witness(self, problem: Problem, claim: Claim, prefix: str, audit: Audit, *, stable: bool) -> Evaluation:
        state = self.evaluate(problem, allowed_routes(problem, stated(claim, "routes", prefix), f"{prefix}routes"))
        claimed = amounts(claim.get("rates"), problem.flow_ids, f"{prefix}rates")
        require_same(claimed, np.asarray(state.rates), problem.flow_ids, "rate")
        if stable and audit.require(not state.regret, f"{prefix}no equilibrium: a player gains {state.regret:.6g}"):
            audit.recomputed.append(f"{prefix}no player gains by changing its route")
        return state

    def _check_bounds(self, problem: Problem, ends: dict[str, Any], audit: Audit) -> None:
        """The witnesses are states, so an interval holds exactly when no state lies beyond its other end."""
        if (strategies := strategies_if_few(problem.spaces, LISTED_UP_TO)) is None:
            audit.trusted.append(f"the bounds on the {self.measure}, as there are over {LISTED_UP_TO:,} states")
            return
        every, stable = [], []
        for routes in itertools.product(*strategies):
            require_time(audit.deadline)
            state = self.evaluate(problem, routes)
            every.append(state.value)
            stable += [] if state.regret else [state.value]
        good, bad = (min, max) if self.minimise else (max, min)
        for name, value in ("optimum", good(every)), ("best", good(stable)), ("worst", bad(stable)):
            within = at_most(ends[name].lower, value) and at_most(value, ends[name].upper)
            if audit.require(within, f"{name}: the {self.measure} is {value:.10g}, by listing every state"):
                audit.recomputed.append(f"{name}: the interval holds, by listing every state")
