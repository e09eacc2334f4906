"""k-splittable flow: each flow may use up to k of its strategies at once."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optnet.errors import InputError, NotApplicableError
from optnet.games.routing.approximations import guarantee, rounded_relaxation, two_augmentations
from optnet.games.routing.search.anytime import Analysis, analyse
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import RELAXATION, Ledger
from optnet.games.routing.uniform import uniform_routes
from optnet.games.routing.variants import with_copies
from optnet.limits import deadline_after, expired, interrupted, part_of, seconds_left
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem
from optnet.results.common import Splits
from optnet.solvers.settings import Settings
from optnet.solvers.stopwatch import work_clock

METHODS = ("exact", "uniform", "augmenting", "rounding")
_MAX_COPIES_TIMES_NODES = 30_000_000
"""The search has room for a route through every node for each copy. Past this, setting it up takes seconds."""
_MAX_COPIES = 100_000
_PATHS_ALWAYS_ALLOWED = 16
"""Each path is a copy of its flow, and copying cannot be cut short. A few copies cost about as much as reading."""


def solve_splittable(
    problem: Problem, paths: int, method: str, settings: Settings, progress: Callable[[Analysis], None] | None
) -> Analysis:
    """Its ledger is on `with_copies(problem, paths)`, and its prices on the problem's own links."""
    if paths > (most := max(_MAX_COPIES // max(problem.flow_count, 1), _PATHS_ALWAYS_ALLOWED)):
        raise InputError(
            f"{problem.name}: --paths is at most {most:,} for this many flows; "
            "`allocate --split --fairness throughput` allows any number of paths"
        )
    started, copies = work_clock(), with_copies(problem, paths)
    deadline = deadline_after(settings.time_limit)
    if method in ("uniform", "augmenting") and problem.flow_count > 1:
        raise NotApplicableError(
            f"{problem.name}: --method {method} is for a single flow; use --method rounding or exact"
        )
    if method == "augmenting" and paths < 3:
        raise NotApplicableError("--method augmenting needs --paths 3 or more; use --method uniform")
    ledger = Ledger(copies, [Goal.FREE])
    ledger.deadline = deadline
    searches = method == "exact" and copies.flow_count * len(copies.network.nodes) <= _MAX_COPIES_TIMES_NODES
    rounded, relaxation = rounded_relaxation(problem, paths, part_of(deadline, 1 / 3 if searches else 1))
    ledger.prove(Goal.FREE, relaxation.bound, RELAXATION)
    if method in ("exact", "rounding"):
        ledger.offer(_on_copies(problem, rounded))
    proven = True
    if method == "augmenting":
        three = two_augmentations(problem)
        ledger.offer(_on_copies(problem, [three + three[:1] * (paths - 3)]))
    elif method == "uniform" or (method == "exact" and problem.flow_count == 1):
        routes, _, proven = uniform_routes(
            copies, "auto", settings.solver, deadline if method == "uniform" else part_of(deadline, 0.5)
        )
        ledger.offer(routes)
    if proven and (factor := guarantee(method, paths)) is not None:
        ledger.prove(Goal.FREE, factor * ledger.score(Goal.FREE), "approximation guarantee")
    ledger.prices = relaxation.prices
    if not searches or ledger.is_closed(Goal.FREE) or expired(deadline):
        return Analysis(ledger, work_clock() - started, interrupted())
    used = work_clock() - started
    rest = analyse(ledger, replace(settings, time_limit=seconds_left(deadline)), progress, pricing=False)
    return replace(rest, seconds=rest.seconds + used)


def _on_copies(problem: Problem, routes: list[list[Route]]) -> list[Route]:
    """A flow with a peak also crosses the link that stands for it."""
    peak_link = len(problem.capacity) + np.cumsum(np.isfinite(problem.peak_rate)) - 1
    return [
        (int(peak_link[flow]), *route) if math.isfinite(problem.peak_rate[flow]) else route
        for flow, own in enumerate(routes)
        for route in own
    ]


def splits_of(problem: Problem, ledger: Ledger) -> Splits | None:
    """The best witness in the problem's own terms, heaviest path first. A flow that gets nothing keeps one path."""
    if (witness := ledger.witness(Goal.FREE)) is None:
        return None
    paths, splits = len(witness.routes) // problem.flow_count, {}
    for flow, name in enumerate(problem.flow_ids):
        rates: dict[Route, float] = defaultdict(float)
        for copy in range(flow * paths, (flow + 1) * paths):
            rates[tuple(e for e in witness.routes[copy] if e < len(problem.capacity))] += float(witness.rates[copy])
        ranked = sorted(rates.items(), key=lambda item: -item[1])
        kept = [item for item in ranked if item[1]] or ranked[:1]
        splits[name] = [{"route": [problem.link_ids[e] for e in route], "rate": rate} for route, rate in kept]
    return splits
