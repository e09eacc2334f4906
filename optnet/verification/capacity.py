"""Checks the results of the capacity allocation game."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.capacity_game import CapacityGame
from optnet.problem.fairness import Fairness
from optnet.problem.problem import TIE, Problem
from optnet.problem.sharing import Sharing
from optnet.results.allocation import Allocation
from optnet.verification.anarchy import check_intervals, read_intervals
from optnet.verification.audit import (
    Audit,
    Refuted,
    amounts,
    at_most,
    mapping,
    number,
    require_feasible,
    require_status,
)
from optnet.verification.optimality import certify

Claim = Mapping[str, Any]


def regrets(game: CapacityGame, shares: Floats) -> Floats:
    """The payoff that each link gains by its best response; 0 if that is within a tie of what its traffic is worth.

    A flow can use no more than its least share elsewhere. Under those caps the best response raises
    all flows at their speeds until the link is full.
    """
    flow, link, links = game.flow_of, game.routing.entries, game.routing.links
    rates = game.rates(shares)
    lowest = shares <= rates[flow]
    is_only_lowest = lowest & (np.bincount(flow[lowest], minlength=len(rates)) == 1)[flow]
    caps = np.where(is_only_lowest, game.rates(np.where(is_only_lowest, np.inf, shares))[flow], rates[flow])
    live = np.flatnonzero((caps > 0) & game.counts[flow])
    link, flow, caps = link[live], flow[live], caps[live]
    speed, level, room = game.speed[flow], np.zeros(links), np.array(game.problem.capacity)
    rising = link, speed, caps
    with np.errstate(all="ignore"):
        while True:  # levels only rise, and each pass caps at least one more flow
            level = np.maximum(
                level, np.nan_to_num(room / np.bincount(rising[0], rising[1], links), nan=np.inf, posinf=np.inf)
            )
            capped = rising[1] * level[rising[0]] >= rising[2]
            if not capped.any():
                break
            level[np.bincount(rising[0][~capped], minlength=links) == 0] = np.inf
            room -= np.bincount(rising[0][capped], rising[2][capped], links)
            rising = rising[0][~capped], rising[1][~capped], rising[2][~capped]
        best, now = np.minimum(caps, speed * level[link]), rates[flow]
        moved = np.flatnonzero(best != now)
        gain = np.bincount(
            link[moved], game.worth[flow[moved]] * (game.utility(best[moved]) - game.utility(now[moved])), links
        )
        value = np.bincount(link, game.worth[flow] * best ** (1 - game.gamma), links)
    return np.where(gain > TIE * value, gain, 0.0)


def dominates(game: CapacityGame, better: Floats, rates: Floats) -> bool:
    """Whether `better` fits, and gives some link more than a tie's worth of payoff and none less."""
    problem, matrix = game.problem, game.routing.matrix
    if (
        (better < 0).any()
        or (better > problem.peak_rate).any()
        or (matrix @ better > problem.capacity * (1 + TIE)).any()
    ):
        return False
    with np.errstate(all="ignore"):
        change = np.where(
            game.counts & (better != rates), game.worth * (game.utility(better) - game.utility(rates)), 0.0
        )
        value = matrix @ np.where(game.counts, game.worth * better ** (1 - game.gamma), 0.0)
    return bool((matrix @ change >= 0).all() and (matrix @ change > TIE * value).any())


def optimum_welfare_bound(game: CapacityGame, rates: Floats, prices: Floats) -> float:
    sharing = Sharing(game.problem, Fairness.parse(game.gamma))
    found = certify(sharing, Allocation(game.routing, rates, prices))
    return game.welfare(rates) + found.bound - found.objective


def equilibrium_welfare_bound(game: CapacityGame, price: Floats, hold: Floats) -> float:
    """The Lagrangian of the polytope of equilibria, at any prices and holds.

    `price` is for a link's capacity, and may be negative where local flows make the link full. `hold`
    is for "a long flow is not above this link's level". The long flows' rates and the links' levels
    then separate, and each takes its best value up to its width.
    """
    problem, routing, gamma = game.problem, game.routing, game.gamma
    has_local = game.local_speed > 0
    price = np.where(has_local, price, price.clip(0))
    hold = np.where(has_local[routing.entries] & game.is_long[game.flow_of], hold.clip(0), 0.0)

    def best(weight: Floats, cost: Floats, most: Floats) -> Floats:
        return np.where(cost > 0, np.minimum((weight / np.where(cost > 0, cost, 1)) ** (1 / gamma), most), most)

    cost = routing.matrix.T @ price + np.bincount(game.flow_of, hold, problem.flow_count)
    rates = np.where(game.is_long, best(problem.weight, cost, game.widths), 0.0)
    with np.errstate(all="ignore"):
        alone = game.completed(np.zeros(problem.flow_count))
        stake = routing.matrix @ np.where(game.is_local, problem.weight * alone ** (1 - gamma), 0.0)
        rebate = np.bincount(routing.entries, hold * game.speed[game.flow_of], routing.links) / game.local_speed
        link_cost = np.where(has_local, (price - rebate) * problem.capacity, 0.0)
    portion = best(stake, link_cost, np.ones(routing.links))
    rates += np.where(game.is_local, alone * routing.least_along(portion).clip(0, 1), 0.0)
    paid = (cost * rates)[game.is_long].sum() + (link_cost * portion).sum()
    return game.welfare(rates) - float(paid) + float((price * problem.capacity).sum())


