"""Checks the results of the capacity allocation game."""

import math

import numpy as np

from optnet.errors import SolverError, quoted
from optnet.games.capacity.check.bounds import least_stable_welfare, stable_welfare_at_most, welfare_at_most
from optnet.games.capacity.check.states import dominates, is_filled_level_by_level, regrets
from optnet.games.capacity.rules import CapacityGame
from optnet.limits import interrupted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP
from optnet.verification.anarchy import (
    check_intervals,
    read_intervals,
    read_proof,
    require_measure,
    require_no_theorems,
)
from optnet.verification.audit import (
    Audit,
    Claim,
    Refuted,
    amounts,
    at_most,
    in_order,
    mapping,
    number,
    require_feasible,
    require_fixed_routes,
    require_status,
    require_time,
    stated,
)

_COMPARISON = ("optimum_welfare", "measure", "ratio", "pareto_optimal", "pareto_improvement")


def check_equilibrium(problem: Problem, result: Claim, audit: Audit) -> None:
    game = _game(problem, result)
    require_status(result, {"equilibrium", "not-converged"})
    rates = _rates(game, result, "", audit)
    shares = rates[game.flow_of] if stated(result, "shares") is None else by_entry(game, result["shares"], "shares")
    audit.require(
        bool(np.allclose(rates, game.rates(shares), rtol=1e-9, atol=0)), "a rate is not its flow's least share"
    )
    gain = _require_equilibrium(game, shares, "", audit)
    audit.require(
        gain > 0 or result["status"] == "equilibrium", "the status is not-converged, but this is an equilibrium"
    )
    audit.require_equal(number(stated(result, "regret"), "regret", null=math.inf), gain, "regret")
    audit.require_equal(number(result.get("total"), "total"), math.fsum(rates), "total")
    audit.require_equal(number(stated(result, "welfare"), "welfare", null=-math.inf), game.welfare(rates), "welfare")
    if any(key in result for key in _COMPARISON):
        _check_ratio(game, result, rates, audit)
        _check_pareto(game, result, rates, audit)


def _check_ratio(game: CapacityGame, result: Claim, rates: Floats, audit: Audit) -> None:
    require_measure(result, game.measure, audit)
    best, ours = number(result.get("optimum_welfare"), "optimum_welfare"), game.measured(game.welfare(rates))
    ratio = max(1.0, game.measured(best) / ours) if ours else math.inf
    audit.require_equal(number(stated(result, "ratio"), "ratio", null=math.inf), ratio, "ratio")
    audit.later(lambda: _check_optimum_welfare(game, best, audit))


def _check_optimum_welfare(game: CapacityGame, claimed: float, audit: Audit) -> None:
    """The result holds no evidence for it, so a solver supplies rates and prices that enclose it."""
    problem, claim = game.problem, f"the optimum's welfare is {claimed:.10g}"
    if audit.searches is not None:
        require_time(audit.deadline)
        rates, prices = audit.searches.welfare_optimum(game, audit.deadline)
        require_feasible(problem, rates, game.routing.matrix @ rates, "the optimum")
        lower, upper = game.welfare(rates), welfare_at_most(game, prices.clip(0))
        slack = 2 * OPTIMAL_GAP * float((problem.weight * rates ** (1 - game.alpha))[game.counts].sum())
        if lower - slack > claimed or claimed > upper + slack:
            raise Refuted(f"optimum_welfare is given as {claimed:.10g}, but is from {lower:.10g} to {upper:.10g}")
        if upper - lower <= slack < math.inf:
            audit.recomputed.append(f"{claim}, by fresh rates and prices")
            return
        require_time(audit.deadline)
    audit.trusted.append(f"{claim}, by `allocate`")


def _check_pareto(game: CapacityGame, result: Claim, rates: Floats, audit: Audit) -> None:
    improvement = stated(result, "pareto_improvement")
    if result.get("pareto_optimal") is not (improvement is None):
        raise Refuted("pareto_optimal must be false if there is a pareto_improvement, and else true")
    if improvement is not None:
        better = amounts(improvement, game.problem.flow_ids, "pareto_improvement")
        if audit.require(dominates(game, better, rates), "the Pareto improvement is none"):
            audit.recomputed.append("the rates are not Pareto optimal")
    elif is_filled_level_by_level(game, rates):
        audit.recomputed.append("the rates are Pareto optimal: each flow has a bottleneck link, or is at its peak")
    else:
        audit.later(lambda: _search_for_improvement(game, rates, audit))


def _search_for_improvement(game: CapacityGame, rates: Floats, audit: Audit) -> None:
    claim = "the rates are Pareto optimal"
    if audit.searches is None:
        audit.leave_undecided(claim, "there is no search")
        return
    try:
        better = audit.searches.pareto_improvement(game, rates, audit.deadline)
    except SolverError as failure:
        audit.leave_undecided(claim, str(failure))
        return
    if audit.require(better is None or not dominates(game, better, rates), "the rates are not Pareto optimal"):
        audit.trusted.append(f"{claim}, by a fresh linear program")


