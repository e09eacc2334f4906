"""The problem that one priority class faces. It has no priorities, so the usual engines and checks apply to it."""

from dataclasses import replace
from typing import Any

import numpy as np

from optnet.allocation.results import Allocation
from optnet.allocation.rules import Fairness
from optnet.allocation.sharing import Sharing
from optnet.errors import NotApplicableError
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP

NOTHING = OPTIMAL_GAP
"""A flow is shut out if it can add less than this share of its paths' width. Earlier rates are no more exact."""
SMALL_FACTOR = 0.01
"""The gap of a concurrent factor is relative to at least this, as a later class may get nothing."""
_OF_THE_PATHS = ("allowed", "shortest", "widths", "is_cut_off", "has_unlisted_limits")


def require_classes_apply(problem: Problem, rule: Fairness) -> None:
    if problem.has_priorities and rule.may_overload:
        raise NotApplicableError(
            f"{problem.name}: the flows differ in `priority`, which {rule.rule} cannot honour: it routes "
            "every demand in full, so no class gives way; use --fairness max-concurrent"
        )


def kept_rates(problem: Problem, earlier: Allocation | None) -> Floats:
    """What no flow may lose from now on. Rounding may have overloaded a link, which would leave no room at all."""
    if earlier is None:
        return problem.min_rate
    busiest = max(earlier.busiest(problem.capacity), 1.0)
    return np.clip(earlier.rates / busiest, problem.min_rate, problem.peak_rate)


def stage_of(sharing: Sharing, own: np.ndarray, kept: Floats, shut_out: np.ndarray) -> Sharing:
    """Only the flows that are `own` count. The others, and those that are `shut_out`, stay at their kept rates."""
    problem = sharing.problem
    least = np.where(own, problem.min_rate, kept)
    most = np.where(own & ~shut_out, problem.peak_rate, least)
    weight = np.where(own, problem.weight, 0.0)
    return with_flows(sharing, None, ~own, weight=weight, min_rate=least, peak_rate=most)


def with_flows(
    sharing: Sharing, rule: Fairness | None = None, bystanders: np.ndarray | None = None, **columns: Any
) -> Sharing:
    """Other rates and weights on the same paths, which are not listed again."""
    flows = replace(sharing.problem.flows, **columns)
    problem = replace(sharing.problem, flows=flows, demand_as="none")
    changed = Sharing(problem, rule or sharing.fairness, sharing.split, bystanders)
    vars(changed).update({name: vars(sharing)[name] for name in _OF_THE_PATHS if name in vars(sharing)})
    return changed