def check_equilibrium(problem: Problem, result: Claim, audit: Audit) -> None:
    game = _game(problem, result)
    require_status(result, {"equilibrium", "not-converged"})
    rates = amounts(result.get("rates"), problem.flow_ids, "rates")
    shares = rates[game.flow_of] if result.get("shares") is None else by_entry(game, result["shares"], "shares")
    audit.require(
        bool(np.allclose(rates, game.rates(shares), rtol=1e-9, atol=0)), "a rate is not its flow's least share"
    )
    gain = _require_equilibrium(game, shares, "", audit)
    audit.require_equal(number(result.get("regret"), "regret", null=math.inf), gain, "regret")
    audit.require_equal(number(result.get("total"), "total"), math.fsum(rates), "total")
    audit.require_equal(number(result.get("welfare"), "welfare", null=-math.inf), game.welfare(rates), "welfare")
    if result.get("optimum_welfare") is not None:
        audit.trusted.append("the optimum's welfare, by `allocate`, whose own result verifies")
    if result.get("pareto_improvement") is not None:
        better = amounts(result["pareto_improvement"], problem.flow_ids, "pareto_improvement")
        if audit.require(dominates(game, better, rates), "the Pareto improvement is none"):
            audit.recomputed.append("the rates are not Pareto optimal")
    elif result.get("pareto_optimal"):
        audit.trusted.append("the rates are Pareto optimal, by a linear program")


def check_anarchy(problem: Problem, result: Claim, audit: Audit) -> None:
    game, ends = _game(problem, result), read_intervals(result, audit)
    rates = {name: amounts(result[name].get("rates"), problem.flow_ids, f"{name}: rates") for name in ends}
    for name, own in rates.items():
        require_feasible(problem, own, game.routing.matrix @ own, name)
        if name != "optimum":
            _require_equilibrium(game, own[game.flow_of], f"{name}: ", audit)
    ceiling = optimum_welfare_bound(game, rates["optimum"], amounts(result.get("prices"), problem.link_ids, "prices"))
    stable = ceiling
    if result.get("multipliers") is not None:
        stated = mapping(result["multipliers"], "multipliers")
        price = np.array(
            [number(mapping(stated.get("price"), "price").get(link), "price") for link in problem.link_ids]
        )
        stable = min(ceiling, equilibrium_welfare_bound(game, price, by_entry(game, stated.get("hold"), "hold")))
    for name, bound in ("optimum", ceiling), ("best", stable):
        if audit.require(
            at_most(game.measured(bound), ends[name].upper), f"{name}: upper does not follow from the prices"
        ):
            audit.recomputed.append(f"{name}: the {game.measure} is at most {ends[name].upper:.10g}, by the prices")
    if ends["worst"].lower > 0 and game.is_long.any():
        audit.require(game.gamma < 1, "worst: a long flow can be starved, so lower must be 0")
        audit.trusted.append(f"worst: the welfare is at least {ends['worst'].lower:.10g}, by the integer program")
    check_intervals(result, ends, {name: game.measured(game.welfare(own)) for name, own in rates.items()}, audit)


def by_entry(game: CapacityGame, value: object, what: str) -> Floats:
    """`{link id: {flow id: number}}`, with 0 for what it leaves out."""
    stated, problem = mapping(value, what), game.problem
    pairs = zip(game.routing.entries.tolist(), game.flow_of.tolist(), strict=True)
    values = [mapping(stated.get(problem.link_ids[e], {}), what).get(problem.flow_ids[i], 0) for e, i in pairs]
    array = np.array([number(entry, what) for entry in values], dtype=np.float64)
    if (array < 0).any():
        raise Refuted(f"{what}: a value is negative")
    return array


def _game(problem: Problem, result: Claim) -> CapacityGame:
    return CapacityGame.of(problem, result["options"].get("fairness"), result["options"].get("payoff"))


def _require_equilibrium(game: CapacityGame, shares: Floats, prefix: str, audit: Audit) -> float:
    problem = game.problem
    given = np.bincount(game.routing.entries, shares, game.routing.links).astype(np.float64)
    require_feasible(problem, game.rates(shares), given, prefix + "shares")
    gains = regrets(game, shares)
    link = int(gains.argmax())
    if audit.require(
        not gains[link], f"{prefix}no equilibrium: link {quoted(problem.link_ids[link])} gains {gains[link]:.6g}"
    ):
        audit.recomputed.append(f"{prefix}the shares fit, and no link gains by its best response")
    return float(gains[link])
