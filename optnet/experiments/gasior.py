"""Gasior and Drwal: Algorithm 1 on random routes, and the serial network of Example 4."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from optnet.api.games import anarchy, equilibrium
from optnet.experiments.claims import Findings, findings_of, finished, listed, tally
from optnet.games.capacity.play import iterations
from optnet.games.capacity.rules import CapacityGame
from optnet.generators.families import generate
from optnet.io.matrix import from_matrix
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem

_ALPHA = 0.5
_PAYOFFS = "uniform", "path-length"
_STATED_ITERATIONS = {5: {"path-length": 3}, 100: {"uniform": 7, "path-length": 6}}
_LOCAL_WEIGHTS = 1.0, 1.0, 1.0


def run(quick: bool, workers: int | None = None) -> Findings:
    small, large = partial(_random_routes, links=5, flows=8), partial(_random_routes, links=100, flows=200)
    return findings_of([small, large, _serial_network], quick)


def _random_routes(found: Findings, quick: bool, links: int, flows: int) -> None:
    seeds, where = range(2 if quick else 30), f"{links} links, {flows} flows"
    problems = [generate("random-routes", size=links, players=flows, seed=seed) for seed in seeds]
    play = partial(equilibrium, game="capacity", fairness=_ALPHA, time_limit=None)
    results = {payoff: [finished(play(problem, payoff=payoff)) for problem in problems] for payoff in _PAYOFFS}
    for payoff, own in results.items():
        found.claim(
            f"Theorems 1 and 2: a Pareto-optimal equilibrium [{where}, {payoff}]",
            *tally(result.status == "equilibrium" and result.pareto_optimal for result in own),
        )
    histories = (
        _rates_by_round(CapacityGame.of(problem, _ALPHA, payoff)) for problem in problems for payoff in _PAYOFFS
    )
    found.claim(
        f"No iteration lowers a rate [{where}]",
        *tally(((rates[1:] >= rates[:-1] * (1 - 1e-12)).all() for rates in histories), "runs"),
    )
    losses = {payoff: [1 - r.welfare / r.optimum_welfare for r in own] for payoff, own in results.items()}
    means = [np.mean(own) for own in losses.values()]
    found.claim(
        f"Welfare ends within about 5 % of the optimum (6 % on average) [{where}]",
        "uniform {:.1%}, path-length {:.1%}".format(*means),
        max(means) <= 0.06,
    )
    for payoff, stated in _STATED_ITERATIONS[links].items():
        rounds = [result.rounds for result in results[payoff]]
        found.claim(
            f"It takes {stated} iterations (within 25 % on average) [{where}, {payoff}]",
            f"{np.mean(rounds):.1f} on average, {min(rounds)} to {max(rounds)}",
            abs(np.mean(rounds) / stated - 1) <= 0.25,
        )
    found.plot(f"loss-{links}-links", "case", "welfare lost", seeds, losses)
    _welfare_curves(found, "figure-7" if links == 5 else "figure-8", {p: own[0] for p, own in results.items()})
    if links == 5:
        _player_curves(found, problems[0])


def _rates_by_round(game: CapacityGame) -> Floats:
    return np.array([game.rates(shares) for shares in iterations(game)])


def _player_curves(found: Findings, problem: Problem) -> None:
    game = CapacityGame.of(problem, _ALPHA, "path-length")
    utility = game.utility(_rates_by_round(game)).T
    payoffs, rounds = game.routing.matrix @ (game.worth[:, None] * utility), range(1, utility.shape[1] + 1)
    found.plot("figure-5", "iteration", "payoff", rounds, {f"link {k}": y for k, y in enumerate(payoffs, 1)})
    utility = problem.weight[:, None] * utility
    found.plot("figure-6", "iteration", "utility", rounds, {f"flow {k}": y for k, y in enumerate(utility, 1)})


def _welfare_curves(found: Findings, name: str, results: dict[str, Any]) -> None:
    lines = {payoff: [point["welfare"] for point in result.trace] for payoff, result in results.items()}
    rounds = range(1, max(map(len, lines.values())) + 1)
    lines["optimum"] = [results["uniform"].optimum_welfare] * len(rounds)
    found.plot(name, "iteration", "total utility", rounds, lines)


def _serial_network(found: Findings, quick: bool) -> None:
    """With uniform payoffs the second term is the larger at a long weight of 1, and the first at 10."""
    weights = [1.0] if quick else [0.1, 1, 2, 10]
    where, links = f"for a long flow of weight {listed(weights)}", len(_LOCAL_WEIGHTS)
    ours = {}
    for payoff, b in ("uniform", 1.0), ("path-length", 1 / links):
        ours[payoff] = [_serial_anarchy(long, payoff).poa for long in weights]
        formula = [max(_printed_terms(long, b)) for long in weights]
        found.claim(
            f"Example 4: the PoA is the larger of the two printed terms [{payoff}]",
            f"{listed([poa.upper for poa in ours[payoff]], 5)} against {listed(formula, 5)} {where}",
            _agree(ours[payoff], formula),
        )
    first = [_printed_terms(long, 1 / links)[0] for long in weights]
    found.claim(
        "Not in the paper: with path-length payoffs the PoA is the first term alone",
        f"the first term is {listed(first, 5)}",
        _agree(ours["path-length"], first),
    )


def _agree(intervals: Sequence[Any], values: Sequence[float]) -> bool:
    ends = np.array([(interval.lower, interval.upper) for interval in intervals])
    return bool(np.allclose(ends, np.array(values)[:, None], rtol=1e-5))


def _serial_anarchy(long: float, payoff: str) -> Any:
    """Unit links in a row, each with a flow of its own, and a flow of weight `long` over all of them."""
    links = len(_LOCAL_WEIGHTS)
    problem = from_matrix(np.c_[np.eye(links), np.ones(links)], 1, weight=[*_LOCAL_WEIGHTS, long])
    return finished(anarchy(problem, game="capacity", fairness=_ALPHA, payoff=payoff, time_limit=None))


def _printed_terms(long: float, b: float) -> tuple[float, float]:
    total, largest, power = sum(_LOCAL_WEIGHTS), max(_LOCAL_WEIGHTS), 1 / _ALPHA
    optimum, pull = (long**power + total**power) ** _ALPHA, b * long**power
    return optimum / total, optimum * (pull + largest**power) ** (1 - _ALPHA) / (pull + total * largest ** (power - 1))
