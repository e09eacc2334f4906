"""Small problems of the latency game, and their answers by other means than optnet's."""

import itertools
from fractions import Fraction

import numpy as np

import optnet


def parallel(latencies, demand=1, tolls=(), **shared):
    """Links "0", "1", ... from s to t. A list is a polynomial, and a number an M/M/1 capacity."""
    links = []
    for k, (latency, toll) in enumerate(itertools.zip_longest(latencies, tolls, fillvalue=0)):
        own = {"latency": {"polynomial": latency} if isinstance(latency, list) else latency}
        own = {"latency": "mm1", "capacity": latency} if isinstance(latency, int | float) else own
        links.append({"id": str(k), "from": "s", "to": "t", **own, **({"toll": toll} if toll else {})})
    return optnet.from_dict(
        {"links": links, "flows": [{"id": "f", "from": "s", "to": "t", "demand": demand}], **shared}
    )


def _balanced(lines, demand):
    """On parallel links with costs a + b x: the cost of those in use, and the loads of those whose cost rises."""
    rising = [(Fraction(a), Fraction(b)) for a, b in lines if b]
    levels = [Fraction(a) for a, b in lines if not b]
    for used in (own for count in range(len(rising)) for own in itertools.combinations(rising, count + 1)):
        levels.append((demand + sum(a / b for a, b in used)) / sum(1 / b for _, b in used))
    return min(levels), [max((min(levels) - a) / b, 0) if b else 0 for a, b in lines]


def exact_totals(lines, tolls, demand):
    """The least and the largest total of the equilibria on parallel links with latencies a + b x, in fractions."""
    level, loads = _balanced([(a + toll, b) for (a, b), toll in zip(lines, tolls, strict=True)], demand)
    total = sum(x * (a + b * x) for x, (a, b) in zip(loads, lines, strict=True))
    tied = [a for (a, b), toll in zip(lines, tolls, strict=True) if not b and a + toll == level] or [0]
    return total + (demand - sum(loads)) * min(tied), total + (demand - sum(loads)) * max(tied)


def exact_optimum(lines, demand):
    level, loads = _balanced([(a, 2 * b) for a, b in lines], demand)
    return sum(x * (a + b * x) for x, (a, b) in zip(loads, lines, strict=True)) + (demand - sum(loads)) * level


def town(seed, *, tolls=False, queues=True):
    """A ring with chords: every kind of latency and of link, a zone, and a flow that lists its paths."""
    rng, links = np.random.default_rng(seed), []
    ends = [(k, (k + 1) % 6) for k in range(6)] + [tuple(rng.choice(6, 2, replace=False).tolist()) for _ in range(5)]
    for k, (a, b) in enumerate(ends):
        kinds = [
            {"latency": {"polynomial": [int(rng.integers(3)), int(rng.integers(3)), int(rng.integers(2))]}},
            {"latency": {"bpr": [0.5, float(rng.choice([1, 2.5, 4]))]}, "capacity": 3, "delay": 1 + k % 2},
            {"latency": "mm1", "capacity": 12, "delay": k % 2},
        ]
        duplex = rng.choice(["full", "shared", "directed"][: 2 if k < 6 else 3])
        link = {"id": f"e{k}", "from": a, "to": b, "duplex": str(duplex), **kinds[rng.integers(2 + queues)]}
        links.append(link | ({"toll": int(rng.integers(3))} if tolls else {}))
    flows = [{"from": a, "to": b, "demand": 1 + (a + b) % 3} for a, b in [(0, 3), (0, 2), (4, 1), (2, 5), (5, 2)]]
    flows.append({"id": "listed", "from": 1, "to": 3, "demand": 1, "max_hops": 3})
    return optnet.from_dict({"links": links, "flows": flows, "zones": [5]})


def simple_paths(problem, flow):
    """By a search of its own, which crosses no zone and keeps to the flow's hop limit."""
    network, target = problem.network, problem.flows.target[flow]
    waiting, found = [([int(problem.flows.source[flow])], [])], []
    while waiting:
        nodes, route = waiting.pop()
        if nodes[-1] == target:
            found.append(route)
        elif len(route) < problem.hop_limit[flow] and (len(nodes) == 1 or nodes[-1] not in network.zones):
            onward = [arc for arc in network.arcs if arc[0] == nodes[-1] and arc[1] not in nodes]
            waiting += [([*nodes, head], [*route, link]) for _, head, link in onward]
    return found
