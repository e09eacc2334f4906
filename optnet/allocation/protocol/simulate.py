"""Simulates the RM-packet protocol, and compares each phase with the model's answer."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optnet.allocation.allocate import allocate, infeasible, room_for_minimums
from optnet.allocation.engines import certified
from optnet.allocation.protocol.dual_gradient import DualGradient
from optnet.allocation.protocol.network import RateSimulation, Timing
from optnet.allocation.results import Allocation, AllocationResult, InfeasibleResult
from optnet.allocation.sharing import Sharing
from optnet.errors import InputError, require_count
from optnet.limits import deadline_after, expired, seconds_left
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.figures import figure, shown
from optnet.results.showing import TextTable
from optnet.results.status import Status
from optnet.results.stored import Stored
from optnet.solvers.clock import run_until
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, amount, seconds_allowed, times_by_position
from optnet.solvers.stopwatch import work_clock

_DEFAULT_DELAY = 0.005
_PAPER_STEP_ROUNDS = 2000
_MAX_SAMPLES = 500


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RateControlResult(AllocationResult):
    """The allocation at the end of a simulation."""

    command = "simulate"
    step: float | str | None = None
    step_bound: float | None = None
    """The paper's: any constant step below it converges."""
    time: float | None = None
    packets: int | None = None
    phases: list[dict[str, Any]] | None = None
    """For each stretch between joins and departures: its start, when it settled, and its last error."""
    trace: list[dict[str, Any]] | None = None

    @classmethod
    def stored_fields(cls, stored: Stored) -> dict[str, Any]:
        phases = stored.points("phases", ("start", "error", "within_a_thousandth_at")) if stored.has("phases") else None
        return super().stored_fields(stored) | {"phases": phases}

    def _details(self) -> dict[str, Any]:
        return self._stated("step", "step_bound", "time", "packets", "phases", "trace")

    def progress(self) -> tuple[str, Sequence[Mapping[str, Any]]]:
        return "total rate", self.trace or ()

    def text(self) -> Iterator[str | TextTable]:
        yield from super().text()
        yield (
            f"\nStep {shown(self.step)} (the paper's bound is {figure(self.step_bound)}), {self.packets} RM packets, "
            f"{figure(self.time)} simulated seconds"
        )
        rows = [
            (figure(p["start"]), figure(p["within_a_thousandth_at"]), f"{p['error']:.1e}") for p in self.phases or ()
        ]
        yield TextTable(("Phase from", "Within 0.1 % of the model at", "Error at its end"), rows)


