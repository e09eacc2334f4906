"""What the check of a builder's model supplies, and the state from which users' formulas are recomputed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.results.common import OPTIMAL_GAP
from optnet.results.formula import LOAD, RATE, USES, Constraint, Term
from optnet.verification.audit import Audit, Claim, Refuted
from optnet.verification.lagrangian import Lagrangian, Multipliers, Region
from optnet.verification.strategies import greatest_widths


@dataclass(frozen=True, eq=False)
class State:
    """A solved model's state, which its check has found to be allowed."""

    problem: Problem
    rates: Floats | None
    routing: Routing | None = None
    path_rates: Floats | None = None
    """For each path of `routing`."""

    @cached_property
    def loads(self) -> Floats | None:
        if self.routing is None or self.path_rates is None:
            return None
        return np.asarray(self.routing.matrix @ self.path_rates)

    @cached_property
    def negligible(self) -> float:
        """A rate that a solver cannot tell from 0 in this network."""
        capacity, largest = self.problem.capacity, 0.0 if self.rates is None else self.rates.max(initial=0)
        return float(max(1e-9 * largest, 1e-8 * (capacity[capacity > 0].min() if capacity.any() else 1.0)))

    @cached_property
    def _widths(self) -> Floats:
        return np.minimum(greatest_widths(self.problem, math.inf), self.problem.peak_rate)

    def floor_of(self, term: Term) -> float:
        """The same for one rate or load, which may be on far narrower links."""
        problem, name = self.problem, term.arguments[0]
        own = (
            problem.capacity[problem.link_index[name]] if term.name == LOAD else self._widths[problem.flow_index[name]]
        )
        return min(self.negligible, 1e-8 * float(own))

    def is_at(self, constraint: Constraint, side: float) -> bool:
        """Whether a linear constraint is at its upper limit, or with a negative `side` its lower one."""
        assert constraint.formula is not None
        room = (constraint.upper if side > 0 else constraint.lower) - constraint.formula.value(self.value_of)
        size = constraint.formula.magnitude(
            self.value_of, lambda term: self.value_of(term) + self.floor_of(term) / OPTIMAL_GAP
        )
        return bool(np.sign(side) * room <= OPTIMAL_GAP * size)

    def value_of(self, term: Term) -> float:
        routing, links = self.routing, self.problem.network.resource_index
        if term.name == LOAD and self.loads is not None and term.arguments[0] in links:
            return float(self.loads[links[term.arguments[0]]])
        flow = self.problem.flow_index.get(term.arguments[0]) if term.name != LOAD else None
        if flow is not None and len(term.arguments) == 1 and self.rates is not None:
            return float(self.rates[flow])
        if flow is not None and len(term.arguments) == 2 and routing is not None and term.arguments[1] in links:
            own = range(routing.first_path[flow], routing.first_path[flow + 1])
            crossing = [path for path in own if links[term.arguments[1]] in routing.path(path)]
            if term.name == USES:
                return float(bool(crossing))
            if term.name == RATE and self.path_rates is not None:
                return float(self.path_rates[crossing].sum())
        raise Refuted(f"this model has no {quoted(str(term))}")


class Objective(NamedTuple):
    value: float
    tolerance: float
    """A bound that is this near makes it optimal."""

    @classmethod
    def relative(cls, value: float, floor: float = 0.0) -> "Objective":
        return cls(value, OPTIMAL_GAP * abs(value) + floor)


class Bound(NamedTuple):
    value: float
    is_settled: bool = True
    """False if the objective does not say all, and the rest is not proven: the rates of the richer flows."""


class ModelCheck:
    """Recomputes a solved model from the problem and the builder's `arguments`. It shares no code with the model."""

    maximises = True
    """Of the builder's own objective."""
    attains_own_bound = False
    """Whether, without constraints of the user's, some state reaches `own_bound`."""

    def __init__(self, problem: Problem, arguments: Mapping[str, Any], audit: Audit) -> None:
        self.problem, self.arguments, self.audit = problem, arguments, audit

    def state(self, claim: Claim) -> State:
        """From the claim's `rates`, `routes` or `splits`, and details. Raises Refuted unless the model allows it."""
        raise NotImplementedError

    def objective(self, state: State) -> Objective:
        """The builder's own."""
        raise NotImplementedError

    def own_bound(self, state: State) -> float | None:
        """On the builder's own objective, whatever the user's constraints, if the check can work one out alone."""
        return None

    def region(self) -> Region | None:
        """A polyhedron that holds all the model's states. With one, prices can prove bounds and infeasibility."""
        return None

    def bound(self, state: State, lagrangian: Lagrangian, evidence: Sequence[Multipliers]) -> Bound | None:
        """On the builder's own objective; None if multipliers cannot prove one. Levels follow the first set."""
        return None
