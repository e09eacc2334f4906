"""The least total cost, and the costs of the equilibria."""

import math
from collections.abc import Callable

from optnet.errors import NotApplicableError, SolverError, require_count
from optnet.games.game import Extremes
from optnet.games.virtual_path import solving
from optnet.games.virtual_path.certificates import least_total_cost
from optnet.games.virtual_path.check.states import is_equilibrium, regrets
from optnet.games.virtual_path.equilibrium import play
from optnet.games.virtual_path.results import heaviest_routes, splits_of
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.limits import OutOfTime, deadline_after, expired
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.games import Extreme
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, seconds_allowed

_LEAST_SECONDS = 0.5  # without an equilibrium there is nothing to show


def virtual_path_extremes(
    problem: Problem,
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    progress: Callable[[Extremes], None] | None = None,
) -> Extremes:
    """Compares total costs. Where the equilibrium cannot be shown unique, the PoA is a range or a lower bound."""
    game = VirtualPathGame(problem)
    if game.own_link_cost:
        raise NotApplicableError(
            f"{problem.name}: with your own reservation_cost the social optimum has no bound; use `equilibrium`"
        )
    require_count("--seed", seed, 0)
    deadline = deadline_after(max(seconds_allowed(time_limit), _LEAST_SECONDS))
    state, _ = play(game, "direct", 0, 200, deadline)
    if not is_equilibrium(game, state, regrets(game, state)):
        if expired(deadline):
            raise OutOfTime(f"{problem.name}: the time ran out before an equilibrium was found; raise --time-limit")
        raise SolverError(f"{problem.name}: no equilibrium was found; try `equilibrium --method gauss-seidel`")
    cost = float(game.costs(state).sum())
    cheapest, prices = solving.social_optimum(game, state, deadline)
    cheapest = cheapest if game.costs(cheapest).sum() <= cost else state
    least = float(game.costs(cheapest).sum())
    floor = min(least_total_cost(game, prices), least)
    low, high, proof = floor, math.inf, "prices"
    if (game.routing.lengths == 1).all():
        low, high, proof = cost, cost, "uniqueness"
    elif (box := solving.enclosure(game, deadline=deadline)) is not None:
        ends = [
            game.link_costs(s[game.path_of], game.free(s)[game.link]).sum() + game.blocking_cost(t).sum()
            for s, t in (box, box[::-1])
        ]
        low, high, proof = max(floor, min(ends[0], cost)), max(ends[1], cost), "enclosure"

    def extreme(lower: float, upper: float, witness: Floats, by: str) -> Extreme:
        splits = None if game.routing.is_single else splits_of(game, witness)
        return Extreme(
            float(lower), float(upper), heaviest_routes(game, witness), game.routing.per_flow(witness), by, splits
        )

    found = (
        extreme(floor, least, cheapest, "prices"),
        extreme(low, cost, state, proof),
        extreme(cost, high, state, proof if high < math.inf else "nothing"),
    )
    return Extremes(*found, prices=prices, remarks=game.remarks)
