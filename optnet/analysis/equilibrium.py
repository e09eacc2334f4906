"""`equilibrium`: where does selfish play end?"""

import time

from optnet.analysis.settings import DEFAULT_TIME_LIMIT, seconds_allowed
from optnet.errors import require_choice, require_count
from optnet.games.routing.dynamics import ORDERS, best_response_dynamics
from optnet.games.routing.starts import Start, starting_routes
from optnet.problem.arrays import frozen
from optnet.problem.problem import Problem
from optnet.results.routing import EquilibriumResult
from optnet.solvers.warmup import compile_dynamics
from optnet.verification.sharing import FairState

ROUND_ROBIN_UP_TO = 1000
"""With more players, turns in a fixed order can take minutes where lowest-first takes seconds."""


def equilibrium(
    problem: Problem,
    *,
    game: str = "routing",
    method: str = "best-response",
    order: str = "auto",
    start: Start = "widest",
    max_rounds: int | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> EquilibriumResult:
    """Let players move, one at a time and only for a gain, until none can.

    order: "round-robin" (Yang's GBA), "random" (a new order each round) or "lowest-first" (the poorest
        player moves, to its shortest better route). "auto" is round-robin up to 1,000 players.
    start: "widest", "shortest", "random", `{flow id: [link ids]}`, or a JSON file with such routes.
    """
    require_choice("--game", game, ("routing",))
    require_choice("--method", method, ("best-response",))
    require_choice("--order", order, ("auto", *ORDERS))
    require_count("--seed", seed, 0)
    if max_rounds is not None:
        require_count("--max-rounds", max_rounds, 0)
    seconds = seconds_allowed(time_limit)
    problem.require_fair_sharing()
    if order == "auto":
        order = "round-robin" if problem.flow_count <= ROUND_ROBIN_UP_TO else "lowest-first"
    routes, start_name = starting_routes(problem, start, seed)
    compile_dynamics()
    started = time.monotonic()
    outcome = best_response_dynamics(
        problem, routes, order=order, seed=seed, max_rounds=max_rounds, deadline=started + seconds
    )
    state = FairState(problem, outcome.routes)
    regret, _ = state.best_gain()
    options = {"game": game, "method": method, "order": order, "start": start_name, "seed": int(seed)}
    return EquilibriumResult(
        problem=problem,
        options=options,
        status="not-converged" if regret else "equilibrium",
        seconds=time.monotonic() - started,
        routes=problem.named_routes(outcome.routes),
        rates=frozen(state.rates),
        regret=regret,
        rounds=outcome.rounds,
        moves=outcome.moves,
    )
