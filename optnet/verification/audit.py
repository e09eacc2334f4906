"""The record of one verification, and the checks that every kind of result needs."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted
from optnet.limits import OutOfTime, deadline_after, expired, interrupted, seconds_left
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing

TOLERANCE = 1e-7
"""Two computations of one number agree within this, relative."""
MOMENT = 1.5
"""The seconds spent on looking for a state that refutes a bound."""
_SHORTEST_SEARCH = 0.5  # seconds; one with less finds so little that it does not count as a search
_ROUND_DEAD_LINKS = (
    ", which avoids links of capacity 0 where it can. optnet 0.1.0 routed over them; if the result is from that "
    "release, run the command again"
)
PROOF_REFUSED = "the proof is refused"
_THE_REST = "every claim that is not listed as recomputed"
Claim = Mapping[str, Any]
"""A result as its dictionary, or a record within one. Nothing in it is believed."""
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
    unchecked: tuple[str, ...] = ()
    """The result's keys that say nothing about the answer. A dot leads to a key within a key."""
    undecided: tuple[str, ...] = ()
    """The reasons that refute nothing: claims that could be neither confirmed nor refuted."""
    strict: bool = False
    """Whether the verdict is true only if the result is proven."""

    @property
    def holds(self) -> bool:
        return not self.reasons

    @property
    def proven(self) -> bool:
        return self.holds and not self.trusted

    def __bool__(self) -> bool:
        return self.proven if self.strict else self.holds

    def to_dict(self) -> dict[str, Any]:
        names = "reasons", "recomputed", "trusted", "unchecked", "undecided"
        return {"holds": self.holds, "proven": self.proven, **{name: list(getattr(self, name)) for name in names}}


class Refuted(Exception):
    """A claim is false or malformed, so the checks that build on it cannot run."""


class Overloaded(Refuted):
    """The rates do not fit a link."""


def agree(a: float, b: float) -> bool:
    return bool(a == b or abs(a - b) <= TOLERANCE * min(abs(a), abs(b)) < math.inf)


def at_most(a: float, b: float) -> bool:
    return a <= b or agree(a, b)


def require_time(deadline: float) -> None:
    if expired(deadline):
        raise OutOfTime("the time limit came before the check was done")


def stated(claim: Mapping[str, Any], key: str, prefix: str = "") -> Any:
    """A key that must be there, even if it is null."""
    if key not in claim:
        raise Refuted(f"{prefix}`{key}` is missing")
    return claim[key]


def require_null(claim: Mapping[str, Any], keys: Sequence[str], why: str, prefix: str = "") -> None:
    for key in keys:
        if stated(claim, key, prefix) is not None:
            raise Refuted(f"{prefix}`{key}` must be null, as {why}")


def require_same(claimed: Floats, actual: Floats, ids: Sequence[str], what: str) -> None:
    for k in np.flatnonzero(~(np.abs(claimed - actual) <= TOLERANCE * np.abs(actual)) | np.isinf(actual))[:1]:
        raise Refuted(f"the {what} of {quoted(ids[k])} is given as {claimed[k]:.10g}, but is {actual[k]:.10g}")


def option(result: Mapping[str, Any], name: str, choices: tuple[str, ...]) -> str:
    """One of the `choices`; the first if the result states none."""
    value = mapping(result.get("options"), "options").get(name, choices[0])
    if not isinstance(value, str) or value not in choices:
        raise Refuted(f"options: {name} is {quoted(value)}, not one of {', '.join(choices)}")
    return value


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
        delay, most = problem.delay[list(route)].sum(), problem.flows.max_delay[flow]
        late = f": it takes {delay:.10g} s, and the flow's max_delay is {most:.10g} s" * bool(delay > most * (1 + 1e-9))
        raise Refuted(f"{who}: {quoted(names)} is not one of its strategies{late}")
    return route


def allowed_routes(problem: Problem, value: object, what: str, deadline: float | None = None) -> list[Route]:
    routes = []
    for flow, names in enumerate(in_order(value, problem.flow_ids, what)):
        routes.append(allowed_route(problem, flow, names, what))
        if deadline is not None:
            require_time(deadline)
    return routes


