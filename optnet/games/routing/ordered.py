"""Best-response dynamics in an order of the user's own, or with each response taken from the model."""

import numpy as np

from optnet.games.rounds import Turns
from optnet.games.routing.dynamics import Outcome
from optnet.games.routing.oracles import on_routes, routing_of
from optnet.games.routing.playing import widest_routes
from optnet.games.routing.positions import gain_of, position_at
from optnet.limits import OutOfTime
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem
from optnet.results.evaluation import EvaluationResult

_OPTIONS = {"game": "routing", "routing": "given", "sharing": "fair"}


def play_in_order(
    problem: Problem, start: list[Route] | None, turns: Turns, by_model: bool, max_rounds: int | None, deadline: float
) -> Outcome:
    """With a non-monotone rate function play may meet a state again, and stops there."""
    position = position_at(problem, start or widest_routes(problem))
    totals, cycle = [float(position.rates().sum())], list[list[Route]]()
    visited = {tuple(position.routes): 0}

    def turn_by_model(player: int) -> bool:
        from optnet.games.routing.models.responses import route_by_model

        try:
            route = route_by_model(problem, position.routes, player, deadline)
        except OutOfTime:
            return False
        if gains := bool(gain_of(position.rate_on(player, route), position.rates()[player])):
            position.put(player, route)
        return gains

    def move(player: int) -> bool:
        moved = not cycle and (turn_by_model if by_model else position.take_turn)(player)
        if moved and problem.has_rate_functions:
            if (routes := tuple(position.routes)) in visited:
                cycle.extend(map(list, list(visited)[visited[routes] :]))
            visited.setdefault(routes, len(visited))
        return moved

    def state() -> EvaluationResult:
        return on_routes(problem, routing_of(problem, position.routes), options=_OPTIONS)

    def goes_on() -> bool:
        totals.append(float(position.rates().sum()))
        return not cycle

    rounds, moves = turns.play(move, state, max_rounds=max_rounds, deadline=deadline, goes_on=goes_on)
    return Outcome(position.routes, rounds, moves, cycle or None, totals)


def poorest_first(state: EvaluationResult) -> list[str]:
    level = state.rates / np.where(state.problem.weight > 0, state.problem.weight, 1)
    return [state.players[player] for player in np.argsort(level, kind="stable").tolist()]
