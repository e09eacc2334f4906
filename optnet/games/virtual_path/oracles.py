"""The virtual path game's oracles, and dynamics on them."""

from functools import partial
from typing import Any

import numpy as np

from optnet.errors import require_choice
from optnet.games.rounds import Turns
from optnet.games.virtual_path.check.states import NO_REGRET
from optnet.games.virtual_path.given import game_of, is_start, state_in
from optnet.games.virtual_path.responses import best_responses, one_user
from optnet.games.virtual_path.results import VirtualPathEvaluation, heaviest_routes, splits_of
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.limits import OutOfTime, deadline_after
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note, Problem
from optnet.results.evaluation import Response
from optnet.solvers.settings import seconds_allowed

ENGINES = ("auto", "native", "model")
_START = Note("assumed", "no reservations were given, so each user has just over the least that it needs")


def evaluate_reservations(problem: Problem, state: Any = "shortest") -> VirtualPathEvaluation:
    game = game_of(problem)
    return evaluation_of(game, state_in(game, state, "--routing"), (_START,) * is_start(state))


def evaluation_of(game: VirtualPathGame, state: Floats, assumed: tuple[Note, ...] = ()) -> VirtualPathEvaluation:
    reserved = np.array(game.routing.per_flow(state))
    blocking = game.blocking(reserved)
    blocking[list(game.own_blocking)] = np.nan
    return VirtualPathEvaluation(
        problem=game.problem,
        options={"game": "virtual-path"},
        remarks=game.remarks + assumed,
        rates=reserved,
        loads=np.asarray(game.routing.matrix @ state),
        payoffs=-game.costs(state),
        blocking=blocking,
        routes=heaviest_routes(game, state),
        splits=None if game.routing.is_single else splits_of(game, state),
        find_regrets=partial(_regrets, game, state),
    )


def respond(
    problem: Problem, state: Any, player: str, *, engine: str = "auto", time_limit: float | None = None
) -> Response:
    require_choice("--engine", engine, ENGINES)
    game, user, deadline = game_of(problem), problem.flow_position(player), deadline_after(seconds_allowed(time_limit))
    reserved, part = state_in(game, state, "routes"), one_user(game, user)
    own = reserved[_paths_of(game, user)]
    available = game.free(reserved)[part.link] + own[part.path_of]
    best = _by_model(game, reserved, user, deadline) if engine == "model" else best_responses(part, available)
    now, then = (part.costs_against(amounts, available) for amounts in (own, best))
    paths = [[problem.link_ids[link] for link in path] for path in game.routing.paths_of(user)]
    return Response(
        player=problem.flow_ids[user],
        route=paths[int(best.argmax())],
        rate=float(best.sum()),
        payoff=-float(then[0]),
        gain=float(_savings(now, then)[0]),
        splits=[{"route": path, "rate": amount} for path, amount in zip(paths, best.tolist(), strict=True)],
    )


def virtual_path_available_bandwidth(problem: Problem, state: Any, player: str) -> Floats:
    game, user = game_of(problem), problem.flow_position(player)
    return game.free(np.where(game.routing.owner == user, 0.0, state_in(game, state, "routes"))).clip(0)


def play_in_order(
    game: VirtualPathGame, turns: Turns, by_model: bool, tolerance: float, max_rounds: int | None, deadline: float
) -> tuple[Floats, int, int]:
    """Gauss-Seidel from the game's start. Returns the state, rounds and moves.

    A move changes a reservation by more than `tolerance`. A solver's answers are too coarse for that, so there a
    move is one that saves a quarter of what counts as a regret.
    """
    state, parts = game.start.copy(), [one_user(game, user) for user in range(len(game.load))]

    def move(user: int) -> bool:
        part, own = parts[user], state[_paths_of(game, user)]
        available = game.free(state)[part.link] + own[part.path_of]
        if not by_model:
            best = best_responses(part, available)
            moved = not np.abs(best - own).max() <= tolerance * best.sum()
            own[:] = best
            return moved
        try:
            best = _by_model(game, state, user, deadline)
        except OutOfTime:
            return False
        now, then = (part.costs_against(amounts, available) for amounts in (own, best))
        if moved := bool(_savings(now, then, NO_REGRET / 4)[0]):
            own[:] = best
        return moved

    return state, *turns.play(move, lambda: evaluation_of(game, state.copy()), max_rounds=max_rounds, deadline=deadline)


def _paths_of(game: VirtualPathGame, user: int) -> slice:
    return slice(*game.routing.first_path[user : user + 2])


def _by_model(game: VirtualPathGame, state: Floats, user: int, deadline: float) -> Floats:
    from optnet.games.virtual_path.models import reservations_by_model

    return reservations_by_model(game, state, user, deadline)


def _savings(now: Floats, then: Floats, tie: float = NO_REGRET) -> Floats:
    """Infinite for a user whose cost is infinite now."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(now), np.where(now - then > tie * np.abs(now), now - then, 0.0), np.inf)


def _regrets(game: VirtualPathGame, state: Floats, deadline: float) -> Floats:
    """All users answer together, in one step that no deadline cuts short."""
    available = game.free(state)[game.link] + state[game.path_of]
    return _savings(game.costs(state), game.costs_against(best_responses(game, available), available))
