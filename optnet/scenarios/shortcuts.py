"""Scenarios whose figures follow from the base result, with no solving.

None applies to a game: a link that nobody uses, or that is not full, may still be what a player could move to,
and so decide which states are equilibria.
"""

import numpy as np

from optnet.allocation.certificate import certify
from optnet.allocation.results import AllocationResult
from optnet.allocation.rules import Fairness, LeastUtilisation
from optnet.allocation.sharing import Sharing
from optnet.problem.problem import Problem
from optnet.problem.routing import shortest_routing
from optnet.registry import DEFAULT_GAME
from optnet.results.common import Result, finite
from optnet.results.evaluation import EvaluationResult
from optnet.scenarios.scenario import Scenario
from optnet.studies.sweeps.worker import Row


def derived(base: Result, scenario: Scenario, problem: Problem) -> Row | None:
    """Part of the scenario's row, or None if it must be solved. `problem` is the base's, edited."""
    if problem.flow_count != base.problem.flow_count or scenario.kind == "series":
        return None
    if isinstance(base, EvaluationResult):
        return _of_given_loads(base, scenario, problem)
    if not isinstance(base, AllocationResult) or base.status != "optimal" or base.unit != 1:
        return None
    if scenario.kind == "upgrades":
        return _of_upgrade(base, problem)
    return _of_scale(base, scenario.factor) if scenario.kind == "scales" else _of_failure(base, problem)


def _of_failure(base: AllocationResult, problem: Problem) -> Row | None:
    """Removing links only removes choices. If the optimum puts nothing on them, it still fits, and its bound holds.

    Without `split` that needs every flow to keep its route: one of rate 0 might move to where it gets more.
    """
    kept = np.array([base.problem.link_index[name] for name in problem.link_ids])
    if np.delete(base.loads, kept).any():
        return None
    if not base.options["split"]:
        before, after = base.allocation.routing, shortest_routing(problem)
        if not np.array_equal(before.first_entry, after.first_entry) or (before.entries != kept[after.entries]).any():
            return None
    return _optimal(base.objective, base.bound)


def _of_upgrade(base: AllocationResult, problem: Problem) -> Row | None:
    """The base rates still fit, and no path changes. If their certificate holds at the new capacities, as it does
    where the link's price is 0, they are still optimal."""
    if base.options.get("utility"):
        problem = problem.with_utility({problem.flow_ids[k]: own for k, own in base.problem.flows.utility.items()})
    sharing = Sharing(problem, Fairness.parse(base.options["fairness"]), base.options["split"])
    certificate = certify(sharing, base.allocation)
    return _optimal(certificate.objective, certificate.bound) if certificate.is_optimal else None


def _of_scale(base: AllocationResult, factor: float) -> Row | None:
    """Multiplying all path rates maps the routings of the demands onto those of the scaled demands. So the least
    utilisation and its bound grow by the factor, and the concurrent share falls by it. No other rule is linear."""
    rule = Fairness.parse(base.options["fairness"])
    if not rule.scales_demands or not _all_scale(base.problem):
        return None
    factor = factor if isinstance(rule, LeastUtilisation) else 1 / factor
    return _optimal(base.objective * factor, base.bound * factor)


def _of_given_loads(base: EvaluationResult, scenario: Scenario, problem: Problem) -> Row | None:
    """Where every flow sends all of its demand, loads are linear in the demands and ignore the capacities."""
    if (base.options.get("game"), base.options.get("sharing")) != (DEFAULT_GAME, "demand"):
        return None
    if scenario.kind == "failures" or not problem.capacity.all() or not _all_scale(base.problem):
        return None
    factor = scenario.factor if scenario.kind == "scales" else 1.0
    value = finite(factor * (base.loads / problem.capacity).max())
    return {"status": "evaluated", "value": value, "bound": None, "total": base.total * factor}


def _all_scale(problem: Problem) -> bool:
    """A peak rate can stand for a demand, but is not scaled."""
    return bool(np.isinf(problem.flows.peak_rate).all())


def _optimal(value: float, bound: float) -> Row:
    return {"status": "optimal", "value": finite(value), "bound": finite(bound)}
