"""Works a result's `explanation` out again from its two states, whose routes and rates have been checked."""

import math
from collections import deque
from collections.abc import Sequence
from functools import cache
from typing import Any

from optnet.errors import quoted
from optnet.games.routing.check.filling import state_of
from optnet.problem.arrays import Route
from optnet.problem.matroids import Matroid
from optnet.problem.problem import TIE, Problem
from optnet.problem.spaces import ListedSpace, PathSpace
from optnet.verification.audit import (
    TOLERANCE,
    Audit,
    Claim,
    Refuted,
    agree,
    amounts,
    at_most,
    in_order,
    mapping,
    number,
    require_time,
)
from optnet.verification.records import require_record

_SAME_RATE = 1e-6


def check_explanation(problem: Problem, result: Claim, audit: Audit) -> None:
    chosen = mapping(result.get("options"), "options").get("explain")
    if chosen is not None and chosen not in problem.flow_ids:
        raise Refuted(f"options: explain is {quoted(chosen)}, which is no flow of the problem")
    if "explanation" not in result:  # as in a result of optnet 0.1.0
        audit.require(chosen is None, "`explanation` is missing")
        return
    if result["optimum"]["routes"] is None or result["worst"]["routes"] is None:
        audit.require(result["explanation"] is None, "`explanation` must be null, as a state is missing")
        return
    claim = dict(mapping(result["explanation"], "explanation"))
    if "held" not in claim:
        raise Refuted("explanation: `held` is missing")
    held, fewest = claim.pop("held"), _fewest_hops(problem, audit.deadline)
    (best_routes, before), (routes, after) = (_state(problem, result[name]) for name in ("optimum", "worst"))
    gains = [0 if abs(b - a) <= _SAME_RATE * max(a, b) else b - a for a, b in zip(before, after, strict=True)]
    actual = {
        "fewest_hops": sum(fewest),
        "better_off": sum(gain > 0 for gain in gains),
        "equally_off": gains.count(0),
        "worse_off": sum(gain < 0 for gain in gains),
        "optimum": _usage(best_routes, before, fewest),
        "worst": _usage(routes, after, fewest),
    }
    require_record(claim, actual, "explanation")
    audit.recomputed.append("explanation: the hops, the detours, and who gains and loses")
    if held is None and chosen is None and min(gains) >= 0:
        return
    flow, rate, reason, cut = in_order(held, ("flow", "rate", "reason", "cut"), "explanation: held")
    if flow not in problem.flow_ids or chosen not in (None, flow):
        raise Refuted(f"explanation: held: {quoted(flow)} is not the flow to explain")
    player = problem.flow_ids.index(flow)
    if chosen is None and not agree(gains[player], min(gains)):
        raise Refuted(f"explanation: held: {quoted(flow)} is not the flow that loses most")
    require_record(rate, after[player], "explanation: held: rate")
    if reason == "cut":
        _check_cut(problem, routes, after, player, cut, audit.deadline)
    elif cut != [] or not _has_reason(problem, player, after[player], reason):
        raise Refuted(f"explanation: held: the reason {quoted(reason)} does not fit flow {quoted(flow)}")
    if reason != "unknown":
        audit.recomputed.append(f"explanation: what holds flow {quoted(flow)}")


def _state(problem: Problem, claim: Claim) -> tuple[list[Route], list[float]]:
    index = problem.network.resource_index
    routes = [tuple(index[str(link)] for link in claim["routes"][flow]) for flow in problem.flow_ids]
    return routes, amounts(claim["rates"], problem.flow_ids, "rates").tolist()


def _usage(routes: Sequence[Route], rates: Sequence[float], fewest: Sequence[int]) -> dict[str, Any]:
    beyond = [max(len(route) - least, 0) for route, least in zip(routes, fewest, strict=True)]
    in_use = math.fsum(rate * len(route) for rate, route in zip(rates, routes, strict=True))
    wasted = math.fsum(rate * hops for rate, hops in zip(rates, beyond, strict=True))
    return {
        "hops": sum(map(len, routes)),
        "flows_on_detours": sum(hops > 0 for hops in beyond),
        "hops_per_rate": in_use / math.fsum(rates) if in_use else 0.0,
        "capacity_in_use": in_use,
        "detour_capacity": wasted,
        "detour_share": wasted / in_use if in_use else 0.0,
    }


