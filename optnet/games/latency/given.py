"""Reads a state of the latency game that a user hands in."""

import os
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from optnet.errors import InputError, quoted
from optnet.games.latency.check.states import read_loading, require_carried
from optnet.games.latency.ecmp import ecmp
from optnet.games.latency.loading import Loading
from optnet.games.latency.rules import Traffic, traffic_of
from optnet.io.given_routes import route_book
from optnet.io.states import given_state, notes_on, opened, require_name_or_file
from optnet.problem.problem import Note, Problem
from optnet.problem.routing import shortest_routing
from optnet.verification.audit import Refuted

RULES = "shortest", "ecmp"
_traffic_of = lru_cache(maxsize=4, typed=True)(traffic_of)


class GivenLoading(NamedTuple):
    traffic: Traffic
    loading: Loading
    name: str
    """One of `RULES`, or "given"."""
    notes: tuple[Note, ...] = ()


def loading_in(problem: Problem, state: object, argument: str, **options: Any) -> GivenLoading:
    """`options` are those of `traffic_of`. One that is None is taken from the result given, if there is one."""
    require_name_or_file(state, RULES, argument)
    place = os.fspath(state) if isinstance(state, str | os.PathLike) else argument.lstrip("-")
    value, recorded = state, dict[str, Any]()
    if not (isinstance(state, str) and state in RULES):
        state = opened(state)
        value, place, stated = given_state(problem, state, ("origin_loads", "splits", "routes"), place)
        recorded = _recorded(problem, stated)
    traffic = _traffic(problem, recorded | {name: own for name, own in options.items() if own is not None})
    if isinstance(value, str) and value in RULES:
        return GivenLoading(traffic, by_rule(traffic, value), value)
    try:
        if value is not _part(state, "origin_loads"):
            return _on_given_paths(traffic, value, place)
        loading = read_loading(problem, value, _part(state, "splits"))
        require_carried(traffic, loading)
    except Refuted as fault:
        raise InputError(f"{place}: {fault}") from None
    return GivenLoading(traffic, loading, "given")


def by_rule(traffic: Traffic, rule: str) -> Loading:
    if rule == "ecmp":
        return ecmp(traffic)
    return Loading.on_paths(traffic.problem, shortest_routing(traffic.problem), traffic.demands)


def _traffic(problem: Problem, options: dict[str, Any]) -> Traffic:
    is_plain = all(isinstance(value, str | float | int) for value in options.values())
    return (_traffic_of if is_plain else traffic_of)(problem, **options)


def _recorded(problem: Problem, options: Mapping[str, Any]) -> dict[str, Any]:
    """The problem may now state all its latencies, as one that `design` wrote does."""
    states_all = set(np.flatnonzero(problem.capacity > 0).tolist()) <= problem.link_key("latency").keys()
    return {name: options[name] for name in ("packet_size", *["latency"] * (not states_all)) if name in options}


def _part(state: object, key: str) -> object:
    return state.get(key) if isinstance(state, Mapping) else getattr(state, key, None)


def _on_given_paths(traffic: Traffic, value: object, place: str) -> GivenLoading:
    problem, notes = traffic.problem, notes_on(value)
    routing, shares = route_book(problem).splits(value, place)
    if (idle := routing.counts == 0).any():
        routing, source = routing.joined(shortest_routing(traffic.problem).keeping(idle))
        shares = np.r_[shares, np.ones(idle.sum())][source]
        first, more = quoted(problem.flow_ids[int(idle.argmax())]), int(idle.sum()) - 1
        text = f"flow {first} has no path among the splits, so it takes its shortest" + f"; so do {more:,} more" * bool(
            more
        )
        notes += (Note("assumed", text),)
    loading = Loading.on_paths(problem, routing, shares * traffic.demands[routing.owner])
    require_carried(traffic, loading)
    return GivenLoading(traffic, loading, "given", notes)
