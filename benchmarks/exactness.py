"""Every engine against brute force in exact fractions: `python -m benchmarks.exactness [GAMES]`."""

import math
import sys
import time
from collections import Counter

import optnet
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.programs import solve_goal
from tests.reference.games import problem_from, random_game


def main(games: int = 300, first_seed: int = 0) -> int:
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


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
