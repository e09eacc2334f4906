"""Splits the states of a game by the levels of a few links, with a bound for each part.

The program mixes a link that is nearly always free with one that sometimes stops everybody. A split forbids that.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optnet.games.routing.layers.kernels.gradient import Singles
from optnet.games.routing.layers.model import Model
from optnet.games.routing.layers.program import values_at
from optnet.games.routing.layers.solver import Point, Solver
from optnet.problem.arrays import Floats

_MAX_LEAVES = 256
_PRICES_IN_A_CERTIFICATE = 4_000_000
_NUMBERS_KEPT = 30_000_000
_STEPS = 200
_VISITS = 3
_LOOSE = 0.008
"""A leaf whose bound is this far from the value of its point gets more steps before it is split."""


class Side(NamedTuple):
    """The link's level is at most, or at least, the one at this position of the grid."""

    link: int
    position: int
    is_high: bool


@dataclass(frozen=True)
class Leaf:
    sides: tuple[Side, ...]
    cost: float
    """No state on these sides costs less, as `prices` show."""
    prices: Singles
    point: Point
    visits: int = 0


def branch(model: Model, solver: Solver, root: Leaf) -> Iterator[list[Leaf] | None]:
    """Works on the leaf with the weakest bound. Yields the leaves after each change, and None at each pause."""
    leaves, program = [replace(root, visits=_VISITS)], model.program
    prices = sum(rows.size for rows in model.priced.values())
    kept = 2 * (program.row_count + len(root.point.values))
    while len(leaves) < min(_MAX_LEAVES, _PRICES_IN_A_CERTIFICATE / prices, _NUMBERS_KEPT / kept):
        weakest = min(range(len(leaves)), key=lambda position: leaves[position].cost)
        leaf = leaves[weakest]
        values = leaf.point.all_values(program.column_count)
        bound, aim = map(model.setting.welfare_at, (leaf.cost, float(program.cost @ values)))
        if leaf.visits < _VISITS and abs(bound - aim) > _LOOSE * bound:
            parts = [leaf]
        elif (split := _best_split(model, values, leaf)) is not None:
            parts = [replace(leaf, sides=(*leaf.sides, Side(*split, high)), visits=0) for high in (False, True)]
        else:
            return
        solved = []
        for part in parts:
            solved.append((yield from _visit(model, solver, part)))
        leaves = leaves[:weakest] + solved + leaves[weakest + 1 :]
        yield leaves


def _visit(model: Model, solver: Solver, leaf: Leaf) -> Generator[None, None, Leaf]:
    forbidden = np.concatenate([model.views[0].picks_beyond(*side) for side in leaf.sides])
    solver.resume(leaf.point, forbidden)
    due = solver.steps + _STEPS
    while solver.steps < due:
        yield None
        solver.advance()
    cost, prices = model.least_cost(solver.prices, forbidden)
    if cost == -math.inf:
        return replace(leaf, visits=_VISITS)
    better = replace(leaf, cost=cost, prices=prices) if cost > leaf.cost else leaf
    return replace(better, point=solver.point(), visits=leaf.visits + 1)


def _best_split(model: Model, values: Floats, leaf: Leaf) -> tuple[int, int] | None:
    """Where a link's level is most often far below a position, and most often far above it."""
    chance = values_at(model.views[0].state, values)
    position = np.arange(chance.shape[1]).clip(max=chance.shape[1] - 2)
    above = (position[:, None] - position) * math.log(model.setting.grid.ratio)
    spread = (chance @ above.clip(0)) * (chance @ (-above).clip(0))
    for side in leaf.sides:
        spread[side.link, slice(side.position + 1) if side.is_high else slice(side.position, None)] = 0.0
    link, at = divmod(int(spread.argmax()), len(position))
    return (link, at) if spread[link, at] > 1e-4 else None
