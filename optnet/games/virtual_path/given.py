"""Reads a state of the virtual path game that a user hands in."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.io.states import amount_in, by_flow, given_state, require_name_or_file
from optnet.problem.arrays import Floats

_FORMS = "reservations as {flow id: amount}, splits, or a result"
game_of = lru_cache(maxsize=4)(VirtualPathGame)


def is_start(state: object) -> bool:
    return isinstance(state, str) and state == "shortest"


def state_in(game: VirtualPathGame, state: object, argument: str) -> Floats:
    """Each user has an amount or, as one of parallel links must, parts with a `route` and a `rate`."""
    require_name_or_file(state, ("shortest",), argument)
    if is_start(state):
        return game.start
    problem, routing = game.problem, game.routing
    value, place, _ = given_state(problem, state, ("splits", "rates"), argument.lstrip("-"))
    reserved = np.zeros(len(routing.owner))
    for user, entry in enumerate(by_flow(problem, value, place, _FORMS)):
        who, first = f"{place}: flow {quoted(problem.flow_ids[user])}", routing.first_path[user]
        if isinstance(entry, list | tuple):
            reserved[first : routing.first_path[user + 1]] = _by_path(game, user, entry, who)
        elif routing.counts[user] == 1:
            reserved[first] = amount_in(entry, who)
        else:
            raise InputError(f"{who} spreads over parallel links, so one amount is not enough; give its splits")
    return reserved


def _by_path(game: VirtualPathGame, user: int, parts: Sequence[Any], who: str) -> list[float]:
    """A path that is left out has nothing reserved."""
    own = [[game.problem.link_ids[link] for link in path] for path in game.routing.paths_of(user)]
    amounts: dict[int, float] = {}
    for part in parts:
        if not isinstance(part, Mapping):
            raise InputError(f"{who}: routes are fixed in the virtual path game; give {_FORMS}")
        if part.keys() != {"route", "rate"} or not isinstance(part["route"], list | tuple):
            raise InputError(f"{who}: each part needs a `route` and a `rate`, and nothing else: {quoted(part)}")
        if (route := list(map(str, part["route"]))) not in own:
            raise InputError(f"{who}: {quoted(route)} is not among its paths, which are {quoted(own)}")
        if own.index(route) in amounts:
            raise InputError(f"{who}: {quoted(route)} is listed twice")
        amounts[own.index(route)] = amount_in(part["rate"], f"{who}: rate")
    return [amounts.get(path, 0.0) for path in range(len(own))]
