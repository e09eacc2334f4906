"""`allocate`: what are the best rates?"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.allocation.engines import SOLVING_SHARE, Certified, best_answer, choose_engine, room_when_split, shortfall
from optnet.allocation.results import Allocation, AllocationResult, InfeasibleResult, MaybeInfeasible
from optnet.allocation.rules import Fairness, Tariff
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import Room, room_on_fixed_routes
from optnet.allocation.solving.request import Request
from optnet.errors import InputError, quoted, require_count, suggestion
from optnet.io.sources import ProblemSource, as_problem
from optnet.limits import deadline_after, expired, part_of
from optnet.problem.problem import Note
from optnet.problem.series import from_series
from optnet.results.status import Status
from optnet.signatures import public
from optnet.solvers.settings import amount, seconds_allowed
from optnet.solvers.stopwatch import work_clock

_SECOND_TRY_UP_TO = 2000  # flows


@public
def allocate(
    problem: ProblemSource,
    fairness: str | float = "proportional",
    *,
    split: bool = False,
    engine: str = "auto",
    utility: Any = None,
    tariff: float | Mapping[str, float] = 0.0,
    solver: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    gap: float | None = None,
    start: AllocationResult | None = None,
    progress: Callable[[AllocationResult], None] | None = None,
) -> AllocationResult | MaybeInfeasible:
    """The best rates under a fairness rule, with link prices and a certificate.

    If the minimum rates do not fit, the result is an `InfeasibleResult`.

    fairness: "proportional", "max-min", "throughput", "nash", a number alpha, "min-max-utilisation"
        or "max-concurrent".
    split: let each flow spread over all the paths that it may use, and not only its shortest.
    engine: "native", "cvxpy", or "auto" for the native one where it applies.
    utility: a concave function of a CVXPY expression, or `{flow id: function}`. It replaces the
        rule's utility; in Nash bargaining it is the performance function.
    tariff: in Nash bargaining, the fixed part of each flow's charge: one number for all, or
        `{flow id: number}`, where flows that are left out pay none.
    solver: an installed CVXPY solver.
    seed: accepted like everywhere else; nothing here is random.
    gap: stop at this proven relative gap; for max-min, at a `factor` of 1 + gap.
    start: an earlier result, of a problem with some of the same ids. Split flows start from its paths.
    progress: called now and then with the best result so far.
    """
    problem, started = as_problem(problem), work_clock()
    require_count("--seed", seed, 0)
    deadline = deadline_after(seconds_allowed(time_limit))
    solving_ends = part_of(deadline, SOLVING_SHARE)
    if utility is not None:
        problem = problem.with_utility(utility)
    sharing = Sharing(problem, Fairness.parse(fairness), bool(split))
    options: dict[str, Any] = {"fairness": sharing.fairness.option, "split": sharing.split}
    options |= {"engine": engine, "solver": solver}
    options |= sharing.fairness.tariff_options(_checked_tariff(sharing, tariff))
    options |= {} if utility is None else {"utility": "python"}
    options |= {} if gap is None else {"gap": amount("--gap", gap)}
    _require_result(start)
    engine = choose_engine(sharing, engine, solver, is_warm=start is not None)
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function, not {quoted(progress)}")
    is_cold = start is not None and (engine != "native" or sharing.allowed.is_single)
    remarks = (Note("dropped", "start, which only the native engine uses, for split flows"),) * is_cold
    unit = sharing.safe_unit()
    scaled = sharing.in_units_of(unit)
    room = room_for_minimums(scaled, deadline)
    if room.overloaded is not None:
        return infeasible(sharing, room, options, work_clock() - started)

    def result_of(found: Certified, engine: str, is_stopped: bool = True) -> AllocationResult:
        allocation, certificate = found
        if unit != 1:
            allocation = replace(allocation, path_rates=allocation.path_rates * unit)
        unfinished = Status.BOUNDED if is_stopped else Status.NOT_CONVERGED
        return AllocationResult(
            problem=problem,
            options=options,
            status=Status.OPTIMAL if certificate.is_optimal else unfinished,
            seconds=work_clock() - started,
            allocation=allocation,
            certificate=certificate,
            engine=engine,
            unit=unit,
            remarks=remarks,
        )

    request = Request(engine, room, solver, deadline, options.get("gap", 0.0), _warm(scaled, start), bool(progress))
    found = best_answer(scaled, request, progress and (lambda now: progress(result_of(now, engine))))
    is_stopped = expired(solving_ends) or (request.gap > 0 and shortfall(found[1]) <= request.gap)
    may_try_again = (options["engine"], engine) == ("auto", "native") and problem.flow_count <= _SECOND_TRY_UP_TO
    if may_try_again and not sharing.has_unlisted_limits and not found[1].is_optimal and not is_stopped:
        # Minimum rates that exactly fill links which split flows share leave the barrier no interior.
        second = best_answer(scaled, replace(request, engine="cvxpy"))
        if second[1].is_optimal:
            return result_of(second, "cvxpy")
    return result_of(found, engine, is_stopped or expired(solving_ends))


def _require_result(start: object) -> None:
    if start is not None and not isinstance(start, AllocationResult):
        raise InputError(f"start must be an earlier result of `allocate` that has rates, not {type(start).__name__}")


def _warm(sharing: Sharing, start: AllocationResult | None) -> Allocation | None:
    if start is None or sharing.allowed.is_single:
        return None
    from optnet.allocation.multipath.starts import carried_over

    return carried_over(sharing, start)


def room_for_minimums(sharing: Sharing, deadline: float = math.inf) -> Room:
    problem = sharing.problem
    if sharing.allowed.is_single and problem.min_rate.any():
        return room_on_fixed_routes(sharing)
    if (stuck := sharing.is_cut_off & (sharing.fairness.must_carry(sharing) > 0)).any():
        usable = sorted({link for flow in np.flatnonzero(stuck) for link in problem.spaces[flow].resources()})
        closed = np.zeros(len(problem.capacity))
        closed[usable] = problem.capacity[usable] == 0
        return Room(overloaded=closed)
    if not problem.min_rate.any():
        return Room()
    return room_when_split(sharing, deadline)


def infeasible(sharing: Sharing, room: Room, options: dict[str, Any], seconds: float) -> InfeasibleResult:
    assert room.overloaded is not None
    loads = sharing.allowed.matrix @ sharing.fairness.must_carry(sharing) if sharing.allowed.is_single else None
    return InfeasibleResult(
        problem=sharing.problem,
        options=options,
        status=Status.INFEASIBLE,
        seconds=seconds,
        prices=room.overloaded,
        loads=loads,
    )


def _checked_tariff(sharing: Sharing, tariff: Tariff) -> Tariff:
    if not isinstance(tariff := from_series(tariff, "--tariff"), Mapping):
        return amount("--tariff", tariff)
    known = set(sharing.problem.flow_ids)
    for flow in map(str, tariff):
        if flow not in known:
            raise InputError(f"--tariff: there is no flow {quoted(flow)}{suggestion(flow, known)}")
    return {str(flow): amount(f"--tariff of {quoted(flow)}", value) for flow, value in tariff.items()}
