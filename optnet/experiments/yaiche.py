"""Yaiche et al. report no experiments, so this tests their propositions on a real network."""

from typing import Any

import numpy as np

from optnet.analysis.allocate import allocate
from optnet.analysis.simulate import simulate
from optnet.experiments.claims import Findings
from optnet.formulations.utility import network_problem
from optnet.io.loading import load
from optnet.protocols.dual_gradient import DualGradient


def run(quick: bool, workers: int | None = None) -> Findings:
    found, small = Findings(), load("bargaining")
    problem = load("topohub:sndlib/abilene", capacity=100_000, top=12 if quick else None)
    result: Any = allocate(problem, "nash")
    found.claim(
        "Proposition 3.1: rates follow from the link prices",
        f"largest residual {result.certificate.residual:.0e} on Abilene",
        result.status == "optimal",
    )
    revenue = (
        network_problem(problem, result.route_prices / result.route_prices.max()).solve() * result.route_prices.max()
    )
    found.claim(
        "Propositions 3.2 and 5.2: those rates maximise the revenue",
        f"{result.revenue:.6g}, at most {revenue:.6g}",
        np.isclose(revenue, result.revenue, rtol=1e-5),
    )
    spent = ((result.rates - problem.min_rate) * result.route_prices / problem.weight).max()
    found.claim("No congestion charge exceeds its budget", f"the largest is {spent:.6f} of it", spent <= 1 + 1e-9)
    steps = DualGradient(small).run()
    found.claim(
        "Proposition 4.1: a step below 2 / K converges",
        f"in {steps.iterations} iterations on the model `bargaining`",
        steps.converged,
    )
    traces = {}
    for label, case, step in (
        ("the paper's step, `bargaining`", small, "paper"),
        ("scaled steps, Abilene", problem, "scaled"),
    ):
        ran: Any = simulate(case, step=step)
        found.claim(
            f"The RM-packet protocol converges ({label})",
            f"in {ran.extra['time']:.3g} simulated seconds",
            ran.status == "optimal",
        )
        traces[label] = [max(point["error"], 1e-16) for point in ran.extra["trace"]]
    found.plot(
        "convergence", "sample", "largest relative error", range(max(map(len, traces.values()))), traces, log_y=True
    )
    return found
