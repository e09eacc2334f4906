"""What the latency game adds to `what_if`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.games.game import Inquiry, Row
from optnet.games.latency import braess
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.check.states import read_loading
from optnet.games.latency.decomposition import paths_of
from optnet.games.latency.enclosures import cost_enclosures, total_enclosure
from optnet.games.latency.given import loading_in
from optnet.games.latency.keys import MM1, Bpr
from optnet.games.latency.rules import traffic_of
from optnet.games.latency.showing import MEASURE
from optnet.io.states import NotedState
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.problem.provenance import Provenance
from optnet.results.common import finite
from optnet.results.figures import at_most, figure, span
from optnet.results.games import Interval
from optnet.results.paths import SplitsOnDemand
from optnet.results.showing import Section
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, seconds_allowed

_WIDE = 1e-4
"""Of a total. The printed table shows only intervals that are wider."""
_NAMED = 5


class LatencyInquiry(Inquiry):
    cost = MEASURE
    keeps_paths = True
    _used: frozenset[str] | None = None
    """The links that carry something in the base, if that was solved as far as was asked."""
    _least_total: float = -math.inf
    _costs: tuple[Floats, Floats]

    @property
    def _seeks_paradox(self) -> bool:
        return (self.ask, self.kind) == ("equilibrium", "failures")

    @property
    def blank(self) -> Row:
        own: dict[str, Row] = {"anarchy": {"known_bound": None}, "equilibrium": {"lower": None, "upper": None}}
        return own.get(self.ask, {}) | (braess.BLANK if self._seeks_paradox else {})

    def given_paths(self, options: Mapping[str, Any]) -> tuple[dict[str, Any], Row]:
        """Traffic that is known only by its origin is split into paths."""
        stated = {name: options.get(name) for name in ("latency", "packet_size")}
        traffic, loading, _, notes = loading_in(self.problem, options["routing"], "--routing", **stated)
        paths = SplitsOnDemand(self.problem, lambda: paths_of(loading))
        return NotedState(paths, notes), traffic.options

    def posed(self, problem: Problem, options: Mapping[str, Any]) -> tuple[Problem, Row]:
        """A failure may take away all that an option served, or leave a flow only links of capacity 0."""
        options = dict(options)
        if self.kind != "failures":
            return problem, options
        if closed := [problem.link_ids[link] for link in np.flatnonzero(problem.capacity == 0).tolist()]:
            cut_off = problem.cut_off_by(closed).tolist()
            problem = problem.edit(without_flows=[problem.flow_ids[flow] for flow in cut_off])
        if options.get("latency") == "bpr" and self.problem.delay.any() and not problem.delay.any():
            problem = _stating_bpr(problem)
        stated = problem.link_key("latency")
        forms = [stated.get(link) for link in np.flatnonzero(problem.capacity > 0).tolist()]
        if None not in forms:
            options.pop("latency", None)
        if MM1 not in forms and options.get("latency") != MM1:
            options.pop("packet_size", None)
        return problem, options

    def begin(self, result: Any) -> Row:
        if result.status == "infeasible" or self.kind != "failures" or self.ask == "evaluate":
            return self.figures(result)
        if self._seeks_paradox:
            own = self._total(figures := _figures_of(result), result)
            self._least_total, self._costs, states = own["lower"], _costs_of(figures), [result]
            is_solved = result.gap <= result.options.get("gap", 0) or result.status == "equilibrium"
        else:
            own, states, is_solved = self.figures(result), [result.optimum, result.worst], result.status == "optimal"
        if is_solved:
            used = np.flatnonzero(sum(state.loads for state in states))
            self._used = frozenset(self.problem.link_ids[link] for link in used.tolist())
        return own

    def figures(self, result: Any) -> Row:
        if result.status == "infeasible":
            links = ", ".join(result.overloaded[:_NAMED]) + ", ..." * (len(result.overloaded) > _NAMED)
            return {"message": f"the demands do not fit the queues of {links}"}
        if self.ask == "anarchy":
            return {"known_bound": min((theorem.bound for theorem in result.theorems), default=None)}
        if self.ask == "evaluate":
            return {}
        own = self._total(figures := _figures_of(result), result)
        is_whole = result.problem.flow_count == self.problem.flow_count
        if self._seeks_paradox and is_whole and own["upper"] is not None and own["upper"] < self._least_total:
            own |= braess.who_is_helped(self._costs, _costs_of(figures))
        return own

    def _total(self, figures: Figures, result: Any) -> Row:
        left = max(seconds_allowed(self.options.get("time_limit", DEFAULT_TIME_LIMIT)) - result.seconds, 0)
        total = total_enclosure(figures, finite(left))
        return {"lower": total.lower, "upper": finite(total.upper)}

    def is_as_base(self, problem: Problem) -> bool:
        """If the links that failed carry nothing, the base's states are still there, and no path has become cheaper.
        So no gap grows, and each bound that was argued from a gap still holds."""
        return self._used is not None and self._used <= problem.link_index.keys()

    def cells(self, row: Row) -> dict[str, str]:
        if self.ask == "anarchy":
            return {"Degree bound": "-" if row["known_bound"] is None else at_most(row["known_bound"])}
        if self.ask == "evaluate":
            unknown = "infinite" if row["status"] == "evaluated" else "-"
            return {"Total delay": unknown if row["total"] is None else figure(row["total"])}
        total = Interval(row["lower"] or 0.0, math.inf if row["upper"] is None else row["upper"])
        is_wide = row["lower"] is not None and total.lower < total.upper * (1 - _WIDE)
        return {"Every equilibrium": span(total) if is_wide else "-"}

    def findings(self, rows: Sequence[Row]) -> Row:
        return dict(braess.lists_of(rows)) if self._seeks_paradox else {}

    def sections(self, rows: Sequence[Row], base: Row | None, is_rerouted: bool) -> Iterator[Section]:
        if self._seeks_paradox and base is not None and base["value"] is not None:
            traffic = traffic_of(self.problem, self.options.get("latency"), self.options.get("packet_size"))
            cautions = {
                "With --reroute, a gain may come from the new paths, and not from the removal.": is_rerouted,
                "This holds if the Python functions never fall, as their samples do.": traffic.latencies.functions,
            }
            said = [text for text, applies in cautions.items() if applies]
            yield braess.section_of(rows, base, bool(traffic.tolls.any()), said)


def _figures_of(result: Any) -> Figures:
    traffic = traffic_of(result.problem, result.options.get("latency"), result.options.get("packet_size"))
    return Figures(traffic, read_loading(result.problem, result.origin_loads, result.splits))


def _costs_of(figures: Figures) -> tuple[Floats, Floats]:
    (least, most), sends = cost_enclosures(figures), figures.traffic.demands > 0
    return least[sends], most[sends]


def _stating_bpr(problem: Problem) -> Problem:
    """Where no link has a delay, --latency bpr assumes one. The failure of the last that had must not bring that on."""
    keys = {link.id: {"latency": Bpr(), **problem.link_keys.get(link.id, {})} for link in problem.network.links}
    return replace(problem, link_keys=keys, options={}, provenance=Provenance(made_by="what_if"))
