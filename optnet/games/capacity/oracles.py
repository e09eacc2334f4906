"""The capacity game's oracles, and dynamics on them. The players are the links."""

import math
from functools import partial
from typing import Any

import numpy as np

from optnet.errors import require_choice
from optnet.games.capacity import play
from optnet.games.capacity.given import game_for, given_profile, link_named, shares_in
from optnet.games.capacity.results import CapacityEvaluation, by_link
from optnet.games.capacity.rules import CapacityGame
from optnet.games.rounds import Turns
from optnet.io.states import require_name_or_file
from optnet.limits import OutOfTime, deadline_after, expired
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import TIE, Note, Problem
from optnet.results.common import NamedRoutes, finite
from optnet.results.evaluation import Response
from optnet.solvers.settings import seconds_allowed

ENGINES = ("auto", "native", "model", "cvxpy")
_START = Note("assumed", "no shares were given, so each link shares its capacity as if it were alone")


def evaluate_shares(
    problem: Problem, state: Any = "shortest", *, fairness: Any = None, payoff: str | None = None
) -> CapacityEvaluation:
    return evaluation_of(*_profile(problem, state, "--routing", fairness, payoff))


def evaluation_of(game: CapacityGame, shares: Floats, assumed: tuple[Note, ...] = ()) -> CapacityEvaluation:
    rates = game.rates(shares)
    return CapacityEvaluation(
        problem=game.problem,
        options={"game": "capacity", **game.options},
        remarks=game.remarks + assumed,
        rates=rates,
        loads=np.asarray(game.routing.matrix @ rates),
        payoffs=np.asarray(game.routing.matrix @ _worths(game, np.arange(len(rates)), rates)),
        routes=NamedRoutes(game.problem, game.routing),
        shares=by_link(game, shares),
        welfare=finite(game.welfare(rates)),
        find_regrets=partial(_regrets, game, shares),
    )


def respond(
    problem: Problem,
    state: Any,
    player: object,
    *,
    engine: str = "auto",
    fairness: Any = None,
    payoff: str | None = None,
    time_limit: float | None = None,
) -> Response:
    require_choice("--engine", engine, ENGINES)
    link, deadline = link_named(problem, player), deadline_after(seconds_allowed(time_limit))
    game, shares, _ = _profile(problem, state, "routes", fairness, payoff)
    entries = np.flatnonzero(game.routing.entries == link)
    offers, gain = _answer(game, shares, link, entries, engine in ("model", "cvxpy"), deadline)
    offers, flows = offers if gain else shares[entries], game.flow_of[entries]
    rates = np.minimum(offers, play.caps_elsewhere(game, shares, entries))
    return Response(
        player=problem.link_ids[link],
        route=[],
        rate=float(rates.sum()),
        payoff=float(_worths(game, flows, rates).sum()),
        gain=gain,
        shares={problem.flow_ids[flow]: offer for flow, offer in zip(flows.tolist(), offers.tolist(), strict=True)},
    )


def capacity_available_bandwidth(problem: Problem, state: Any, player: object) -> Floats:
    link = link_named(problem, player)
    game, shares, _ = _profile(problem, state, "routes")
    entries, usable = np.flatnonzero(game.routing.entries == link), np.zeros(problem.flow_count)
    usable[game.flow_of[entries]] = np.minimum(play.caps_elsewhere(game, shares, entries), problem.capacity[link])
    return usable


def play_in_order(
    game: CapacityGame, turns: Turns, by_model: bool, max_rounds: int | None, deadline: float
) -> tuple[Floats, int, int]:
    """From the one-step profile. Returns shares, rounds and moves."""
    shares, entries = play.one_step(game), play.entries_by_link(game)

    def turn_by_model(link: int) -> bool:
        try:
            offers, gain = _answer(game, shares, link, entries[link], True, deadline, tie=TIE / 2)
        except OutOfTime:
            return False
        if gain:
            shares[entries[link]] = offers
        return bool(gain)

    def move(link: int) -> bool:
        return turn_by_model(link) if by_model else play.take_turn(game, shares, link, entries[link])

    return shares, *turns.play(
        move, lambda: evaluation_of(game, shares.copy()), max_rounds=max_rounds, deadline=deadline
    )


def dynamics(game: CapacityGame, max_rounds: int | None = None, deadline: float = math.inf) -> tuple[Floats, int, int]:
    """`play_in_order` with the links as they are listed."""
    return play_in_order(game, Turns("round-robin", game.problem.link_ids, noun="link"), False, max_rounds, deadline)


def _profile(
    problem: Problem, state: object, argument: str, fairness: Any = None, payoff: str | None = None
) -> tuple[CapacityGame, Floats, tuple[Note, ...]]:
    require_name_or_file(state, ("shortest",), argument)
    if isinstance(state, str) and state == "shortest":
        game = game_for(problem, fairness, payoff)
        return game, play.one_step(game), (_START,)
    given = given_profile(problem, state, argument.lstrip("-"))
    game = game_for(problem, fairness, payoff, given)
    return game, shares_in(game, given), ()


def _worths(game: CapacityGame, flows: Ints, rates: Floats) -> Floats:
    """What each of these flows adds to the payoff of each of its links."""
    return game.worth[flows] * np.where(game.counts[flows], game.utility(rates), 0.0)


def _answer(
    game: CapacityGame, shares: Floats, link: int, entries: Ints, by_model: bool, deadline: float, tie: float = TIE
) -> tuple[Floats, float]:
    """The link's best offers, and what they add to its payoff. Flows that are starved elsewhere do not count."""
    flows, caps = game.flow_of[entries], play.caps_elsewhere(game, shares, entries)
    if not (live := (caps > 0) & game.counts[flows]).any():
        return shares[entries], 0.0
    if by_model:
        from optnet.games.capacity.models.response import offers_by_model

        offers = offers_by_model(game, link, caps, deadline)
    else:
        offers = play.best_response(game, shares, link, entries)
    worth, best, now = game.worth[flows[live]], np.minimum(caps, offers)[live], np.minimum(caps, shares[entries])[live]
    moved = best != now
    with np.errstate(all="ignore"):
        gain = float(worth[moved] @ (game.utility(best[moved]) - game.utility(now[moved])))
        return offers, gain if gain > tie * (worth @ best ** (1 - game.alpha)) else 0.0


def _regrets(game: CapacityGame, shares: Floats, deadline: float) -> Floats:
    regrets = np.zeros(game.routing.links)
    for link, entries in enumerate(play.entries_by_link(game)):
        if expired(deadline):
            raise OutOfTime(f"{game.problem.name}: the time ran out before all regrets were known")
        regrets[link] = _answer(game, shares, link, entries, False, math.inf)[1]
    return regrets
