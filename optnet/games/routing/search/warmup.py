"""Compiles the routing kernels before a clock starts. Later runs load them from disk."""

import contextlib
from collections.abc import Iterator
from functools import cache

import numba
import numpy as np

from optnet.errors import SolverError
from optnet.games.routing.kernels.filling import fill, new_filling
from optnet.games.routing.kernels.game import game_of
from optnet.games.routing.kernels.response import new_scratch, play, play_lowest_first
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.tree import Tree
from optnet.games.routing.search.walk import Walker
from optnet.io.assembly import from_dict
from optnet.limits import compiling
from optnet.problem.problem import Problem
from optnet.solvers.compiling import can_cache, is_cached
from optnet.solvers.process import Child, available_cores


def is_first_run() -> bool:
    return not numba.config.DISABLE_JIT and not is_cached("explore")  # type: ignore[attr-defined]


@cache
def compile_dynamics() -> None:
    game = game_of(_tiny_game())
    filling = new_filling(game)
    scratch = new_scratch(game, filling)
    play(game, filling, scratch, np.arange(0), False)
    play_lowest_first(game, filling, scratch, 0)
    fill(game, filling)


@cache
def compile_analysis() -> None:
    """The branch and bound takes as long as all the rest, so a second process compiles it meanwhile."""
    helper = Child() if is_first_run() and can_cache() and available_cores() > 1 else None
    if helper is not None:
        helper.start(_compile_tree)
    compile_dynamics()
    Walker(_tiny_game(), Goal.WORST, [(0,)], seed=0).step(0.0, 0)
    if helper is not None:
        with contextlib.suppress(SolverError), compiling():
            list(helper.results())
    list(_compile_tree())


def _compile_tree() -> Iterator[bool]:
    Tree(_tiny_game(), [[(0,), (1,)]], Goal.FAIR).step(1.0, 2.0, 0, print)
    yield True


def _tiny_game() -> Problem:
    links = [{"id": name, "capacity": 1} for name in "ab"]
    data = {"links": links, "flows": [{"strategies": [["a"], ["b"]]}]}
    return from_dict(data)
