"""Ever tighter bounds on one goal: floors first, then programs on finer and finer grids."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from optnet.games.routing.layers.carriers import Carriers
from optnet.games.routing.layers.certificates import floors_certificate, prices_certificate
from optnet.games.routing.layers.cuts import first_cuts, has_all_cuts, violated_cuts
from optnet.games.routing.layers.floors import Floors, find_floors
from optnet.games.routing.layers.grid import Grid
from optnet.games.routing.layers.model import BLOCKED, FULL, Cut, Model, Setting
from optnet.games.routing.layers.objective import MAX_ALPHA, Objective
from optnet.games.routing.layers.players import Players, gather_players
from optnet.games.routing.layers.solver import Solver
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.welfare import Welfare
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.certificates import Certificate

_MAX_CELLS = 6_000_000  # pairs x states x levels, of which about a third become variables
_MAX_LEVELS = 64
_QUICK_CELLS = 1_000_000
_STEPS_BETWEEN_BOUNDS = 120
_STEPS_BETWEEN_CUTS = 360
_MAX_STEPS = 20_000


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
    settings = _settings(players, floors, objective, goal)
    for setting in settings:
        cuts = yield from solve(setting, cuts, goal, 0.0005 if setting is settings[-1] else 0.005, deadline)


def _settings(players: Players, floors: Floors, objective: Objective, goal: Goal) -> list[Setting]:
    """Programs of rising size."""
    top = players.ceiling.max()
    bottom = min(top, np.min([floors.full, *floors.blocked[-1:]], axis=0)[players.heaviest > 0].min())

    def setting(carriers: Carriers, steps_per_doubling: float, *views: str) -> Setting:
        return Setting(players, carriers, floors, objective, Grid.over(bottom, top, steps_per_doubling), views)

    def cells(setting: Setting) -> float:
        count = setting.grid.count
        return len(setting.carriers.pair_link) * count**2 * len(setting.views) if count <= _MAX_LEVELS else math.inf

    carriers, view = Carriers.of(players, pooled=False), BLOCKED if goal.selfish else FULL
    first = []
    if not players.is_listed.all() and cells(setting(carriers, 1, view)) > _QUICK_CELLS:
        pooled = Carriers.of(players, pooled=True)
        if cells(setting(carriers, 1, view)) > _MAX_CELLS:
            carriers = pooled
        else:
            first = [setting(pooled, 1, view)]
    both = (BLOCKED, FULL) if goal.selfish else (FULL,)
    plans = [*first, *(setting(carriers, steps, view) for steps in (1, 2))]
    plans += [setting(carriers, steps, *both) for steps in (3, 5)]
    coarse = [setting(carriers, steps, view) for steps in (0.5, 0.25)]
    return [plan for plan in plans if cells(plan) <= _MAX_CELLS] or [p for p in coarse if cells(p) <= _MAX_CELLS][:1]


def solve(
    setting: Setting, cuts: list[Cut], goal: Goal, tolerance: float, deadline: float
) -> Generator[Bound | None, None, list[Cut]]:
    """Until the bound stalls and no cut is missing. Returns the cuts."""
    players = setting.players
    lacks_cuts = goal.selfish and not all(has_all_cuts(players, player) for player in range(len(players)))
    model = Model(setting, cuts, deadline)
    yield None
    solver = Solver(model.program)
    history: list[float] = []
    while len(history) * _STEPS_BETWEEN_BOUNDS < _MAX_STEPS:
        due = solver.steps + _STEPS_BETWEEN_BOUNDS
        while solver.steps < due:
            yield None
            solver.advance()
        if (bound := _bound(model, solver.prices, goal)) is None:
            break
        yield bound
        history.append(bound.value)
        aim = _welfare_at(setting, float(model.program.cost @ solver.values))
        is_done = _has_stalled(history, aim, tolerance)
        if lacks_cuts and (is_done or solver.steps % _STEPS_BETWEEN_CUTS == 0):
            more = yield from violated_cuts(model, solver.values)
            if len(more) > len(model.cuts) // 200:
                model, before = Model(setting, model.cuts + more, deadline), solver
                yield None
                solver, prices = Solver(model.program), before.prices
                # The rows of cuts come last.
                solver.start_at(
                    before.values, np.pad(prices, (0, model.program.row_count - len(prices))), before.balance
                )
                continue
        if is_done:
            break
    return model.cuts


def _has_stalled(history: list[float], aim: float, tolerance: float) -> bool:
    """`aim` is the value of the solver's point, which need not be feasible yet."""
    recent = history[len(history) * 2 // 3 - 1 :]
    near = tolerance * history[-1]
    return len(history) > 2 and max(recent) - min(recent) <= near and abs(aim - history[-1]) <= 3 * near


def _welfare_at(setting: Setting, cost: float) -> float:
    return setting.objective.welfare_at(cost, len(setting.players), setting.players.problem.flow_count)


def _bound(model: Model, prices: Floats, goal: Goal) -> Bound | None:
    """None if the solver has overflowed."""
    with np.errstate(over="ignore", invalid="ignore"):
        prices = prices.astype(np.float32).astype(np.float64)  # as the certificate keeps them
        if not math.isfinite(cost := model.program.least_cost(prices)):
            return None
    value = _welfare_at(model.setting, cost) * (1 + goal.sign * 1e-9)
    return Bound(value, partial(prices_certificate, model, prices, goal, value))
