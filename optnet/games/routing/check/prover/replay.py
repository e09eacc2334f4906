"""Replays a certificate of the prover.

It is a tree that splits the box of all levels. A leaf is empty, or counts with the welfare of its extreme corner.
It is empty if nothing could stop some player there, or if it implies a *core*: conditions that the game's clauses
contradict, as a solver's lemmas show. A core may also assume of some *crowds*, which are disjoint groups of players,
that one of them is not together on a link of a given capacity. The leaf then counts with the most welfare that the
other states can have: as welfare is concave and treats all alike, that is with each group sharing its link evenly.
"""

import math
import re
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from fractions import Fraction
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from optnet.games.routing.check.prover.clauses import GameClauses, Name
from optnet.games.routing.check.prover.levels import Bound, Levels, Players
from optnet.games.routing.welfare import Welfare
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.audit import Refuted, require_time
from optnet.verification.certificates import Certificate

_FRACTION = re.compile(r"[0-9]{1,2000}(/[1-9][0-9]{0,2000})?")
_MAX_PLAYERS = 62


def replay_prover(problem: Problem, certificate: Certificate, welfare: Welfare, deadline: float) -> float:
    if certificate.states not in ("fair", "best", "worst") or problem.has_rate_functions:
        raise Refuted("the prover bounds only max-min sharing by weights")
    players = Players(problem)
    if not 0 < len(players.flows) <= _MAX_PLAYERS:
        raise Refuted(f"the prover takes from 1 to {_MAX_PLAYERS} players")
    solvers = [_Solver(problem, players, certificate, k) for k in range(len(_list(certificate.data, "solvers")))]
    cores, is_over = [core for solver in solvers for core in solver.cores], threading.Event()

    def keep_time() -> None:
        require_time(deadline)
        if is_over.is_set():
            raise CancelledError

    with ThreadPoolExecutor() as pool:
        try:
            confirmed = pool.map(lambda solver: solver.confirm(keep_time), solvers)
            bound = _bound(problem, players, certificate, welfare, cores, deadline)
            list(confirmed)
        finally:
            is_over.set()  # or a refusal, or Ctrl-C, would wait for all the lemmas
    return bound


class _Solver:
    """What one solver proved."""

    def __init__(self, problem: Problem, players: Players, certificate: Certificate, position: int) -> None:
        self._problem, self._players = problem, players
        data, self._lemmas = certificate.data["solvers"][position], certificate.array(f"lemmas-{position}", np.uint8)
        self._names = [tuple(_words(name)) for name in _list(data, "variables")]
        self._roles, self._orders = _words(_list(data, "roles")), [_words(order) for order in _list(data, "orders")]
        if len(self._orders) != len(players.flows) or len(set(self._names)) < len(self._names):
            raise Refuted("its variables are malformed")
        if not set(self._roles) <= ({"neck"} if certificate.states == "fair" else {"neck", "cut"}):
            raise Refuted("it assumes more of the states than they meet")
        self._conditions = {k: name for k, name in enumerate(self._names, 1) if self._is_condition(name)}
        self._refuted: list[tuple[int, list[int]]] = []
        self.cores: list[list[Name]] = []
        for core in _list(data, "cores"):
            offset, *assumed = _words(core) or [None]
            if type(offset) is not int or not set(assumed) <= self._conditions.keys():
                raise Refuted("a core is malformed")
            self._refuted.append((offset, [-k for k in assumed]))
            self.cores.append([self._conditions[k] for k in assumed])

    def _is_condition(self, name: Name) -> bool:
        count = len(self._players.flows)
        match name:
            case ("held", role, int(player)):
                return role in self._roles and 0 <= player < count
            case ("crowds", *pairs) if pairs and len(pairs) % 2 == 0:
                apart = [("limit", "", -1, size, group, 0) for size, group in zip(pairs[::2], pairs[1::2], strict=True)]
                return all(map(self._is_condition, apart)) and sum(pairs[1::2]) == reduce(or_, pairs[1::2])
            case (kind, role, int(player), int(size), int(group), int(number)):
                if not (0 <= size < len(self._players.capacities) and 0 <= group < 2**count and 0 <= number <= count):
                    return False
                has_owner = role in self._roles and 0 <= player < count and not group >> player & 1
                if kind == "limit":
                    return bool(group or number)
                return has_owner and ((kind == "needs" and number > 0) or (kind, role) == ("fan", "cut"))
        return False

    def confirm(self, keep_time: Callable[[], None]) -> None:
        from optnet.games.routing.check.prover.lemmas import confirm_clauses  # loads Numba

        game = GameClauses(self._problem, self._players.flows, self._names, keep_time)
        game.build(self._roles, self._orders)
        for name in self._conditions.values():
            keep_time()
            if name[0] == "crowds":
                game.add_crowds(name)
            elif name[0] == "fan":
                game.add_fan(name)
            elif name[0] != "held":
                capacity = float(self._players.capacities[name[3]])
                game.add_condition(name, np.flatnonzero(self._problem.capacity == capacity).tolist())
        confirm_clauses(game.clauses, game.variables, self._lemmas, self._refuted, keep_time)


