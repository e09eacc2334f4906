"""`equilibrium`: where does selfish play end?"""

import time
from typing import Any

from optnet.errors import InputError, NotApplicableError, require_choice, require_count
from optnet.games.rounds import Order, Turns
from optnet.games.routing.check.filling import state_of
from optnet.games.routing.coalitions import CoalitionSearch, coalition_dynamics
from optnet.games.routing.dual_greedy import Greedy, dual_greedy
from optnet.games.routing.dynamics import ORDERS, Outcome
from optnet.games.routing.kernels.branching import explore
from optnet.games.routing.kernels.filling import fill
from optnet.games.routing.kernels.response import play
from optnet.games.routing.oracles import ENGINES
from optnet.games.routing.ordered import play_in_order, poorest_first
from optnet.games.routing.packing import packing_oracle
from optnet.games.routing.playing import is_compiled, settle
from optnet.games.routing.results import RoutingEquilibrium
from optnet.games.routing.rules import coalition_size, require_fair_sharing, require_weights_only
from optnet.games.routing.search.warmup import is_new, load_first_kernel, load_kernels
from optnet.games.routing.starts import Start, starting_routes
from optnet.limits import deadline_after
from optnet.problem.arrays import frozen
from optnet.problem.problem import Problem
from optnet.results.status import Status
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, seconds_allowed
from optnet.solvers.stopwatch import work_clock

ROUND_ROBIN_UP_TO = 1000
"""With more players, turns in a fixed order can take minutes where lowest-first takes seconds."""


def routing_equilibrium(
    problem: Problem,
    *,
    method: str = "best-response",
    equilibria: str | int = "nash",
    order: Order = "auto",
    engine: str = "auto",
    start: Start = "auto",
    max_rounds: int | None = None,
    oracle: str = "auto",
    allow_non_monotone: bool = False,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> RoutingEquilibrium:
    """See `optnet.equilibrium` for the options."""
    require_choice("--method", method, ("best-response", "dual-greedy"))
    require_choice("--engine", engine, ENGINES)
    named, by_model, turns = order if isinstance(order, str) else None, engine in ("model", "mip"), None
    if named is not None:
        require_choice("--order", named, ("auto", *ORDERS))
    require_count("--seed", seed, 0)
    if max_rounds is not None:
        require_count("--max-rounds", max_rounds, 0)
    seconds, size = seconds_allowed(time_limit), coalition_size(equilibria, problem.flow_count)
    if named is None and size > 1:
        raise InputError(
            "a list or a function as the order moves single players, so it needs --equilibria nash; "
            f"with coalitions, --order must be one of {', '.join(ORDERS)}"
        )
    require_fair_sharing(problem, monotone=not allow_non_monotone or size > 1)
    options: dict[str, Any] = {"game": "routing", "method": method, "equilibria": str(equilibria), "seed": int(seed)}
    fields: dict[str, Any] = {}
    search = CoalitionSearch(problem, size, "mip" if by_model else "auto") if size > 1 else None
    if search is not None and is_compiled(problem) and is_new(play) and search.method == "branch and bound":
        load_kernels(fill, play, explore)
    if search is not None or (method == "best-response" and is_compiled(problem)):
        load_first_kernel(problem)
    if method == "dual-greedy":
        if (named, start, max_rounds) != ("auto", "auto", None):
            raise InputError("--order, --start and --max-rounds apply only to --method best-response")
        if engine != "auto":
            raise InputError("--engine applies only to --method best-response; Dual Greedy has --oracle")
        started, deadline = work_clock(), deadline_after(seconds)
        options["oracle"], greedy = _by_dual_greedy(problem, oracle, deadline)
        outcome = Outcome(greedy.routes, greedy.stages, 0)
        fields = {"oracle_calls": greedy.calls, "finished": greedy.finished}
    else:
        if oracle != "auto":
            raise InputError("--oracle applies only to --method dual-greedy")
        if named == "auto":
            named = "round-robin" if problem.flow_count <= ROUND_ROBIN_UP_TO else "lowest-first"
        if named is None or by_model:
            turns = Turns(poorest_first if named == "lowest-first" else order, problem.flow_ids, seed)
        started, deadline = work_clock(), deadline_after(seconds)
        routes, start_name = starting_routes(problem, start, seed, deadline)
        options |= {"order": named, "start": start_name} | ({"allow_non_monotone": True} if allow_non_monotone else {})
        if turns is None:
            outcome = settle(problem, routes, order=str(named), seed=seed, max_rounds=max_rounds, deadline=deadline)
        else:
            options |= {"order": named or turns.option} | ({"engine": engine} if by_model else {})
            outcome = play_in_order(problem, routes, turns, by_model, max_rounds, deadline)
    finished = True
    if search is not None:
        further = coalition_dynamics(
            problem,
            search,
            outcome.routes,
            deadline,
            order="round-robin" if order == "auto" else str(order),
            seed=seed,
            max_rounds=None if max_rounds is None else max_rounds - outcome.rounds,
        )
        outcome = Outcome(further.routes, outcome.rounds + further.rounds, outcome.moves + further.moves)
        finished = further.finished
        fields |= {"coalitions_checked_by": search.method, "potentials": further.potentials}
    fields |= outcome_fields(problem, outcome, finished)
    if turns is not None and named is None:
        fields["remarks"] = turns.remarks(not fields["regret"])
    return RoutingEquilibrium(**fields, options=options, seconds=work_clock() - started)


def equilibrium_result(
    problem: Problem,
    outcome: Outcome,
    options: dict[str, Any],
    started: float,
    extra: dict[str, Any],
    finished: bool = True,
) -> RoutingEquilibrium:
    """For dynamics of one's own, which `started` at that time on the `time.monotonic` clock."""
    fields = outcome_fields(problem, outcome, finished)
    return RoutingEquilibrium(**fields, options=options, seconds=time.monotonic() - started, extra=extra)


def outcome_fields(problem: Problem, outcome: Outcome, finished: bool = True) -> dict[str, Any]:
    """Rates and regret are recomputed here, whatever produced the routes."""
    state = state_of(problem, outcome.routes)
    regret, _ = state.best_gain()
    return {
        "problem": problem,
        "status": Status.EQUILIBRIUM if finished and not regret else Status.NOT_CONVERGED,
        "routes": problem.named_routes(outcome.routes),
        "rates": frozen(state.rates),
        "regret": regret,
        "rounds": outcome.rounds,
        "moves": outcome.moves,
        "trace": [{"round": k, "total": total} for k, total in enumerate(outcome.totals)] or None,
        "cycle": [problem.named_routes(routes) for routes in outcome.cycle or ()] or None,
    }


def _by_dual_greedy(problem: Problem, kind: str, deadline: float) -> tuple[str, Greedy]:
    """The name of its oracle, and what it found."""
    instead = "use --method best-response, with --equilibria strong for a strong equilibrium"
    require_weights_only(problem, "Dual Greedy", instead)
    if not problem.weight[0] or (problem.weight != problem.weight[0]).any():
        raise NotApplicableError(f"{problem.name}: Dual Greedy needs equal weights above 0; {instead}")
    oracle = packing_oracle(problem, kind, deadline=deadline)
    return oracle.name, dual_greedy(problem, oracle, deadline=deadline)
