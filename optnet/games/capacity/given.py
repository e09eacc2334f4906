"""Reads a profile of the capacity game that a user hands in."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted
from optnet.games.capacity.rules import CapacityGame
from optnet.io.numbers import kind_of
from optnet.io.states import Given, amount_in, by_flow, given_state, position_of, rates_in
from optnet.problem.arrays import Floats
from optnet.problem.problem import TIE, Problem
from optnet.problem.series import from_series

_FORMS = "shares as {link id: {flow id: share}}, rates by flow, or a result"
_game_of = lru_cache(maxsize=4, typed=True)(CapacityGame.of)


def game_for(problem: Problem, fairness: Any = None, payoff: Any = None, given: Given | None = None) -> CapacityGame:
    """What is not stated is as in the result that the state came from, if that is of this game."""
    recorded = given.options if given is not None and given.options.get("game") == "capacity" else {}
    fairness = recorded.get("fairness", "proportional") if fairness is None else fairness
    payoff = recorded.get("payoff", "uniform") if payoff is None else payoff
    is_plain = isinstance(fairness, str | int | float) and isinstance(payoff, str)
    return (_game_of if is_plain else CapacityGame.of)(problem, fairness, payoff)


def given_profile(problem: Problem, state: object, argument: str) -> Given:
    if state is None:
        raise InputError(f"{argument}: expected {_FORMS}; a result's `shares` are None where they equal its `rates`")
    return given_state(problem, state, ("shares", "rates"), argument)


def shares_in(game: CapacityGame, given: Given) -> Floats:
    """Rates stand for the profile in which each link offers every flow its rate."""
    problem, (value, place, _) = game.problem, given
    if isinstance(value, Mapping) and any(hasattr(entry, "items") for entry in value.values()):
        shares = _by_link(game, value, place)
    else:
        entries = by_flow(problem, value, place, _FORMS)
        if any(isinstance(entry, list) for entry in entries):
            raise InputError(f"{place}: routes are fixed in the capacity game; give {_FORMS}")
        shares = rates_in(problem, entries, place)[game.flow_of]
    offered = np.bincount(game.routing.entries, shares, game.routing.links)
    for link in np.flatnonzero(offered > problem.capacity * (1 + TIE))[:1]:
        raise InputError(
            f"{place}: link {quoted(problem.link_ids[link])} offers {offered[link]:.10g} in all, "
            f"above its capacity {problem.capacity[link]:.10g}"
        )
    return shares


def link_named(problem: Problem, name: object) -> int:
    return position_of(name, problem.network.resource_index, "link", f"{problem.name}: the players are the links")


def _by_link(game: CapacityGame, value: Mapping[Any, Any], place: str) -> Floats:
    problem, flows = game.problem, game.problem.flow_index
    entry_of = {
        pair: k for k, pair in enumerate(zip(game.routing.entries.tolist(), game.flow_of.tolist(), strict=True))
    }
    shares = np.full(len(entry_of), np.nan)
    for link_id, offers in value.items():
        link, who = (
            position_of(link_id, problem.network.resource_index, "link", place),
            f"{place}: link {quoted(link_id)}",
        )
        if not isinstance(offers := from_series(offers, who), Mapping):
            raise InputError(f"{who}: expected {{flow id: share}}, found {kind_of(offers)}")
        for flow_id, share in offers.items():
            if (entry := entry_of.get((link, position_of(flow_id, flows, "flow", who)))) is None:
                raise InputError(f"{who}: flow {quoted(flow_id)} does not cross it")
            shares[entry] = amount_in(share, f"{who}: flow {quoted(flow_id)}")
    for entry in np.flatnonzero(np.isnan(shares))[:1]:
        link_id, flow_id = problem.link_ids[game.routing.entries[entry]], problem.flow_ids[game.flow_of[entry]]
        raise InputError(f"{place}: link {quoted(link_id)}: the share of flow {quoted(flow_id)} is missing")
    return shares
