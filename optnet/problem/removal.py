"""Takes flows and links out of a problem, in time that is in proportion to its arrays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from optnet.problem.arrays import Floats, Ints, offsets, row_sums, take_rows
from optnet.problem.limited import least_delays
from optnet.problem.network import Network
from optnet.problem.reachability import connected, within_hops

if TYPE_CHECKING:
    from optnet.problem.problem import Flows

_SPELT_OUT_UP_TO = 10_000  # ids


def flows_at(flows: "Flows", kept: Ints) -> "Flows":
    """The flows at these positions, in the order given."""
    first = flows.first_strategy[kept]
    counts = flows.first_strategy[kept + 1] - first
    columns: dict[str, Any] = {"ids": _picked(flows.ids, kept), "first_strategy": offsets(counts)}
    if len(flows.first_entry) > 1:
        strategies = np.repeat(first - columns["first_strategy"][:-1], counts) + np.arange(counts.sum())
        columns["first_entry"], columns["entries"] = take_rows(flows.first_entry, flows.entries, strategies)
    for name, column in vars(flows).items():
        if isinstance(column, Mapping) and column:
            columns[name] = {new: column[old] for new, old in enumerate(kept.tolist()) if old in column}
        elif isinstance(column, np.ndarray) and name not in ("first_strategy", "first_entry", "entries"):
            columns[name] = column[kept]
    return replace(flows, **columns)


def flows_on(flows: "Flows", network: Network, gone: np.ndarray) -> tuple["Flows", np.ndarray]:
    """The flows on `network`, which lacks the resources that are `gone`; and which flows have no strategy left.

    A flow keeps just the strategies, and the `start`, that use none of those resources.
    """
    position = np.where(gone, -1, np.cumsum(~gone) - 1).astype(np.int32)
    lists = np.diff(flows.first_strategy) > 0
    cut_off = np.zeros(len(lists), bool)
    if lists.any():
        alive = np.ones(len(flows.first_entry) - 1, bool)
        alive[np.searchsorted(flows.first_entry, np.flatnonzero(gone[flows.entries]), side="right") - 1] = False
        flows = without_strategies(flows, alive)
        flows = replace(flows, entries=position[flows.entries])
        cut_off = lists & (np.diff(flows.first_strategy) == 0)
    moved = position.tolist()
    matroids = {flow: matroid.on(network, moved) for flow, matroid in flows.matroid.items()}
    cut_off[[flow for flow, matroid in matroids.items() if matroid.rank < flows.matroid[flow].rank]] = True
    free = ~lists
    free[list(matroids)] = False
    cut_off[free] = ~connected(network, flows.source[free], flows.target[free])
    limited = free & ~cut_off & (flows.max_hops >= 0)
    cut_off[limited] = ~within_hops(network, flows.source[limited], flows.target[limited], flows.max_hops[limited])
    if len(timed := np.flatnonzero(free & ~cut_off & np.isfinite(flows.max_delay))):
        cut_off[timed] = quickest_delays(network, flows, timed) > flows.delay_allowed[timed]
    starts = {flow: tuple(moved[link] for link in route) for flow, route in flows.start.items()}
    starts = {flow: route for flow, route in starts.items() if -1 not in route}
    return replace(flows, matroid=matroids, start=starts), cut_off


def without_strategies(flows: "Flows", kept: np.ndarray) -> "Flows":
    """With only the listed strategies where `kept` is true."""
    first_entry, entries = take_rows(flows.first_entry, flows.entries, np.flatnonzero(kept))
    return replace(flows, first_strategy=offsets(kept)[flows.first_strategy], first_entry=first_entry, entries=entries)


def quick_enough(network: Network, flows: "Flows") -> np.ndarray:
    """For each listed strategy, whether it is within its flow's `max_delay`."""
    delays = row_sums(np.diff(flows.first_entry), network.delay[flows.entries])
    return delays <= np.repeat(flows.delay_allowed, np.diff(flows.first_strategy))


def quickest_delays(network: Network, flows: "Flows", chosen: Ints) -> Floats:
    """The delay of each chosen flow's quickest strategy. None of them has a matroid."""
    least, counts = np.full(len(flows.source), np.inf), np.diff(flows.first_strategy)
    listed = row_sums(np.diff(flows.first_entry), network.delay[flows.entries])
    np.minimum.at(least, np.repeat(np.arange(len(counts)), counts), listed)
    free = chosen[counts[chosen] == 0]
    least[free] = least_delays(network, flows.source[free], flows.target[free], flows.max_hops[free])
    return least[chosen]


def _picked(ids: Sequence[str], rows: Ints) -> Sequence[str]:
    if isinstance(ids, _Picked):
        return _picked(ids.whole, ids.rows[rows])
    return tuple(map(ids.__getitem__, rows.tolist())) if len(rows) <= _SPELT_OUT_UP_TO else _Picked(ids, rows)


class _Picked(Sequence[str]):
    """Some of very many ids, without a step in Python for each."""

    def __init__(self, whole: Sequence[str], rows: Ints) -> None:
        self.whole, self.rows = whole, rows

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[str]:
        return map(list(self.whole).__getitem__, self.rows.tolist())

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return [self.whole[row] for row in self.rows[position].tolist()]
        return self.whole[int(self.rows[position])]
