"""The results of the latency game that hold one state. A flow's `rate` is its demand."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optnet.games.latency import showing
from optnet.games.latency.check.figures import Figures, dot
from optnet.games.latency.check.paths import least_costs
from optnet.games.latency.infeasible import MayBeInfeasible
from optnet.games.latency.maps import traffic_maps
from optnet.games.latency.rules import stated_tolls, traffic_of
from optnet.games.latency.state import State, finite_by_id, state_of, stored_state, with_infinities
from optnet.games.latency.tolls import with_tolls
from optnet.games.latency.waits import Waits, who_waits_longer
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP, Result, Routes, by_id, finite
from optnet.results.evaluation import EvaluationResult
from optnet.results.figures import at_least, bound_beside, figure, meets
from optnet.results.games import EquilibriumResult, OptimumResult
from optnet.results.showing import Bars, LinkMaps, Section, Shown, TextTable, counted
from optnet.results.status import Status
from optnet.results.stored import Stored
from optnet.results.tables import Style, Table, flow_table, ordered


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _OfOneState(State, Result):
    def _title(self) -> str:
        raise NotImplementedError

    def states(self) -> list[Shown]:
        return [showing.shown_state(self.problem, self, "rate", self._title())]

    def styles(self) -> dict[str, Style]:
        return super().styles() | showing.styles_of(self.problem)

    def headlines(self) -> dict[str, Any]:
        mean = showing.mean_latency(self.problem, self.total)
        return {"status": str(self.status), "total": self.total, "mean latency": mean, "gap": self.gap}

    def flow_columns(self) -> dict[str, Any]:
        return {"least latency": self.least_latencies, "mean latency": self.mean_latencies}

    def flow_details(self) -> dict[str, Any]:
        return {}

    def flow_table(self) -> Table:
        table = flow_table(self.problem, {"demand": self.problem.flows.demand} | self.flow_columns(), self.styles())
        return table._replace(order=ordered(-self.mean_latencies), first="the longest wait")

    def link_columns(self) -> dict[str, Any]:
        return {"latency": self.latencies}

    def link_figures(self) -> dict[str, Any]:
        capacities = showing.capacities(self.problem)
        use = {"utilisation": showing.share_of_capacity(self.problem, self.loads)} if capacities else {}
        return capacities | {"load": self.loads} | use | self.link_columns()

    def link_order(self) -> tuple[Ints, str]:
        return showing.by_delay(self)

    def _played_on(self) -> tuple[Problem, Mapping[str, Any]]:
        """The problem and the options that give its latencies and tolls."""
        return self.problem, self.options

    def link_maps(self) -> LinkMaps:
        problem, options = self._played_on()
        return traffic_maps(problem, options, showing.captioned(self), stated_tolls(problem))

    @classmethod
    def maps_of_model(cls, solved: Result, states: Sequence[tuple[str, Floats]]) -> LinkMaps:
        return traffic_maps(solved.problem, solved.options.get("arguments", {}), states, stated_tolls(solved.problem))

    def bars(self) -> Bars:
        problem, options = self._played_on()
        traffic = traffic_of(problem, options.get("latency"), options.get("packet_size"))
        quickest = least_costs(traffic, traffic.latencies.at(np.zeros(len(self.loads))))
        before = Waits("least latency when empty", "in an empty network", quickest)
        is_unique = self.command == "evaluate" or not (self.command == "optimum" or stated_tolls(problem).any())
        after = Waits("mean latency", "in this state", self.mean_latencies, is_unique)
        return who_waits_longer(self.problem, before, after)

    def text(self) -> Iterator[str | TextTable]:
        yield from showing.tables_text(self, self)
        yield showing.total_text(self.problem, self.total)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _OfSelfishUsers(_OfOneState):
    potential: float
    """The sum of each link's latency plus toll, integrated up to its load. An equilibrium minimises it."""
    least_costs: Floats | None = None
    """Where links have tolls: each flow's least latency plus toll."""

    @property
    def tolls(self) -> Floats:
        return stated_tolls(self.problem)

    @property
    def revenue(self) -> float:
        """The sum of load x toll."""
        return dot(self.loads, self.tolls)

    def headlines(self) -> dict[str, Any]:
        return super().headlines() | self._stated("potential", *["revenue"] * (self.least_costs is not None))

    def flow_columns(self) -> dict[str, Any]:
        return super().flow_columns() | ({} if self.least_costs is None else {"least cost": self.least_costs})

    def link_columns(self) -> dict[str, Any]:
        return super().link_columns() | ({} if self.least_costs is None else {"toll": self.tolls})

    def text(self) -> Iterator[str | TextTable]:
        yield from super().text()
        tolls = "" if self.least_costs is None else f", tolls paid {figure(self.revenue)}"
        yield f"Potential {figure(self.potential)}{tolls}, relative gap {showing.gap_text(self.gap)}"

    def _selfish_dict(self) -> dict[str, Any]:
        known: dict[str, Any] = {"potential": finite(self.potential)}
        if self.least_costs is not None:
            known |= {"revenue": self.revenue, "least_costs": finite_by_id(self.problem.flow_ids, self.least_costs)}
        return known | self.state_dict(self.problem)


