"""Yaiche et al. report no experiments, so this tests their propositions on Abilene and on random networks."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import linprog

from optnet.allocation.allocate import allocate
from optnet.allocation.protocol.dual_gradient import DualGradient
from optnet.api.simulate import simulate
from optnet.experiments.claims import Findings, findings_of, finished, tally
from optnet.io.loading import load
from optnet.io.matrix import from_matrix
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.problem.routing import shortest_routing

_SAME_RATE = 1e-3
_MAX_ITERATIONS = 50_000


def run(quick: bool, workers: int | None = None) -> Findings:
    equal, unequal = partial(_bargaining, budgets=False), partial(_bargaining, budgets=True)
    return findings_of([equal, unequal, _gradient, _protocol], quick)


def _abilene(quick: bool, budgets: bool) -> Problem:
    """Demands are peaks, in units of a link's capacity. One budget in ten is 0."""
    real = load("topohub:sndlib/abilene", capacity=100_000, top=30 if quick else None)
    rng, matrix, peak = np.random.default_rng(0), shortest_routing(real).matrix, real.peak_rate / 100_000
    least = rng.uniform(0, 0.5, len(peak)) * peak
    least *= min(1, 0.5 / (matrix @ least).max())
    budget = rng.uniform(0.1, 10, len(peak)) * (np.arange(len(peak)) % 10 > 0) if budgets else 1
    return from_matrix(matrix, 1, weight=budget, min_rate=least, peak_rate=peak)


def _bargaining(found: Findings, quick: bool, budgets: bool) -> None:
    problem = _abilene(quick, budgets)
    matrix, least, budget = shortest_routing(problem).matrix, problem.min_rate, problem.weight
    tariffs = dict(zip(problem.flow_ids, (budget / 2).tolist(), strict=True)) if budgets else {}
    result = finished(allocate(problem, "nash", tariff=tariffs))
    price, room = matrix.T @ result.prices, problem.peak_rate - least
    wanted = np.divide(budget, price, out=np.where(budget > 0, np.inf, 0), where=price > 0)
    error = np.abs((least + np.minimum(room, wanted)) / _largest_product(problem) - 1).max()
    found.claim(
        f"Proposition {'5.1' if budgets else '3.1'}: the rates follow from the link prices (within 0.1 %)",
        f"{(wanted < room).sum()} of {len(room)} flows are below their peaks; all are within {error:.3%}",
        error < _SAME_RATE,
    )
    best = linprog(-price, matrix, problem.capacity, bounds=np.c_[least, problem.peak_rate])
    most = sum(tariffs.values()) + price @ (best.x - least)
    found.claim(
        f"Proposition {'5.2' if budgets else '3.2'}: at those prices no other rates earn more",
        f"{result.revenue:.6g}, against {most:.6g} by a linear program",
        np.isclose(result.revenue, most, rtol=1e-6),
    )
    if budgets:
        charge = (result.rates - least) * price
        found.claim(
            "No congestion charge exceeds its budget",
            f"{(charge < budget * (1 - 1e-6)).sum()} are below it, {(charge > budget * (1 + 1e-6)).sum()} above",
            (charge <= budget * (1 + 1e-6)).all(),
        )


def _largest_product(problem: Problem) -> Floats:
    """The paper's problem (14), by a general solver that knows nothing of equation (15)."""
    room, paying = problem.peak_rate - problem.min_rate, np.flatnonzero(problem.weight)
    share = cp.Variable(len(room), nonneg=True)
    rates = problem.min_rate + cp.multiply(room * (problem.weight > 0), share)
    fits = shortest_routing(problem).matrix @ rates <= problem.capacity
    model: Any = cp.Problem(cp.Maximize(problem.weight[paying] @ cp.log(share[paying])), [share <= 1, fits])
    model.solve(solver="CLARABEL")
    return np.asarray(rates.value)


def _small_network(seed: int, budgets: bool = False) -> Problem:
    """4 links of 8 to 12 and 8 flows, with minimums up to 0.5 and peaks of 2 to 5."""
    rng = np.random.default_rng(seed)
    matrix = rng.random((4, 8)) < 0.5
    matrix[rng.integers(4, size=8), np.arange(8)] = True
    capacity, least, peak = rng.uniform(8, 12, 4), rng.uniform(0, 0.5, 8), rng.uniform(2, 5, 8)
    budget = 10 ** rng.uniform(-2.5, -1.5, 8) if budgets else 1
    return from_matrix(matrix, capacity, weight=budget, min_rate=least, peak_rate=peak)


def _papers_step(problem: Problem) -> float:
    """Just under 2 / K, with the K of equation (12)."""
    routing = shortest_routing(problem)
    return float(0.99 * 2 / (np.sqrt(routing.links) * ((problem.peak_rate - problem.min_rate) ** 2 @ routing.lengths)))


def _iterations(problem: Problem, step: float | None) -> float:
    """Infinite unless the iteration ends at the bargaining solution."""
    ended, target = DualGradient(problem).run(step, _MAX_ITERATIONS), finished(allocate(problem, "nash")).rates
    return ended.iterations if ended.converged and np.allclose(ended.rates, target, rtol=1e-4) else np.inf


def _gradient(found: Findings, quick: bool) -> None:
    seeds = range(2 if quick else 30)
    for text, budgets in (
        ("Proposition 4.1: a step below 2 / K converges, with K from equation (12)", False),
        ("Not in the paper: with budgets it converges if K's terms are divided by them", True),
    ):
        problems = [_small_network(seed, budgets) for seed in seeds]
        counts = [_iterations(problem, None if budgets else _papers_step(problem)) for problem in problems]
        ours, holds = tally(np.isfinite(counts), "random networks")
        found.claim(text, f"{ours}, in at most {max(counts):,.0f} iterations", holds)


def _protocol(found: Findings, quick: bool) -> None:
    """Runs last for a simulated time and not a real one, so that no verdict depends on the machine."""
    small, seconds = [_small_network(seed) for seed in range(1 if quick else 10)], 50 if quick else 400
    runs = [finished(simulate(one, step=_papers_step(one), duration=seconds, time_limit=None)) for one in small]
    ours, holds = tally((ran.status == "optimal" for ran in runs), "random networks")
    found.claim(
        "The RM-packet protocol converges with that step of equation (12)",
        f"{ours}; within 0.1 % after at most {max(map(_settling_time, runs)):.3g} simulated seconds",
        holds,
    )
    abilene, seconds = _abilene(quick, budgets=True), 10 if quick else 30
    scaled = finished(simulate(abilene, step="scaled", duration=seconds, time_limit=None))
    found.claim(
        "Not in the paper: it converges if each link scales its own step",
        f"on Abilene with budgets, within 0.1 % after {_settling_time(scaled):.3g} simulated seconds",
        scaled.status == "optimal",
    )
    traces = {
        label: [max(point["error"], 1e-16) for point in ran.trace]
        for label, ran in (("equation (12), a random network", runs[0]), ("scaled steps, Abilene", scaled))
    }
    samples = range(max(map(len, traces.values())))
    found.plot("convergence", "sample", "largest relative error", samples, traces, log_y=True)


def _settling_time(ran: Any) -> float:
    return float(ran.phases[0]["within_a_thousandth_at"] or np.inf)
