"""--stretch and --candidates: narrows the paths of the flows that choose their own."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from optnet.errors import InputError
from optnet.problem.arrays import Ints, Route, flattened, offsets
from optnet.problem.network import Network
from optnet.problem.path_counts import PathCounter, forward_paths
from optnet.problem.paths import PathFinder, TooManyPaths
from optnet.problem.problem import Flows
from optnet.problem.reachability import groups_by

MAX_PATHS_A_FLOW = 100_000
MAX_PATHS = 5_000_000
MAX_LINKS_ON_PATHS = 100_000_000
FlowError = Callable[[int, str, str], InputError]
"""Makes an error from a flow's position, the cause, and the key that is at fault."""
_FLOWS_COUNTED_ALONE = 1000
_COUNTING_STEPS = 10_000_000
_FOR_ONE = f"it has more than {MAX_PATHS_A_FLOW:,} paths, the limit for one flow"
_FOR_ALL = f"the flows together have more than {MAX_PATHS:,} paths, the limit for a problem"


def choosing(flows: Flows) -> Ints:
    """The flows that choose their own path."""
    free = np.diff(flows.first_strategy) == 0
    free[list(flows.matroid)] = False
    return np.flatnonzero(free)


def limit_paths(network: Network, flows: Flows, candidates: int | None, stretch: int | None, error: FlowError) -> Flows:
    """Each flow must have a path. Flows are taken target by target, so that each tree is made once."""
    if candidates is None and stretch is None:
        return flows
    finder, free, hops = PathFinder(network), choosing(flows), flows.max_hops.copy()
    if stretch is not None:
        for group in groups_by(flows.target, free):
            allowed = finder.hops_to(int(flows.target[group[0]]))[flows.source[group]] + stretch
            hops[group] = np.where(hops[group] < 0, allowed, np.minimum(allowed, hops[group]))
    flows = replace(flows, max_hops=hops)
    if candidates is None:
        return flows

    def refusal(flow: int, cause: object) -> InputError:
        advice = "give a smaller number, or leave it out to allow every path"
        return error(flow, f"--candidates {candidates}: {cause}; {advice}", "from")

    _refuse_early(network, flows, free, candidates, refusal)
    strategies = [list(flows.strategies(flow)) for flow in range(len(hops))]
    paths = links = 0
    for flow in (flow for group in groups_by(flows.target, free) for flow in group.tolist()):
        try:
            listed = _shortest(finder, flows, flow, candidates)
        except TooManyPaths as cause:
            raise refusal(flow, cause) from None
        strategies[flow] = [path for path in listed if hops[flow] < 0 or len(path) <= hops[flow]]
        if not strategies[flow]:
            raise error(flow, f"none of its {candidates} shortest paths is within max_hops", "max_hops")
        paths, links = paths + len(listed), links + sum(map(len, listed))
        if paths > MAX_PATHS:
            raise refusal(flow, _FOR_ALL)
        if links > MAX_LINKS_ON_PATHS:
            raise refusal(flow, f"the flows' paths together pass the limit of {MAX_LINKS_ON_PATHS:,} links")
    first_entry, entries = flattened([route for own in strategies for route in own])
    hops = hops.copy()
    hops[free] = -1
    first_strategy = offsets(list(map(len, strategies)))
    return replace(flows, max_hops=hops, first_strategy=first_strategy, first_entry=first_entry, entries=entries)


def _shortest(finder: PathFinder, flows: Flows, flow: int, count: int) -> list[Route]:
    """The flow's `count` shortest paths, up to the length at which all have too many hops."""
    longest = flows.max_hops[flow] * finder.network.metric.max() if flows.max_hops[flow] >= 0 else math.inf
    in_order = finder.in_order(int(flows.source[flow]), int(flows.target[flow]), longest)
    paths = list(islice(in_order, min(count, MAX_PATHS_A_FLOW + 1)))
    if len(paths) > MAX_PATHS_A_FLOW:
        raise TooManyPaths(_FOR_ONE)
    return paths


def _refuse_early(
    network: Network, flows: Flows, free: Ints, count: int, refusal: Callable[[int, str], InputError]
) -> None:
    """Counting some of the paths is far quicker than listing them, and often shows that they pass a limit."""
    if count <= MAX_PATHS_A_FLOW and count * len(free) <= MAX_PATHS:
        return
    hops = np.where(flows.max_hops < 0, len(network.nodes), flows.max_hops)
    alone = free[:_FLOWS_COUNTED_ALONE]
    counter, enough = PathCounter(network, _COUNTING_STEPS), min(count, MAX_PATHS_A_FLOW + 1)
    total = float(len(free))  # each has one at least
    for group in [*alone[:, None], *groups_by(flows.source, free[len(alone) :])]:
        first = int(group[0])
        pair = int(flows.source[first]), int(flows.target[first]), int(hops[group].min()), enough
        own = np.clip(forward_paths(network, *pair)[flows.target[group]], 1, enough)
        if own[0] < enough:
            own[0] = np.clip(counter.at_least(*pair), own[0], enough)
        if own.max() > MAX_PATHS_A_FLOW:
            raise refusal(int(group[own.argmax()]), _FOR_ONE)
        if (total := total + (own - 1).sum()) > MAX_PATHS:
            raise refusal(first, _FOR_ALL)
