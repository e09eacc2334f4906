"""`anarchy` beside a payoff table and pygambit's pure-strategy enumeration: `python -m benchmarks.gambit`.

The table is filled by optnet's own compiled water-filling, which favours the peer.
"""

import itertools
import math
import multiprocessing
from functools import partial

import numpy as np
import pygambit

import optnet
from benchmarks.common import sndlib, timed, verdict
from optnet.games.routing.kernels.filling import fill, new_filling, place
from optnet.games.routing.kernels.game import game_of
from optnet.problem.problem import Problem

_WHOLE = 3600  # makes every max-min share of 10 among six players a whole number, so ties are exact


def payoff_table(problem: Problem) -> np.ndarray:
    strategies = [space.listed(10**6) or [] for space in problem.spaces]
    game = game_of(problem)
    filling = new_filling(game)
    table = np.empty((math.prod(map(len, strategies)), len(strategies)))
    for row, state in enumerate(itertools.product(*strategies)):
        place(game, filling, list(state))
        fill(game, filling)
        table[row] = filling.level
    whole = np.rint(table * _WHOLE).astype(np.int64)
    assert np.allclose(whole, table * _WHOLE, rtol=0, atol=1e-6)
    return whole.reshape(*map(len, strategies), -1)


def by_gambit(table: np.ndarray) -> tuple[float, float, float]:
    game = pygambit.Game.from_arrays(*np.moveaxis(table, -1, 0))
    found = pygambit.nash.enumpure_solve(game).equilibria
    totals = [float(sum(profile.payoff(player) for player in game.players)) / _WHOLE for profile in found]
    return table.sum(axis=-1).max() / _WHOLE, max(totals), min(totals)


def main(patience: float = 120) -> None:
    """pygambit gets `patience` seconds a game. If it is stopped, the ratio is a lower bound."""
    for players in 4, 6:
        problem = sndlib("abilene", players)
        optnet.anarchy(problem)
        result, ours = timed(partial(optnet.anarchy, problem), repeats=5)
        table, building = timed(partial(payoff_table, problem))
        with multiprocessing.Pool(1) as pool:
            peer = pool.apply_async(by_gambit, [table])
            _, solving = timed(partial(peer.wait, patience))
            if finished := peer.ready():
                assert np.allclose(peer.get(), (result.optimum.lower, result.best.lower, result.worst.upper))
        ratio = (building + solving) / ours
        print(
            f"{players} players, {table[..., 0].size} states: optnet {ours:.3f} s, table {building:.1f} s, "
            f"pygambit {solving:.1f} s{' (same totals)' if finished else ' (stopped)'}: "
            f"{'' if finished else 'over '}{ratio:.0f} times faster, target 100: {verdict(ratio >= 100)}"
        )


if __name__ == "__main__":
    main()
