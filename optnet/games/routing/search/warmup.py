"""Loads routing kernels ahead of their first call, or compiles them if they are not on disk.

A kernel needs none of this to be right, and compiling counts towards no limit wherever it happens. This is for the
first kernel of a process, which takes a moment to start Numba; for threads, which would wait on one another with
no look at the clock; and for compiling on two cores.
"""

import contextlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from optnet.errors import SolverError
from optnet.games.routing.annealing import searches
from optnet.games.routing.kernels.branching import explore
from optnet.games.routing.kernels.filling import fill, new_filling, restart
from optnet.games.routing.kernels.game import game_of
from optnet.games.routing.kernels.response import new_scratch, play, play_lowest_first
from optnet.games.routing.kernels.witness import search
from optnet.games.routing.layers.kernels.gradient import iterate
from optnet.games.routing.layers.solver import warm_up
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.tree import Tree
from optnet.games.routing.search.walk import Walker
from optnet.io.assembly import from_dict
from optnet.limits import compiling
from optnet.problem.problem import Problem
from optnet.solvers.compiling import can_cache, is_cached
from optnet.solvers.process import Child, available_cores
from optnet.solvers.stopwatch import paused

Kernel = Callable[..., Any]
DYNAMICS = restart, fill, play, play_lowest_first


def load_kernels(*kernels: Kernel) -> None:
    """The branch and bound takes as long to compile as all the rest, so a second process does that meanwhile."""
    others = [kernel for kernel in kernels if kernel is not explore]
    if explore in kernels and is_new(explore) and any(map(is_new, others)) and can_cache() and available_cores() > 1:
        with paused(compiles=True), compiling(), contextlib.closing(Child()) as helper:
            helper.start(_compile_tree)
            load_kernels(*others)
            with contextlib.suppress(SolverError):
                list(helper.results())
    for kernel in kernels:
        _call_once(kernel)


def load_first_kernel(problem: Problem) -> None:
    """The kernel that every use of the others starts with. A game with rate functions uses none."""
    if not problem.has_rate_functions:
        load_kernels(restart)


def is_new(kernel: Any) -> bool:
    """Whether its first call will compile it."""
    is_jitted = hasattr(kernel, "signatures")
    return is_jitted and not kernel.signatures and not _was_cached(kernel.__name__)


def is_first_run() -> bool:
    return is_new(explore)


def compile_dynamics() -> None:
    load_kernels(*DYNAMICS)


def compile_analysis() -> None:
    load_kernels(*DYNAMICS, search, explore, *searches.KERNELS, iterate)


_was_cached = cache(is_cached)


@cache
def _call_once(kernel: Kernel) -> None:
    links = [{"id": name, "capacity": 1} for name in "ab"]
    problem = from_dict({"links": links, "flows": [{"strategies": [["a"], ["b"]]}]})
    if kernel is explore:
        Tree(problem, [[(0,), (1,)]], Goal.FAIR).step(1.0, 2.0, 0, print)
    elif kernel is search:
        Walker(problem, Goal.WORST, [(0,)], seed=0).step(0.0, 0)
    elif kernel in searches.KERNELS:
        searches.warm_up(kernel, problem, [(0,)])
    elif kernel is iterate:
        warm_up()
    else:
        filling = new_filling(game := game_of(problem))
        scratch = new_scratch(game, filling)
        more: dict[Kernel, tuple[Any, ...]] = {play: (scratch, np.arange(0), False), play_lowest_first: (scratch, 0)}
        kernel(game, filling, *more.get(kernel, ()))


def _compile_tree() -> Iterator[bool]:
    load_kernels(explore)
    yield True
