"""Which strategies the program requires to be blocked. Any choice gives a valid bound."""

from collections.abc import Generator

import numpy as np

from optnet.games.routing.layers.model import Cut, Model
from optnet.games.routing.layers.players import Players
from optnet.games.routing.layers.program import values_at
from optnet.problem.arrays import Floats
from optnet.problem.prices import Prices

_ALL_UP_TO = 16
_DISJOINT = 4
_VIOLATION = 0.03
_NEW_FOR_A_PLAYER = 2


def has_all_cuts(players: Players, player: int) -> bool:
    own = players.strategies[player]
    return own is not None and len(own) <= _ALL_UP_TO


def first_cuts(players: Players) -> Generator[None, None, list[Cut]]:
    """All of a player's strategies if they are few, and else some that share no link."""
    cuts: list[Cut] = []
    for player, flow in enumerate(players.flow.tolist()):
        if has_all_cuts(players, player):
            cuts += [(player, route) for route in players.strategies[player] or ()]
            continue
        usable = players.can_use[player].copy()
        for _ in range(_DISJOINT):
            if (route := players.problem.spaces[flow].find(usable.tolist())) is None:
                break
            cuts.append((player, route))
            usable[list(route)] = False
        yield
    return cuts


def violated_cuts(model: Model, values: Floats) -> Generator[None, None, list[Cut]]:
    """Strategies that are less likely to be blocked by some level than their player is to want more there."""
    players, known = model.setting.players, set(model.cuts)
    problem, wanting = players.problem, values_at(model.wanting, values)
    blocked = np.where(problem.capacity[:, None] > 0, values_at(model.blocked, values), 1.0).transpose(0, 2, 1)
    prices = [[Prices(problem.network, chances + 1e-4) for chances in view] for view in blocked]
    cuts: list[Cut] = []
    for player, flow in enumerate(players.flow.tolist()):
        if has_all_cuts(players, player):
            continue
        view, violations = model.setting.view_of_player[player], {}
        for level in np.flatnonzero(np.diff(wanting[player], prepend=0.0) > _VIOLATION / 3):
            route = problem.spaces[flow].cheapest(prices[view][level])[1]
            violation = wanting[player, level] - blocked[view, level, list(route)].sum()
            if violation > _VIOLATION and (player, route) not in known and players.can_use[player, list(route)].all():
                violations[route] = violation
        worst = sorted(violations, key=violations.__getitem__, reverse=True)
        cuts += [(player, route) for route in worst[:_NEW_FOR_A_PLAYER]]
        yield
    return cuts
