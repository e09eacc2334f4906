"""Simulates links that exchange their levels."""

import math

import numpy as np

from optnet.errors import require_count
from optnet.games.capacity import play
from optnet.games.capacity.protocol import LevelSimulation
from optnet.games.capacity.results import CapacitySimulation, profile_fields
from optnet.games.capacity.rules import CapacityGame
from optnet.limits import deadline_after, expired
from optnet.problem.problem import Problem
from optnet.solvers.clock import run_until
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, amount, seconds_allowed
from optnet.solvers.stopwatch import work_clock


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
) -> CapacitySimulation:
    """Runs until the rates are those of the iterated allocation, or for `duration`."""
    require_count("--seed", seed, 0)
    game, started = CapacityGame.of(problem, fairness, payoff), work_clock()
    deadline, delay = deadline_after(seconds_allowed(time_limit)), amount("--delay", delay, positive=True)
    simulation, target = LevelSimulation(game, delay, seed), game.rates(play.iterated(game))
    end = math.inf if duration is None else amount("--duration", duration)
    trace: list[dict[str, float]] = []
    while simulation.clock.now < end and not expired(deadline):
        run_until(simulation.clock, min(end, simulation.clock.now + 4 * delay), deadline)
        error = float((np.abs(simulation.rates() - target) / np.where(target > 0, target, 1)).max())
        trace.append({"time": simulation.clock.now, "error": error})
        if duration is None and error < 1e-10:
            break
    options = {"protocol": protocol, "delay": delay, "seed": int(seed)}
    fields = profile_fields(game, simulation.rates()[game.flow_of], options, started)
    return CapacitySimulation(
        **fields, rounds=len(trace), moves=simulation.updates, time=simulation.clock.now, trace=trace
    )
