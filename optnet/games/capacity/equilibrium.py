"""Where play in the capacity game ends, and how that compares with the optimum."""

from typing import Any

import numpy as np

from optnet.allocation.allocate import allocate
from optnet.allocation.results import AllocationResult
from optnet.errors import NotApplicableError, require_choice, require_count
from optnet.games.capacity import play
from optnet.games.capacity.oracles import ENGINES, play_in_order
from optnet.games.capacity.results import CapacityEquilibrium, by_link, profile_fields
from optnet.games.capacity.rules import CapacityGame
from optnet.games.rounds import Order, Turns, Unstated, method_for
from optnet.limits import OutOfTime, deadline_after, expired, seconds_left
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note, Problem
from optnet.results.common import by_id, finite
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, seconds_allowed
from optnet.solvers.stopwatch import work_clock

_ITERATED = Unstated("iterated")
_COMPARED_UP_TO = 2000  # flows
_LEAST_SECONDS = 0.3  # enough for a small game, whatever the limit
_TRACED_UP_TO = 10_000_000  # iterations times (shares + links)


def capacity_equilibrium(
    problem: Problem,
    *,
    fairness: str | float = "proportional",
    payoff: str = "uniform",
    method: str = _ITERATED,
    order: Order = "auto",
    engine: str = "auto",
    compare: bool | None = None,
    max_rounds: int | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> CapacityEquilibrium:
    """See `optnet.equilibrium` for the options.

    "iterated" is Algorithm 1 of Gasior and Drwal. Its `trace` has the total and the welfare of each round. Past 10
    million shares in all, water-filling gives the same rates with no trace, and `rounds` counts the links that fill.
    """
    require_choice("--method", method, ("iterated", "one-step", "best-response"))
    require_choice("--engine", engine, ENGINES)
    require_count("--seed", seed, 0)
    method, turns = method_for(method, ["best-response"], order, engine), Turns(order, problem.link_ids, seed, "link")
    if max_rounds is not None:
        require_count("--max-rounds", max_rounds, 0)
    game, started = CapacityGame.of(problem, fairness, payoff), work_clock()
    deadline = deadline_after(seconds_allowed(time_limit))
    if method == "iterated":
        shares, rounds, moves, details = _iterate(game, max_rounds, deadline)
    elif method == "one-step":
        shares, rounds, moves = play.one_step(game), 1, 0
        details = {"shares": by_link(game, shares)}
    else:
        shares, rounds, moves = play_in_order(game, turns, engine in ("model", "cvxpy"), max_rounds, deadline)
        details = {"shares": by_link(game, shares)}
    remarks = []
    if method == "one-step" and max_rounds is not None:
        remarks.append(Note("dropped", "--max-rounds, as one-step has one round"))
    if compare or (compare is None and problem.flow_count <= _COMPARED_UP_TO):
        try:
            details |= _comparison(game, game.rates(shares), deadline)
        except OutOfTime:
            remarks.append(Note("dropped", "the Pareto check and the optimum's welfare, for lack of time"))
    fields = profile_fields(game, shares, {"method": method, **turns.options(engine)}, started)
    fields["remarks"] += (*remarks, *turns.remarks(not fields["regret"]))
    return CapacityEquilibrium(**fields, rounds=rounds, moves=moves, **details)


def _iterate(game: CapacityGame, max_rounds: int | None, deadline: float) -> tuple[Floats, int, int, dict[str, Any]]:
    """Shares, rounds, moves and what the result adds. A move is a link that changes its shares after round 1."""
    if max_rounds is None:
        final, filled = play.water_filling(game)
        untraced = final, filled, 0, {"shares": None, "trace": list[Any]()}
        if filled * (len(final) + game.routing.links) > _TRACED_UP_TO:
            return untraced
    shares, moves, trace = np.zeros(len(game.flow_of)), 0, list[dict[str, Any]]()
    for following in play.iterations(game):
        if max_rounds is None and expired(deadline):
            return untraced
        if max_rounds is not None and (len(trace) == max_rounds or expired(deadline)):
            return shares, len(trace), moves, {"shares": by_link(game, shares), "trace": trace}
        if trace:
            moves += len(np.unique(game.routing.entries[np.abs(following - shares) > 1e-12 * shares]))
        shares, rates = following, game.rates(following)
        trace.append({"round": len(trace) + 1, "total": float(rates.sum()), "welfare": finite(game.welfare(rates))})
    return game.rates(shares)[game.flow_of], len(trace), moves, {"shares": None, "trace": trace}


def welfare_optimum(game: CapacityGame, deadline: float) -> AllocationResult:
    optimum = allocate(game.problem, game.alpha, time_limit=max(seconds_left(deadline), _LEAST_SECONDS))
    assert isinstance(optimum, AllocationResult)  # there are no minimum rates
    if optimum.unit != 1:
        raise NotApplicableError(
            f"{game.problem.name}: at alpha {game.alpha:g} utilities overflow; use rates nearer to 1"
        )
    return optimum


def _comparison(game: CapacityGame, rates: Floats, deadline: float) -> dict[str, Any]:
    from optnet.games.capacity.pareto import pareto_improvement

    optimum = welfare_optimum(game, deadline)
    if optimum.status == "bounded":
        raise OutOfTime
    best = game.welfare(optimum.rates)
    better = pareto_improvement(game, rates, max(deadline, deadline_after(_LEAST_SECONDS)))
    ours = game.measured(game.welfare(rates))
    return {
        "optimum_welfare": finite(best),
        "measure": game.measure,
        "ratio": finite(max(1.0, game.measured(best) / ours)) if ours else None,
        "pareto_optimal": better is None,
        "pareto_improvement": by_id(game.problem.flow_ids, better),
    }
