"""Splits an origin's traffic into paths. Many splits give the same loads, and this is one of them."""

from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from optnet.games.latency.check.states import read_loading
from optnet.games.latency.loading import Loading, OriginLoads
from optnet.problem.arrays import Floats, Route
from optnet.problem.decomposition import take_path
from optnet.problem.network import Link, Network
from optnet.problem.problem import Problem
from optnet.results.showing import Splits

_REST = 1e-9
"""Of a demand. What is left then is spread over the paths found."""


def paths_from(problem: Problem, flows: list[int], on_arcs: Floats) -> dict[int, dict[Route, float]]:
    """For flows of one origin, the smallest first. Walking back from a target never meets a dead end."""
    network, stated, left = problem.network, problem.flows, on_arcs.tolist()
    found = {}
    for flow in sorted(flows, key=stated.demand.__getitem__):
        ends, demand = (int(stated.target[flow]), int(stated.source[flow])), float(stated.demand[flow])
        paths, wanted = dict[Route, float](), demand
        while wanted > _REST * demand and ends[0] != ends[1]:
            arcs, amount = take_path(_reversed(network), left, *ends, wanted)
            if not amount:
                break
            route = tuple(network.arcs[arc][2] for arc in reversed(arcs))
            paths[route], wanted = paths.get(route, 0.0) + amount, wanted - amount
        found[flow] = {route: amount * demand / sum(paths.values()) for route, amount in paths.items()}
    return found


@lru_cache(maxsize=2)
def _reversed(network: Network) -> Network:
    return Network(network.nodes, [Link("", 1.0, head, tail) for tail, head, _ in network.arcs])


class PathsOnDemand(Mapping[str, list[dict[str, Any]]]):
    """Each flow's paths and their rates, by its id. An origin is split when one of its flows is first read."""

    def __init__(self, problem: Problem, origin_loads: OriginLoads, splits: Splits | None) -> None:
        self._problem, self._origin_loads, self._stated = problem, origin_loads, splits or {}
        self._found: dict[int, dict[Route, float]] = {}

    @cached_property
    def _pooled(self) -> tuple[Loading, sp.csr_array]:
        loading = read_loading(self._problem, self._origin_loads, self._stated)
        return loading, loading.pooled.tocsr()

    def __getitem__(self, name: str) -> list[dict[str, Any]]:
        problem, flow = self._problem, self._problem.flow_index[name]
        if name in self._stated:
            return [part for part in self._stated[name] if part["rate"]]
        if flow not in self._found:
            (loading, by_origin), origin = self._pooled, problem.flows.source[flow]
            flows = np.flatnonzero(loading.is_pooled & (problem.flows.source == origin)).tolist()
            self._found |= paths_from(problem, flows, by_origin[[origin]].toarray()[0])
        parts = self._found[flow].items()
        return [{"route": [problem.link_ids[link] for link in route], "rate": rate} for route, rate in parts]

    def __iter__(self) -> Iterator[str]:
        return iter(self._problem.flow_ids)

    def __len__(self) -> int:
        return self._problem.flow_count
