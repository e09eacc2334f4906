"""Picks an engine for an allocation, runs it, makes its answer feasible and certifies it."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from optnet.allocation.certificate import certify, held_flows
from optnet.allocation.results import Allocation, Certificate
from optnet.allocation.rules import Fairness, ScaledDemands
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import Room, carrying, made_feasible
from optnet.allocation.solving.request import Request
from optnet.errors import NotApplicableError, require_choice
from optnet.limits import OutOfTime, can_be_stopped, deadline_after, expired, part_of
from optnet.results.common import OPTIMAL_GAP
from optnet.solvers.apart import on_wall_clock, until, within

Certified = tuple[Allocation, Certificate]
SOLVING_SHARE = 0.95
"""A solver in another process stops after this share of the time, so that it can still send what it has."""
_REFINEMENTS = 12
_PRECISE = 1e-9
_NEARLY_LINEAR = 0.002
_CROWDED = 20  # flows to a link
_STEEP = 4  # alpha
_MOST_DENSE_LINKS = 6000
_LARGE_MODEL = 10_000  # coefficients


def native_applies(sharing: Sharing) -> bool:
    fairness = sharing.fairness
    return fairness.has_native_engine(sharing) and (fairness.has_direct_engine(sharing) or _has_few_links(sharing))


def choose_engine(sharing: Sharing, engine: str, solver: str | None, *, is_warm: bool = False) -> str:
    require_choice("--engine", engine, ("auto", "native", "cvxpy"))
    fairness = sharing.fairness
    applies = native_applies(sharing)
    if engine == "native" and (not applies or solver):
        raise NotApplicableError(
            "the native engine takes no own utilities and no --solver, and solves linear programs of up to "
            f"{_MOST_DENSE_LINKS:,} links; use --engine cvxpy"
        )
    if solver is not None:
        from optnet.solvers.convex import require_solver

        require_solver(solver)
    if not applies or engine == "cvxpy" or solver is not None:
        return "cvxpy"
    # The simplex method answers a small linear program with round numbers and few paths.
    is_better = is_warm or sharing.has_unlisted_limits or fairness.has_direct_engine(sharing) or _is_large(sharing)
    return "native" if engine == "native" or is_better else "cvxpy"


def run_engine(sharing: Sharing, engine: str, room: Room, solver: str | None, deadline: float) -> Certified:
    return best_answer(sharing, Request(engine, room, solver, deadline))


def best_answer(sharing: Sharing, request: Request, watch: Callable[[Certified], None] | None = None) -> Certified:
    """The best certified allocation among those that the engine offers; the minimum rates if it offers none."""
    best: Certified | None = None
    first_paths, room = sharing.shortest, request.room  # while there is still time

    def is_optimal() -> bool:
        return best is not None and best[1].is_optimal

    with np.errstate(over="ignore"):  # at an extreme alpha; the certificate then says so
        for answer in _answers(sharing, request, is_optimal):
            allocation, found = certified(sharing, answer, room)
            found = sharing.fairness.standing(sharing, allocation, found)
            if best is None or _rank(found, request.gap) <= _rank(best[1], request.gap):
                best = allocation, found
            if _error(best[1]) < _PRECISE or (request.gap and shortfall(best[1]) <= request.gap):
                break
            if watch is not None:
                watch(best)
    if best is not None:
        return best
    problem = sharing.problem
    idle = room.fitting or Allocation(first_paths, problem.min_rate, problem.capacity)
    allocation, found = certified(sharing, replace(idle, prices=np.zeros(len(problem.capacity))), room)
    return allocation, sharing.fairness.standing(sharing, allocation, found)


def shortfall(found: Certificate) -> float:
    """What `--gap` limits."""
    return float(np.nan_to_num(found.gap if found.factor is None else found.factor - 1, nan=np.inf, posinf=np.inf))


def _rank(found: Certificate, gap: float) -> tuple[float, ...]:
    """Less is better. Among max-min rates within a factor of 2, or the gap asked for, more final flows are."""
    if found.is_optimal:
        return 0, _error(found)
    if found.final is not None:
        return 1, max(shortfall(found), gap or 1.0), -found.final.sum(), -found.objective
    return 1, max(shortfall(found), min(gap or OPTIMAL_GAP, OPTIMAL_GAP)), _error(found)


def _answers(sharing: Sharing, request: Request, is_optimal: Callable[[], bool]) -> Iterator[Allocation]:
    """`is_optimal` says whether an answer so far was."""
    fairness, is_native = sharing.fairness, request.engine == "native"
    others = _stoppable_answers(sharing, request.engine, request.room, request.solver, request.deadline)
    if not is_native:
        may_be_late = sharing.split and _is_large(sharing) and can_be_stopped(request.deadline)
        if may_be_late and fairness.has_native_engine(sharing):
            yield from islice(fairness.proximal_answers(sharing, request), 1)  # in case the solver has none in time
        yield from others
    elif not fairness.has_direct_engine(sharing):
        yield from fairness.proximal_answers(sharing, request)
    elif sharing.allowed.is_single or not _has_few_links(sharing):
        yield from others
    else:
        # The interior-point method copes better with extreme units, and with few flows to a link unless alpha is high.
        proximal = fairness.proximal_answers(sharing, request)
        is_crowded = sharing.problem.flow_count >= _CROWDED * len(sharing.problem.capacity)
        suits = is_crowded or fairness.alpha >= _STEEP or not sharing.allowed.counts.all()
        is_proximal = request.start or (_is_large(sharing) and suits)
        first, second = (proximal, others) if is_proximal else (others, proximal)
        if not is_proximal and _is_large(sharing) and can_be_stopped(request.deadline):
            yield next(proximal)  # on shortest paths, in case there is nothing better in time
        yield from first
        if not expired(request.deadline) and not is_optimal():
            yield from second


def _has_few_links(sharing: Sharing) -> bool:
    """The proximal method factorises a dense matrix, with a row for each link that has a price."""
    return len(sharing.problem.capacity) <= _MOST_DENSE_LINKS


def _is_large(sharing: Sharing) -> bool:
    """Whether CVXPY may take over a moment to build or solve its model, neither of which can be cut short."""
    allowed = sharing.allowed
    return len(allowed.entries) + int((allowed.counts == 0).sum()) * allowed.links > _LARGE_MODEL


def _stoppable_answers(
    sharing: Sharing, engine: str, room: Room, solver: str | None, deadline: float
) -> Iterator[Allocation]:
    if engine == "native" or not _is_large(sharing) or not can_be_stopped(deadline):
        yield from sharing.fairness.answers(sharing, engine, room, solver, deadline)
        return
    yield from until(deadline, _cvxpy_answers, sharing, room, solver, on_wall_clock(part_of(deadline, SOLVING_SHARE)))


def _cvxpy_answers(sharing: Sharing, room: Room, solver: str | None, wall_deadline: float) -> Iterator[Allocation]:
    return sharing.fairness.answers(sharing, "cvxpy", room, solver, deadline_after(wall_deadline - time.time()))


def room_when_split(sharing: Sharing, deadline: float) -> Room:
    """Raises OutOfTime if the deadline passes first: until then no rates are known to fit."""
    if not _is_large(sharing) and not sharing.has_unlisted_limits:
        return _room_by_program(sharing)
    from optnet.allocation.multipath.room import clear_room

    try:
        clear = clear_room(sharing, deadline) if _has_few_links(sharing) else None
        room: Room = clear or within(deadline, _room_by_program, sharing)
    except OutOfTime:
        raise OutOfTime(
            f"{sharing.problem.name}: the time ran out before it was known whether the minimum rates fit; "
            "raise --time-limit, or add --candidates K"
        ) from None
    return room


def _room_by_program(sharing: Sharing) -> Room:
    from optnet.allocation.solving import levels

    return levels.room_when_split(sharing)


def certified(sharing: Sharing, answer: Allocation, room: Room) -> tuple[Allocation, Certificate]:
    """The answer, made to fit, with its certificate."""
    problem = sharing.problem
    answer, most = sharing.fairness.limited(sharing, answer, room.filled)
    answer = made_feasible(answer, problem.capacity, problem.min_rate, most, room.fitting)
    return answer, certify(sharing, answer)


def _error(certificate: Certificate) -> float:
    return float(np.nan_to_num(np.max([certificate.gap, certificate.residual]), nan=np.inf))


def utility_answers(
    sharing: Sharing, engine: str, room: Room, solver: str | None, deadline: float
) -> Iterator[Allocation]:
    held = held_flows(sharing, room.filled)
    if sharing.utilities.prices_fix_rates and sharing.fairness.alpha < _NEARLY_LINEAR:
        # Both engines stall on a utility this flat. The linear program's answer is close, and is certified like any.
        yield from _stoppable_answers(replace(sharing, fairness=Fairness.parse(0)), "cvxpy", room, solver, deadline)
    if engine == "native":
        from optnet.allocation.solving.native_rates import solve_natively

        yield solve_natively(sharing, held, room, deadline)
        return
    from optnet.allocation.models.utility import utility_model
    from optnet.solvers.convex import solve

    model, offset = utility_model(sharing, held), sharing.utilities.offset
    near = model.polytope.scale
    if solve(model, solver=solver, deadline=deadline):
        yield (found := model.decode())
        near = np.maximum(found.rates, offset + 1e-6 * (near - offset))
    # Cone solvers stop with rates right to four or five digits. Newton steps supply the rest.
    for _ in range(_REFINEMENTS if sharing.utilities.prices_fix_rates else 0):
        model = utility_model(sharing, held, near)
        if not solve(model, solver=solver, deadline=deadline):
            return
        yield (found := model.decode())
        near = np.maximum(found.rates, offset + 0.1 * (near - offset))


def max_min_answers(
    sharing: Sharing, engine: str, room: Room, solver: str | None, deadline: float
) -> Iterator[Allocation]:
    problem, routing = sharing.problem, sharing.allowed
    if engine == "cvxpy":
        from optnet.allocation.solving.levels import solve_max_min

        if (found := solve_max_min(sharing.fairness.model(sharing), solver=solver, deadline=deadline)) is not None:
            yield found if sharing.split else _with_bottleneck_links(sharing, found)
        return
    from optnet.allocation.solving.max_min import max_min_rates

    rates, bottlenecks = max_min_rates(routing, problem.capacity, problem.weight, problem.min_rate, problem.peak_rate)
    prices, sets = np.zeros(routing.links), None
    level = np.divide(rates, problem.weight, out=np.full(len(rates), np.inf), where=problem.weight > 0)
    if (link := bottlenecks[level.argmin()]) >= 0:
        # The price is how fast the least level rises with that link's capacity.
        prices[link] = 1 / problem.weight[(bottlenecks == link) & (level <= level.min() * (1 + 1e-9))].sum()
    if sharing.split:
        links, position = np.unique(bottlenecks[bottlenecks >= 0], return_inverse=True)
        bottlenecks[bottlenecks >= 0], sets = position, [1.0 * (np.arange(routing.links) == link) for link in links]
    yield Allocation(routing, rates, prices, bottlenecks=bottlenecks, bottleneck_sets=sets)


def _with_bottleneck_links(sharing: Sharing, found: Allocation) -> Allocation:
    """On one path, the link of the route that weighs most in a flow's set is its bottleneck."""
    assert found.bottlenecks is not None and found.bottleneck_sets is not None
    links = np.full(len(found.bottlenecks), -1)
    for flow in np.flatnonzero(found.bottlenecks >= 0).tolist():
        worth = found.bottleneck_sets[found.bottlenecks[flow]] * sharing.problem.capacity
        links[flow] = max(found.routing.path(flow), key=worth.__getitem__)
    return replace(found, bottlenecks=links, bottleneck_sets=None)


def scaled_answers(
    sharing: Sharing, engine: str, room: Room, solver: str | None, deadline: float
) -> Iterator[Allocation]:
    assert isinstance(sharing.fairness, ScaledDemands)
    capacity, demands = sharing.problem.capacity, sharing.demands
    if engine == "native":
        needed = sharing.allowed.matrix @ demands
        fits = np.divide(capacity, needed, out=np.full(len(needed), np.inf), where=needed > 0)
        factor, prices = fits.min(), np.zeros(len(needed))
        prices[fits.argmin()] = 1 / needed[fits.argmin()]
        found = Allocation(sharing.allowed, demands, prices)
    else:
        from optnet.allocation.models.levels import scaling_model
        from optnet.solvers.convex import solve

        model = scaling_model(sharing, demands)
        if not solve(model, solver=solver, deadline=deadline):
            return
        factor, found = max(0.0, model.level.value * model.objective_unit), model.decode()
    yield carrying(found, demands * min(factor, sharing.fairness.largest_factor))
