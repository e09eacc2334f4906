"""Compares the layered bounds with brute force. Tests and benchmarks share it."""

import itertools
import math
import random
from collections import Counter
from decimal import Decimal

import numpy as np

from optnet.games.routing.check.layers import replay_layers
from optnet.games.routing.layers.carriers import Carriers
from optnet.games.routing.layers.cuts import first_cuts
from optnet.games.routing.layers.floors import find_floors
from optnet.games.routing.layers.grid import Grid
from optnet.games.routing.layers.holds import find_holds
from optnet.games.routing.layers.objective import MAX_ALPHA, Objective
from optnet.games.routing.layers.players import gather_players
from optnet.games.routing.layers.setting import Setting
from optnet.games.routing.layers.tightening import solve, split, tighten
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.welfare import welfare_named
from tests.reference.brute_force import BruteForce
from tests.reference.games import problem_from, random_game, rich_game

WELFARES = "total", "least", "log", "0.5", "3", "20"
GOALS = Goal.WORST, Goal.BEST, Goal.FAIR


def game_of(seed):
    """Of every five, one has numbers of very different sizes, and one has matroids or one commodity."""
    if seed % 5 == 3:
        return spread_game(seed)
    return rich_game(3 * seed + 1 + seed % 2) if seed % 5 == 4 else random_game(seed, 400, players=(2, 6))


def spread_game(seed):
    rng = random.Random(f"spread {seed}")
    orders, names = rng.choice([2, 5, 9]), "abcd"

    def amount(orders):
        return f"{10 ** rng.uniform(-orders, orders):.3g}"

    links, flows = [{"id": name, "capacity": rng.choice([amount(orders)] * 6 + ["0"])} for name in names], []
    for _ in range(rng.randint(2, 4)):
        sets = {tuple(sorted(rng.sample(names, rng.randint(1, 3)))) for _ in range(rng.randint(1, 3))}
        flow = {"strategies": [list(strategy) for strategy in sorted(sets)]}
        if rng.random() < 0.5:
            flow["weight"] = amount(orders / 2)
        if rng.random() < 0.4:
            flow["peak_rate"] = amount(orders)
            flow["strategies"] += [[]] * (rng.random() < 0.3)
        flows.append(flow)
    return BruteForce({"links": links, "flows": flows})


def mean_of(rates, name):
    if name in ("total", "least"):
        return float(sum(rates) if name == "total" else min(rates))
    rates = [Decimal(rate.numerator) / rate.denominator for rate in rates]
    power = 0 if name == "log" else 1 - Decimal(name)
    if power <= 0 and not all(rates):
        return 0.0
    if not power:
        return float(math.prod(rates) ** (Decimal(1) / len(rates)))
    return float((sum(rate**power for rate in rates) / len(rates)) ** (1 / power))


def truth(game, goal, name):
    states = game.equilibria if goal.selfish else game.payoffs
    values = [mean_of(rates, name) for rates in {tuple(sorted(game.payoffs[state])) for state in states}]
    return min(values) if goal is Goal.WORST else max(values)


def outcome(generator):
    try:
        while True:
            next(generator)
    except StopIteration as end:
        return end.value


def first(bounds, count):
    return list(itertools.islice(filter(None, bounds), count))


def bounds_of_a_random_program(problem, goal, welfare, rng):
    """A small game would never get the forms that are meant for large ones."""
    players = outcome(gather_players(problem, rng.choice([None, 0, 2])))
    has_zero_welfare = welfare.alpha >= 1 and len(players) < problem.flow_count
    if not players.can_use.any() or has_zero_welfare or (goal is Goal.WORST and welfare.alpha > MAX_ALPHA):
        return []
    floors = outcome(find_floors(players, selfish=goal.selfish))
    top = players.ceiling.max()
    bottom = min(top, *(row[players.heaviest > 0].min() for row in (floors.full, *floors.blocked)))
    carriers = Carriers.of(players, pooled=rng.random() < 0.5)
    setting = Setting(
        players,
        carriers,
        find_holds(players, carriers, math.inf),
        floors,
        Objective(welfare, goal is not Goal.WORST, 2 * (players.weight * floors.player).mean()),
        Grid.over(bottom, top, min(rng.choice([0.5, 1, 2, 3]), 50 / math.log2(2 * top / bottom))),
        newcomers=tuple(np.unique(players.weight)[::-1][: rng.choice([1, 4]) * goal.selfish]),
        as_full=not goal.selfish or rng.random() < 0.5,
        by_covers=rng.random() < 0.5,
    )

    def bounds():
        cuts = outcome(first_cuts(players)) if goal.selfish else []
        yield from split(*(yield from solve(setting, cuts, goal, 0.01, math.inf)), goal)

    return first(bounds(), 12)


def compare_with_brute_force(seed, welfares=WELFARES):
    """Every bound must hold, and its replay must lie between it and the truth. Counts how close they came."""
    game, rng, tally = game_of(seed), random.Random(seed), Counter()
    problem = problem_from(game.data)
    for goal, name in itertools.product(GOALS, welfares):
        welfare, true = welfare_named(name), truth(game, goal, name)
        runs = (
            first(tighten(problem, goal, welfare, math.inf), 10),
            bounds_of_a_random_program(problem, goal, welfare, rng),
        )
        for bounds in filter(None, runs):
            best = min(bounds, key=lambda bound: goal.sign * bound.value)
            for bound in bounds[0], best:
                replayed = replay_layers(problem, bound.certificate(), welfare, math.inf)
                scores = [goal.sign * value for value in (true, replayed, bound.value)]
                assert scores == sorted(scores), (seed, goal, name, scores)
            tally["with splits"] += len(best.certificate().arrays.get("tree", ())) > 1
            tally.update({"bounds": 1, "within 1 %": int(abs(best.value - true) <= 0.01 * true)})
    return tally
