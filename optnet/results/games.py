"""Results of the games. Rates are arrays in the order of the problem's flows."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP, Result, Routes, Splits, by_id, finite, is_closed
from optnet.results.figures import at_most, bound_beside, meets, percent, rate, span
from optnet.results.narrowing import Gap, describe_gaps, remedies
from optnet.results.showing import Section, Shown, TextTable, counted, sections_text
from optnet.results.tables import (
    Style,
    Table,
    demand_text,
    flow_table,
    loads_on,
    measure_unit,
    ordered,
    paths_in,
    rate_style,
    route_column,
    share_met,
    stated_demands,
    utilisation,
)

if TYPE_CHECKING:
    from optnet.results.stored import Stored

_TITLES = {"optimum": "Optimum", "worst": "Worst equilibrium", "best": "Best equilibrium"}
_PLAYERS_OF_A_CYCLE = 6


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
    """The greatest or least value over a set of states. A witness attains one end, a proof gives the other."""

    routes: Routes | None
    rates: Floats | None
    proof: str
    """The method that gave the other end."""
    splits: Splits | None = None

    def describe(self, problem: Problem) -> dict[str, Any]:
        rates = by_id(problem.flow_ids, self.rates)
        routes, splits = self.routes and dict(self.routes), {} if self.splits is None else {"splits": self.splits}
        return {**self.to_dict(), "routes": routes, "rates": rates, **splits, "proof": self.proof}

    @classmethod
    def of_stored(cls, stored: "Stored") -> "Extreme":
        """The reverse of `describe`."""
        return cls(
            stored.number("lower", null=math.inf if stored.data.get("upper") is None else -math.inf),
            stored.number("upper", null=math.inf),
            stored.field("routes", Routes | None),
            stored.field("rates", Floats | None),
            stored.get("proof", str),
            stored.field("splits", Splits | None),
        )


@dataclass(frozen=True)
class Theorem:
    """A published bound on `ratio`, which is "poa" or "pos"."""

    ratio: str
    bound: float
    number: int | None
    applies_to: str
    paper: str = ""

    def __str__(self) -> str:
        name = "a theorem" if self.number is None else f"Theorem {self.number}"
        return f"at most {at_most(self.bound)} by {name} ({self.applies_to})"


def _worth(result: "AnarchyResult | OptimumResult", value: float | None) -> str:
    if result.measure == "total rate":
        return ""
    return f"{result.measure} {rate(value, measure_unit(result.problem, result.measure))}"


def flows_text(result: Result) -> Iterator[str | TextTable]:
    """The flows of a result with one state, with their routes, then the demand met."""
    if (table := result.flow_table()) is not None:
        state = result.states()[0]
        yield table.with_columns(route_column(result.problem, state)).text()
        yield ""
        yield from demand_text(result.problem, result.flow_details(), state.rates)


def _run_record(history: Sequence[Mapping[str, Any]], idle_cores: int = 0) -> dict[str, Any]:
    """What a stored result needs for its chart and its advice."""
    return ({"history": list(history)} if history else {}) | ({"idle_cores": idle_cores} if idle_cores else {})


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
    """What the intervals enclose: also another welfare of the routing game, "welfare", "equivalent rate" or "cost"."""
    minimise: bool = False
    """Whether less of the measure is better, as it is of "cost"."""

    @classmethod
    def stored_fields(cls, stored: "Stored") -> dict[str, Any]:
        ends = {key: Extreme.of_stored(stored.part(key)) for key in _TITLES}
        # The JSON does not say which way is better, but the ratio shows it.
        poa, optimum, worst = stored.get("poa"), ends["optimum"], ends["worst"]
        is_cost = ratio(worst, optimum).to_dict() == poa != ratio(optimum, worst).to_dict()
        return ends | {"minimise": is_cost or stored.data.get("measure") == "cost"}

    @property
    def poa(self) -> Interval:
        return self._ratio_to(self.worst)

    @property
    def pos(self) -> Interval:
        return self._ratio_to(self.best)

    @property
    def _less_is_better(self) -> bool:
        return self.minimise or self.measure == "cost"

    def _ratio_to(self, stable: Extreme) -> Interval:
        return ratio(stable, self.optimum) if self._less_is_better else ratio(self.optimum, stable)

    def states(self) -> list[Shown]:
        ends = [(key, title, getattr(self, key)) for key, title in _TITLES.items()]
        return [
            Shown(
                key,
                title if end.is_closed else f"{title} found",
                end.rates,
                end.routes,
                end.splits,
                _worth(self, end.upper if (key == "worst") != self._less_is_better else end.lower),
            )
            for key, title, end in ends
            if end.rates is not None
        ]

    def headlines(self) -> dict[str, Any]:
        ends = {f"{_TITLES[key].lower()} ({self.measure})": getattr(self, key) for key in ("optimum", "best", "worst")}
        return super().headlines() | {"price of anarchy": self.poa, "price of stability": self.pos} | ends

    def flow_details(self) -> dict[str, Any]:
        details, demands = super().flow_details(), stated_demands(self.problem)
        if demands is None:
            return details
        return details | {f"{state.key} share met": share_met(state.rates, demands) for state in self.states()[:2]}

    def flow_table(self) -> Table | None:
        """The flows whose rates differ most between the optimum and the worst equilibrium come first."""
        before, after = self.optimum.rates, self.worst.rates
        if before is None or after is None:
            return super().flow_table()
        change = np.where(np.isclose(after, before, rtol=OPTIMAL_GAP, atol=0), 0.0, after - before)
        columns = {"optimum": before, "worst": after, "change": change}
        columns |= {state.key: state.rates for state in self.states()} | self.flow_details() | self.flow_columns()
        table = flow_table(self.problem, columns, self.styles())
        return table._replace(order=ordered(-np.abs(change), change), first="the largest change")

    def link_figures(self) -> dict[str, Any]:
        problem, figures = self.problem, dict[str, Any]()
        for state in self.states()[:2]:
            loads = loads_on(problem, paths_in(problem, state))
            figures |= {f"{state.key} load": loads, f"{state.key} utilisation": utilisation(problem, loads)}
        return {"capacity": problem.capacity} | figures | ({} if self.prices is None else {"price": self.prices})

    def styles(self) -> dict[str, Style]:
        styles, worth = super().styles(), rate_style(measure_unit(self.problem, self.measure))
        for key, title in _TITLES.items():
            styles |= {key: styles["rate"], f"{key} load": styles["load"], f"{title.lower()} ({self.measure})": worth}
            styles |= dict.fromkeys([f"{key} utilisation", f"{key} share met"], Style(percent))
        return styles | {"change": Style(lambda change: "+" * bool(change > 0) + rate(change, self.problem.unit))}

    def link_prices(self) -> Floats | None:
        return self.prices

    def progress(self) -> tuple[str, Sequence[Mapping[str, Any]]]:
        return self.measure, self.history

    def _ends_text(self) -> TextTable:
        titles = _TITLES | (
            {"optimum": f"Optimum ({self.options['against']} sharing)"} if "against" in self.options else {}
        )
        ends = [(titles[key], getattr(self, key)) for key in ("optimum", "best", "worst")]
        unit = measure_unit(self.problem, self.measure)
        return TextTable(
            ("", self.measure.capitalize(), "Bound by"), [(title, span(end, unit), end.proof) for title, end in ends]
        )

    def text(self) -> Iterator[str | TextTable]:
        yield from (self._ends_text(), "")
        known = {theorem.ratio: str(theorem) for theorem in self.theorems}
        ratios = ("Price of anarchy (PoA)", self.poa, "poa"), ("Price of stability (PoS)", self.pos, "pos")
        yield TextTable((), [(name, span(ratio), known.get(key, "")) for name, ratio, key in ratios])
        for paper in dict.fromkeys(theorem.paper for theorem in self.theorems if theorem.paper):
            yield f"Theorems from {paper}."
        yield from sections_text(self.sections())

    def citations(self) -> list[str]:
        names = {"poa": "anarchy", "pos": "stability"}
        return [f"The price of {names[t.ratio]} is {t} of {t.paper}." for t in self.theorems if t.paper]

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
            **_run_record(self.history),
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
    trace: list[dict[str, Any]] | None = None
    """Totals or errors, round by round or over simulated time."""
    cycle: list[Routes] | None = None
    """The states that repeat, if play never ends."""
    _regret_is_a_rate: ClassVar[bool] = False

    if not TYPE_CHECKING:  # a type checker sees only the declared fields

        def __getattr__(self, name: str) -> Any:
            try:
                return vars(self)["extra"][name]
            except KeyError:
                raise AttributeError(
                    f"{type(self).__name__!r} object has no attribute {name!r}", name=name, obj=self
                ) from None

    @classmethod
    def stored_fields(cls, stored: "Stored") -> dict[str, Any]:
        return {"regret": stored.number("regret", null=math.inf)}

    @property
    def total(self) -> float:
        return math.fsum(self.rates)

    def states(self) -> list[Shown]:
        title = "Equilibrium" if self.status == "equilibrium" else "Last state"
        return [Shown("rate", title, self.rates, self.routes)]

    def styles(self) -> dict[str, Style]:
        unit = self.problem.unit if self._regret_is_a_rate else None
        regret = Style(lambda gain: f"{gain:.1e}" if 0 < gain < 1e-6 and not unit else rate(gain, unit))
        return super().styles() | {"regret": regret}

    def headlines(self) -> dict[str, Any]:
        return super().headlines() | self._stated("total", "regret", "rounds", "moves")

    def progress(self) -> tuple[str, Sequence[Mapping[str, Any]]]:
        return "total rate", self.trace or ()

    def text(self) -> Iterator[str | TextTable]:
        yield from self._state_text()
        regret = self.styles()["regret"].show(self.regret)
        yield f"Total {rate(self.total, self.problem.unit)}, regret {regret}, after {self._played()}"
        if cycle := self.cycle:
            yield f"\nPlay cycles through {len(cycle)} states:"
            moving = [flow for flow, route in self.routes.items() if any(state[flow] != route for state in cycle)]
            moving = moving[:_PLAYERS_OF_A_CYCLE]
            yield TextTable(moving, ([" ".join(state[flow]) for flow in moving] for state in cycle), len(cycle))

    def _played(self) -> str:
        return f"{counted(self.rounds, 'round')} and {counted(self.moves, 'move')}"

    def _state_text(self) -> Iterator[str | TextTable]:
        return flows_text(self)

    def _details(self) -> dict[str, Any]:
        return self._stated("trace", "cycle")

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
    """The `measure` of `routes`; None if no feasible routes are known."""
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
    measure: str = "total rate"
    idle_cores: int = 0
    """How many more the run would have used without `threads`."""

    @classmethod
    def stored_fields(cls, stored: "Stored") -> dict[str, Any]:
        return {} if stored.data["status"] == "infeasible" else {"bound": stored.number("bound", null=math.inf)}

    @property
    def advice(self) -> list[str]:
        """For a `bounded` result: how wide the gap is, and what may narrow it."""
        if self.status != "bounded":
            return []
        gaps = [Gap("optimum", self.objective, math.inf if self.bound is None else self.bound, self.proof)]
        steps = remedies(self.problem, self.options, gaps, self.history, stopped=self.interrupted, idle=self.idle_cores)
        return [*describe_gaps(gaps, self.history), *steps]

    def sections(self) -> Iterator[Section]:
        if advice := self.advice:
            yield Section("What is still open", advice)

    def states(self) -> list[Shown]:
        if self.rates is None:
            return []
        title = "Optimum" if self.status == "optimal" else "Best routes found"
        return [Shown("rate", title, self.rates, self.routes, self.splits, _worth(self, self.objective))]

    def styles(self) -> dict[str, Style]:
        unit = measure_unit(self.problem, self.measure)
        bound = Style(lambda bound: bound_beside(self.objective, bound, unit))
        return super().styles() | {"objective": rate_style(unit, self.measure), "bound": bound}

    def headlines(self) -> dict[str, Any]:
        named = {} if self.measure == "total rate" else {"measure": self.measure}
        return super().headlines() | named | self._stated("objective", "bound")

    def link_prices(self) -> Floats | None:
        return self.prices

    def progress(self) -> tuple[str, Sequence[Mapping[str, Any]]]:
        return self.measure, self.history

    def so_far(self) -> str:
        unit = self.problem.unit
        return f"{self.measure} {rate(self.objective, unit)}, bound {bound_beside(self.objective, self.bound, unit)}"

    def text(self) -> Iterator[str | TextTable]:
        if self.status == "infeasible":
            yield f"No routes carry all the minimum rates, by the {self.proof}."
            return
        yield from flows_text(self)
        name = "Total" if self.measure == "total rate" else self.measure.capitalize()
        unit = measure_unit(self.problem, self.measure)
        found, bound = rate(self.objective, unit), at_most(self.bound, unit, self.objective)
        # Where the two meet, a bound that is rounded up would show a gap that is not there.
        limit = "which meets the bound" if found != bound and meets(self.objective, self.bound) else f"at most {bound}"
        yield f"{name} {found}, {limit} by the {self.proof}"
        yield from sections_text(self.sections())

    def _answer(self) -> dict[str, Any]:
        return {
            "interrupted": self.interrupted,
            "measure": self.measure,
            "objective": self.objective,
            "bound": finite(self.bound),
            "proof": self.proof,
            "guarantee": self.guarantee,
            **({"advice": self.advice} if self.status == "bounded" else {}),
            **({} if self.splits is None else {"splits": self.splits}),
            "routes": self.routes,
            "rates": by_id(self.problem.flow_ids, self.rates),
            "prices": by_id(self.problem.link_ids, self.prices),
            **_run_record(self.history, self.idle_cores if self.status == "bounded" else 0),
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SimulationResult(EquilibriumResult):
    command = "simulate"
    time: float | None = None
    """The simulated seconds."""

    def _details(self) -> dict[str, Any]:
        return self._stated("time") | super()._details()
