"""Splits the origins' traffic into paths. Many splits give the same loads, and this is one of them."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from optnet.games.latency.loading import Loading
from optnet.problem.arrays import Floats, Ints, offsets, take_rows
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.results.paths import UsedPaths

_Paths = tuple[Ints, Floats, Ints, Ints]
"""By path its flow, its rate and its length; then the links of all."""


def paths_of(loading: Loading) -> UsedPaths:
    """The flows' own paths that carry something, and paths for the pooled traffic."""
    problem, is_used = loading.problem, loading.path_loads != 0
    own = loading.routing.keeping(is_used)
    pooled = _by_origin(problem, np.flatnonzero(loading.is_pooled), loading.pooled.tocsr())
    return _by_flow(problem, [(own.owner, loading.path_loads[is_used], own.lengths, own.entries), *pooled])


def paths_from(problem: Problem, flows: Ints, by_origin: sp.csr_array) -> UsedPaths:
    """For these flows, out of their traffic as nodes x arcs. A flow's paths carry just its demand, if it gets any."""
    none = np.zeros(0, np.int64)
    return _by_flow(problem, [(none, np.zeros(0), none, none), *_by_origin(problem, flows, by_origin)])


def _by_flow(problem: Problem, parts: list[_Paths]) -> UsedPaths:
    owners, rates, lengths, links = map(np.concatenate, zip(*parts, strict=True))
    order, counts = np.argsort(owners, kind="stable"), np.bincount(owners, minlength=problem.flow_count)
    rows = take_rows(offsets(lengths), links.astype(np.int32), order)
    return UsedPaths(Routing(len(problem.capacity), offsets(counts), *rows), rates[order])


def _by_origin(problem: Problem, pooled: Ints, by_origin: sp.csr_array) -> Iterator[_Paths]:
    """An origin's smallest flows go first, so that rounding falls on the largest."""
    network, flows = problem.network, problem.flows
    if not len(pooled):
        return
    from optnet.games.latency.kernels.paths import take_paths

    pooled = pooled[np.lexsort((flows.demand[pooled], flows.source[pooled]))]
    first_in = offsets(np.bincount(network.head, minlength=len(network.nodes))).astype(np.int64)
    graph = first_in, np.argsort(network.head, kind="stable"), network.tail.astype(np.int64)
    arcs = np.empty(len(network.nodes), np.int64)
    for own in np.split(pooled, np.flatnonzero(np.diff(flows.source[pooled])) + 1):
        origin, demands, most = int(flows.source[own[0]]), flows.demand[own], len(own) + len(network.arcs)
        asked, on_arcs = (origin, flows.target[own].astype(np.int64), demands), by_origin[[origin]].toarray()[0]
        owners, amounts, start = np.empty(most, np.int64), np.empty(most), np.empty(most + 1, np.int64)
        while (count := take_paths(*graph, *asked, on_arcs.copy(), owners, amounts, start, arcs)) < 0:
            arcs = np.empty(2 * len(arcs), np.int64)
        owners, amounts = owners[:count], amounts[:count]
        rates = amounts * demands[owners] / np.bincount(owners, amounts)[owners]
        yield own[owners], rates, np.diff(start[: count + 1]), network.resource[arcs[: start[count]]]
