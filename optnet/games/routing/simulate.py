"""Simulates the routing game's protocols."""

from optnet.errors import require_count
from optnet.games.routing.dynamics import Outcome
from optnet.games.routing.equilibrium import outcome_fields
from optnet.games.routing.playing import playable, widest_routes
from optnet.games.routing.protocol import RoutingSimulation
from optnet.games.routing.results import RoutingSimulationResult
from optnet.games.routing.rules import require_fair_sharing
from optnet.games.routing.starts import Start, starting_routes
from optnet.limits import deadline_after, expired
from optnet.problem.problem import Problem
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, amount, seconds_allowed
from optnet.solvers.stopwatch import work_clock


def simulate_turns(
    problem: Problem,
    *,
    protocol: str = "token",
    start: Start = "auto",
    delay: float = 0.005,
    duration: float | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> RoutingSimulationResult:
    """With the "token", one player moves at a time. "simultaneous" moves may cycle, and the result has the cycle."""
    require_count("--seed", seed, 0)
    require_fair_sharing(problem)
    started, deadline = work_clock(), deadline_after(seconds_allowed(time_limit))
    routes, start_name = starting_routes(problem, start, seed, deadline)
    simulation = RoutingSimulation(
        playable(problem), routes or widest_routes(problem), amount("--delay", delay, positive=True)
    )
    end = float("inf") if duration is None else amount("--duration", duration)
    running = simulation.clock.process(simulation.with_token() if protocol == "token" else simulation.all_at_once())
    while running.is_alive and simulation.clock.peek() <= end and not expired(deadline):
        simulation.clock.step()
    outcome = Outcome(simulation.routes, simulation.rounds, simulation.moves, simulation.cycle)
    options = {
        "game": "routing",
        "protocol": protocol,
        "start": start_name,
        "delay": simulation.delay,
        "seed": int(seed),
    }
    fields = outcome_fields(problem, outcome)
    fields.update(time=simulation.clock.now, trace=simulation.trace)
    return RoutingSimulationResult(**fields, options=options, seconds=work_clock() - started)
