"""Sorts each claimed bound of the routing game into recomputed, refuted, or resting on a solver."""

import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from optnet.problem.arrays import Floats
from optnet.problem.problem import TIE, Problem
from optnet.verification.audit import Audit, amounts, at_most
from optnet.verification.filling import state_of
from optnet.verification.relaxation import Relaxation

LISTED_UP_TO = 1000
"""In a game with at most this many states, `verify` lists them all and trusts no solver."""


class Bounds:
    def __init__(
        self, problem: Problem, result: Mapping[str, Any], audit: Audit, sharing: str, *, size: int = 1, paths: int = 1
    ) -> None:
        """`size` is the largest coalition that may move; a flow may use `paths` strategies at once."""
        self._problem, self._audit, self._sharing, self._size = problem, audit, sharing, size
        self._relaxation = Relaxation(problem, fair=sharing == "fair", paths=paths)
        self._prices: Floats | None = None
        if result.get("prices") is not None:
            self._prices = amounts(result["prices"], problem.link_ids, "prices")

    @cached_property
    def _ceiling(self) -> float:
        if self._sharing == "uniform":
            return float(self._relaxation.most.min()) * self._problem.flow_count
        return min(self._relaxation.total_at_most(None), self._relaxation.total_at_most(self._prices))

    @cached_property
    def _by_listing(self) -> dict[str, float]:
        problem, strategies, states = self._problem, [], 1
        for space in problem.spaces:
            listed = space.listed(LISTED_UP_TO // states)
            if listed is None or problem.flow_count > 30:
                return {}
            strategies.append(listed)
            states *= len(listed)
        rates = np.array([state_of(problem, routes).rates for routes in itertools.product(*strategies)])
        picks = np.array(list(itertools.product(*(range(len(listed)) for listed in strategies))))

        def is_stable(state: int) -> bool:
            moved, gains = picks != picks[state], rates > rates[state] * (1 + TIE)
            movers = moved.sum(axis=1)
            return not ((gains | ~moved).all(axis=1) & (movers > 0) & (movers <= self._size)).any()

        totals = rates.sum(axis=1)
        stable = totals[[is_stable(state) for state in range(states)]]
        return {"optimum": totals.max(), "best": stable.max(), "worst": stable.min()}

    def check(self, name: str, bound: float, proof: object) -> None:
        audit, from_below = self._audit, name == "worst"
        claim = f"{name}: the total is at {'least' if from_below else 'most'} {bound:.10g}"

        def follows_from(known: float) -> bool:
            return at_most(bound, known) if from_below else at_most(known, bound)

        if follows_from(
            self._relaxation.with_fair_sharing().least_equilibrium_total() if from_below else self._ceiling
        ):
            audit.recomputed.append(f"{claim}, by the relaxation")
        elif (self._sharing == "fair" or name != "optimum") and name in self._by_listing:
            true = self._by_listing[name]
            if audit.require(follows_from(true), f"{claim} by the result, but a state has {true:.10g}"):
                audit.recomputed.append(f"{claim}, by listing every state")
        elif audit.require(proof != "relaxation", f"{claim} by the result, but the relaxation gives less"):
            audit.trusted.append(f"{claim}, by the {proof if isinstance(proof, str) else 'solver'}")

    def check_infeasible(self) -> None:
        needed = self._problem.min_rate
        if not self._audit.require(bool(needed.any()), "without minimum rates, rates of 0 are feasible"):
            return
        if (needed > self._relaxation.most).any() or not at_most(needed.sum(), self._ceiling):
            self._audit.recomputed.append("the minimum rates do not fit, by the relaxation")
        else:
            self._audit.trusted.append("the minimum rates do not fit, by the solver")
