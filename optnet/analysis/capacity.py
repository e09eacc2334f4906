"""`equilibrium`, `anarchy` and `simulate` for the capacity allocation game."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.analysis.allocate import allocate
from optnet.analysis.settings import DEFAULT_TIME_LIMIT, Settings, amount, seconds_allowed
from optnet.errors import NotApplicableError, require_choice, require_count
from optnet.games.capacity import play
from optnet.limits import OutOfTime, deadline_after, expired, interrupted, seconds_left
from optnet.problem.arrays import Floats
from optnet.problem.capacity_game import CapacityGame
from optnet.problem.problem import Note, Problem
from optnet.problem.routing import fixed_routes_note
from optnet.results.allocation import AllocationResult
from optnet.results.common import NamedRoutes, by_id, finite
from optnet.results.routing import AnarchyResult, EquilibriumResult, Extreme, SimulationResult
from optnet.solvers.process import Child
from optnet.verification.capacity import equilibrium_welfare_bound, optimum_welfare_bound, regrets

_COMPARED_UP_TO = 2000  # flows
_LEAST_SECONDS = 0.3  # enough for a small game, whatever the limit
_NAME = "capacity game"
_TRACED_UP_TO = 10_000_000  # iterations times (shares + links)


def capacity_equilibrium(
    problem: Problem,
    *,
    fairness: str | float = "proportional",
    payoff: str = "uniform",
    method: str = "iterated",
    compare: bool | None = None,
    max_rounds: int | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> EquilibriumResult:
    """method: "iterated", "one-step" (which need not be an equilibrium) or "best-response".

    "iterated" is Algorithm 1 of Gasior and Drwal. Its `trace` has the total and the welfare of each round. Past 10
    million shares in all, water-filling gives the same rates with no trace, and `rounds` counts the links that fill.

    compare: add the Pareto check and the optimum's welfare. By default, for up to 2,000 flows.
    """
    require_choice("--method", method, ("iterated", "one-step", "best-response"))
    require_count("--seed", seed, 0)
    if max_rounds is not None:
        require_count("--max-rounds", max_rounds, 0)
    game, started = CapacityGame.of(problem, fairness, payoff), time.monotonic()
    deadline = deadline_after(seconds_allowed(time_limit))
    if method == "iterated":
        shares, rounds, moves, extra = _iterate(game, max_rounds, deadline)
    else:
        shares, rounds, moves = (
            (play.one_step(game), 1, 0) if method == "one-step" else play.dynamics(game, max_rounds, deadline)
        )
        extra = {"shares": _by_link(game, shares)}
    remarks = []
    if method == "one-step" and max_rounds is not None:
        remarks.append(Note("dropped", "--max-rounds, as one-step has one round"))
    if compare or (compare is None and problem.flow_count <= _COMPARED_UP_TO):
        try:
            extra |= _comparison(game, game.rates(shares), deadline)
        except OutOfTime:
            remarks.append(Note("dropped", "the Pareto check and the optimum's welfare, for lack of time"))
    result = _profile_result(game, shares, {"method": method}, started, rounds, moves, extra)
    return replace(result, remarks=(*result.remarks, *remarks))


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
            return shares, len(trace), moves, {"shares": _by_link(game, shares), "trace": trace}
        if trace:
            moves += len(np.unique(game.routing.entries[np.abs(following - shares) > 1e-12 * shares]))
        shares, rates = following, game.rates(following)
        trace.append({"round": len(trace) + 1, "total": float(rates.sum()), "welfare": finite(game.welfare(rates))})
    return game.rates(shares)[game.flow_of], len(trace), moves, {"shares": None, "trace": trace}


def simulate_levels(
    problem: Problem,
    *,
    protocol: str = "levels",
    fairness: str | float = "proportional",
    payoff: str = "uniform",
    delay: float = 0.005,
    duration: float | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> EquilibriumResult:
    """Runs until the rates are those of the iterated allocation, or for `duration`."""
    from optnet.protocols.clock import run_until
    from optnet.protocols.link_levels import LevelSimulation

    require_count("--seed", seed, 0)
    game, started, delay = (
        CapacityGame.of(problem, fairness, payoff),
        time.monotonic(),
        amount("--delay", delay, positive=True),
    )
    simulation, target = LevelSimulation(game, delay, seed), game.rates(play.iterated(game))
    end, deadline = (
        math.inf if duration is None else amount("--duration", duration),
        deadline_after(seconds_allowed(time_limit)),
    )
    trace: list[dict[str, float]] = []
    while simulation.clock.now < end and not expired(deadline):
        run_until(simulation.clock, min(end, simulation.clock.now + 4 * delay), deadline)
        error = float((np.abs(simulation.rates() - target) / np.where(target > 0, target, 1)).max())
        trace.append({"time": simulation.clock.now, "error": error})
        if duration is None and error < 1e-10:
            break
    extra = {"shares": None, "time": simulation.clock.now, "trace": trace}
    options = {"protocol": protocol, "delay": delay, "seed": int(seed)}
    result = _profile_result(
        game, simulation.rates()[game.flow_of], options, started, len(trace), simulation.updates, extra
    )
    return SimulationResult(**vars(result))


def capacity_anarchy(
    problem: Problem,
    *,
    fairness: str | float = "proportional",
    payoff: str = "uniform",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    solver: str = "highs",
    progress: Callable[[AnarchyResult], None] | None = None,
) -> AnarchyResult:
    """Compares welfare if alpha < 1, and else equivalent rates: the result's `measure` says which."""
    from optnet.games.capacity.extremes import best_equilibrium, worst_equilibria

    game, started = CapacityGame.of(problem, fairness, payoff), time.monotonic()
    deadline = deadline_after(Settings(seconds_allowed(time_limit), seed, solver=solver).time_limit)
    for flow in np.flatnonzero(np.isfinite(problem.peak_rate))[:1]:
        raise NotApplicableError(
            f"{problem.about(flow)} has a peak, under which the equilibria form no polytope; "
            "give --demand-as weight or none, or use `equilibrium`"
        )
    optimum = _optimum(game, deadline)
    ceiling = optimum_welfare_bound(game, optimum.rates, optimum.prices)
    best, stable, extra = game.completed(optimum.rates), ceiling, dict[str, Any]()
    if not game.is_long.any():
        stable = game.welfare(best)
    elif payoff == "path-length" and game.is_local.any():
        best, multipliers = best_equilibrium(game, deadline)
        if multipliers is not None:
            stable = min(ceiling, equilibrium_welfare_bound(game, *multipliers))
            extra["multipliers"] = {
                "price": by_id(problem.link_ids, multipliers[0]),
                "hold": _by_link(game, multipliers[1]),
            }
    routes, options = NamedRoutes(problem, game.routing), {"game": "capacity", "fairness": game.gamma, "payoff": payoff}
    remarks = fixed_routes_note(problem, game.routing, _NAME)

    def result(worst: Floats, floor: float, proof: str, stopped: bool = False) -> AnarchyResult:
        top = max(optimum.rates, best, key=game.welfare)
        attained = [game.measured(game.welfare(rates)) for rates in (top, best, worst)]
        ends = (
            Extreme(attained[0], max(attained[0], game.measured(ceiling)), routes, top, "prices"),
            Extreme(attained[1], max(attained[1], game.measured(stable)), routes, best, "prices"),
            Extreme(min(floor, attained[2]), attained[2], routes, worst, proof),
        )
        return AnarchyResult(
            problem=problem,
            options=options,
            status="optimal" if all(end.is_closed for end in ends) else "bounded",
            seconds=time.monotonic() - started,
            optimum=ends[0],
            best=ends[1],
            worst=ends[2],
            prices=optimum.prices,
            measure=game.measure,
            extra=extra,
            interrupted=stopped or interrupted(),
            remarks=remarks,
        )

    starved = game.completed(np.zeros(problem.flow_count))
    if not game.is_long.any():
        return result(starved, math.inf, "uniqueness")
    worst, floor = starved, 0.0
    if game.gamma >= 1 or not game.is_local.any():
        return result(worst, floor, "starvation")
    child = Child()
    try:
        child.start(worst_equilibria, game, seconds_left(deadline) * 0.97 - 1, solver)
        for worst, floor in child.results(deadline):
            if progress is not None:
                progress(result(worst, floor, "integer program"))
    except KeyboardInterrupt:
        child.stop()
        return result(worst, floor, "integer program", stopped=True)
    return result(worst, floor, "integer program")


