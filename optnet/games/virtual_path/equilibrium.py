"""`equilibrium` and `anarchy` for the virtual path game."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.allocation.results import Splits
from optnet.errors import NotApplicableError, SolverError, require_choice, require_count
from optnet.games.virtual_path import solving
from optnet.games.virtual_path.check.claims import is_equilibrium, least_total_cost, regrets
from optnet.games.virtual_path.responses import erlang_b
from optnet.games.virtual_path.rules import ReservationGame
from optnet.limits import OutOfTime, deadline_after, expired, interrupted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note, Problem
from optnet.problem.routing import fixed_routes_note
from optnet.results.common import Routes, by_id, finite
from optnet.results.games import AnarchyResult, EquilibriumResult, Extreme
from optnet.solvers.apart import until
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, amount, seconds_allowed

_TOLERANCE = 1e-10
_LEAST_SECONDS = 0.5  # without an equilibrium there is nothing to show
_LARGE_GAME = 200  # paths
_NAME = "virtual path game"


def reservation_equilibrium(
    problem: Problem,
    *,
    method: str = "direct",
    tolerance: float = _TOLERANCE,
    max_rounds: int | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> EquilibriumResult:
    """method: "direct" (Newton's method on the links), "gauss-seidel" (or "best-response"), or "jacobi".

    tolerance: the last two stop when no reservation changes by more than this share in a round.
    """
    require_choice("--method", method, ("direct", "gauss-seidel", "best-response", "jacobi"))
    require_count("--seed", seed, 0)
    if max_rounds is not None:
        require_count("--max-rounds", max_rounds, 0)
    started, game = time.monotonic(), ReservationGame(problem)
    state, rounds = _play(
        game, method, amount("--tolerance", tolerance), max_rounds, deadline_after(seconds_allowed(time_limit))
    )
    moves = 0 if method == "direct" else rounds * problem.flow_count
    result = reservation_result(game, state, {"method": method}, started, rounds, moves)
    if method == "direct" and tolerance != _TOLERANCE:
        unused = Note("dropped", "--tolerance, as the direct method always solves to full precision")
        return replace(result, remarks=(*result.remarks, unused))
    return result


def _play(
    game: ReservationGame, method: str, tolerance: float, max_rounds: int | None, deadline: float
) -> tuple[Floats, int]:
    state, rounds = game.start, 0
    states = in_time(game, deadline, _states, game, method)
    while rounds != max_rounds and not expired(deadline) and (following := next(states, None)) is not None:
        change = (np.abs(following - state) / game.routing.per_flow(following)[game.routing.owner]).max()
        state, rounds = following, rounds + 1
        if method != "direct" and change <= tolerance:
            break
    return state, rounds


def _states(game: ReservationGame, method: str) -> Iterator[Floats]:
    if method == "direct":
        return solving.direct(game)
    return (solving.jacobi if method == "jacobi" else solving.gauss_seidel)(game, game.start)


def in_time(
    game: ReservationGame, deadline: float, function: Callable[..., Any], *arguments: Any
) -> Generator[Any, None, None]:
    """What the function yields. In a large game one round can outlast the limit, so it runs where it can be stopped."""
    if len(game.routing.owner) <= _LARGE_GAME:
        yield from function(*arguments)
        return
    erlang_b(1, 1)  # compiles here, off the clock, and not in the child
    yield from until(deadline, function, *arguments)


def reservation_result(
    game: ReservationGame, state: Floats, options: dict[str, Any], started: float, rounds: int, moves: int, **extra: Any
) -> EquilibriumResult:
    problem, reserved, gains = game.problem, game.routing.per_flow(state), regrets(game, state)
    costs, loads = game.costs(state), game.routing.matrix @ state
    blocking = {
        name: None if j in game.own_blocking else p
        for j, (name, p) in enumerate(zip(problem.flow_ids, game.blocking(reserved).tolist(), strict=True))
    }
    extra |= {
        "cost": finite(costs.sum()),
        "costs": dict(zip(problem.flow_ids, map(finite, costs), strict=True)),
        "blocking": blocking,
        "loads": by_id(problem.link_ids, loads),
        "utilisation": by_id(problem.link_ids, loads / np.where(problem.capacity > 0, problem.capacity, 1)),
    }
    return EquilibriumResult(
        problem=problem,
        options={"game": "virtual-path", **options},
        status="equilibrium" if is_equilibrium(game, state, gains) else "not-converged",
        seconds=time.monotonic() - started,
        routes=_routes(game, state),
        rates=reserved,
        regret=float(gains.max()),
        rounds=rounds,
        moves=moves,
        remarks=fixed_routes_note(problem, game.routing, _NAME),
        extra=extra | ({} if game.routing.is_single else {"splits": _splits(game, state)}),
    )


def reservation_anarchy(
    problem: Problem,
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    progress: Callable[[AnarchyResult], None] | None = None,
) -> AnarchyResult:
    """Compares total costs. Where the equilibrium cannot be shown unique, the PoA is a range or a lower bound."""
    started, game = time.monotonic(), ReservationGame(problem)
    if game.own_reservation:
        raise NotApplicableError(
            f"{problem.name}: with your own reservation_cost the social optimum has no bound; use `equilibrium`"
        )
    require_count("--seed", seed, 0)
    deadline = deadline_after(max(seconds_allowed(time_limit), _LEAST_SECONDS))
    state, _ = _play(game, "direct", 0, 200, deadline)
    if not is_equilibrium(game, state, regrets(game, state)):
        if expired(deadline):
            raise OutOfTime(f"{problem.name}: the time ran out before an equilibrium was found; raise --time-limit")
        raise SolverError(f"{problem.name}: no equilibrium was found; try `equilibrium --method gauss-seidel`")
    cost = float(game.costs(state).sum())
    cheapest, prices = solving.social_optimum(game, state, deadline)
    cheapest = cheapest if game.costs(cheapest).sum() <= cost else state
    least = float(game.costs(cheapest).sum())
    floor = min(least_total_cost(game, prices), least)
    low, high, proof = floor, math.inf, "prices"
    if (game.routing.lengths == 1).all():
        low, high, proof = cost, cost, "uniqueness"
    elif (box := solving.enclosure(game, deadline=deadline)) is not None:
        ends = [
            game.link_costs(s[game.path_of], game.free(s)[game.link]).sum() + game.blocking_cost(t).sum()
            for s, t in (box, box[::-1])
        ]
        low, high, proof = max(floor, min(ends[0], cost)), max(ends[1], cost), "enclosure"

    def extreme(lower: float, upper: float, witness: Floats, by: str) -> Extreme:
        splits = None if game.routing.is_single else _splits(game, witness)
        return Extreme(float(lower), float(upper), _routes(game, witness), game.routing.per_flow(witness), by, splits)

    found = (
        extreme(floor, least, cheapest, "prices"),
        extreme(low, cost, state, proof),
        extreme(cost, high, state, proof if high < math.inf else "nothing"),
    )
    return AnarchyResult(
        problem=problem,
        options={"game": "virtual-path"},
        status="optimal" if all(end.is_closed for end in found) else "bounded",
        seconds=time.monotonic() - started,
        optimum=found[0],
        best=found[1],
        worst=found[2],
        prices=prices,
        measure="cost",
        interrupted=interrupted(),
        remarks=fixed_routes_note(problem, game.routing, _NAME),
    )


def _splits(game: ReservationGame, state: Floats) -> Splits:
    routing, problem = game.routing, game.problem
    parts = [
        {"route": [problem.link_ids[e] for e in routing.path(p)], "rate": rate} for p, rate in enumerate(state.tolist())
    ]
    return {name: parts[routing.first_path[j] : routing.first_path[j + 1]] for j, name in enumerate(problem.flow_ids)}


def _routes(game: ReservationGame, state: Floats) -> Routes:
    return {name: max(parts, key=lambda part: part["rate"])["route"] for name, parts in _splits(game, state).items()}
