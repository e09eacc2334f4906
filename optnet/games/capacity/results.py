"""Results of the capacity game."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from optnet.games.capacity.check.states import regrets
from optnet.games.capacity.rules import CapacityGame
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import NamedRoutes, finite
from optnet.results.evaluation import EvaluationResult
from optnet.results.figures import figure
from optnet.results.games import AnarchyResult, EquilibriumResult, SimulationResult
from optnet.results.showing import TextTable
from optnet.results.status import Status
from optnet.results.tables import Style, price_style
from optnet.solvers.stopwatch import work_clock

ByLinkAndFlow = dict[str, dict[str, float]]
_COMPARISON = ("optimum_welfare", "measure", "ratio", "pareto_optimal", "pareto_improvement")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CapacityEquilibrium(EquilibriumResult):
    welfare: float | None = None
    """None if it is minus infinity."""
    shares: ByLinkAndFlow | None = None
    """None where every share is its flow's rate."""
    optimum_welfare: float | None = None
    """This and the next four are set with `compare`."""
    measure: str | None = None
    ratio: float | None = None
    pareto_optimal: bool | None = None
    pareto_improvement: dict[str, float] | None = None

    def _details(self) -> dict[str, Any]:
        names = ("welfare", "shares", *(() if self.pareto_optimal is None else _COMPARISON))
        return {name: getattr(self, name) for name in names} | super()._details()

    def headlines(self) -> dict[str, Any]:
        return super().headlines() | self._stated("welfare", "ratio")

    def _state_text(self) -> Iterator[str | TextTable]:
        yield from super()._state_text()
        if self.pareto_optimal is not None:
            yield (
                f"Welfare {figure(self.welfare)}, against an optimum of {figure(self.optimum_welfare)} "
                f"(ratio of {self.measure} {figure(self.ratio)}); {'' if self.pareto_optimal else 'not '}Pareto optimal"
            )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CapacitySimulation(CapacityEquilibrium, SimulationResult):
    pass


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CapacityAnarchy(AnarchyResult):
    multipliers: dict[str, Any] | None = None
    """From these `verify` recomputes the bound on the best equilibrium."""

    def _details(self) -> dict[str, Any]:
        return self._stated("multipliers")

    def styles(self) -> dict[str, Style]:
        rates = self.optimum.rates
        return super().styles() | ({} if rates is None else {"price": price_style(self.problem, rates)})

    def text(self) -> Iterator[str | TextTable]:
        yield from super().text()
        if self.measure == "equivalent rate":
            yield "\nUtilities are negative at this alpha, so the ratios compare equivalent rates, not welfare."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CapacityEvaluation(EvaluationResult):
    """The players are the links, so `payoffs` and `regrets` follow the links."""

    shares: ByLinkAndFlow
    welfare: float | None
    """None if it is minus infinity."""

    @staticmethod
    def _players_of(problem: Problem) -> Sequence[str]:
        return problem.link_ids

    def headlines(self) -> dict[str, Any]:
        return super().headlines() | self._stated("welfare")

    def flow_columns(self) -> dict[str, Any]:
        return {}

    def link_columns(self) -> dict[str, Any]:
        return super().link_columns() | self._player_columns()

    def _details(self) -> dict[str, Any]:
        return {"welfare": self.welfare, "shares": self.shares}


def profile_fields(game: CapacityGame, shares: Floats, options: dict[str, Any], started: float) -> dict[str, Any]:
    """What every result says of a profile. The regret is recomputed here, whatever produced it."""
    rates, regret = game.rates(shares), float(regrets(game, shares).max())
    return {
        "problem": game.problem,
        "options": {"game": "capacity", **game.options, **options},
        "status": Status.NOT_CONVERGED if regret else Status.EQUILIBRIUM,
        "routes": NamedRoutes(game.problem, game.routing),
        "rates": rates,
        "regret": regret,
        "welfare": finite(game.welfare(rates)),
        "remarks": game.remarks,
        "seconds": work_clock() - started,
    }


def by_link(game: CapacityGame, values: Floats) -> ByLinkAndFlow:
    problem, named = game.problem, ByLinkAndFlow()
    for link, flow, value in zip(game.routing.entries.tolist(), game.flow_of.tolist(), values.tolist(), strict=True):
        named.setdefault(problem.link_ids[link], {})[problem.flow_ids[flow]] = value
    return named
