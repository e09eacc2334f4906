"""--stretch and --candidates: narrows the paths of the flows that choose their own."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from optnet.errors import InputError
from optnet.io.listing import Batch, shortest_paths
from optnet.problem.arrays import Ints, offsets, row_sums
from optnet.problem.network import Network
from optnet.problem.path_counts import PathCounter, forward_paths
from optnet.problem.paths import PathFinder
from optnet.problem.problem import DELAY_SLACK, Flows, Note
from optnet.problem.reachability import groups_by, within_hops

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


def with_stretch(network: Network, flows: Flows, stretch: int | None) -> tuple[Flows, list[Note]]:
    """It counts from the hops of the shortest path by the metric, so that this path is always allowed."""
    if stretch is None:
        return flows, []
    finder, free, base = PathFinder(network), choosing(flows), np.zeros(len(flows.source), np.int64)
    for group in groups_by(flows.target, free):
        base[group] = finder.hops_to(int(flows.target[group[0]]))[flows.source[group]]
    hops, allowed = flows.max_hops.copy(), base[free] + stretch
    hops[free] = np.where(hops[free] < 0, allowed, np.minimum(allowed, hops[free]))
    notes = []
    if len(free) and np.ptp(network.metric) > 0:
        longer = within_hops(network, flows.source[free], flows.target[free], base[free] - 1).sum()
        text = "--stretch counts from the hops of a flow's shortest path by the metric; flows that have a path of fewer"
        notes += [Note("assumed", f"{text} hops: {longer}")] * bool(longer)
    return replace(flows, max_hops=hops), notes


def with_candidates(network: Network, flows: Flows, candidates: int | None, error: FlowError) -> Flows:
    """Each flow must have a path. Of its shortest, it keeps those within its limits."""
    if candidates is None:
        return flows
    finder, free, hops = PathFinder(network), choosing(flows), flows.max_hops

    def refusal(flow: int, cause: object) -> InputError:
        advice = "give a smaller number, or leave it out to allow every path"
        return error(flow, f"--candidates {candidates}: {cause}; {advice}", "from")

    _refuse_early(network, flows, free, candidates, refusal)
    longest = np.where(hops < 0, math.inf, hops * network.metric.max(initial=0))  # beyond it, all have too many hops
    kept, paths, links = [], 0, 0
    with closing(shortest_paths(finder, flows, free, min(candidates, MAX_PATHS_A_FLOW + 1), longest)) as batches:
        for batch in batches:
            kept.append(_within_limits(network, flows, batch))
            paths_by = paths + np.cumsum(batch.counts)
            links_by = links + offsets(batch.lengths)[paths_by - paths]
            alone, unserved = batch.counts > MAX_PATHS_A_FLOW, kept[-1].counts == 0
            for k in np.flatnonzero(alone | unserved | (paths_by > MAX_PATHS) | (links_by > MAX_LINKS_ON_PATHS))[:1]:
                flow = int(batch.flows[k])
                if alone[k]:
                    raise refusal(flow, _FOR_ONE)
                if unserved[k]:
                    stated = {"max_hops": hops[flow] >= 0, "max_delay": flows.max_delay[flow] < math.inf}
                    keys = [key for key in stated if stated[key]]
                    raise error(
                        flow, f"none of its {candidates} shortest paths is within {' and '.join(keys)}", keys[0]
                    )
                if paths_by[k] > MAX_PATHS:
                    raise refusal(flow, _FOR_ALL)
                raise refusal(flow, f"the flows' paths together pass the limit of {MAX_LINKS_ON_PATHS:,} links")
            if batch.failure:
                raise refusal(*batch.failure)
            paths, links = paths + len(batch.lengths), links + len(batch.entries)
    hops = hops.copy()
    hops[free] = -1
    return _with_strategies(replace(flows, max_hops=hops), kept)


def _within_limits(network: Network, flows: Flows, batch: Batch) -> Batch:
    """The batch without the paths that pass their flow's limit, and with its links in the smallest type."""
    owner = np.repeat(np.arange(len(batch.flows)), batch.counts)
    hops = flows.max_hops[batch.flows][owner]
    allowed = (hops < 0) | (batch.lengths <= hops)
    if np.isfinite(most := flows.max_delay[batch.flows]).any():
        allowed &= row_sums(batch.lengths, network.delay[batch.entries]) <= most[owner] * DELAY_SLACK
    entries = batch.entries if allowed.all() else batch.entries[np.repeat(allowed, batch.lengths)]
    counts = np.bincount(owner[allowed], minlength=len(batch.flows))
    return Batch(batch.flows, counts, batch.lengths[allowed], entries.astype(np.min_scalar_type(len(network.capacity))))


def _with_strategies(flows: Flows, batches: list[Batch]) -> Flows:
    """Lays the batches' paths out by flow, among the strategies that the other flows list."""
    counts = np.diff(flows.first_strategy)
    listing = np.flatnonzero(counts)
    batches = [Batch(listing, counts[listing], np.diff(flows.first_entry), flows.entries), *batches]
    for batch in batches:
        counts[batch.flows] = batch.counts
    first_strategy = offsets(counts)
    lengths = np.empty(first_strategy[-1], np.int64)
    for batch in batches:
        lengths[_runs(first_strategy[batch.flows], batch.counts)] = batch.lengths
    first_entry = offsets(lengths)
    entries = np.empty(first_entry[-1], np.int32)
    for batch in batches:
        start, end = first_entry[first_strategy[batch.flows]], first_entry[first_strategy[batch.flows + 1]]
        entries[_runs(start, end - start)] = batch.entries
    return replace(flows, first_strategy=first_strategy, first_entry=first_entry, entries=entries)


def _runs(start: Ints, length: Ints) -> Ints:
    """The ranges with these starts and lengths, end to end."""
    before = offsets(length)
    return np.repeat(start - before[:-1], length) + np.arange(before[-1])


def _refuse_early(
    network: Network, flows: Flows, free: Ints, count: int, refusal: Callable[[int, str], InputError]
) -> None:
    """Counting some of the paths is far quicker than listing them, and often shows that they pass a limit."""
    if count <= MAX_PATHS_A_FLOW and count * len(free) <= MAX_PATHS:
        return
    network, flows = network.for_paths, replace(flows, target=network.arrival[flows.target])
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