def check_anarchy(problem: Problem, result: Claim, audit: Audit) -> None:
    game, ends = _game(problem, result), read_intervals(result, audit)
    if np.isfinite(problem.peak_rate).any():
        raise Refuted("with peaks, nothing bounds the equilibria of the capacity game")
    require_measure(result, game.measure, audit)
    require_no_theorems(result, audit)
    rates = {name: _rates(game, result[name], f"{name}: ", audit) for name in ends}
    for name, own in rates.items():
        require_feasible(problem, own, game.routing.matrix @ own, name)
        if name != "optimum":
            _require_equilibrium(game, own[game.flow_of], f"{name}: ", audit)
            read_proof(result[name], f"{name}.proof", (), audit)
    read_proof(result["optimum"], "optimum.proof", (), audit)
    stable = ceiling = welfare_at_most(game, amounts(result.get("prices"), problem.link_ids, "prices"))
    if result.get("multipliers") is not None:
        stable = min(ceiling, stable_welfare_at_most(game, *read_multipliers(game, result["multipliers"])))
    if not game.is_long.any():  # each link then has one best response, whatever the others do
        stable = min(stable, game.welfare(rates["best"]))
    for name, bound in ("optimum", ceiling), ("best", stable):
        if audit.require(
            at_most(game.measured(bound), ends[name].upper), f"{name}: upper does not follow from the prices"
        ):
            audit.recomputed.append(f"{name}: the {game.measure} is at most {ends[name].upper:.10g}, by the prices")
    _check_floor(game, ends["worst"].lower, result["worst"]["proof"], audit)
    check_intervals(result, ends, {name: game.measured(game.welfare(own)) for name, own in rates.items()}, audit)


def _check_floor(game: CapacityGame, floor: float, proof: str, audit: Audit) -> None:
    claim = f"worst: the {game.measure} is at least {floor:.10g}"
    if not game.is_long.any():
        audit.recomputed.append(f"{claim}: no flow crosses two links, so the equilibrium is unique")
        return
    audit.require(proof != "uniqueness", "worst: the proof is uniqueness, but a flow crosses two links")
    if floor > 0 and audit.require(game.alpha < 1, "worst: a long flow can be starved, so lower must be 0"):
        audit.later(lambda: _settle_floor(game, floor, claim, proof, audit))


def _settle_floor(game: CapacityGame, floor: float, claim: str, proof: str, audit: Audit) -> None:
    def withstands(welfare: float) -> bool:
        return audit.require(at_most(floor, welfare), f"{claim} by the result, but an equilibrium has {welfare:.10g}")

    if (least := least_stable_welfare(game, audit.deadline)) is not None:
        if withstands(least):
            audit.recomputed.append(f"{claim}, by listing the corners of the equilibria")
        return
    for rates in () if audit.searches is None else audit.searches.poor_equilibria(game, audit.moment()):
        fits = (rates >= 0).all() and (game.routing.matrix @ rates <= game.problem.capacity * (1 + 1e-9)).all()
        if fits and not regrets(game, rates[game.flow_of]).any() and not withstands(game.welfare(rates)):
            return
    if interrupted():
        raise KeyboardInterrupt
    audit.trusted.append(f"{claim}, by the {proof}")


def read_multipliers(game: CapacityGame, value: object) -> tuple[Floats, Floats]:
    given, has_local = mapping(value, "multipliers"), game.local_speed > 0
    listed = in_order(given.get("price"), game.problem.link_ids, "multipliers: price")
    price = np.array([number(entry, "multipliers: price") for entry in listed])
    hold = by_entry(game, given.get("hold"), "multipliers: hold")
    if (price[~has_local] < 0).any() or hold[~(has_local[game.routing.entries] & game.is_long[game.flow_of])].any():
        raise Refuted("multipliers: only a link with local flows may have a negative price, or hold a long flow")
    return price, hold


def by_entry(game: CapacityGame, value: object, what: str) -> Floats:
    """`{link id: {flow id: number}}`, with 0 for what it leaves out."""
    problem, links = game.problem, game.problem.link_ids
    given = {(link, flow): x for link, own in mapping(value, what).items() for flow, x in mapping(own, what).items()}
    pairs = zip(game.routing.entries.tolist(), game.flow_of.tolist(), strict=True)
    array = np.array([number(given.pop((links[e], problem.flow_ids[i]), 0), what) for e, i in pairs], dtype=np.float64)
    for link, flow in given:
        raise Refuted(f"{what}: flow {quoted(flow)} does not cross link {quoted(link)}")
    if (array < 0).any():
        raise Refuted(f"{what}: a value is negative")
    return array


def _game(problem: Problem, result: Claim) -> CapacityGame:
    return CapacityGame.of(problem, result["options"].get("fairness"), result["options"].get("payoff"))


def _rates(game: CapacityGame, claim: Claim, prefix: str, audit: Audit) -> Floats:
    require_fixed_routes(game.problem, game.routing, claim.get("routes"), prefix + "routes", audit.deadline)
    return amounts(claim.get("rates"), game.problem.flow_ids, prefix + "rates")


def _require_equilibrium(game: CapacityGame, shares: Floats, prefix: str, audit: Audit) -> float:
    problem = game.problem
    given = np.bincount(game.routing.entries, shares, game.routing.links).astype(np.float64)
    require_feasible(problem, game.rates(shares), given, prefix + "shares")
    require_time(audit.deadline)
    gains = regrets(game, shares)
    link = int(gains.argmax())
    if audit.require(
        not gains[link], f"{prefix}no equilibrium: link {quoted(problem.link_ids[link])} gains {gains[link]:.6g}"
    ):
        audit.recomputed.append(f"{prefix}the shares fit, and no link gains by its best response")
    return float(gains[link])
