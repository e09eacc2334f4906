"""An allocation and its certificate, as a stored result states them."""

import math
from typing import Any

import numpy as np

from optnet.allocation.results import Allocation, Certificate
from optnet.allocation.rules import Fairness
from optnet.errors import quoted
from optnet.problem.arrays import Floats, Ints, frozen
from optnet.problem.routing import Routing, allowed_routing, cheapest_prices
from optnet.results.stored import Stored


def stored_allocation(stored: Stored) -> dict[str, Any]:
    """The fields `allocation` and `certificate`."""
    problem, options, prices = stored.problem, stored.part("options"), stored.per_link("prices")
    split, index = options.get("split", bool), problem.link_index
    if split:
        splits = stored.splits().values()
        named = [[path["route"] for path in own] for own in splits]
        path_rates = frozen([path["rate"] for own in splits for path in own])
    else:
        named, path_rates = [[route] for route in stored.routes().values()], stored.per_flow("rates")
    routing = Routing.of(len(index), [[tuple(index[link] for link in route) for route in own] for own in named])
    sets = None
    if stored.has("bottleneck_sets"):
        listed = stored.get("bottleneck_sets", list[dict[str, float]])
        sets = [link_weights(stored, "bottleneck_sets", own) for own in listed]
    filled = link_weights(stored, "filled", stored.get("filled", dict[str, float])) if stored.has("filled") else None
    bottlenecks = _bottlenecks(stored, split, len(sets or ())) if stored.has("bottlenecks") else None
    worst = -math.inf * Fairness.parse(options.get("fairness")).check.sense
    objective = stored.number("objective", null=worst)
    certificate = Certificate(
        objective,
        stored.number("bound", null=worst if objective == worst and stored.data.get("gap") == 0 else -worst),
        stored.number("gap", null=math.inf),
        stored.per_flow("residuals"),
        np.full(len(index), stored.number("residual", null=math.inf)),  # only the largest is stored
        cheapest_prices(problem, allowed_routing(problem, split) if split else routing, prices),
        flows_named(stored, "cannot_gain"),
        flows_named(stored, "final") if stored.has("final") else None,
        stored.number("factor", null=math.inf) if stored.has("final") else None,
    )
    return {
        "allocation": Allocation(routing, path_rates, prices, filled, bottlenecks, sets),
        "certificate": certificate,
    }


def link_weights(stored: Stored, key: str, named: dict[str, float]) -> Floats:
    stored.require_links(key, named)
    return frozen([named.get(link, 0.0) for link in stored.problem.link_ids])


def _bottlenecks(stored: Stored, split: bool, sets: int) -> Ints:
    named = stored.by_flow("bottlenecks", int | None if split else str | None).values()
    positions: dict[Any, int] = {k: k for k in range(sets)} if split else dict(stored.problem.link_index)
    positions[None] = -1
    for name in (name for name in named if name not in positions):
        raise stored.fault("bottlenecks", f"there is no {'set' if split else 'link'} {quoted(name)}")
    return np.array([positions[name] for name in named], np.int64)


def flows_named(stored: Stored, key: str) -> np.ndarray:
    held = np.zeros(stored.problem.flow_count, bool)
    for name in stored.get(key, list[str]):
        if name not in stored.problem.flow_index:
            raise stored.fault(key, f"the problem has no flow {quoted(name)}")
        held[stored.problem.flow_index[name]] = True
    return held