def _optimum(game: CapacityGame, deadline: float) -> AllocationResult:
    optimum = allocate(game.problem, game.gamma, time_limit=max(seconds_left(deadline), _LEAST_SECONDS))
    assert isinstance(optimum, AllocationResult)  # there are no minimum rates
    if optimum.unit != 1:
        raise NotApplicableError(
            f"{game.problem.name}: at alpha {game.gamma:g} utilities overflow; use rates nearer to 1"
        )
    return optimum


def _comparison(game: CapacityGame, rates: Floats, deadline: float) -> dict[str, Any]:
    from optnet.games.capacity.pareto import pareto_improvement

    optimum = _optimum(game, deadline)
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


def _profile_result(
    game: CapacityGame,
    shares: Floats,
    options: dict[str, Any],
    started: float,
    rounds: int,
    moves: int,
    extra: dict[str, Any],
) -> EquilibriumResult:
    rates, regret = game.rates(shares), float(regrets(game, shares).max())
    result = EquilibriumResult(
        problem=game.problem,
        options={"game": "capacity", "fairness": game.gamma, "payoff": game.payoff, **options},
        status="not-converged" if regret else "equilibrium",
        seconds=0.0,
        routes=NamedRoutes(game.problem, game.routing),
        rates=rates,
        regret=regret,
        rounds=rounds,
        moves=moves,
        extra={"welfare": finite(game.welfare(rates)), **extra},
        remarks=fixed_routes_note(game.problem, game.routing, _NAME),
    )
    return replace(result, seconds=time.monotonic() - started)


def _by_link(game: CapacityGame, values: Floats) -> dict[str, dict[str, float]]:
    problem, named = game.problem, dict[str, dict[str, float]]()
    for link, flow, value in zip(game.routing.entries.tolist(), game.flow_of.tolist(), values.tolist(), strict=True):
        named.setdefault(problem.link_ids[link], {})[problem.flow_ids[flow]] = value
    return named
