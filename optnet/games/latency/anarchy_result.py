"""The result of `anarchy` in the latency game, and who waits longer."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from optnet.games.latency import showing
from optnet.games.latency.infeasible import MayBeInfeasible
from optnet.games.latency.state import State, stored_state
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP, Routes
from optnet.results.figures import percent, shown, span
from optnet.results.games import AnarchyResult, Extreme, Interval
from optnet.results.showing import LinkChange, Section, Shown, TextTable
from optnet.results.stored import Stored
from optnet.results.tables import Style, Table, flow_table, ordered, utilisation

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
        """By flow: its mean latency at the equilibrium, less that at the optimum. Within a millionth, it is 0."""
        before, after = self.optimum.mean_latencies, self.worst.mean_latencies
        return np.where(np.isclose(after, before, rtol=OPTIMAL_GAP, atol=0), 0.0, after - before)

    @property
    def _both(self) -> dict[str, LatencyExtreme]:
        return {"optimum": self.optimum, "equilibrium": self.worst}

    def states(self) -> list[Shown]:
        return [
            showing.shown_state(self.problem, end, key, key.capitalize() + " found" * (end.gap > OPTIMAL_GAP))
            for key, end in self._both.items()
        ]

    def flow_columns(self) -> dict[str, Any]:
        means = {f"{key} latency": end.mean_latencies for key, end in self._both.items()}
        return {"demand": self.problem.flows.demand} | means | {"extra latency": self.extra_latencies}

    def flow_details(self) -> dict[str, Any]:
        return {}

    def flow_table(self) -> Table:
        table = flow_table(self.problem, self.flow_columns(), self.styles())
        return table._replace(order=ordered(-self.extra_latencies), first="the most extra latency")

    def link_changes(self) -> list[LinkChange]:
        before, after, has_capacities = self.optimum, self.worst, bool(np.isfinite(self.problem.capacity).all())
        return [
            LinkChange("load", "the traffic on a link", before.loads, after.loads, has_capacities),
            LinkChange("latency", "the time that a link takes", before.latencies, after.latencies),
        ]

    def link_figures(self) -> dict[str, Any]:
        figures = capacities = showing.capacities(self.problem)
        for key, end in self._both.items():
            use = {f"{key} utilisation": utilisation(self.problem, end.loads)} if capacities else {}
            figures = figures | {f"{key} load": end.loads} | use | {f"{key} latency": end.latencies}
        return figures

    def styles(self) -> dict[str, Style]:
        styles, time = super().styles(), partial(showing.time_text, self.problem)
        for key in self._both:
            styles |= {f"{key} load": styles["load"], f"{key} utilisation": Style(percent)}
            styles[f"{key} latency"] = Style(time)
        for name in "optimum", "best equilibrium", "worst equilibrium":
            styles[f"{name} ({self.measure})"] = Style(shown, f"{name}: {self._heading.lower()}")
        return styles | {"extra latency": Style(lambda extra: "+" * bool(extra > 0) + time(extra))}

    @property
    def _heading(self) -> str:
        return self.measure.capitalize() + showing.total_unit(self.problem)

    def sections(self) -> Iterator[Section]:
        extra, demands = self.extra_latencies, self.problem.flows.demand
        if not extra.any():
            return
        longer, shorter = (
            percent(float(demands[side].sum() / (demands.sum() or 1))) for side in (extra > 0, extra < 0)
        )
        table = self.flow_table()
        rows = TextTable(table.header, list(table.rows(_ROWS)), len(extra), table.first)
        summary = f"At the equilibrium, {longer} of the traffic is in flows that wait longer, and {shorter} less long."
        yield Section("Who waits longer", [summary, rows])

    def _ends_text(self) -> TextTable:
        def row(title: str, end: LatencyExtreme) -> tuple[str, ...]:
            mean = showing.time_text(self.problem, showing.mean_latency(self.problem, end.total))
            return title, span(end), mean, showing.gap_text(end.gap), end.proof

        rows = [row("Optimum", self.optimum), row("Every equilibrium", self.worst)]
        return TextTable(("", self._heading, "Mean latency", "Gap", "Bound by"), rows)

    def _details(self) -> dict[str, Any]:
        return self._stated("probes")
