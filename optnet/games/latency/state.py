"""What every result of the latency game holds of a state."""

import math
from dataclasses import dataclass, fields
from typing import Any

from optnet.games.latency.check.figures import Figures, dot
from optnet.games.latency.loading import OriginLoads
from optnet.problem.arrays import Floats, frozen
from optnet.problem.problem import Problem
from optnet.results.common import Splits, by_id, finite
from optnet.results.stored import Stored


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class State:
    """Arrays follow the problem's links or flows. No latency here has a toll in it."""

    loads: Floats
    latencies: Floats
    """Infinite on an overloaded link."""
    least_latencies: Floats
    """Of each flow's quickest path."""
    mean_latencies: Floats
    """What each flow's traffic takes on average. An origin's traffic is taken to mix at every node."""
    gap: float
    """The share of all cost that users would save on their cheapest paths. At an optimum, costs are marginal ones."""
    origin_loads: OriginLoads
    splits: Splits | None = None
    """The paths of the flows that list theirs or were given some, with their rates."""

    @property
    def total(self) -> float:
        """The total delay: the sum of load x latency."""
        return dot(self.loads, self.latencies)

    def state_dict(self, problem: Problem) -> dict[str, Any]:
        links, flows = problem.link_ids, problem.flow_ids
        return {
            "total": finite(self.total),
            "gap": finite(self.gap),
            "loads": by_id(links, self.loads),
            "latencies": finite_by_id(links, self.latencies),
            "least_latencies": finite_by_id(flows, self.least_latencies),
            "mean_latencies": finite_by_id(flows, self.mean_latencies),
            "origin_loads": self.origin_loads,
            **({} if self.splits is None else {"splits": self.splits}),
        }

    def state_fields(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(State)}


def state_of(figures: Figures, *, is_optimum: bool = False) -> dict[str, Any]:
    """The fields of a `State`."""
    return {
        "loads": figures.loads,
        "latencies": figures.latencies,
        "least_latencies": figures.least_latencies,
        "mean_latencies": figures.mean_latencies,
        "gap": figures.marginal_gap if is_optimum else figures.gap,
        "origin_loads": figures.loading.named_origin_loads(),
        "splits": figures.loading.named_splits(),
    }


def stored_state(stored: Stored) -> dict[str, Any]:
    return {
        "loads": stored.per_link("loads"),
        "latencies": with_infinities(stored.by_link("latencies", float | None)),
        **{key: with_infinities(stored.by_flow(key, float | None)) for key in ("least_latencies", "mean_latencies")},
        "gap": stored.number("gap", null=math.inf),
        "origin_loads": stored.get("origin_loads", OriginLoads),
        "splits": stored.get("splits", Splits) if stored.has("splits") else None,
    }


def with_infinities(values: dict[str, float | None]) -> Floats:
    return frozen([math.inf if value is None else value for value in values.values()])


def finite_by_id(ids: Any, values: Floats) -> dict[str, float | None]:
    return {name: value if value < math.inf else None for name, value in zip(ids, values.tolist(), strict=True)}
