"""Ever tighter bounds on one goal: floors first, then programs on finer and finer grids."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from optnet.games.routing.layers.branching import Leaf, branch
from optnet.games.routing.layers.carriers import Carriers
from optnet.games.routing.layers.certificates import floors_certificate, prices_certificate
from optnet.games.routing.layers.cuts import first_cuts, has_all_cuts, violated_cuts
from optnet.games.routing.layers.floors import Floors, find_floors
from optnet.games.routing.layers.grid import Grid
from optnet.games.routing.layers.holds import find_holds, has_covers
from optnet.games.routing.layers.model import Cut, Model
from optnet.games.routing.layers.objective import MAX_ALPHA, Objective
from optnet.games.routing.layers.players import Players, gather_players
from optnet.games.routing.layers.setting import Setting
from optnet.games.routing.layers.solver import Solver
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.welfare import Welfare
from optnet.limits import seconds_left
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.certificates import Certificate

_MAX_CELLS = 6_000_000
_MAX_LEVELS = 64
_MAX_NEWCOMERS, _LIGHTER = 4, 3.0
_QUICK_CELLS = 700_000
_STEPS_BETWEEN_BOUNDS = 120
_BOUNDS_BETWEEN_CUTS = 3
_MAX_STEPS = 6000
_FEW_SOLVES, _MANY_SOLVES = 5, 60


@dataclass(frozen=True)
class Bound:
    """On the welfare: from below for the worst equilibrium, else from above."""

    value: float
    certificate: Callable[[], Certificate]


def tighten(problem: Problem, goal: Goal, welfare: Welfare, deadline: float) -> Iterator[Bound | None]:
    """Yields None at each pause. It may raise OutOfTime."""
    players = yield from gather_players(problem)
    if players is None or not players.can_use.any() or (welfare.alpha >= 1 and len(players) < problem.flow_count):
        return
    floors = yield from find_floors(players, selfish=goal.selfish)
    rates = players.weight * floors.player
    if goal is Goal.WORST:
        least = welfare.of(np.pad(rates, (0, problem.flow_count - len(players)))) * (1 - 1e-9)
        yield Bound(least, partial(floors_certificate, players, floors, welfare, least))
        if welfare.alpha > MAX_ALPHA:
            return
    objective = Objective(welfare, goal is not Goal.WORST, 2 * Welfare("mean", welfare.alpha).of(rates))
    cuts = (yield from first_cuts(players)) if goal.selfish else []
    plans = programs_for(players, floors, objective, goal, deadline)
    while plans:
        setting, started = plans.pop(0), time.monotonic()
        model, solver = yield from solve(setting, cuts, goal, 0.004 if plans else 0.001, deadline)
        cuts, repeats = model.cuts, seconds_left(deadline) / (time.monotonic() - started + 1e-9)
        on_the_next = repeats * setting.cells / plans[0].cells if plans else 0.0
        is_rough = setting.grid.ratio > 2 and not (setting.newcomers and setting.as_full)
        # Splits gain more than a finer grid, unless there is time for only a few, or for many on that grid too.
        if on_the_next < 1 or (not is_rough and repeats > _FEW_SOLVES and on_the_next < _MANY_SOLVES):
            yield from split(model, solver, goal)
        if on_the_next < 1:
            return


def programs_for(players: Players, floors: Floors, objective: Objective, goal: Goal, deadline: float) -> list[Setting]:
    """Those that are not too large, the smallest first."""
    top = players.ceiling.max()
    bottom = min(top, np.min([floors.full, *floors.blocked[-1:]], axis=0)[players.heaviest > 0].min())
    everyone = _newcomers(players.weight) if goal.selfish else ()
    heaviest, is_fair = everyone[:1], not goal.selfish
    # Steps per doubling, newcomers, and whether links are also seen as full. That helps most from below.
    plans = [(0.25, heaviest, is_fair), (0.5, heaviest, is_fair), (1, heaviest, is_fair)]
    if len(everyone) > 1:
        plans += [(1, everyone, True), (2, everyone, True)]
    else:
        plans += [(2, heaviest, is_fair), (2, heaviest, True) if goal is Goal.WORST else (3, heaviest, is_fair)]
    plans += [(4, everyone, True), (6, everyone, True)]

    def finer(*, pooled: bool) -> list[Setting]:
        carriers = Carriers.of(players, pooled=pooled)
        game = players, carriers, find_holds(players, carriers, deadline), floors, objective
        settings = [
            Setting(*game, Grid.over(bottom, top, steps), newcomers, as_full, goal is Goal.BEST)
            for steps, newcomers, as_full in plans
        ]
        fitting = [each for each in settings if each.cells <= _MAX_CELLS and each.grid.count <= _MAX_LEVELS]
        # The two coarsest grids are only for an early answer, or for a game too large for any other.
        return fitting[max(sum(each.cells <= _QUICK_CELLS for each in fitting[:3]) - 1, 0) :]

    if players.is_listed.all():
        return finer(pooled=False)
    apart = [each for each in finer(pooled=False) if each.grid.ratio < 3]
    if apart and apart[0].cells <= _QUICK_CELLS:
        return apart
    pooled = finer(pooled=True)
    return pooled[:1] + apart if apart else pooled


def _newcomers(weight: Floats) -> tuple[float, ...]:
    """A link blocks a heavy player long before a light one, so weights that are far apart get a view each."""
    newcomers = [float(weight.max())]
    while len(newcomers) < _MAX_NEWCOMERS and (lighter := weight[weight <= newcomers[-1] / _LIGHTER]).size:
        newcomers.append(float(lighter.max()))
    return tuple(newcomers)


def solve(
    setting: Setting, cuts: list[Cut], goal: Goal, tolerance: float, deadline: float
) -> Generator[Bound | None, None, tuple[Model, Solver]]:
    """Until the bound stalls and no cut is missing."""
    players = setting.players
    lacks_cuts = goal.selfish and not all(has_all_cuts(players, player) for player in range(len(players)))
    cuts = [cut for cut in cuts if not (setting.by_covers and has_covers(players, cut[0]))]
    model, solver = yield from _build(setting, cuts, deadline)
    history: list[float] = []
    while len(history) * _STEPS_BETWEEN_BOUNDS < _MAX_STEPS:
        due = solver.steps + _STEPS_BETWEEN_BOUNDS
        while solver.steps < due:
            yield None
            solver.advance()
        if (root := _root(model, solver)).cost == -math.inf:
            break
        yield (bound := _bound(model, [root], goal))
        history.append(bound.value)
        is_done = _has_stalled(history, setting.welfare_at(float(model.program.cost @ solver.values)), tolerance)
        if lacks_cuts and (is_done or len(history) % _BOUNDS_BETWEEN_CUTS == 0):
            more = yield from violated_cuts(model, solver.values)
            if len(more) > len(model.cuts) // 200:
                model, solver = yield from _build(setting, model.cuts + more, deadline)
                solver.resume(root.point)
                continue
        if is_done:
            break
    return model, solver


def split(model: Model, solver: Solver, goal: Goal) -> Iterator[Bound | None]:
    if (root := _root(model, solver)).cost > -math.inf:
        for leaves in branch(model, solver, root):
            yield None if leaves is None else _bound(model, leaves, goal)


def _build(setting: Setting, cuts: list[Cut], deadline: float) -> Generator[None, None, tuple[Model, Solver]]:
    model = Model(setting, cuts, deadline)
    yield
    with np.errstate(all="ignore"):  # an overflow shows in the prices, which then give no bound
        return model, Solver(model.program)


def _has_stalled(history: list[float], aim: float, tolerance: float) -> bool:
    """`aim` is the value of the solver's point, which need not be feasible yet."""
    recent = history[len(history) * 2 // 3 - 1 :]
    near = tolerance * history[-1]
    return len(history) > 2 and max(recent) - min(recent) <= near and abs(aim - history[-1]) <= 3 * near


def _root(model: Model, solver: Solver) -> Leaf:
    return Leaf((), *model.least_cost(solver.prices), solver.point())


def _bound(model: Model, leaves: list[Leaf], goal: Goal) -> Bound:
    value = model.setting.welfare_at(min(leaf.cost for leaf in leaves)) * (1 + goal.sign * 1e-9)
    return Bound(value, partial(prices_certificate, model, leaves, goal, value))