def selfish_state(figures: Figures) -> dict[str, Any]:
    costs = figures.least_costs if figures.has_tolls else None
    return state_of(figures) | {"potential": figures.potential, "least_costs": costs}


def _stored_selfish_state(stored: Stored) -> dict[str, Any]:
    costs = with_infinities(stored.by_flow("least_costs", float | None)) if stored.has("least_costs") else None
    known = {"potential": stored.number("potential", null=math.inf), "least_costs": costs}
    return stored_state(stored) | known | {"rates": stored.problem.flows.demand}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LatencyEquilibrium(_OfSelfishUsers, MayBeInfeasible, EquilibriumResult):
    """Its `regret` is the most that a flow's users would save on average, and its `rounds` are the engine's."""

    routes: Routes = field(default_factory=dict)
    moves: int = 0

    @classmethod
    def stored_fields(cls, stored: Stored) -> dict[str, Any]:
        return super().stored_fields(stored) | _stored_selfish_state(stored)

    def _title(self) -> str:
        return "Equilibrium" if self.status == "equilibrium" else "Last state"

    def so_far(self) -> str:
        return f"relative gap {showing.gap_text(self.gap)}"

    def _answer(self) -> dict[str, Any]:
        return {"regret": finite(self.regret), "rounds": self.rounds, **self.extra, **self._selfish_dict()}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LatencyDesign(LatencyEquilibrium):
    """An equilibrium of the `designed` problem."""

    command = "design"
    what_is_designed = "tolls"
    designed: Problem
    bound: float
    """No state has a smaller total."""
    proof: str

    @classmethod
    def stored_fields(cls, stored: Stored) -> dict[str, Any]:
        designed, options = stored.problem, stored.part("options").data
        if designed.hash != stored.get("designed_hash"):
            traffic = traffic_of(designed, options.get("latency"), options.get("packet_size"))
            designed = with_tolls(traffic, stored.per_link("tolls"))
        return super().stored_fields(stored) | {"designed": designed}

    @property
    def tolls(self) -> Floats:
        return stated_tolls(self.designed)

    def _played_on(self) -> tuple[Problem, Mapping[str, Any]]:
        return self.designed, {}

    def headlines(self) -> dict[str, Any]:
        return super().headlines() | {"bound": self.bound}

    def styles(self) -> dict[str, Style]:
        return super().styles() | {"bound": Style(lambda bound: bound_beside(self.total, bound))}

    def text(self) -> Iterator[str | TextTable]:
        yield from super().text()
        yield _bound_text(self.total, self.bound, self.proof)

    def _answer(self) -> dict[str, Any]:
        known = {"designed_hash": self.designed.hash, "bound": self.bound, "proof": self.proof}
        return known | {"tolls": by_id(self.problem.link_ids, self.tolls)} | super()._answer()


