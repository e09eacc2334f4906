"""A plain branch and bound for games that the kernels do not cover."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator

from optnet.games.routing.general import GeneralGame
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.welfare import TOTAL, Welfare
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem

GAP = 1e-8


def better_states(
    problem: Problem, strategies: list[list[Route]], goal: Goal, record: Callable[[], float], welfare: Welfare = TOTAL
) -> Iterator[list[Route] | None]:
    """Every state that may beat the `record` score, and None at every other node, so that the caller can pause.

    Strategies are assigned player by player. From above, the players whose narrowest link is the same
    share at most its capacity, which serves every welfare best if they share it evenly, and one not yet
    assigned gets at most its widest strategy. From below, each player of an equilibrium gets what it could
    secure if all who still may use a link did so.
    """
    game, capacity, peak = GeneralGame(problem), problem.capacity.tolist(), problem.peak_rate.tolist()
    order = sorted(range(len(strategies)), key=lambda player: len(strategies[player]))
    most = [min(space.widest(capacity), limit) for space, limit in zip(problem.spaces, peak, strict=True)]
    reach = [{link for route in listed for link in route} for listed in strategies]
    assigned: dict[int, Route] = {}

    def bound() -> float:
        if goal is Goal.WORST:
            users = defaultdict(list)
            for player in order:
                for link in assigned.get(player, reach[player]):
                    users[link].append(player)
            return -welfare.of([game.guaranteed_rate(player, users) for player in order])
        wanted: dict[int | None, list[float]] = defaultdict(list)
        for player in order:
            wanted[min(assigned.get(player, ()), key=capacity.__getitem__, default=None)].append(most[player])
        shares = (_even_shares(own, math.inf if link is None else capacity[link]) for link, own in wanted.items())
        return welfare.of([share for own in shares for share in own])

    def beats(score: float) -> bool:
        return score > record() + GAP * abs(record()) if math.isfinite(record()) else True

    def below(depth: int) -> Iterator[list[Route] | None]:
        if depth == len(order):
            state = [assigned[player] for player in range(depth)]
            better = beats(goal.sign * welfare.of(game.rates(state)))
            stable = better and not (goal.selfish and any(game.respond(state, j) is not None for j in order))
            yield state if stable else None
            return
        yield None
        if beats(bound()):
            for route in strategies[order[depth]]:
                assigned[order[depth]] = route
                yield from below(depth + 1)
            del assigned[order[depth]]

    return below(0)


def _even_shares(wanted: list[float], room: float) -> Iterator[float]:
    for served, rate in enumerate(sorted(wanted)):
        yield (share := min(rate, room / (len(wanted) - served)))
        room -= share
