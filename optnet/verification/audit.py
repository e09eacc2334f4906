"""The record of one verification, and the checks that every kind of result needs."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem

TOLERANCE = 1e-7
"""Two computations of one number agree within this, relative."""
CoalitionFinder = Callable[[Problem, Sequence[Route], int], list[int] | None]
"""The members of a coalition, up to a size, who gain in a recomputed state. It may raise TimeoutError."""


@dataclass(frozen=True)
class Verdict:
    reasons: tuple[str, ...]
    """Why the result does not hold."""
    recomputed: tuple[str, ...]
    """Claims confirmed from the problem's data."""
    trusted: tuple[str, ...]
    """Claims that nothing contradicts, but that rest on a solver's bound."""

    @property
    def holds(self) -> bool:
        return not self.reasons

    def __bool__(self) -> bool:
        return self.holds

    def to_dict(self) -> dict[str, Any]:
        lists = {name: list(getattr(self, name)) for name in ("reasons", "recomputed", "trusted")}
        return {"holds": self.holds, **lists}


class Refuted(Exception):
    """A claim is false or malformed, so the checks that build on it cannot run."""


class Overloaded(Refuted):
    """The rates do not fit a link."""


def agree(a: float, b: float) -> bool:
    return a == b or abs(a - b) <= TOLERANCE * min(abs(a), abs(b))


def at_most(a: float, b: float) -> bool:
    return a <= b or agree(a, b)


def number(value: object, what: str, *, null: float | None = None) -> float:
    """A finite number from a result. `null` is what None stands for, where that is allowed."""
    if value is None and null is not None:
        return null
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1.7e308:
        raise Refuted(f"{what} is {quoted(value)}, not a finite number")
    return float(value)


def mapping(value: object, what: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise Refuted(f"{what} is missing, or is not a JSON object")
    return value


def in_order(value: object, ids: Sequence[str], what: str) -> list[Any]:
    """The entries of a mapping that must have exactly these ids."""
    entries = mapping(value, what)
    for name in ids:
        if name not in entries:
            raise Refuted(f"{what}: {quoted(name)} is missing")
    if len(entries) > len(ids):
        raise Refuted(f"{what}: {quoted(min(map(str, entries.keys() - set(ids))))} is not in the problem")
    return [entries[name] for name in ids]


def amounts(value: object, ids: Sequence[str], what: str) -> Floats:
    """A number for each id, none of them negative."""
    entries = in_order(value, ids, what)
    if set(map(type, entries)) - {float}:
        entries = [number(entry, f"{what}: {quoted(name)}") for name, entry in zip(ids, entries, strict=True)]
    array = np.array(entries, dtype=np.float64)
    for wrong in np.flatnonzero(~((array >= 0) & (array < math.inf)))[:1]:
        raise Refuted(f"{what}: {quoted(ids[wrong])} is {array[wrong]:g}")
    return array


def allowed_route(problem: Problem, flow: int, names: object, what: str) -> Route:
    index, who = problem.network.resource_index, f"{what}: flow {quoted(problem.flow_ids[flow])}"
    if not isinstance(names, list | tuple):
        raise Refuted(f"{who}: a route must be a list of link ids")
    for name in names:
        if isinstance(name, bool) or not isinstance(name, str | int) or str(name) not in index:
            raise Refuted(f"{who}: unknown link {quoted(name)}")
    route = tuple(index[str(name)] for name in names)
    if route not in problem.spaces[flow]:
        raise Refuted(f"{who}: {quoted(names)} is not one of its strategies")
    return route


def allowed_routes(problem: Problem, value: object, what: str) -> list[Route]:
    listed = in_order(value, problem.flow_ids, what)
    return [allowed_route(problem, flow, names, what) for flow, names in enumerate(listed)]


def loads_of(problem: Problem, routes: Sequence[Route], rates: Floats) -> Floats:
    links = np.array([link for route in routes for link in route], dtype=np.int64)
    carried = np.repeat(rates, [len(route) for route in routes])
    return np.bincount(links, carried, len(problem.capacity)).astype(np.float64)


def require_feasible(problem: Problem, rates: Floats, loads: Floats, what: str) -> None:
    slack = 1 + 1e-9
    for link in np.flatnonzero(loads > problem.capacity * slack)[:1]:
        name, capacity = quoted(problem.link_ids[link]), problem.capacity[link]
        raise Overloaded(f"{what}: link {name} carries {loads[link]:.10g}, above its capacity {capacity:.10g}")
    for flow in np.flatnonzero((rates > problem.peak_rate * slack) | (rates * slack < problem.min_rate))[:1]:
        name = quoted(problem.flow_ids[flow])
        raise Refuted(f"{what}: the rate {rates[flow]:.10g} of flow {name} is outside its minimum and peak")


def require_status(result: Mapping[str, Any], allowed: set[str]) -> None:
    if not isinstance(result.get("status"), str) or result["status"] not in allowed:
        raise Refuted(f"the status is {quoted(result.get('status'))}, not {' or '.join(sorted(allowed))}")


class Audit:
    def __init__(self, find_coalition: CoalitionFinder | None = None) -> None:
        self.find_coalition = find_coalition
        self.reasons: list[str] = []
        self.recomputed: list[str] = []
        self.trusted: list[str] = []

    def require(self, condition: bool, reason: str) -> bool:
        if not condition:
            self.reasons.append(reason)
        return condition

    def require_equal(self, claimed: float, actual: float, what: str) -> bool:
        return self.require(agree(claimed, actual), f"{what} is given as {claimed:.10g}, but is {actual:.10g}")

    def verdict(self) -> Verdict:
        return Verdict(tuple(self.reasons), tuple(self.recomputed), tuple(self.trusted))