def _bound_text(total: float, bound: float, proof: str) -> str:
    if meets(total, bound):
        return f"No state has a smaller total, by the {proof}"
    return f"No state has a total below {at_least(bound, None, total)}, by the {proof}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LatencyOptimum(_OfOneState, MayBeInfeasible, OptimumResult):
    """Its `objective` is its total delay, and no state has less than `bound`."""

    objective: float
    bound: float
    routes: None = None
    prices: None = None
    measure: str = showing.MEASURE

    @classmethod
    def stored_fields(cls, stored: Stored) -> dict[str, Any]:
        return stored_state(stored) | {"rates": stored.problem.flows.demand}

    @property
    def advice(self) -> list[str]:
        """The notes say why a gap is open."""
        return []

    def _title(self) -> str:
        return "Optimum" if self.status == "optimal" else "Best state found"

    def headlines(self) -> dict[str, Any]:
        others = {name: value for name, value in super().headlines().items() if name != "total"}
        return {"status": str(self.status), "objective": self.objective, "bound": self.bound} | others

    def so_far(self) -> str:
        return f"{self.measure} {figure(self.objective)}, bound {bound_beside(self.objective, self.bound)}"

    def text(self) -> Iterator[str | TextTable]:
        yield from super().text()
        yield _bound_text(self.objective, self.bound, self.proof)

    def _answer(self) -> dict[str, Any]:
        known = self._stated("interrupted", "measure", "objective", "bound", "proof")
        return {**known, **self.extra, **self.state_dict(self.problem)}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LatencyEvaluation(_OfSelfishUsers, EvaluationResult):
    """A flow's payoff is minus its mean latency and toll. Its regret is what its users would save on average."""

    status: Status = Status.EVALUATED
    seconds: float = 0.0
    routes: None = None

    @classmethod
    def stored_fields(cls, stored: Stored) -> dict[str, Any]:
        of_any_game = {name: own for name, own in stored.data.items() if name != "splits"}
        fields = super().stored_fields(Stored(of_any_game, stored.problem))
        return fields | _stored_selfish_state(stored)

    @property
    def overloaded(self) -> list[str]:
        """The M/M/1 links that are at or above their capacity, the fullest first. Other links have no limit."""
        links = np.flatnonzero(np.isinf(self.latencies))
        return [self.problem.link_ids[link] for link in links[np.argsort(-self.utilisation[links], kind="stable")]]

    @property
    def is_equilibrium(self) -> bool:
        return self.gap <= OPTIMAL_GAP

    def _title(self) -> str:
        return "This state"

    def headlines(self) -> dict[str, Any]:
        busiest = ["max_utilisation"] * bool(showing.capacities(self.problem))
        return super().headlines() | self._stated(*busiest, *["regret"] * self.has_regrets)

    def flow_columns(self) -> dict[str, Any]:
        return super().flow_columns() | ({"regret": self.regrets} if self.has_regrets else {})

    def sections(self) -> Iterator[Section]:
        if self.overloaded:
            yield Section("Overloaded links", [self._overload_text()])

    def _overload_text(self) -> str:
        names = ", ".join(self.overloaded[:10]) + ", ..." * (len(self.overloaded) > 10)
        return f"The latency has no limit on {counted(len(self.overloaded), 'overloaded link')}: {names}"

    def text(self) -> Iterator[str | TextTable]:
        yield from super().text()
        if self.overloaded:
            yield self._overload_text()
        yield "This is an equilibrium" if self.is_equilibrium else "This is no equilibrium"

    def _state(self) -> dict[str, Any]:
        return {}

    def _answer(self) -> dict[str, Any]:
        verdict = {"is_equilibrium": self.is_equilibrium, "overloaded": self.overloaded}
        return super()._answer() | verdict | self._selfish_dict()
