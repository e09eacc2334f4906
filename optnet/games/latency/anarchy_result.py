"""The result of `anarchy` in the latency game, and who waits longer."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from optnet.games.latency import showing
from optnet.games.latency.infeasible import MayBeInfeasible
from optnet.games.latency.maps import traffic_maps
from optnet.games.latency.rules import stated_tolls
from optnet.games.latency.state import State, stored_state
from optnet.games.latency.waits import Waits, extra_latencies, have_same_loads, who_waits_longer
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP, Routes
from optnet.results.figures import percent, rate, shown, span
from optnet.results.games import AnarchyResult, Extreme, Interval
from optnet.results.showing import Bars, LinkChange, LinkMaps, Shown, TextTable
from optnet.results.stored import Stored
from optnet.results.tables import Style, Table, flow_table, ordered

_ROWS = 10
_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LatencyExtreme(State, Extreme):
    """Encloses a total delay. The optimum's state attains its upper end; an equilibrium's ends are both bounds."""

    routes: Routes | None = None

    def describe(self, problem: Problem) -> dict[str, Any]:
        return self.to_dict() | {"proof": self.proof} | self.state_dict(problem)

    @classmethod
    def of_stored(cls, stored: Stored) -> "LatencyExtreme":
        ends = {"lower": stored.get("lower", float), "upper": stored.number("upper", null=np.inf)}
        return cls(**ends, rates=stored.problem.flows.demand, proof=stored.get("proof", str), **stored_state(stored))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LatencyAnarchy(MayBeInfeasible, AnarchyResult):
    """`best` and `worst` have the same state, and each encloses the total of every equilibrium."""

    optimum: LatencyExtreme
    best: LatencyExtreme
    worst: LatencyExtreme
    probes: list[dict[str, Any]] | None = None
    """With tolls: the `loads` under each `toll_factor`, from which `verify` bounds the tolls that are paid."""
    has_rates = False

    @classmethod
    def stored_fields(cls, stored: Stored) -> dict[str, Any]:
        ends = {key: LatencyExtreme.of_stored(stored.part(key)) for key in ("optimum", "best", "worst")}
        return ends | {"minimise": True}

    def _ratio_to(self, stable: Extreme) -> Interval:
        """Under a time limit, the bound for the latencies' degree may be the lower one."""
        found = super()._ratio_to(stable)
        most = min([found.upper, *(theorem.bound * (1 + _ROUNDING) for theorem in self.theorems)])
        return Interval(found.lower, max(most, found.lower))

    @property
    def extra_latencies(self) -> Floats:
        """By flow: its mean latency at the equilibrium, less that at the optimum. Within a millionth, it is 0.

        It is one of many where flows can share the loads in other ways, and 0 if both states have the same loads.
        """
        return extra_latencies(self._means["optimum"], self._means["equilibrium"])

    @property
    def _means(self) -> dict[str, Floats]:
        """With the same loads the equilibrium is an optimum too, and any other sharing of them would invent losers."""
        optimum = self.worst if have_same_loads(self.optimum, self.worst) else self.optimum
        return {"optimum": optimum.mean_latencies, "equilibrium": self.worst.mean_latencies}

    @property
    def _both(self) -> dict[str, LatencyExtreme]:
        return {"optimum": self.optimum, "equilibrium": self.worst}

    def states(self) -> list[Shown]:
        return [
            showing.shown_state(self.problem, end, key, key.capitalize() + " found" * (end.gap > OPTIMAL_GAP))
            for key, end in self._both.items()
        ]

    def flow_columns(self) -> dict[str, Any]:
        means = {f"{key} latency": own for key, own in self._means.items()}
        return {"demand": self.problem.flows.demand} | means | {"extra latency": self.extra_latencies}

    def flow_details(self) -> dict[str, Any]:
        return {}

    def flow_table(self) -> Table:
        table = flow_table(self.problem, self.flow_columns(), self.styles())
        return table._replace(order=ordered(-self.extra_latencies), first="the most extra latency")

    def link_changes(self) -> list[LinkChange]:
        before, after = self.optimum, self.worst
        load, time = partial(rate, unit=self.problem.unit), partial(showing.time_text, self.problem)
        return [
            LinkChange("load", "the traffic on a link", before.loads, after.loads, show=load),
            LinkChange("latency", "the time that a link takes", before.latencies, after.latencies, show=time),
        ]

    def link_maps(self) -> LinkMaps:
        return traffic_maps(self.problem, self.options, showing.captioned(self), stated_tolls(self.problem))

    def link_order(self) -> tuple[Ints, str]:
        return ordered(-np.abs(self.worst.loads - self.optimum.loads)), "the largest change in load"

    def link_figures(self) -> dict[str, Any]:
        figures = capacities = showing.capacities(self.problem)
        for key, end in self._both.items():
            use = {f"{key} utilisation": showing.share_of_capacity(self.problem, end.loads)} if capacities else {}
            figures = figures | {f"{key} load": end.loads} | use | {f"{key} latency": end.latencies}
        return figures

    def styles(self) -> dict[str, Style]:
        styles, time = super().styles(), partial(showing.time_text, self.problem)
        for key in self._both:
            styles |= {f"{key} load": styles["load"], f"{key} utilisation": Style(percent)}
            styles[f"{key} latency"] = Style(time)
        for name in "optimum", "best equilibrium", "worst equilibrium":
            styles[f"{name} ({self.measure})"] = Style(shown, f"{name}: {self._heading.lower()}")
        return styles | {"extra latency": Style(partial(showing.extra_text, self.problem))}

    @property
    def _heading(self) -> str:
        return self.measure.capitalize() + showing.total_unit(self.problem)

    def bars(self) -> Bars:
        """By flow, its table would be that of the flows."""
        both = (Waits(f"{key} latency", f"at the {key}", own, is_unique=False) for key, own in self._means.items())
        bars = who_waits_longer(self.problem, *both)
        if have_same_loads(self.optimum, self.worst):
            summary = "The equilibrium is an optimum too, so no flow need wait longer."
            if self.poa.upper > 1 + OPTIMAL_GAP:
                summary = "The two states that were found have the same loads, but neither is proven to be the optimum."
            bars = bars._replace(summary=summary)
        return bars._replace(table=None) if bars.nouns == "flows" else bars

    def text(self) -> Iterator[str | TextTable]:
        yield from super().text()
        if self.extra_latencies.any():
            bars = self.bars()
            yield from (f"\n{bars.title}:", bars.summary, _first_rows(self.flow_table()))
            if bars.table is not None:  # --json has no rows for origins, so none are said to be there
                yield from (
                    "\nThe origins that lose most:",
                    _first_rows(bars.table)._replace(total_rows=None),
                )

    def _ends_text(self) -> TextTable:
        def row(title: str, end: LatencyExtreme) -> tuple[str, ...]:
            mean = showing.time_text(self.problem, showing.mean_latency(self.problem, end.total))
            return title, span(end), mean, showing.gap_text(end.gap), end.proof

        rows = [row("Optimum", self.optimum), row("Every equilibrium", self.worst)]
        return TextTable(("", self._heading, "Mean latency", "Gap", "Bound by"), rows)

    def _details(self) -> dict[str, Any]:
        return self._stated("probes")


def _first_rows(table: Table) -> TextTable:
    return TextTable(table.header, list(table.rows(_ROWS)), len(table.order), table.first)