def simulate_rate_control(
    problem: Problem,
    *,
    step: str | float = "auto",
    delay: float | Mapping[str, float] = _DEFAULT_DELAY,
    rm_interval: float | None = None,
    feedback_interval: float | None = None,
    measurement_interval: float | None = None,
    join: Mapping[str, float] | None = None,
    leave: Mapping[str, float] | None = None,
    duration: float | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> RateControlResult | InfeasibleResult:
    """Run until the rates pass the bargaining certificate after the last join or departure, or for `duration`.

    The step "auto" is the paper's if that settles within 2,000 rounds.
    """
    started = work_clock()
    deadline = deadline_after(seconds_allowed(time_limit))
    require_count("--seed", seed, 0)
    model = DualGradient(problem)
    timing = _timing(
        model.sharing, delay, rm_interval, feedback_interval, measurement_interval, join or {}, leave or {}
    )
    end = math.inf if duration is None else amount("--duration", duration, positive=True)
    changes = sorted({0.0, *timing.joins, *timing.leaves} - {math.inf})
    if changes[-1] >= end:
        raise InputError(f"--duration must be later than the last join or departure, at {changes[-1]:g}")
    phases = [problem.without((timing.joins > at) | (timing.leaves <= at)) for at in changes]
    gain = _step(model, phases, step, deadline)
    options = {"protocol": "rate-control", "fairness": "nash", "split": False, "step": step, "seed": int(seed)}
    options |= {name: getattr(timing, name) for name in ("rm_interval", "feedback_interval", "measurement_interval")}
    options |= {"delay": delay, "join": _named(problem, timing.joins), "leave": _named(problem, timing.leaves)}
    sharings = [Sharing(phase, model.sharing.fairness) for phase in phases]
    rooms = list(map(room_for_minimums, sharings))
    for sharing, room in zip(sharings, rooms, strict=True):
        if room.overloaded is not None:
            refusal = infeasible(sharing, room, options, work_clock() - started)
            return replace(refusal, problem=problem)
    simulation = RateSimulation(model, timing, gain, seed)
    trace, summaries = [], []
    for sharing, room, start, stop in zip(sharings, rooms, changes, [*changes[1:], end], strict=True):
        target = allocate(sharing.problem, "nash", time_limit=seconds_left(deadline)).rates
        assert target is not None
        error, settled_at = math.inf, None
        while simulation.clock.now < stop and not expired(deadline):
            run_until(simulation.clock, min(stop, simulation.clock.now + timing.feedback_interval), deadline)
            error = float((np.abs(simulation.rates - target) / np.where(target > 0, target, target.max() or 1)).max())
            trace.append({"time": simulation.clock.now, "error": error, "total": float(simulation.rates.sum())})
            settled_at = None if error > 1e-3 else settled_at or simulation.clock.now
            if stop == math.inf and error < 1e-7 and certified(sharing, _state(model, simulation), room)[1].is_optimal:
                break
        summaries.append({"start": start, "error": min(error, 1e300), "within_a_thousandth_at": settled_at})
    allocation, certificate = certified(sharings[-1], _state(model, simulation), rooms[-1])
    return RateControlResult(
        problem=problem,
        options=options,
        status=Status.OPTIMAL if certificate.is_optimal else Status.NOT_CONVERGED,
        seconds=work_clock() - started,
        allocation=allocation,
        certificate=certificate,
        engine="simulation",
        step="scaled" if gain is None else gain,
        step_bound=model.step_bound,
        time=float(simulation.clock.now),
        packets=simulation.packets,
        phases=summaries,
        trace=trace[:: len(trace) // _MAX_SAMPLES + 1],
    )


def _state(model: DualGradient, simulation: RateSimulation) -> Allocation:
    return Allocation(
        model.sharing.allowed, simulation.rates.copy(), model.full_prices(simulation.rates, simulation.prices)
    )


def _step(model: DualGradient, phases: Sequence[Problem], step: str | float, deadline: float) -> float | None:
    paper = 0.99 * model.step_bound
    if step == "auto":
        quick = all(DualGradient(phase).run(paper, _PAPER_STEP_ROUNDS, deadline=deadline).converged for phase in phases)
        return paper if quick else None
    if step in ("paper", "scaled"):
        return paper if step == "paper" else None
    return amount("--step (auto, paper, scaled or a number)", step, positive=True)


def _timing(
    sharing: Sharing,
    delay: float | Mapping[str, float],
    rm_interval: float | None,
    feedback: float | None,
    measurement: float | None,
    join: Mapping[str, float],
    leave: Mapping[str, float],
) -> Timing:
    """By default a link waits until every source has answered its last price, and measures after that."""
    problem = sharing.problem
    if isinstance(delay, Mapping):
        delays = times_by_position("--delay", delay, problem.link_ids, _DEFAULT_DELAY)
    else:
        delays = np.full(len(problem.capacity), amount("--delay", delay))
    round_trip = 2 * float((sharing.allowed.matrix.T @ delays).max()) or _DEFAULT_DELAY

    def given(option: str, value: float | None, default: float) -> float:
        return default if value is None else amount(option, value, positive=True)

    rm_interval = given("--rm-interval", rm_interval, round_trip)
    measurement = given(
        "--measurement-interval", measurement, given("--feedback-interval", feedback, 2 * round_trip) / 4
    )
    feedback = given("--feedback-interval", feedback, rm_interval + round_trip + measurement)
    if measurement > feedback:
        raise InputError("--measurement-interval must not be longer than --feedback-interval")
    joins, leaves = (
        times_by_position("--join", join, problem.flow_ids, 0.0),
        times_by_position("--leave", leave, problem.flow_ids, math.inf),
    )
    for flow in np.flatnonzero(leaves <= joins)[:1]:
        raise InputError(f"{problem.about(flow)} must leave later than it joins")
    return Timing(delays, rm_interval, feedback, measurement, joins, leaves)


def _named(problem: Problem, times: Floats) -> dict[str, float]:
    return {
        problem.flow_ids[flow]: float(times[flow]) for flow in np.flatnonzero((times > 0) & np.isfinite(times)).tolist()
    }
