"""Gasior and Drwal: the iterated allocation on random routes, and the serial network."""

from typing import Any

import numpy as np

from optnet.analysis.dispatch import anarchy, equilibrium
from optnet.experiments.claims import Findings, listed
from optnet.games.capacity.play import iterated
from optnet.generators.families import generate
from optnet.io.matrix import from_matrix
from optnet.problem.capacity_game import CapacityGame


def run(quick: bool, workers: int | None = None) -> Findings:
    found, seeds = Findings(), range(2 if quick else 30)
    for links, flows, claimed in (5, 8, 3), (100, 200, 7):
        problems = [generate("random-routes", size=links, players=flows, seed=seed) for seed in seeds]
        losses, where = {}, f"{links} links, {flows} flows"
        for payoff in "uniform", "path-length":
            results = [equilibrium(problem, game="capacity", fairness=0.5, payoff=payoff) for problem in problems]
            losses[payoff] = np.array([1 - result.welfare / result.optimum_welfare for result in results])
            good = sum(result.status == "equilibrium" and result.pareto_optimal for result in results)
            found.claim(
                f"Theorems 1 and 2: a Pareto-optimal equilibrium ({where}, {payoff})",
                f"{good} of {len(results)} cases",
                good == len(results),
            )
        means = [own.mean() for own in losses.values()]
        found.claim(
            f"Welfare is about 5 % below the optimum: at most 6 % ({where})",
            "uniform {:.1%}, path-length {:.1%}".format(*means),
            max(means) <= 0.06,
        )
        levels = [_levels(problem) for problem in problems]
        found.claim(
            f"It takes about {claimed} iterations ({where})",
            f"{np.mean(levels):.1f} on average, at most {max(levels)}",
            np.mean(levels) <= 1.2 * claimed,
        )
        found.plot(f"loss-{links}-links", "case", "welfare lost", seeds, losses)
    serial, first, second = _serial(long=3.0)
    ours = serial.poa.upper
    found.claim(
        "Example 4: the PoA of a serial network is the larger of two terms",
        f"ours, then the terms: {listed([ours, first, second], 4)}",
        np.isclose(ours, max(first, second)),
    )
    skewed, _, second = _serial(long=0.1)
    ours = skewed.pos.upper
    found.claim(
        "Example 4's second term is the ratio when the long flow gets its most",
        f"ours, then the term: {listed([ours, second], 7)}",
        np.isclose(ours, second, rtol=1e-6),
    )
    return found


def _serial(long: float) -> tuple[Any, float, float]:
    """Three unit links in a row, each with a flow of weight 1, and a flow of weight `long` over all of them.

    Returns its `anarchy`, and the two terms of the paper's formula.
    """
    gamma, local, b = 0.5, 3.0, 1 / 3
    problem = from_matrix(np.c_[np.eye(3), np.ones(3)], 1, weight=[1, 1, 1, long])
    top, pull = (long ** (1 / gamma) + local ** (1 / gamma)) ** gamma, b * long ** (1 / gamma)
    result = anarchy(problem, game="capacity", fairness=gamma, payoff="path-length")
    return result, top / local, top * (pull + 1) ** (1 - gamma) / (pull + local)


def _levels(problem: Any) -> int:
    """The iterated allocation fills one level an iteration."""
    game = CapacityGame.of(problem, 0.5)
    return len(np.unique((game.rates(iterated(game)) / game.speed).round(9)))
