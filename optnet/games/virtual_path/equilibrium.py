"""Where play in the virtual path game ends."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.errors import require_choice, require_count
from optnet.games.rounds import Order, Turns, Unstated, method_for, play_rounds
from optnet.games.virtual_path import solving
from optnet.games.virtual_path.oracles import ENGINES, play_in_order
from optnet.games.virtual_path.responses import erlang_b
from optnet.games.virtual_path.results import VirtualPathEquilibrium, state_result
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.limits import deadline_after
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note, Problem
from optnet.solvers.apart import until
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, amount, seconds_allowed
from optnet.solvers.stopwatch import work_clock

_DIRECT = Unstated("direct")
_TOLERANCE = 1e-10
_LARGE_GAME = 2000  # paths
_LARGE_ONE_BY_ONE = 100


def virtual_path_equilibrium(
    problem: Problem,
    *,
    method: str = _DIRECT,
    order: Order = "auto",
    engine: str = "auto",
    tolerance: float = _TOLERANCE,
    max_rounds: int | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> VirtualPathEquilibrium:
    """See `optnet.equilibrium` for the options."""
    require_choice("--method", method, ("direct", "gauss-seidel", "best-response", "jacobi"))
    require_choice("--engine", engine, ENGINES)
    require_count("--seed", seed, 0)
    if max_rounds is not None:
        require_count("--max-rounds", max_rounds, 0)
    method = method_for(method, ["gauss-seidel", "best-response"], order, engine)
    started, game, turns = work_clock(), VirtualPathGame(problem), Turns(order, problem.flow_ids, seed)
    settled, deadline = amount("--tolerance", tolerance), deadline_after(seconds_allowed(time_limit))
    if chosen := turns.options(engine):
        state, rounds, moves = play_in_order(game, turns, engine == "model", settled, max_rounds, deadline)
    else:
        state, rounds = play(game, method, settled, max_rounds, deadline)
        moves = 0 if method == "direct" else rounds * problem.flow_count
    result = state_result(game, state, {"method": method, **chosen}, started, rounds, moves)
    remarks = turns.remarks(result.status == "equilibrium")
    if tolerance != _TOLERANCE and (method == "direct" or engine == "model"):
        why = (
            "the direct method always solves to full precision" if method == "direct" else "a model's moves go by cost"
        )
        remarks += (Note("dropped", f"--tolerance, as {why}"),)
    return replace(result, remarks=result.remarks + remarks) if remarks else result


def play(
    game: VirtualPathGame, method: str, tolerance: float, max_rounds: int | None, deadline: float
) -> tuple[Floats, int]:
    states, state, rounds = (
        in_time(game, deadline, _states, game, method, one_by_one=method not in ("direct", "jacobi")),
        game.start,
        0,
    )

    def one_round() -> Iterator[int]:
        nonlocal state, rounds
        if (following := next(states, None)) is not None:
            change = (np.abs(following - state) / game.routing.per_flow(following)[game.routing.owner]).max()
            state, rounds = following, rounds + 1
            yield method == "direct" or not change <= tolerance

    play_rounds(one_round, max_rounds=max_rounds, deadline=deadline)
    return state, rounds


def _states(game: VirtualPathGame, method: str) -> Iterator[Floats]:
    if method == "direct":
        return solving.direct(game)
    return (solving.jacobi if method == "jacobi" else solving.gauss_seidel)(game, game.start)


def in_time(
    game: VirtualPathGame, deadline: float, function: Callable[..., Any], *arguments: Any, one_by_one: bool = False
) -> Generator[Any, None, None]:
    """What the function yields. In a large game one round can outlast the limit, so it runs where it can be stopped."""
    if len(game.routing.owner) <= (_LARGE_ONE_BY_ONE if one_by_one else _LARGE_GAME):
        yield from function(*arguments)
        return
    erlang_b(1, 1)  # compiles here, off the clock, and not in the child
    yield from until(deadline, function, *arguments)
