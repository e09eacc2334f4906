"""What the check needs to work out a bound again: the grid, the floors, and the prices that tie players to links."""

import numpy as np

from optnet.games.routing.layers.branching import Leaf
from optnet.games.routing.layers.floors import Floors
from optnet.games.routing.layers.model import Model
from optnet.games.routing.layers.players import Players
from optnet.games.routing.layers.program import values_at
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.welfare import Welfare
from optnet.problem.arrays import flattened
from optnet.verification.certificates import Certificate

METHOD = "layers"


def floors_certificate(players: Players, floors: Floors, welfare: Welfare, bound: float) -> Certificate:
    return Certificate(METHOD, Goal.WORST.value, welfare.name, bound, arrays=_of_floors(players, floors))


def prices_certificate(model: Model, leaves: list[Leaf], goal: Goal, bound: float) -> Certificate:
    """The leaves come low side first, and each has its own prices."""
    setting = model.setting
    grid, objective = setting.grid, setting.objective
    arrays = _of_floors(setting.players, setting.floors)
    for name, rows in model.priced.items():
        arrays[name] = np.array([values_at(rows, leaf.prices) for leaf in leaves], np.float32)
    tree = []
    for leaf in leaves:
        known = max((depth + 1 for depth, side in enumerate(leaf.sides) if side.is_high), default=0)
        tree += [(side.link, side.position) for side in leaf.sides[known:]] + [(-1, -1)]
    arrays["tree"] = np.array(tree, np.int64)
    if "cut" in arrays:
        first_entry, links = flattened([route for _, route in model.cuts])
        owners = np.array([player for player, _ in model.cuts], np.int64)
        arrays |= {"cut player": owners, "cut length": np.diff(first_entry), "cut links": links.astype(np.int64)}
    data = {"top": grid.top, "ratio": grid.ratio, "levels": grid.count, "pooled": setting.carriers.pooled}
    arrays["lighter"] = np.array(setting.newcomers[1:], np.float64)
    data |= {"unit": objective.unit} | ({} if objective.is_least else {"alpha": objective.alpha})
    return Certificate(METHOD, goal.value, objective.welfare.name, bound, data, arrays)


def _of_floors(players: Players, floors: Floors) -> dict[str, np.ndarray]:
    blocked = np.array(floors.blocked).reshape(-1, len(floors.full))
    return {"listed": players.is_listed, "full floor": floors.full, "blocked floors": blocked}
