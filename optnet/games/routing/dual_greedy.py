"""Dual Greedy: a strong equilibrium of a max-min game, from a strategy packing oracle."""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from optnet.games.routing.packing import PackingOracle
from optnet.limits import expired
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem

_ROUNDING = 1 + 1e-12


@dataclass(frozen=True)
class Greedy:
    routes: list[Route]
    finished: bool
    calls: int
    stages: int


def dual_greedy(
    problem: Problem,
    oracle: PackingOracle,
    *,
    peaks: Floats | None = None,
    stages: float = math.inf,
    deadline: float = math.inf,
) -> Greedy:
    """Lower the bound of the link with the least equal share until no packing is left; fix that link's
    players at that share; go on with the rest. The first stage's share is the uniform MCAP's optimum.

    Bounds that the current state already meets fall in one step, with no call to the oracle. A peak
    acts as a link of the player's own.
    """
    room, waiting = np.array(problem.capacity), np.array(problem.peak_rate if peaks is None else peaks)
    bounds = np.full(len(room), problem.flow_count)
    fixed: dict[int, Route] = {}
    calls = done = 0
    with contextlib.suppress(TimeoutError):
        while len(fixed) < problem.flow_count and done < stages and not expired(deadline):
            shares = np.divide(room, oracle.load, out=np.full(len(room), np.inf), where=oracle.load > 0)
            link = int(shares.argmin())
            share = min(shares[link], waiting.min())
            if share:
                bounds = np.maximum(np.minimum(bounds, room / share * _ROUNDING), oracle.load).astype(np.int64)
            if share < shares[link]:
                state, leaving = oracle.state(), [int(waiting.argmin())]
            else:
                bounds[link] = oracle.load[link] - 1
                calls += 1
                if oracle.fit(bounds):
                    continue
                bounds[link] += 1
                state = oracle.state()
                leaving = [player for player, route in state.items() if link in route]
            oracle.release(leaving)
            for player in leaving:
                fixed[player], waiting[player] = state[player], np.inf
                room[list(state[player])] -= share
                bounds[list(state[player])] -= 1
            room, done = room.clip(0), done + 1
    routes = fixed | oracle.state()
    finished = len(fixed) == problem.flow_count or done >= stages
    return Greedy([routes[player] for player in range(problem.flow_count)], finished, calls, done)
