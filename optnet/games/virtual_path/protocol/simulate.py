"""`simulate` for the virtual path game."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile

import numpy as np

from optnet.errors import InputError, require_choice, require_count
from optnet.games.virtual_path.equilibrium import in_time
from optnet.games.virtual_path.protocol.drivers import Snapshot, over_udp, simulated
from optnet.games.virtual_path.protocol.parties import Controller, Timers, User
from optnet.games.virtual_path.results import VirtualPathEquilibrium, state_result
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.games.virtual_path.solving import direct
from optnet.limits import deadline_after, expired
from optnet.problem.problem import Problem
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, amount, seconds_allowed, times_by_position
from optnet.solvers.stopwatch import work_clock

_MAX_PROCESSES = 32
_MAX_SAMPLES = 500


def simulate_virtual_paths(
    problem: Problem,
    *,
    protocol: str = "locking",
    transport: str = "simpy",
    delay: float = 0.005,
    loss: float = 0.0,
    join: Mapping[str, float] | None = None,
    leave: Mapping[str, float] | None = None,
    die: Mapping[str, float] | None = None,
    duration: float | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> VirtualPathEquilibrium:
    """Runs until the users who stay are at their equilibrium, or for `duration`. The result lists those users."""
    require_choice("--transport", transport, ("simpy", "udp"))
    require_count("--seed", seed, 0)
    deadline = deadline_after(seconds_allowed(time_limit))
    started, game, delay, loss = (
        work_clock(),
        VirtualPathGame(problem),
        amount("--delay", delay, positive=True),
        amount("--loss", loss),
    )
    if loss >= 1:
        raise InputError(f"--loss must be from 0 to below 1, not {loss:g}")
    if transport == "udp" and problem.flow_count > _MAX_PROCESSES:
        raise InputError(
            f"--transport udp starts a process for each user, up to {_MAX_PROCESSES}; use --transport simpy"
        )
    events = {"join": (join, 0.0), "leave": (leave, math.inf), "die": (die, math.inf)}
    times = {
        name: times_by_position(f"--{name}", given or {}, problem.flow_ids, default)
        for name, (given, default) in events.items()
    }
    staying = np.flatnonzero(np.isinf(times["leave"]) & np.isinf(times["die"])).tolist()
    if not staying:
        raise InputError("at least one user must neither leave nor die")
    final, kept = VirtualPathGame(problem.only(staying)), np.isin(game.routing.owner, staying)
    *_, target = final.start, *in_time(final, deadline, direct, final)
    locking, timers = protocol == "locking", Timers(4 * delay)
    controller = Controller(game, locking, timers)
    in_time_only = takewhile(lambda _: not expired(deadline), range(problem.flow_count))
    users = [User(game, j, locking, *(float(own[j]) for own in times.values())) for j in in_time_only]
    if transport == "udp":
        snapshots = over_udp(controller, users, timers, loss, seed, deadline)
    else:
        snapshots = simulated(controller, users, timers, delay, loss, seed, deadline)
    last, trace, end = (
        Snapshot.of(controller, 0.0),
        [],
        math.inf if duration is None else amount("--duration", duration),
    )
    with contextlib.closing(snapshots):
        for last in snapshots:
            error = float(
                (np.abs(last.state[kept] - target) / final.routing.per_flow(target)[final.routing.owner]).max()
            )
            trace.append({"time": last.time, "error": error, "total": float(last.state.sum())})
            settled = error < 1e-7 and last.heard_from == problem.flow_count and last.members == set(staying)
            if last.time >= end or expired(deadline) or (settled and duration is None):
                break
    options = {"protocol": protocol, "transport": transport, "delay": delay, "loss": loss, "seed": int(seed)}
    options |= {
        name: {str(flow): float(times[name][list(problem.flow_ids).index(str(flow))]) for flow in given or {}}
        for name, (given, _) in events.items()
    }
    extra = {"time": last.time, "timeouts": last.timeouts, "peak_utilisation": last.peak_utilisation}
    result = state_result(
        final,
        last.state[kept],
        options,
        started,
        last.turns,
        last.updates,
        **extra,
        trace=trace[:: len(trace) // _MAX_SAMPLES + 1],
    )
    return replace(result, asked_of=problem)
