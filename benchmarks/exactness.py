"""Every engine against brute force in exact fractions.

`python -m benchmarks.exactness [GAMES [FIRST_SEED [total] [least] [log] [alpha]]]`
"""

import math
import sys
import time
from collections import Counter

import optnet
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.programs import solve_goal
from optnet.games.routing.welfare import welfare_named
from tests.reference import welfare as reference
from tests.reference.games import problem_from, random_game

_ALPHAS = 0, 0.5, 2, 8


def totals(games: int, first_seed: int) -> int:
    wrong, seconds = Counter[str](), Counter[str]()
    gaps = 0
    for seed in range(first_seed, first_seed + games):
        started = time.perf_counter()
        game = random_game(seed)
        truth = {**game.totals, "free": game.free_optimum}
        gaps += truth["fair"] > truth["worst"]
        seconds["brute force"] += time.perf_counter() - started
        problem = problem_from(game.data)
        answers: list[tuple[str, str, float]] = []
        for engine in "auto", "native":
            result = optnet.anarchy(problem, engine=engine)
            seconds[engine] += result.seconds
            wrong[engine] += result.status != "optimal" or not optnet.verify(problem, result).holds
            for name, found in ("fair", result.optimum), ("best", result.best), ("worst", result.worst):
                answers += [(engine, name, found.lower), (engine, name, found.upper)]
        started = time.perf_counter()
        for goal in Goal:
            *_, last = solve_goal(problem, goal)
            answers.append(("integer programs", goal.value, abs(last.bound)))
        seconds["integer programs"] += time.perf_counter() - started
        for engine, name, value in answers:
            differs = not math.isclose(value, truth[name], rel_tol=3e-7)
            wrong[engine] += differs
            if differs:
                print(f"seed {seed}: {engine} gives {value} for {name}, brute force {float(truth[name])}")
    print(f"{games} games, {gaps} with a price of anarchy above 1")
    for engine, spent in seconds.items():
        print(f"{engine:18} {spent:7.1f} s" + (f"  {wrong[engine]} wrong" if engine in wrong else ""))
    return int(any(wrong.values()))


def means(games: int, first_seed: int, kinds: list[str]) -> int:
    """The alphas take turns, as do the goals of the integer programs. `--engine native` can list every state."""
    wrong = Counter[str]()
    for seed in range(first_seed, first_seed + games):
        game = random_game(seed, most_states=150)
        problem, goal = problem_from(game.data), list(Goal)[seed // 2 % 4]
        for kind in kinds:
            name = _ALPHAS[seed // 8 % 4] if kind == "alpha" else kind
            truth = reference.extremes(game, name) | {"free": reference.free_optimum(game, name)}
            selfish = optnet.anarchy(problem, welfare=name, engine="native")
            free = optnet.optimum(problem, welfare=name, engine="native")
            *_, last = solve_goal(problem, goal, welfare=welfare_named(name))
            answers = [("native", "free", free.objective), ("native", "free", free.bound)]
            for key, found in ("fair", selfish.optimum), ("best", selfish.best), ("worst", selfish.worst):
                answers += [("native", key, found.lower), ("native", key, found.upper)]
            for engine, key, value in (*answers, ("integer programs", goal.value, abs(last.bound))):
                differs = not math.isclose(value, truth[key], rel_tol=3e-7)
                wrong[f"{kind}, {engine}"] += differs
                if differs:
                    print(f"seed {seed}, {name}: {engine} gives {value} for {key}, brute force {truth[key]}")
            for result in selfish, free:
                unproven = result.status != "optimal" or not optnet.verify(problem, result).proven
                wrong[f"{kind}, verify"] += unproven
                if unproven:
                    print(f"seed {seed}, {name}: the {result.status} result of {result.command} is not proven")
    for case, count in wrong.items():
        print(f"{games} games, {case:24} {count} wrong")
    return int(any(wrong.values()))


def main(games: str = "300", first_seed: str = "0", *kinds: str) -> int:
    kinds = kinds or ("total", "least", "log", "alpha")
    failed = totals(int(games), int(first_seed)) if "total" in kinds else 0
    others = [kind for kind in kinds if kind != "total"]
    return failed | (means(int(games), int(first_seed), others) if others else 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
