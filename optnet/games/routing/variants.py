"""Problems derived from another: with matroids listed, with flows copied, with other weights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optnet.errors import NotApplicableError
from optnet.problem.arrays import Floats, Route, flattened, offsets
from optnet.problem.network import NO_NODE, Link, Network, Node
from optnet.problem.problem import Flows, Problem

_MAX_LISTED_BASES = 3000


def with_listed_matroids(problem: Problem) -> Problem | None:
    """The same game with every matroid's bases listed, as the kernels need; None if there are too many."""
    flows = problem.flows
    if not flows.matroid:
        return problem
    strategies: list[Sequence[Route]] = [flows.strategies(flow) for flow in range(problem.flow_count)]
    for flow, matroid in flows.matroid.items():
        if (bases := matroid.listed(_MAX_LISTED_BASES)) is None:
            return None
        strategies[flow] = bases
    first_entry, entries = flattened([route for own in strategies for route in own])
    first_strategy = offsets([len(own) for own in strategies])
    listed = replace(flows, first_strategy=first_strategy, first_entry=first_entry, entries=entries, matroid={})
    return replace(problem, flows=listed)


def with_one_free(problem: Problem, routes: Sequence[Route], player: int) -> Problem:
    """The same game with everyone but the player held to its route."""
    flows = problem.flows
    strategies = [flows.strategies(flow) if flow == player else (route,) for flow, route in enumerate(routes)]
    first_entry, entries = flattened([route for own in strategies for route in own])
    first_strategy = offsets([len(own) for own in strategies])
    held = replace(flows, first_strategy=first_strategy, first_entry=first_entry, entries=entries, start={})
    return replace(
        problem, flows=replace(held, matroid={flow: own for flow, own in flows.matroid.items() if flow == player})
    )


def with_weights(problem: Problem, weight: Floats, start: Sequence[Route] = ()) -> Problem:
    """The same flows under weighted max-min sharing, in place of their own weights and rate functions."""
    flows = replace(problem.flows, weight=np.array(weight), utility={}, rate_function={}, start=dict(enumerate(start)))
    return replace(problem, flows=flows, demand_as="none" if problem.demand_as == "weight" else problem.demand_as)


def with_copies(problem: Problem, copies: int) -> Problem:
    """Flow i becomes flows i * copies onwards, each free to take its own strategy.

    The copies of a flow with a peak share one more link, of that capacity, numbered after the
    problem's own. For a path player it leads from a new node to the source.
    """
    problem.require_no_delay_limit()
    network, flows = problem.network, problem.flows
    for flow in np.flatnonzero(problem.min_rate > 0)[:1]:
        raise NotApplicableError(
            f"{problem.about(flow)} has a min_rate, which --paths cannot honour; use `allocate --split`"
        )
    nodes, links = list(network.nodes), list(network.links)
    source, max_hops = np.array(flows.source), np.array(flows.max_hops)
    strategies = [list(flows.strategies(flow)) for flow in range(problem.flow_count)]
    if flows.matroid and np.isfinite(problem.peak_rate[list(flows.matroid)]).any():
        if (listed := with_listed_matroids(problem)) is None:
            raise NotApplicableError(f"{problem.name}: --paths cannot honour the peak of a flow with so many bases")
        return with_copies(listed, copies)
    for position, flow in enumerate(np.flatnonzero(np.isfinite(problem.peak_rate)).tolist()):
        name, ends = f"\0peak {flow}", (NO_NODE, NO_NODE)
        if strategies[flow]:
            strategies[flow] = [(len(problem.capacity) + position, *route) for route in strategies[flow]]
        else:
            ends, source[flow] = (len(nodes), int(source[flow])), len(nodes)
            max_hops[flow] += max_hops[flow] >= 0
            nodes.append(Node(name))
        links.append(Link(name, float(problem.peak_rate[flow]), *ends))
    count, wider = problem.flow_count * copies, Network(nodes, links)
    first_entry, entries = flattened([route for own in strategies for _ in range(copies) for route in own])
    copied = Flows(
        ids=[f"{name}#{k + 1}" for name in problem.flow_ids for k in range(copies)],
        source=np.repeat(source, copies),
        target=np.repeat(flows.target, copies),
        max_hops=np.repeat(max_hops, copies),
        weight=np.ones(count),
        min_rate=np.zeros(count),
        peak_rate=np.full(count, np.inf),
        demand=np.full(count, np.nan),
        first_strategy=offsets(np.repeat([len(own) for own in strategies], copies)),
        first_entry=first_entry,
        entries=entries,
        matroid={flow * copies + k: space for flow, space in flows.matroid.items() for k in range(copies)},
    )
    return Problem(wider, copied, "none", problem.name)