def _fewest_hops(problem: Problem, deadline: float) -> list[int]:
    """A strategy with a link of capacity 0 counts only for a flow that has no other."""
    network, capacity = problem.network, problem.capacity.tolist()

    @cache
    def hops_from(source: int, any_link: bool) -> dict[int, int]:
        hops, queue = {source: 0}, deque([source])
        while queue:
            for tail, head, link in (network.arcs[arc] for arc in network.leaving[queue.popleft()]):
                if head not in hops and (any_link or capacity[link] > 0):
                    hops[head] = hops[tail] + 1
                    queue.append(head)
        return hops

    fewest = []
    for space in problem.spaces:
        require_time(deadline)
        if isinstance(space, PathSpace):
            hops = hops_from(space.source, False).get(space.target, space.max_hops + 1)
            fewest.append(hops if hops <= space.max_hops else hops_from(space.source, True)[space.target])
        elif isinstance(space, ListedSpace):
            usable = [route for route in space.strategies if all(capacity[link] > 0 for link in route)]
            fewest.append(min(map(len, usable or space.strategies)))
        elif isinstance(space, Matroid):
            fewest.append(len(space.greedy(space.ground)))
    return fewest


def _is_idle(problem: Problem, player: int) -> bool:
    return bool(problem.growth[player].is_idle if problem.has_rate_functions else problem.weight[player] == 0)


def _has_reason(problem: Problem, player: int, rate: float, reason: object) -> bool:
    if reason == "peak":
        return at_most(problem.peak_rate[player], rate)
    return _is_idle(problem, player) if reason == "idle" else reason == "unknown"


def _check_cut(
    problem: Problem, routes: list[Route], rates: list[float], player: int, cut: object, deadline: float
) -> None:
    what, ids = "explanation: held: cut", problem.flow_ids
    if not isinstance(cut, list) or _is_idle(problem, player):
        raise Refuted(f"{what} must be a list of links, for a flow whose rate can rise")
    wanted = max(rates[player] * (1 + 2 * TIE), 1e-15 * min((c for c in problem.capacity if c), default=1.0))
    keeps, usable = _kept(problem, routes, rates, player, wanted, deadline), [True] * len(problem.capacity)
    for entry in cut:
        require_time(deadline)
        name, capacity, kept = in_order(entry, ("link", "capacity", "kept"), what)
        link = problem.network.resource_index.get(name) if isinstance(name, str) else None
        if link is None or not usable[link]:
            raise Refuted(f"{what}: the link {quoted(name)} is unknown or repeated")
        usable[link], place, room = False, f"{what}: {quoted(name)}", float(problem.capacity[link])
        require_record(capacity, room, f"{place}: capacity")
        others = [j for j, route in enumerate(routes) if j != player and link in route]
        for j, given in zip(others, in_order(kept, [ids[j] for j in others], f"{place}: kept"), strict=True):
            if abs(number(given, f"{place}: kept") - keeps[j]) > TOLERANCE * room:
                raise Refuted(f"{place}: flow {quoted(ids[j])} is said to keep {given:.10g}, but keeps {keeps[j]:.10g}")
        if not at_most(room, wanted + math.fsum(keeps[j] for j in others)):
            raise Refuted(f"{place}: the link has more room for the flow than its rate")
    space = problem.spaces[player]
    if space.find(usable) is not None:
        raise Refuted(f"{what}: a strategy of the flow avoids every link in it")
    for link in (link for link, is_usable in enumerate(usable) if not is_usable):
        require_time(deadline)
        if space.find([*usable[:link], True, *usable[link + 1 :]]) is None:
            raise Refuted(f"{what}: it is not minimal, as it does not need {quoted(problem.link_ids[link])}")


def _kept(
    problem: Problem, routes: list[Route], rates: list[float], player: int, wanted: float, deadline: float
) -> dict[int, float]:
    """What each other flow holds, in the filling without the player, when the player's own rate would be `wanted`."""
    others = [j for j in range(problem.flow_count) if j != player]
    if not problem.has_rate_functions or not others:  # below the player's level, it makes no difference to them
        weight = problem.weight.tolist()
        return {j: min(rates[j], rates[player] / weight[player] * weight[j]) for j in others}
    alone = state_of(problem.only(others), [routes[j] for j in others], deadline).rates.tolist()
    own, early, late = problem.growth[player], 0.0, 1.0
    while own(late) < wanted and late < 1e300:
        late *= 2
    while early < (middle := (early + late) / 2) < late:
        early, late = (middle, late) if own(middle) < wanted else (early, middle)
    return {j: min(rate, problem.growth[j](late)) for j, rate in zip(others, alone, strict=True)}
