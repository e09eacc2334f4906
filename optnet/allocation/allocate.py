"""`allocate`: what are the best rates?"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.allocation.engines import SOLVING_SHARE, choose_engine, room_when_split, run_engine
from optnet.allocation.results import AllocationResult, InfeasibleResult, MaybeInfeasible
from optnet.allocation.rules import Fairness, Tariff
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import Room, room_on_fixed_routes
from optnet.errors import InputError, quoted, require_count, suggestion
from optnet.io.sources import ProblemSource, as_problem
from optnet.limits import deadline_after, expired, part_of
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
    engine = choose_engine(sharing, engine, solver)
    unit = sharing.safe_unit()
    scaled = sharing.in_units_of(unit)
    room = room_for_minimums(scaled, deadline)
    if room.overloaded is not None:
        return infeasible(sharing, room, options, work_clock() - started)
    allocation, certificate = run_engine(scaled, engine, room, solver, deadline)
    if (
        not certificate.is_optimal
        and not expired(deadline)
        and (options["engine"], engine) == ("auto", "native")
        and problem.flow_count <= _SECOND_TRY_UP_TO
    ):
        # Minimum rates that exactly fill links which split flows share leave the barrier no interior.
        second = run_engine(scaled, "cvxpy", room, solver, deadline)
        if second[1].is_optimal:
            (allocation, certificate), engine = second, "cvxpy"
    if unit != 1:
        allocation = replace(allocation, path_rates=allocation.path_rates * unit)
    status = (
        Status.OPTIMAL if certificate.is_optimal else Status.BOUNDED if expired(solving_ends) else Status.NOT_CONVERGED
    )
    return AllocationResult(
        problem=problem,
        options=options,
        status=status,
        seconds=work_clock() - started,
        allocation=allocation,
        certificate=certificate,
        engine=engine,
        unit=unit,
    )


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
