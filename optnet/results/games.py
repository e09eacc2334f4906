"""Results of the games. Rates are arrays in the order of the problem's flows."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from optnet.allocation.results import Splits
from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import Result, Routes, by_id, finite, is_closed


@dataclass(frozen=True, eq=False)
class Interval:
    """Encloses a true value."""

    lower: float
    upper: float

    @property
    def is_closed(self) -> bool:
        return is_closed(self.lower, self.upper)

    def to_dict(self) -> dict[str, Any]:
        return {"lower": finite(self.lower), "upper": finite(self.upper)}


@dataclass(frozen=True, eq=False)
class Extreme(Interval):
    """The greatest or least total over a set of states. A witness attains one end, a proof gives the other."""

    routes: Routes | None
    rates: Floats | None
    proof: str
    """The method that gave the other end."""
    splits: Splits | None = None

    def describe(self, problem: Problem) -> dict[str, Any]:
        rates = by_id(problem.flow_ids, self.rates)
        routes, splits = self.routes and dict(self.routes), {} if self.splits is None else {"splits": self.splits}
        return {**self.to_dict(), "routes": routes, "rates": rates, **splits, "proof": self.proof}


def largest_coalition(equilibria: object, players: int) -> int:
    """How many players may move together under "nash", "strong" or a number."""
    if equilibria in ("nash", "strong"):
        return 1 if equilibria == "nash" else max(players, 1)
    if not (
        str(equilibria).isascii() and str(equilibria).isdigit() and len(str(equilibria)) < 10 and int(str(equilibria))
    ):
        raise ValueError(f"must be nash, strong or a coalition size of 1 or more, not {quoted(equilibria)}")
    return min(int(str(equilibria)), max(players, 1))


@dataclass(frozen=True)
class Theorem:
    """A bound from Harks et al. on `ratio`, which is "poa" or "pos"."""

    ratio: str
    bound: float
    number: int
    applies_to: str


def ratio(numerator: Interval, denominator: Interval) -> Interval:
    """Encloses a quotient that is known to be at least 1. Nothing over nothing counts as 1."""
    if numerator.upper == 0:
        return Interval(1.0, 1.0)
    least = numerator.lower / denominator.upper if denominator.upper else math.inf if numerator.lower else 1.0
    most = numerator.upper / denominator.lower if denominator.lower else math.inf
    return Interval(max(1.0, least), max(1.0, most))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AnarchyResult(Result):
    command = "anarchy"
    optimum: Extreme
    best: Extreme
    worst: Extreme
    prices: Floats | None
    """Link prices from which `verify` recomputes an upper bound on the optimum."""
    interrupted: bool = False
    history: tuple[Mapping[str, float | None], ...] = ()
    """The witnesses' values and the bounds over time."""
    theorems: tuple[Theorem, ...] = ()
    measure: str = "total rate"
    """What the intervals enclose: also "welfare", "equivalent rate" or "cost"."""
    extra: Mapping[str, Any] = field(default_factory=dict)

    @property
    def poa(self) -> Interval:
        return ratio(self.worst, self.optimum) if self.measure == "cost" else ratio(self.optimum, self.worst)

    @property
    def pos(self) -> Interval:
        return ratio(self.best, self.optimum) if self.measure == "cost" else ratio(self.optimum, self.best)

    def _answer(self) -> dict[str, Any]:
        return {
            "interrupted": self.interrupted,
            "poa": self.poa.to_dict(),
            "pos": self.pos.to_dict(),
            "measure": self.measure,
            **self.extra,
            "theorems": [asdict(theorem) for theorem in self.theorems],
            **{name: getattr(self, name).describe(self.problem) for name in ("optimum", "best", "worst")},
            "prices": by_id(self.problem.link_ids, self.prices),
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EquilibriumResult(Result):
    command = "equilibrium"
    routes: Routes
    rates: Floats
    regret: float
    """The most that any player could gain alone: in rate, payoff or cost, as its game has it."""
    rounds: int
    moves: int
    extra: Mapping[str, Any] = field(default_factory=dict)
    """What the method adds: a `cycle`, `blocking`, a `trace`. Each is also an attribute."""

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["extra"][name]
        except KeyError:
            raise AttributeError(name) from None

    @property
    def cycle(self) -> list[Routes] | None:
        return self.extra.get("cycle")

    @property
    def total(self) -> float:
        return math.fsum(self.rates)

    def _answer(self) -> dict[str, Any]:
        return {
            "total": self.total,
            "regret": finite(self.regret),
            "rounds": self.rounds,
            "moves": self.moves,
            **self.extra,
            "routes": dict(self.routes),
            "rates": by_id(self.problem.flow_ids, self.rates),
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OptimumResult(Result):
    command = "optimum"
    objective: float | None
    """The total rate of `routes`; None if no feasible routes are known."""
    bound: float | None
    routes: Routes | None
    rates: Floats | None
    proof: str
    prices: Floats | None
    interrupted: bool = False
    history: tuple[Mapping[str, float | None], ...] = ()
    """The witnesses' values and the bounds over time."""
    splits: Splits | None = None
    """With `paths`: each flow's routes and their rates. `routes` then holds the heaviest."""
    guarantee: float | None = None
    """For an approximation: the optimum is at most this many times its total."""

    def _answer(self) -> dict[str, Any]:
        return {
            "interrupted": self.interrupted,
            "objective": self.objective,
            "bound": finite(self.bound),
            "proof": self.proof,
            "guarantee": self.guarantee,
            **({} if self.splits is None else {"splits": self.splits}),
            "routes": self.routes,
            "rates": by_id(self.problem.flow_ids, self.rates),
            "prices": by_id(self.problem.link_ids, self.prices),
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SimulationResult(EquilibriumResult):
    command = "simulate"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DesignResult(EquilibriumResult):
    """An equilibrium of the `designed` problem."""

    command = "design"
    designed: Problem
    bound: float | None
    """No routes and rates at all have a larger total."""
    proof: str | None

    @property
    def weights(self) -> Floats:
        return self.designed.weight

    def _answer(self) -> dict[str, Any]:
        weights = by_id(self.problem.flow_ids, self.weights)
        known = {
            "weights": weights,
            "designed_hash": self.designed.hash,
            "bound": finite(self.bound),
            "proof": self.proof,
        }
        return super()._answer() | known
