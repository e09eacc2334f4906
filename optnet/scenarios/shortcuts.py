"""Scenarios whose figures follow from the base result, with no solving.

None applies to a game: a link that nobody uses, or that is not full, may still be what a player could move to,
and so decide which states are equilibria. A game that knows better says so in its `Inquiry`.
"""

import numpy as np

from optnet.allocation.certificate import certify
from optnet.allocation.results import AllocationResult
from optnet.allocation.rules import Fairness, LeastUtilisation, ScaledDemands
from optnet.allocation.sharing import Sharing
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import Problem
from optnet.problem.routing import shortest_routing
from optnet.registry import DEFAULT_GAME
from optnet.results.common import Result, finite
from optnet.results.evaluation import EvaluationResult
from optnet.scenarios.detours import have_detours
from optnet.scenarios.question import carried
from optnet.scenarios.scenario import Scenario
from optnet.studies.sweeps.worker import Row

_ALLOWED_FOR = (
    *("ids", "source", "target", "max_hops", "first_strategy", "first_entry", "entries", "start"),
    *("weight", "min_rate", "peak_rate", "demand", "utility"),
)


def derived(base: Result, scenario: Scenario, problem: Problem) -> Row | None:
    """Part of the scenario's row, or None if it must be solved. `problem` is the base's, edited."""
    if problem.flow_count != base.problem.flow_count or scenario.kind == "series":
        return None
    if isinstance(base, EvaluationResult):
        return _of_given_loads(base, scenario, problem)
    if not isinstance(base, AllocationResult) or base.unit != 1 or _has_other_keys(problem):
        return None
    if base.status != "optimal" and not (base.status == "bounded" and base.gap <= base.options.get("gap", -1)):
        return None  # a base that ran out of time says less than a scenario's own run may
    if scenario.kind == "scales":
        return _of_scale(base, scenario.factor, problem)
    row = _of_upgrade(base, problem) if scenario.kind == "upgrades" else _of_failure(base, problem)
    return row and row | carried(problem, _rates_in(problem, base, row["value"]))


def _rates_in(problem: Problem, base: AllocationResult, value: float | None) -> Floats:
    """The rates of a derived scenario with this objective: the base's, unless they are a multiple of the demands."""
    rule = Fairness.parse(base.options["fairness"])
    if not isinstance(rule, ScaledDemands) or not value:
        return base.rates
    share = min(1 / value if isinstance(rule, LeastUtilisation) else value, rule.largest_factor)
    return share * Sharing(problem, rule, base.options["split"]).demands


def _of_failure(base: AllocationResult, problem: Problem) -> Row | None:
    """Removing links only removes choices, so the base's bound holds, and its rates are optimal if they still fit.

    They do if the links carried nothing, or if their loads have detours. Without `split` every flow must also keep
    its route: one of rate 0 might move to where it gets more.
    """
    kept = np.array([base.problem.link_index[name] for name in problem.link_ids])
    if np.delete(base.loads, kept).any() and not (base.options["split"] and _fit_on_detours(base, problem, kept)):
        return None
    if not base.options["split"]:
        before, after = base.allocation.routing, shortest_routing(problem)
        if not np.array_equal(before.first_entry, after.first_entry) or (before.entries != kept[after.entries]).any():
            return None
    return _row(base.status, base.objective, base.bound)


def _fit_on_detours(base: AllocationResult, problem: Problem, kept: Ints) -> bool:
    """Put a detour in place of each failed link, and every path becomes a walk between the same ends. Cutting out
    its loops only lowers loads, and leaves a path that the flow may take, provided that it may take any."""
    old, flows = base.problem, base.problem.flows
    if flows.first_strategy[-1] or (flows.max_hops >= 0).any():
        return False
    capacity = old.capacity
    if isinstance(Fairness.parse(base.options["fairness"]), LeastUtilisation):  # no link may pass the busiest
        capacity = capacity * (base.loads[capacity > 0] / capacity[capacity > 0]).max()
    gone = np.delete(np.arange(len(capacity)), kept).tolist()
    # The load of a shared link may go either way, so there must be room for all of it both ways.
    loads = [(*old.network.arcs[arc][:2], base.loads[link]) for link in gone for arc in old.network.arcs_of[link]]
    return have_detours(problem.network, (capacity - base.loads)[kept], loads)


def _of_upgrade(base: AllocationResult, problem: Problem) -> Row | None:
    """The base rates still fit, and no path changes. If their certificate holds at the new capacities, as it does
    where the link's price is 0, they are still optimal."""
    if base.options.get("utility"):
        problem = problem.with_utility({problem.flow_ids[k]: own for k, own in base.problem.flows.utility.items()})
    sharing = Sharing(problem, Fairness.parse(base.options["fairness"]), base.options["split"])
    certificate = certify(sharing, base.allocation)
    return _row("optimal", certificate.objective, certificate.bound) if certificate.is_optimal else None


def _of_scale(base: AllocationResult, factor: float, problem: Problem) -> Row | None:
    """Multiplying all path rates maps the routings of the demands onto those of the scaled demands. So the least
    utilisation and its bound grow by the factor, and the concurrent share falls by it. No other rule is linear."""
    rule = Fairness.parse(base.options["fairness"])
    if not rule.scales_demands or not _all_scale(base.problem):
        return None
    factor = factor if isinstance(rule, LeastUtilisation) else 1 / factor
    row = _row(base.status, base.objective * factor, base.bound * factor)
    return row | carried(problem, _rates_in(problem, base, row["value"]))


def _of_given_loads(base: EvaluationResult, scenario: Scenario, problem: Problem) -> Row | None:
    """Where every flow sends all of its demand, loads are linear in the demands and ignore the capacities."""
    if (base.options.get("game"), base.options.get("sharing")) != (DEFAULT_GAME, "demand"):
        return None
    if scenario.kind == "failures" or not problem.capacity.all() or not _all_scale(base.problem):
        return None
    factor = scenario.factor if scenario.kind == "scales" else 1.0
    value = finite(factor * (base.loads / problem.capacity).max())
    return {"status": "evaluated", "value": value, "bound": None, "total": base.total * factor}


def _has_other_keys(problem: Problem) -> bool:
    """Whether a flow states a key that the arguments here do not allow for, such as another limit on its paths."""
    if np.isfinite(problem.flows.max_delay).any():  # even a limit of 0
        return True
    others = (column for name, column in vars(problem.flows).items() if name not in _ALLOWED_FOR)
    return any(
        np.nan_to_num(column, posinf=0).any() if isinstance(column, np.ndarray) else bool(column) for column in others
    )


def _all_scale(problem: Problem) -> bool:
    """A peak rate can stand for a demand, but is not scaled."""
    return bool(np.isinf(problem.flows.peak_rate).all())


def _row(status: str, value: float, bound: float) -> Row:
    return {"status": str(status), "value": finite(value), "bound": finite(bound)}
