"""What the maps of the latency game show: a link's load by its width, and its slow-down by its colour."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from optnet.games.latency.latencies import Latencies
from optnet.games.latency.link_latencies import latencies_of
from optnet.games.latency.showing import share_of_capacity, time_text
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.figures import percent, rate
from optnet.results.showing import LinkMaps, Shading


def traffic_maps(
    problem: Problem, options: Mapping[str, Any], states: Sequence[tuple[str, Floats]], tolls: Floats
) -> LinkMaps:
    """Each state is a caption and its loads. `options` hold the `latency` and `packet_size` that were given."""
    whole = float(problem.flows.demand.sum())
    latencies = latencies_of(problem, options.get("latency"), options.get("packet_size"), whole)[0]
    loads = [own for _, own in states]
    slowed = [_slow_down(latencies, own) for own in loads]
    shadings = [Shading("slow-down", "the share of a link's latency that its load causes", slowed, percent)]
    if np.isfinite(problem.capacity).any():
        meaning = "load over capacity" + ", which only a queue must stay below" * (not latencies.is_queue.all())
        used = [np.where(latencies.limit <= own, np.inf, share_of_capacity(problem, own)) for own in loads]
        shadings.append(Shading("utilisation", meaning, used, percent))
    if tolls.any():
        meaning = "what a user pays for a link, as a latency"
        shadings.append(Shading("toll", meaning, [tolls] * len(loads), partial(time_text, problem)))
    widths = Shading("load", "the traffic on a link", loads, partial(rate, unit=problem.unit))
    return LinkMaps([title for title, _ in states], shadings, widths)


def _slow_down(latencies: Latencies, loads: Floats) -> Floats:
    """A share, and no multiple of the latency when empty, since that may be 0."""
    now, when_empty = latencies.at(loads), latencies.at(np.zeros(len(loads)))
    return np.where(np.isinf(now), np.inf, 1 - np.divide(when_empty, now, out=np.ones(len(now)), where=now > 0))
