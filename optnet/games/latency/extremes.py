"""The least total delay, and an interval that holds the total of every equilibrium."""

import math
from collections.abc import Callable

from optnet.games.game import Extremes
from optnet.games.latency import certificates
from optnet.games.latency.anarchy_result import LatencyExtreme
from optnet.games.latency.assignment import Overload
from optnet.games.latency.certificates import Probe
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.infeasible import LatencyInfeasible, infeasible
from optnet.games.latency.optimum import shape_notes
from optnet.games.latency.rules import Traffic
from optnet.games.latency.solving import Balancer, Run
from optnet.games.latency.state import state_of
from optnet.limits import expired, part_of
from optnet.problem.problem import Note, Problem
from optnet.results.common import by_id
from optnet.results.games import Interval, Theorem
from optnet.solvers.settings import DEFAULT_TIME_LIMIT

_USUAL_GAP = 1e-14
"""An equilibrium's interval is about the root of the gap wide, and is closed within 1e-6."""
_PAPER = "Roughgarden (2003), The price of anarchy is independent of the network topology"
_TOLL_STEPS = 1, 1 / 16, 16, 1 / 256, 256
"""Multiples of the change in the tolls that is likely to be best."""
_OPEN_WITH_TOLLS = Note(
    "caution", "with tolls, equilibria may differ in total where a latency does not rise; the interval holds them all"
)


def latency_extremes(
    problem: Problem,
    *,
    latency: str | None = None,
    packet_size: float | str | None = None,
    gap: float | None = None,
    engine: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    progress: Callable[[Extremes], None] | None = None,
) -> Extremes | LatencyInfeasible:
    """See `optnet.anarchy` for the options."""
    run = Run.of(problem, latency, packet_size, gap, engine, time_limit, seed, _USUAL_GAP)
    selfish = Balancer(run, run.traffic.tolls)
    planned, deadline = Balancer(run, None, selfish), part_of(run.deadline, 0.6 if run.traffic.tolls.any() else 1.0)
    try:
        for stage, is_due in run.stages():
            if progress is not None and is_due:
                progress(_extremes(run, selfish.figures, planned.figures, certificates.payments(selfish.figures), []))
            selfish.advance(stage, part_of(deadline, 0.5))
            planned.advance(stage, deadline)
        if not expired(deadline):
            selfish.advance(run.gap, deadline)
    except Overload as overload:
        return infeasible(run.traffic, overload, "anarchy", **run.fields())
    paid = certificates.payments(selfish.figures)
    probes = _probes(run, selfish, paid)
    notes = run.shortfall(selfish.figures.gap, " for the equilibrium")
    notes += run.shortfall(planned.figures.marginal_gap, " for the optimum")
    return _extremes(run, selfish.figures, planned.figures, paid, probes, notes)


def _probes(run: Run, selfish: Balancer, paid: Interval) -> list[Probe]:
    """The equilibria under slightly higher and lower tolls, which bound the tolls paid.

    Such a bound is off by the gap over the change, and by what the change moves. The best of each side is kept.
    """
    figures, kept = selfish.figures, list[Probe]()
    if not figures.has_tolls:
        return kept
    likely = math.sqrt(certificates.gap_in_full(figures) / (figures.revenue or figures.paid or 1.0)) or 1.0
    for change in dict.fromkeys(min(max(likely * step, 1e-12), 0.5) for step in _TOLL_STEPS):
        found = []
        for factor, share in (1 + change, 0.5), (1 - change, 1.0):
            varied = Balancer(run, factor * run.traffic.tolls, selfish)
            varied.advance(run.gap, part_of(run.deadline, share))
            found.append(Probe(factor, varied.figures.loads))
        before = certificates.revenues(figures, kept)
        after = certificates.revenues(figures, found)
        kept = (
            found
            if not kept
            else [
                found[0] if after.lower > before.lower else kept[0],
                found[1] if after.upper < before.upper else kept[1],
            ]
        )
        revenue = Interval(max(before.lower, after.lower), min(before.upper, after.upper))
        is_narrow = revenue.upper - revenue.lower <= 2 * (paid.upper - paid.lower) and run.gap > _USUAL_GAP
        if is_narrow or certificates.totals(paid, revenue, 0.0).is_closed or expired(run.deadline):
            break
    return kept


def _extremes(
    run: Run, selfish: Figures, planned: Figures, paid: Interval, probes: list[Probe], notes: tuple[Note, ...] = ()
) -> Extremes:
    traffic = run.traffic
    floor, proof = certificates.least_total(planned)
    if selfish.total < planned.total * (1 - 1e-9):
        planned, (floor, proof) = selfish, certificates.least_total(selfish)  # the search for the optimum fell short
    total = certificates.totals(paid, certificates.revenues(selfish, probes), floor)
    optimum = LatencyExtreme(
        floor, planned.total, rates=traffic.demands, proof=proof, **state_of(planned, is_optimum=True)
    )
    proof = certificates.BY_PROBES if selfish.has_tolls else certificates.BY_GAP
    stable = LatencyExtreme(total.lower, total.upper, rates=traffic.demands, proof=proof, **state_of(selfish))
    may_differ = selfish.has_tolls and not traffic.latencies.rises_strictly[traffic.is_open].all()
    remarks = *traffic.notes, *shape_notes(traffic), *notes, *[_OPEN_WITH_TOLLS] * (may_differ and not total.is_closed)
    named = [{"toll_factor": factor, "loads": by_id(traffic.problem.link_ids, loads)} for factor, loads in probes]
    details = {"theorems": _theorems(traffic), "probes": named if selfish.has_tolls else None}
    return Extremes(optimum, stable, stable, options=run.options, remarks=remarks, details=details)


def _theorems(traffic: Traffic) -> tuple[Theorem, ...]:
    if (degree := traffic.latencies.degree) is None or traffic.tolls.any():
        return ()
    return (Theorem("poa", certificates.degree_bound(degree), None, f"latencies of degree {degree:g}", _PAPER),)
