"""Checks the results of the routing game."""

import math

from optnet.errors import InputError, NotApplicableError, quoted
from optnet.games.routing.check.accounts import check_accounts
from optnet.games.routing.check.bounds import RELAXATION, Bounds
from optnet.games.routing.check.coalitions import State, check_coalitions
from optnet.games.routing.check.theorems import THEOREM, check_bound_by_theorem, check_theorems
from optnet.games.routing.check.witnesses import ABOUT_TIES, equilibrium_witness, fair_witness, gainer, optimum_witness
from optnet.games.routing.rules import largest_coalition, require_fair_sharing
from optnet.games.routing.variants import with_weights
from optnet.games.routing.welfare import Welfare, welfare_named
from optnet.problem.problem import SHARING_KEYS, Problem
from optnet.results.games import Interval
from optnet.verification.anarchy import check_intervals, check_status, read_intervals, read_proof, require_measure
from optnet.verification.audit import (
    TOLERANCE,
    Audit,
    Claim,
    Refuted,
    agree,
    amounts,
    at_most,
    mapping,
    number,
    option,
    require_null,
    require_status,
    stated,
)


def check_equilibrium(problem: Problem, result: Claim, audit: Audit) -> None:
    state, size = _nash_equilibrium(problem, result, audit), _size(problem, result, audit)
    if size > 1:
        audit.later(lambda: check_coalitions(state, size, "", audit))


def check_design(problem: Problem, result: Claim, audit: Audit) -> None:
    """The problem may be the original or the designed one."""
    designed = with_weights(problem, amounts(result.get("weights"), problem.flow_ids, "weights"))
    audit.require(result.get("designed_hash") == designed.hash, "the weights do not give the designed problem")
    state, size = _nash_equilibrium(designed, result, audit), _size(problem, result, audit)
    bound = number(stated(result, "bound"), "bound", null=math.inf)
    audit.require(at_most(state.total, bound), "the bound is below the total")
    bounds = Bounds(designed, {}, audit, "free")
    if bound == math.inf:
        require_null(result, ["proof"], "there is no bound")
    else:
        # The result holds no prices, so not even a proof by the relaxation can be replayed as it was.
        proof = read_proof(result, "proof", (), audit)
        bounds.check("optimum", bound, "solver's relaxation" if proof == RELAXATION else proof)

    def coalitions() -> None:
        """Where all players finish together, a coalition's gain lets none finish earlier: it raises the total."""
        levels = (state.rates / designed.weight)[designed.weight > 0]
        is_optimum = at_most(bound, state.total) and len(levels) > 0 and agree(levels.min(), levels.max())
        check_coalitions(state, size, "", audit, implied="the bound on the optimum" if is_optimum else None)

    if size > 1:
        audit.later(coalitions)


def check_optimum(problem: Problem, result: Claim, audit: Audit) -> None:
    sharing, paths = option(result, "sharing", ("free", "uniform", "fair")), result["options"].get("paths", 1)
    method = option(result, "method", ("exact", "uniform", "augmenting", "rounding"))
    if type(paths) is not int or not 1 <= paths < 2**53:
        raise Refuted(f"options: paths is {quoted(paths)}, not a whole number of 1 or more")
    if (paths > 1 or method != "exact") and (sharing != "free" or problem.min_rate.any()):
        raise Refuted("options: `paths` and `method` go only with free sharing and no minimum rates")
    welfare = _welfare(result)
    if (paths > 1 or method != "exact") and not welfare.is_total:
        raise Refuted("options: `paths` and `method` go only with the welfare `total`")
    if "measure" in result or "welfare" in result["options"]:  # optnet 0.1.0 wrote neither
        require_measure(result, welfare.measure, audit)
    if sharing == "fair":
        require_fair_sharing(problem)
    problem.require_rates(SHARING_KEYS)
    require_status(result, {"optimal", "bounded", "infeasible"})
    if stated(result, "prices") is not None and sharing == "uniform":
        raise Refuted("`prices` must be null, as they do not bound a uniform rate")
    bounds = Bounds(problem, result, audit, sharing, paths=paths, welfare=welfare)
    bounds.check_prices()
    guarantee = _guarantee(problem, result, method, paths, audit)
    if result["status"] == "infeasible":
        require_null(result, ["objective", "bound", "routes", "rates"], "the status is infeasible")
        bounds.check_infeasible(read_proof(result, "proof", (), audit))
        return
    bound, total = number(stated(result, "bound"), "bound", null=math.inf), -math.inf
    if stated(result, "routes") is None:
        require_null(result, ["objective", "rates"], "there are no routes")
    else:
        total = optimum_witness(problem, result, "", sharing, paths, audit, welfare)
        audit.require_equal(number(result.get("objective"), "objective"), total, "objective")
    audit.require(at_most(total, bound), f"the bound {bound:.10g} is below the {welfare.measure} {total:.10g}")
    bounds.check("optimum", bound, read_proof(result, "proof", [RELAXATION], audit))
    if guarantee is not None and total >= 0 and not at_most(bound, guarantee * total):
        bounds.check("optimum", guarantee * total, "approximation guarantee")
    check_status(result, [Interval(total, bound)], audit, witnessed=total > -math.inf)


