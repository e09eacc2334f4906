"""The routing game's result of `anarchy`. What explains it is worked out when it is first read."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from optnet.errors import NotApplicableError
from optnet.games.routing.explaining.explanation import Explanation, explanation_of, hold_text, routes_of
from optnet.games.routing.explaining.holding import Hold, flow_named, hold_on
from optnet.games.routing.explaining.samples import Samples
from optnet.games.routing.theorems import ratio_within
from optnet.results.figures import percent
from optnet.results.games import AnarchyResult, Interval
from optnet.results.narrowing import Gap, describe_gaps, remedies
from optnet.results.showing import LinkChange, Section, Spread, TextTable
from optnet.results.stored import Stored
from optnet.results.tables import Style

_WHY = "Why the worst equilibrium is bad"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RoutingAnarchy(AnarchyResult):
    samples: Samples | None = None
    idle_cores: int = 0
    """How many more the run would have used without `threads`."""

    @classmethod
    def stored_fields(cls, stored: Stored) -> dict[str, Any]:
        for end in map(stored.part, ("optimum", "best", "worst")):
            if end.has("rates") and not (end.has("routes") and end.get("routes")):
                raise end.fault("routes", "there are rates, but no routes")
        samples = None
        if stored.has("samples"):
            values = stored.part("samples").get("values", tuple[float | None, ...])
            samples = Samples(stored.part("options").get("samples", int), values)
        return super().stored_fields(stored) | {"samples": samples, "minimise": False}

    @property
    def poa(self) -> Interval:
        return ratio_within(super().poa, self.theorems, "poa")

    @property
    def pos(self) -> Interval:
        return ratio_within(super().pos, self.theorems, "pos")

    @cached_property
    def explanation(self) -> Explanation | None:
        """The worst equilibrium found against the optimum found. None if either is missing."""
        return explanation_of(self.problem, self.optimum, self.worst, self.options.get("explain"))

    def explain(self, flow: str) -> Hold:
        """What keeps this flow from a higher rate in the worst equilibrium found."""
        player = flow_named(self.problem, flow)
        if self.worst.rates is None:
            raise NotApplicableError("no equilibrium was found in time, so there is none to explain")
        return hold_on(self.problem, routes_of(self.problem, self.worst), self.worst.rates, player)

    @property
    def open(self) -> list[str]:
        """Which of "optimum", "best" and "worst" have a gap."""
        ends = {"optimum": self.optimum, "best": self.best, "worst": self.worst}
        return [side for side, end in ends.items() if not end.is_closed or end.rates is None]

    @property
    def advice(self) -> list[str]:
        """How wide each gap is, the widest first, and what may narrow them."""
        gaps = sorted(map(self._gap, self.open), key=lambda gap: -gap.factor)
        steps = remedies(self.problem, self.options, gaps, self.history, stopped=self.interrupted, idle=self.idle_cores)
        return [*describe_gaps(gaps, self.history), *steps] if gaps else []

    def _gap(self, side: str) -> Gap:
        end = getattr(self, side)
        found, bound = (end.upper, end.lower) if side == "worst" else (end.lower, end.upper)
        return Gap(side, None if end.rates is None else found, bound, end.proof)

    def headlines(self) -> dict[str, Any]:
        figures = super().headlines()
        if (found := self.explanation) is not None:
            figures["detour share"] = found.worst.detour_share
        if self.samples is not None and self.samples.reached:
            figures["median sample"] = self.samples.spread["median"]
        return figures

    def styles(self) -> dict[str, Style]:
        styles = super().styles()
        return styles | {"detour share": Style(percent), "median sample": styles["rate"]}

    def flow_details(self) -> dict[str, Any]:
        if (found := self.explanation) is None:
            return super().flow_details()
        hops = {"fewest": found.worst.fewest_hops, "optimum": found.optimum.hops, "worst": found.worst.hops}
        return super().flow_details() | {f"{name} hops": values for name, values in hops.items()}

    def link_changes(self) -> list[LinkChange]:
        return [] if self.explanation is None else self.explanation.link_changes()

    def spread(self) -> Spread | None:
        if self.samples is None or not self.samples.reached:
            return None
        marks = {state.title: self._gap(state.key).found or 0.0 for state in self.states()}
        return Spread(self.measure, self.samples.reached, marks)

    def sections(self) -> Iterator[Section]:
        found, chosen = self.explanation, "explain" in self.options
        if found is not None and (chosen or not Interval(self.worst.upper, self.optimum.lower).is_closed):
            settled = self.optimum.is_closed and self.worst.is_closed
            yield Section(_WHY if settled else f"{_WHY}, by the states found", list(self._why(found)))
            if found.held is not None:
                yield Section("What holds a flow back", list(hold_text(self.problem, found.held, found.optimum.rates)))
        elif chosen:
            yield Section(_WHY, ["No equilibrium was found in time, so there is none to explain."])
        if self.samples is not None:
            spread = self.samples.text(self.optimum, self.measure, self.problem.unit)
            yield Section("Where ordinary play ends", list(spread))
        if advice := self.advice:
            yield Section("What is still open", advice)

    def _why(self, found: Explanation) -> Iterator[str | TextTable]:
        yield from found.text(self.problem.unit)
        if found.better_off > found.worse_off and self.measure == "total rate":
            yield "More flows gain than lose, which the total rate hides. Compare with --welfare log or least."

    def _answer(self) -> dict[str, Any]:
        answer = super()._answer() | {"explanation": self.explanation and self.explanation.to_dict()}
        if self.samples is not None:
            answer["samples"] = self.samples.to_dict(self.optimum)
        if self.open and self.idle_cores:
            answer["idle_cores"] = self.idle_cores
        return answer | ({"open": self.open, "advice": self.advice} if self.open else {})