def require_fixed_routes(problem: Problem, routing: Routing, value: object, what: str, deadline: float) -> None:
    links, ids = problem.link_ids, problem.flow_ids
    for flow, names in enumerate(in_order(value, ids, what)):
        require_time(deadline)
        if names != [links[e] for e in routing.path(flow)]:
            avoiding = "" if problem.capacity.all() else _ROUND_DEAD_LINKS
            raise Refuted(f"{what}: flow {quoted(ids[flow])} is not on its shortest route{avoiding}")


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


def departed(problem: Problem, result: Claim, event: str) -> set[str]:
    """The flows that a simulation's option takes out."""
    times = mapping(mapping(result.get("options"), "options").get(event, {}), f"options: {event}")
    for flow in sorted(map(str, times.keys() - set(problem.flow_ids))):
        raise Refuted(f"options: {event}: {quoted(flow)} is not in the problem")
    return set(times)


class Audit:
    def __init__(
        self,
        find_coalition: CoalitionFinder | None = None,
        *,
        searches: Any = None,
        deadline: float = math.inf,
        equilibria: str | int | None = None,
    ) -> None:
        """`searches` are the game's. The result's equilibria are held to `equilibria`, if given."""
        self.find_coalition, self.searches, self.equilibria = find_coalition, searches, equilibria
        self.deadline = deadline
        self.proof: Any = None
        """The content of the file that `--proof` names, if it is whole and for this problem."""
        self.reasons: list[str] = []
        self.recomputed: list[str] = []
        self.trusted: list[str] = []
        self.unchecked: list[str] = []
        self.undecided: list[str] = []
        self._slow: list[Callable[[], object]] = []

    def require(self, condition: bool, reason: str) -> bool:
        if not condition:
            self.reasons.append(reason)
        return condition

    def require_equal(self, claimed: float, actual: float, what: str) -> bool:
        return self.require(agree(claimed, actual), f"{what} is given as {claimed:.10g}, but is {actual:.10g}")

    def leave_undecided(self, claim: str, why: str | None = None) -> None:
        why = why or ("interrupted" if interrupted() else "out of time; raise --time-limit")
        self.undecided.append(f"undecided ({why}): {claim}")
        self.reasons.append(self.undecided[-1])

    def refuse_proof(self, why: str) -> None:
        """That refutes nothing in the result."""
        self.undecided.append(f"{PROOF_REFUSED}: {why}")
        self.reasons.append(self.undecided[-1])

    def ready_to_search(self) -> Any:
        """The searches, with their kernels loaded."""
        self._require_time_to_search()
        if self.searches is not None:
            self.searches.warm_up(self.deadline)
        return self.searches

    def moment(self) -> float:
        """The deadline of a short search that starts now. It leaves time to recompute what the search finds."""
        self._require_time_to_search()
        return deadline_after(min(MOMENT, 0.7 * seconds_left(self.deadline)))

    def _require_time_to_search(self) -> None:
        if self.is_short_of_time:
            raise OutOfTime("too little time is left for a search")

    @property
    def is_short_of_time(self) -> bool:
        return seconds_left(self.deadline) < _SHORTEST_SEARCH

    def later(self, check: Callable[[], object]) -> None:
        """Put a slow check after all the quick ones. It is skipped once the result is refuted."""
        self._slow.append(check)

    def run(self, check: Callable[[], object]) -> bool:
        """Whatever stops a check becomes a reason. Returns whether it ran to its end."""
        try:
            with np.errstate(all="ignore"):
                check()
            return True
        except (Refuted, InputError) as refusal:
            self.reasons.append(str(refusal))
        except OverflowError:
            self.reasons.append("the result's numbers are too large to add up")
        except TimeoutError:
            self.leave_undecided(_THE_REST)
            self._slow.clear()
        except KeyboardInterrupt:
            self.leave_undecided(_THE_REST, "interrupted")
            self._slow.clear()
        return False

    def verdict(self) -> Verdict:
        while self._slow and len(self.reasons) == len(self.undecided):
            self.run(self._slow.pop(0))
        lists = self.reasons, self.recomputed, self.trusted, self.unchecked, self.undecided
        reasons, recomputed, trusted, unchecked, undecided = (tuple(dict.fromkeys(lines)) for lines in lists)
        return Verdict(reasons, recomputed, trusted, unchecked, undecided)
