"""Results of the routing game."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from optnet.games.routing.variants import with_weights
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import by_id, finite
from optnet.results.figures import at_most, bound_beside, meets
from optnet.results.games import EquilibriumResult, SimulationResult
from optnet.results.showing import TextTable
from optnet.results.stored import Stored
from optnet.results.tables import Style


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RoutingEquilibrium(EquilibriumResult):
    coalitions_checked_by: str | None = None
    potentials: list[list[float]] | None = None
    """The sorted finishing times, before any coalition moved and after each."""
    oracle_calls: int | None = None
    finished: bool | None = None
    """Whether Dual Greedy fixed every player in time."""
    _regret_is_a_rate = True

    def _details(self) -> dict[str, Any]:
        return self._stated("oracle_calls", "finished", "coalitions_checked_by", "potentials") | super()._details()

    def text(self) -> Iterator[str | TextTable]:
        yield from super().text()
        if self.coalitions_checked_by is not None and self.status == "equilibrium":
            yield f"No coalition gains ({self.options['equilibria']}), by {self.coalitions_checked_by}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RoutingSimulationResult(RoutingEquilibrium, SimulationResult):
    pass


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DesignResult(RoutingEquilibrium):
    """An equilibrium of the `designed` problem."""

    command = "design"
    what_is_designed = "weights and routes"
    designed: Problem
    bound: float | None
    """No routes and rates at all have a larger total."""
    proof: str | None

    @classmethod
    def stored_fields(cls, stored: Stored) -> dict[str, Any]:
        problem = stored.problem
        start = [tuple(map(problem.link_position, route)) for route in stored.routes().values()]
        return super().stored_fields(stored) | {"designed": with_weights(problem, stored.per_flow("weights"), start)}

    @property
    def weights(self) -> Floats:
        return self.designed.weight

    def headlines(self) -> dict[str, Any]:
        return super().headlines() | self._stated("bound")

    def flow_columns(self) -> dict[str, Any]:
        return {"weight": self.weights}

    def styles(self) -> dict[str, Style]:
        return super().styles() | {"bound": Style(lambda bound: bound_beside(self.total, bound, self.problem.unit))}

    def text(self) -> Iterator[str | TextTable]:
        yield from super().text()
        if meets(self.total, self.bound):
            yield f"No allocation has a larger total, by the {self.proof}"
        elif self.bound is not None:
            most = at_most(self.bound, self.problem.unit, self.total)
            yield f"No allocation has more than {most}, by the {self.proof}"

    def _answer(self) -> dict[str, Any]:
        weights = by_id(self.problem.flow_ids, self.weights)
        known = {
            "weights": weights,
            "designed_hash": self.designed.hash,
            "bound": finite(self.bound),
            "proof": self.proof,
        }
        return super()._answer() | known
