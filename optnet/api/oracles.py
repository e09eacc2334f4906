"""The oracles for dynamics of your own, in any game."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from optnet.errors import InputError, quoted
from optnet.games.rounds import Unstated
from optnet.io.sources import ProblemSource, as_problem
from optnet.io.states import recorded_game
from optnet.limits import OutOfTime, deadline_after
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note
from optnet.registry import DEFAULT_GAME, find_game
from optnet.results.evaluation import EvaluationResult, Response
from optnet.signatures import public, require_known
from optnet.solvers.settings import seconds_allowed
from optnet.solvers.stopwatch import work_clock

State = Any
"""A game's state: as its `equilibrium` returns it, the result itself, its dictionary, or the name of its file."""
_UNSTATED_GAME = Unstated(DEFAULT_GAME)
_DEFAULTS = {"sharing": "fair", "engine": "auto"}


@public
def evaluate(
    problem: ProblemSource,
    routing: State = "shortest",
    *,
    sharing: str = "fair",
    game: str = _UNSTATED_GAME,
    fairness: str | float | None = None,
    payoff: str | None = None,
    latency: str | None = None,
    packet_size: float | str | None = None,
    regrets: bool | None = None,
    time_limit: float | None = None,
    game_options: Mapping[str, Any] | None = None,
) -> EvaluationResult:
    """What does this routing do? Its `rates`, `loads`, `utilisation`, `payoffs` and `regrets`.

    routing: "shortest", "ecmp", `{flow id: [link ids]}`, splits, a result, a file of one, or a CSV file of paths.
        Of splits only the proportions count. In the capacity game it is the shares or the rates, and in the virtual
        path game the reservations; there "shortest" is the state from which play starts.
    sharing: "fair" gives max-min rates. With "demand" every flow sends all of its demand, and links may overflow.
    game: by default that of the result given, else "routing". A result of another game is refused.
    fairness, payoff: the capacity game's. By default those of the result given, else "proportional" and "uniform".
    latency, packet_size: the latency game's, as in `equilibrium`. By default those of the result given.
    regrets: whether the text, the tables and the JSON have them; by default, for up to 1,000 flows.
        The attribute `regrets` always has them, and costs nothing until it is read.
    time_limit: with one, the regrets to be shown are worked out at once, and left out if the time runs out.
    game_options: the options of a game of your own.
    """
    if regrets is not None and not isinstance(regrets, bool):
        raise InputError(f"--regrets must be True, False or None, not {quoted(regrets)}")
    problem, started, deadline = as_problem(problem), work_clock(), deadline_after(seconds_allowed(time_limit))
    game = _game_of(routing, game)
    options: dict[str, Any] = {"sharing": sharing, "fairness": fairness, "payoff": payoff}
    options |= {"latency": latency, "packet_size": packet_size}
    result: EvaluationResult = _ask(game, "evaluation", problem, (routing,), options, game_options)
    changes: dict[str, Any] = {"options": {"game": game, **result.options}, "shows_regrets": regrets}
    result = replace(result, **changes, seconds=work_clock() - started)
    if not (regrets or (time_limit is not None and result.has_regrets)):
        return result
    try:
        result.regrets_by(deadline)
    except OutOfTime:
        late = Note("dropped", "the regrets, for lack of time")
        result = replace(result, shows_regrets=False, remarks=(*result.remarks, late))
    return replace(result, seconds=work_clock() - started)


@public
def best_response(
    problem: ProblemSource,
    routes: State,
    player: str,
    *,
    game: str = _UNSTATED_GAME,
    engine: str = "auto",
    fairness: str | float | None = None,
    payoff: str | None = None,
    latency: str | None = None,
    packet_size: float | str | None = None,
    time_limit: float | None = None,
    game_options: Mapping[str, Any] | None = None,
) -> Response:
    """The best that one player can do while the others stay: its `route`, `rate`, `payoff` and `gain`.

    A flow that gains no more than a tie keeps its route.

    routes: the state, in any form that `evaluate` takes; in the routing game, not splits. It is not changed.
    player: a flow's id; in the capacity game, a link's.
    engine: "native" (which "auto" is), or "model" to solve the game's builder instead.
    game, fairness, payoff, latency, packet_size: as in `evaluate`.
    time_limit: for the model's solver. Raises OutOfTime if that has not finished by then.
    game_options: the options of a game of your own.
    """
    options: dict[str, Any] = {"engine": engine, "fairness": fairness, "payoff": payoff, "time_limit": time_limit}
    options |= {"latency": latency, "packet_size": packet_size}
    response: Response = _ask(_game_of(routes, game), "best_response", problem, (routes, player), options, game_options)
    return response


@public
def available_bandwidth(
    problem: ProblemSource,
    routes: State,
    player: str,
    *,
    game: str = _UNSTATED_GAME,
    game_options: Mapping[str, Any] | None = None,
) -> Floats:
    """The bandwidth that a player observes on each link, in the order of `problem.link_ids`.

    In the routing game, a flow's rate on any route would be the least of these along it, or its peak.
    In the capacity game the player is a link, and this is by flow: the most that each could use, given its peak and
    its other links; 0 for one that does not cross it.
    In the virtual path game it is what the other users leave. Where that is less than the user's `guaranteed` amount
    (by default just over the least that it needs), its best response may take up to that amount, and overload the link.

    game: as in `evaluate`.
    """
    available: Floats = _ask(_game_of(routes, game), "available_bandwidth", problem, (routes, player), {}, game_options)
    return available


def _game_of(state: State, stated: str) -> str:
    recorded = recorded_game(state)
    if isinstance(stated, Unstated):
        return recorded or DEFAULT_GAME
    if recorded not in (None, stated):
        find_game(stated)
        raise InputError(
            f"this is a result of the game {quoted(recorded)}, not of {quoted(stated)}; "
            "name no game, or give only the result's routes or rates"
        )
    return stated


def _ask(
    name: str,
    question: str,
    source: ProblemSource,
    arguments: tuple[Any, ...],
    options: Mapping[str, Any],
    own: Mapping[str, Any] | None,
) -> Any:
    """Hands the game the options that are not at their defaults, and refuses those that it does not take."""
    game, problem = find_game(name), as_problem(source)
    answer = getattr(game, question)
    given = {key: value for key, value in options.items() if value is not None and value != _DEFAULTS.get(key)}
    if given := given | dict(own or {}):
        require_known(given, _parameters(answer)[1 + len(arguments) :], f"--game {name}")
    problem.require_keys(game.keys)
    return answer(problem, *arguments, **given)


@lru_cache(maxsize=32)
def _parameters(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)
