"""Marginal-cost tolls, and the problem that has them."""

from dataclasses import replace
from typing import Any

import numpy as np

from optnet.games.latency.keys import MM1, Bpr
from optnet.games.latency.loading import weighted
from optnet.games.latency.rules import Traffic
from optnet.problem.arrays import Floats
from optnet.problem.network import BACK, Link
from optnet.problem.problem import Problem
from optnet.problem.provenance import Provenance

_LEAST_TOLL = 1e-100  # that a file can state


def marginal_tolls(traffic: Traffic, loads: Floats) -> Floats:
    """The delay that one more unit on a link causes all the others there: load x slope."""
    tolls = weighted(loads, traffic.latencies.slopes(loads))
    return np.where(tolls >= _LEAST_TOLL, tolls, 0.0)


def with_tolls(traffic: Traffic, tolls: Floats) -> Problem:
    """With these in place of any that it had. It states the latencies and the packet size, so it needs no option.

    A full-duplex link becomes its two directions, as their tolls differ. They keep their ids and places.
    """
    problem, links, keys = traffic.problem, list[Link](), dict[str, dict[str, Any]]()
    served = MM1 if traffic.options.get("latency") == MM1 else Bpr()
    for listed in problem.network.links:
        for link in _directions(listed):
            position, own = len(links), dict(problem.link_keys.get(listed.id, {}))
            if "latency" not in own and traffic.is_open[position]:
                own["latency"], link = served, link._replace(delay=float(traffic.latencies.constant[position]))
            own.pop("toll", None)
            keys[link.id] = own | ({"toll": float(tolls[position])} if tolls[position] else {})
            links.append(link)
    size = {name: own for name, own in traffic.options.items() if name == "packet_size"}
    flows = problem.flows
    if drops_delay_limits(traffic):
        flows = replace(flows, max_delay=np.full(problem.flow_count, np.inf))
    return replace(
        problem,
        flows=flows,
        network=problem.network.with_links(links),
        link_keys={name: own for name, own in keys.items() if own},
        top_keys={**problem.top_keys, **size},
        options={},
        notes=(),
        provenance=Provenance(),
    )


def drops_delay_limits(traffic: Traffic) -> bool:
    """Where no link has a delay, no `max_delay` binds. It must not start to once BPR's delays of 1 are stated."""
    problem = traffic.problem
    has_limits = np.isfinite(problem.flows.max_delay).any()
    return bool(has_limits and traffic.options.get("latency") == "bpr" and not problem.delay.any())


def _directions(link: Link) -> list[Link]:
    if link.duplex != "full":
        return [link]
    forth = link._replace(duplex="directed")
    return [forth, forth._replace(id=link.id + BACK, source=link.target, target=link.source)]
