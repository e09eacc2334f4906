"""Builds very many plain flows at once, with the checks that `assembly` makes one by one."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted, suggestion
from optnet.io.reading import Traffic
from optnet.problem.arrays import Floats, Ints
from optnet.problem.network import Network
from optnet.problem.problem import Flows
from optnet.problem.reachability import connected

_KEYS = {"demand": np.nan, "weight": np.nan, "min_rate": 0.0, "peak_rate": np.inf, "max_delay": np.inf, "priority": 0}


def is_plain(traffic: Traffic) -> bool:
    return (
        traffic.numbers.keys() <= _KEYS.keys() and traffic.texts.keys() <= {"id"} and all(traffic.texts.get("id", ()))
    )


def bulk_flows(traffic: Traffic, network: Network, index: Mapping[str, int], top: int | None) -> tuple[Flows, Ints]:
    """The flows, and the row of `traffic` that each came from."""
    source, target = (_positions(traffic, names, index) for names in (traffic.source, traffic.target))
    columns: dict[str, Floats] = {}
    for key, default in _KEYS.items():
        stated = traffic.numbers.get(key, np.full(len(source), np.nan))
        columns[key] = np.where(np.isnan(stated), default, stated)
    ids = traffic.texts.get("id")
    if ids is not None and len(set(ids)) < len(ids):
        first = {name: k for k, name in reversed(list(enumerate(ids)))}
        row = next(k for k, name in enumerate(ids) if first[name] != k)
        raise InputError(f"{traffic.place(row)}: flow {quoted(ids[row])}: this id is repeated")
    rows = np.arange(len(source))
    if top is not None:
        for row in np.flatnonzero(np.isnan(columns["demand"]))[:1]:
            raise InputError(f"{traffic.place(row)}: --top picks the largest demands, but this has no `demand`")
        rows = np.lexsort((target, source, -columns["demand"]))[:top]
    for row in rows[~reachable(network, source[rows], target[rows]) | (source == target)[rows]][:1]:
        raise InputError(
            f"{traffic.place(row)}: there is no path "
            f"from {quoted(traffic.source[row])} to {quoted(traffic.target[row])}{zone_clause(network)}"
        )
    flows = Flows(
        ids=_Ids(traffic, rows),
        source=source[rows],
        target=target[rows],
        max_hops=np.full(len(rows), -1),
        weight=columns["weight"][rows],
        min_rate=columns["min_rate"][rows],
        peak_rate=columns["peak_rate"][rows],
        demand=columns["demand"][rows],
        first_strategy=np.zeros(len(rows) + 1, np.int64),
        first_entry=np.zeros(1, np.int64),
        entries=np.zeros(0, np.int32),
        max_delay=columns["max_delay"][rows],
        priority=columns["priority"][rows].astype(np.int64),
    )
    return flows, rows


def reachable(network: Network, source: Ints, target: Ints) -> np.ndarray:
    return connected(network, source, target)


def zone_clause(network: Network) -> str:
    """The end of a message that there is no path."""
    return " that crosses no zone" * bool(network.zones)


def _positions(traffic: Traffic, names: Sequence[str], index: Mapping[str, int]) -> Ints:
    try:
        return np.fromiter(map(index.__getitem__, names), np.int64, len(names))
    except KeyError as error:
        name = error.args[0]
        raise InputError(
            f"{traffic.place(names.index(name))}: unknown node {quoted(name)}{suggestion(name, index)}"
        ) from None


class _Ids(Sequence[str]):
    """The stated ids, or "source->target" numbered where a pair repeats. They are made on first use."""

    def __init__(self, traffic: Traffic, rows: Ints) -> None:
        self._stated, self._ends, self._rows = traffic.texts.get("id"), (traffic.source, traffic.target), rows

    @cached_property
    def _names(self) -> list[str]:
        names, copies = self._stated, Counter[str]()
        if names is None:
            names = []
            for stem in map("{}->{}".format, *self._ends):
                copies[stem] += 1
                names.append(stem if copies[stem] == 1 else f"{stem}#{copies[stem]}")
        return [names[row] for row in self._rows.tolist()]

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __getitem__(self, position: Any) -> Any:
        return self._names[position]