def check_anarchy(problem: Problem, result: Claim, audit: Audit) -> None:
    against, size = option(result, "against", ("fair", "free")), _size(problem, result, audit)
    require_fair_sharing(problem)
    require_measure(result, (welfare := _welfare(result)).measure, audit)
    stated(result, "prices")
    bounds = Bounds(problem, result, audit, against, size=size, welfare=welfare)
    ends, totals = read_intervals(result, audit), {}
    for name in ends:
        if stated(result[name], "routes", f"{name}: ") is None:
            audit.require(stated(result[name], "rates", f"{name}: ") is None, f"{name}: the rates have no routes")
        elif name == "optimum":
            totals[name] = optimum_witness(problem, result[name], "optimum: ", against, 1, audit, welfare)
        else:
            totals[name] = equilibrium_witness(problem, result[name], name, size, audit, welfare)
    optimum, best, worst = ends.values()
    # Without a witness, an end may only repeat what follows from the others.
    audit.require("optimum" in totals or optimum.lower <= 0, "optimum: lower has no witness")
    audit.require("best" in totals or at_most(best.lower, worst.lower), "best: lower has no witness")
    audit.require("worst" in totals or at_most(best.upper, worst.upper), "worst: upper has no witness")
    bounds.check_prices()
    caps = check_theorems(problem, result, _own_size(problem, result), audit)
    for name, bound in ("optimum", optimum.upper), ("best", best.upper), ("worst", worst.lower):
        if (proof := read_proof(result[name], f"{name}.proof", [RELAXATION, THEOREM], audit)) == THEOREM:
            check_bound_by_theorem(name, ends, totals, caps, audit)
        else:
            bounds.check(name, bound, proof)
    check_intervals(result, ends, totals, audit, caps=caps)
    check_accounts(problem, result, ends, audit)


def _welfare(result: Claim) -> Welfare:
    name = mapping(result.get("options"), "options").get("welfare", "total")
    try:
        return welfare_named(name)
    except InputError:
        raise Refuted(f"options: welfare is {quoted(name)}, not total, least, log or an alpha") from None


def _nash_equilibrium(problem: Problem, result: Claim, audit: Audit) -> State:
    any_function = mapping(result.get("options"), "options").get("allow_non_monotone", False)
    require_fair_sharing(problem, monotone=any_function is not True)
    require_status(result, {"equilibrium", "not-converged"})
    state = fair_witness(problem, result, "", audit)
    audit.require_equal(number(result.get("total"), "total"), state.total, "total")
    claimed = number(result.get("regret"), "regret")
    try:
        gain, player = state.best_gain()
    except NotApplicableError as obstacle:
        audit.leave_undecided("no player gains by changing its route", str(obstacle))
        return state
    audit.require(
        abs(claimed - gain) <= (TOLERANCE * state.rates.max() if gain else 0),
        f"regret is given as {claimed:.10g}, but is {gain:.10g}",
    )
    if player is not None:
        audit.reasons.append(f"this is no equilibrium: {gainer(problem, gain, player)}")
        return state
    audit.recomputed += "no player gains by changing its route", ABOUT_TIES
    # A search for coalitions that was cut short leaves this status on a state without regret.
    audit.require(
        result["status"] == "equilibrium" or _own_size(problem, result) > 1,
        "the status is not-converged, but this is an equilibrium",
    )
    return state


def _guarantee(problem: Problem, result: Claim, method: str, paths: int, audit: Audit) -> float | None:
    """The factors of Baier, Köhler and Skutella, for a single flow."""
    if method in ("exact", "rounding"):
        require_null(result, ["guarantee"], f"the method {method} has none")
        return None
    if problem.flow_count > 1 or (method == "augmenting" and paths < 3):
        raise Refuted(f"options: the method {method} does not apply to this problem with {paths} paths")
    factor = (2 * paths - 1) / paths if method == "uniform" else paths / 2
    audit.require_equal(number(result.get("guarantee"), "guarantee"), factor, "guarantee")
    return factor


def _own_size(problem: Problem, result: Claim) -> int:
    try:
        return largest_coalition(
            mapping(result.get("options"), "options").get("equilibria", "nash"), problem.flow_count
        )
    except ValueError as error:
        raise Refuted(f"options: equilibria {error}") from None


def _size(problem: Problem, result: Claim, audit: Audit) -> int:
    own = _own_size(problem, result)
    return own if audit.equilibria is None else largest_coalition(audit.equilibria, problem.flow_count)