def _bound(
    problem: Problem,
    players: Players,
    certificate: Certificate,
    welfare: Welfare,
    cores: list[list[Name]],
    deadline: float,
) -> float:
    """The tree is listed depth first, lower parts first. Welfare never falls as a rate rises."""
    is_worst, count = certificate.states == "worst", len(players.flows)
    boxes, values = [players.all_levels()], list[float]()

    def rates_at(ends: list[Bound]) -> Floats:
        rates = np.zeros(problem.flow_count)
        rates[players.flows] = [float(level * w) for (level, _), w in zip(ends, players.weights, strict=True)]
        return rates

    for node in _list(certificate.data, "tree"):
        require_time(deadline)
        if not boxes:
            raise Refuted("its tree goes on past its last box")
        low, high = boxes.pop()
        match _words(node):
            case ["below" | "to" as side, int(j), str(text)] if 0 <= j < count and _FRACTION.fullmatch(text):
                level = Fraction(text)
                if not low[j][0] <= level <= high[j][0]:
                    raise Refuted("a split lies outside its box")
                boxes.append((_with(low, j, (level, side == "to")), high))
                boxes.append((low, _with(high, j, (level, side == "below"))))
            case ["core", int(k)] if 0 <= k < len(cores):
                crowded = [name for name in cores[k] if name[0] == "crowds" and not is_worst]
                levels, others = Levels(players, low, high), set(cores[k]) - set(crowded)
                if not all(name[0] != "crowds" and levels.implies(name) for name in others):
                    raise Refuted("a box does not imply its core")
                most = rates_at(high)
                values += [welfare.of(_shared(players, most, name)) for name in crowded]
            case ["unstopped", int(j)] if 0 <= j < count:
                if not Levels(players, low, high).cannot_stop(j):
                    raise Refuted("a box is given as empty, but a link could stop its player")
            case []:
                values.append(welfare.of(rates_at(low if is_worst else high)))
            case _:
                raise Refuted("its tree is malformed")
    if boxes:
        raise Refuted("its tree is cut short")
    return min(values, default=math.inf) if is_worst else max(values, default=-math.inf)


def _shared(players: Players, most: Floats, crowds: Name) -> Floats:
    rates = most.copy()
    for size, group in zip(crowds[1::2], crowds[2::2], strict=True):
        members = [flow for j, flow in enumerate(players.flows) if group >> j & 1]
        rates[members] = float(players.capacities[size] / len(members))
    return rates


def _with(ends: list[Bound], player: int, end: Bound) -> list[Bound]:
    return [*ends[:player], end, *ends[player + 1 :]]


def _list(record: object, key: str) -> list[Any]:
    if not isinstance(record, dict) or not isinstance(record.get(key), list):
        raise Refuted(f"`{key}` is missing, or is not a list")
    return list(record[key])


def _words(entry: object) -> list[Any]:
    if not isinstance(entry, list | tuple) or any(type(word) not in (int, str) for word in entry):
        raise Refuted("an entry is not a list of names and whole numbers")
    return list(entry)
