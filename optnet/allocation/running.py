"""Runs the chosen engine in a safe unit, and a second engine where the first falls short."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from optnet.allocation.engines import SOLVING_SHARE, Certified, best_answer, native_applies, shortfall
from optnet.allocation.results import Allocation, AllocationResult, Certificate
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.request import Request
from optnet.limits import expired, part_of
from optnet.results.status import Status


class Outcome(NamedTuple):
    allocation: Allocation
    certificate: Certificate
    engine: str
    is_stopped: bool = True
    """Whether the time or the gap ended the run, and not the engine."""

    @property
    def status(self) -> Status:
        unfinished = Status.BOUNDED if self.is_stopped else Status.NOT_CONVERGED
        return Status.OPTIMAL if self.certificate.is_optimal else unfinished


Watch = Callable[[Outcome], None] | None


def outcome_of(scaled: Sharing, request: Request, is_auto: bool, watch: Watch = None) -> Outcome:
    engine, solving_ends = request.engine, part_of(request.deadline, SOLVING_SHARE)

    def show(now: Certified) -> None:
        if watch is not None:
            watch(Outcome(*now, engine))

    found = best_answer(scaled, request, show)
    is_stopped = expired(solving_ends) or (request.gap > 0 and shortfall(found[1]) <= request.gap)
    if is_auto and not found[1].is_optimal and not is_stopped and (other := _other_engine(scaled, request)):
        second = best_answer(scaled, replace(request, engine=other))
        if second[1].is_optimal:
            return Outcome(*second, other)
    return Outcome(*found, engine, is_stopped or expired(solving_ends))


def _other_engine(scaled: Sharing, request: Request) -> str | None:
    """Minimum rates that exactly fill links which split flows share leave the native engine no interior. Those that
    are tiny beside the capacities are lost in the tolerances of CVXPY's solvers."""
    if request.engine == "cvxpy":
        return "native" if request.solver is None and native_applies(scaled) else None
    is_worth_it = scaled.problem.flow_count <= scaled.fairness.second_try_up_to and not scaled.has_unlisted_limits
    return "cvxpy" if is_worth_it else None


def times(allocation: Allocation, unit: float) -> Allocation:
    return allocation if unit == 1 else replace(allocation, path_rates=allocation.path_rates * unit)


def warm_start(sharing: Sharing, start: AllocationResult | None) -> Allocation | None:
    if start is None or sharing.allowed.is_single:
        return None
    from optnet.allocation.multipath.starts import carried_over

    return carried_over(sharing, start)
