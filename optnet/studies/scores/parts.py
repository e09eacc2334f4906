"""Reads the routes, rates and splits of an answer by flow, in each form that a heuristic may give them."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.problem.series import from_series
from optnet.verification.audit import Refuted, in_order, number
from optnet.verification.splits import read_splits

_CLOSE = 1e-6
_NOISE = 1e-7  # of the largest rate: a solver leaves out paths that carry less


def is_series(value: Any) -> bool:
    return getattr(value, "ndim", None) == 1 and hasattr(value, "items")


def by_flow(value: Any, ids: Sequence[str], what: str) -> dict[str, Any]:
    """From a mapping, a pandas Series, or entries in the order of `ids`."""
    try:
        value = from_series(value, what)
    except InputError as fault:
        raise Refuted(fault.args[0]) from None
    if isinstance(value, Mapping):
        if len(named := {str(flow): own for flow, own in value.items()}) < len(value):
            raise Refuted(f"{what}: a flow is given twice, as a number and as text")
        return named
    is_ordered = isinstance(value, Iterable) and not isinstance(value, str | bytes | Set)
    if not is_ordered or getattr(value, "ndim", 1) != 1:
        raise Refuted(f"{what}: expected a mapping by flow id, a Series or a list, found {type(value).__name__}")
    if len(entries := list(value)) != len(ids):
        raise Refuted(f"{what}: expected an entry for each of the {len(ids)} flows, found {len(entries)}")
    return dict(zip(ids, entries, strict=True))


def has_parts(entry: Any) -> bool:
    return isinstance(entry, list | tuple) and bool(entry) and isinstance(entry[0], Mapping)


def carried_splits(
    problem: Problem, splits: Mapping[str, Any], rates: Floats | None, routes: Sequence[Route] | None
) -> tuple[Routing, Floats]:
    """The paths and their rates. `rates` and `routes`, where given as well, must agree with them."""
    ids = problem.flow_ids
    parts = {
        name: _with_rates(entry, None if rates is None else float(rates[flow]), f"splits: flow {quoted(name)}")
        for flow, (name, entry) in enumerate(zip(ids, in_order(splits, ids, "splits"), strict=True))
    }
    routing, path_rates = read_splits(problem, parts)
    if rates is not None:
        carried = routing.per_flow(path_rates)
        for flow in np.flatnonzero(~np.isclose(carried, rates, _CLOSE, _NOISE * rates.max()))[:1]:
            raise Refuted(
                f"flow {quoted(ids[flow])} has {rates[flow]:.10g} in `rates`, but {carried[flow]:.10g} in `splits`"
            )
    if routes is not None:
        used = routing.keeping(path_rates > 0)
        for flow, route in enumerate(routes):
            if (paths := set(map(frozenset, used.paths_of(flow)))) and frozenset(route) not in paths:
                raise Refuted(f"flow {quoted(ids[flow])} has a path in `routes` that carries nothing in `splits`")
    return routing, path_rates


def _with_rates(entry: Any, rate: float | None, who: str) -> list[dict[str, Any]]:
    """As in `evaluate`, only the proportions of shares count, and a plain route has the whole."""
    if not isinstance(entry, list | tuple):
        raise Refuted(f"{who}: expected a list of parts, each with a `route` and a `rate` or a `share`")
    parts = entry if not entry or has_parts(entry) else [{"route": entry, "share": 1}]
    own, shares = (_amounts(parts, key, who) for key in ("rate", "share"))
    if shares is not None:
        if own is not None:
            rate = math.fsum(own)
        elif rate is None:
            raise Refuted(f"{who}: shares need the flows' `rates` too; give those, or a `rate` for each path")
        whole = math.fsum(shares)
        shared = [rate * (share / whole if whole else 1 / len(shares)) for share in shares]
        if own is not None and not np.allclose(own, shared, 0, _CLOSE * rate):
            raise Refuted(f"{who}: its paths' rates are not in the proportions of their shares")
        own = shared if own is None else own
    if own is None:
        raise Refuted(f"{who}: each part needs a `route`, and all a `rate` or all a `share`")
    return [{"route": part.get("route"), "rate": amount} for part, amount in zip(parts, own, strict=True)]


def _amounts(parts: Sequence[Any], key: str, who: str) -> list[float] | None:
    if not all(isinstance(part, Mapping) and key in part for part in parts):
        return None
    stated = (part[key] for part in parts)
    found = [number(float(own) if _is_number(own) else own, f"{who}: {key}") for own in stated]
    if min(found, default=0) < 0:
        raise Refuted(f"{who}: a {key} is negative")
    return found


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
