"""`allocate`: what are the best rates?"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.allocation.engines import choose_engine, room_when_split
from optnet.allocation.priorities.stages import require_classes_apply
from optnet.allocation.results import AllocationResult, InfeasibleResult, MaybeInfeasible
from optnet.allocation.rules import Fairness, Tariff
from optnet.allocation.running import Outcome, outcome_of, times, warm_start
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import Room, room_on_fixed_routes
from optnet.allocation.solving.request import Request
from optnet.errors import InputError, quoted, require_count, suggestion
from optnet.io.sources import ProblemSource, as_problem
from optnet.limits import deadline_after
from optnet.problem.problem import Note
from optnet.problem.series import from_series
from optnet.results.status import Status
from optnet.signatures import public
from optnet.solvers.settings import amount, seconds_allowed
from optnet.solvers.stopwatch import work_clock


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

    If the minimum rates do not fit, the result is an `InfeasibleResult`. Flows that differ in `priority` are
    served class by class, and the result has `classes`.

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
    gap: stop at this proven relative gap; for max-min, at a `factor` of 1 + gap. With priorities, the last class.
    start: an earlier result, of a problem with some of the same ids. Split flows start from its paths.
    progress: called now and then with the best result so far.
    """
    problem, started = as_problem(problem), work_clock()
    require_count("--seed", seed, 0)
    deadline = deadline_after(seconds_allowed(time_limit))
    if utility is not None:
        problem = problem.with_utility(utility)
    rule = Fairness.parse(fairness)
    require_classes_apply(problem, rule)
    sharing = Sharing(problem.without_priorities(), rule, bool(split))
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
        return replace(infeasible(sharing, room, options, work_clock() - started), problem=problem)
    if problem.has_priorities:
        from optnet.allocation.priorities.serving import Serving

        return Serving(problem, scaled, unit, room, options, started, start, progress, remarks).result(deadline)

    def result_of(found: Outcome) -> AllocationResult:
        return AllocationResult(
            problem=problem,
            options=options,
            status=found.status,
            seconds=work_clock() - started,
            allocation=times(found.allocation, unit),
            certificate=found.certificate,
            engine=found.engine,
            unit=unit,
            remarks=remarks,
        )

    warm = warm_start(scaled, start)
    request = Request(engine, room, solver, deadline, options.get("gap", 0.0), warm, bool(progress))
    is_auto = options["engine"] == "auto"
    return result_of(outcome_of(scaled, request, is_auto, progress and (lambda now: progress(result_of(now)))))


def _require_result(start: object) -> None:
    if start is not None and not isinstance(start, AllocationResult):
        raise InputError(f"start must be an earlier result of `allocate` that has rates, not {type(start).__name__}")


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
