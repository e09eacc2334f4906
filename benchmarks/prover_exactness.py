"""The prover alone, and the replay of its certificates, against brute force in exact fractions.

`python -m benchmarks.prover_exactness [GAMES [FIRST_SEED]]`
"""

import sys
import time

from optnet.games.routing.search.goals import Goal
from tests.reference.games import random_game
from tests.reference.proving import differences, path_game

WELFARES = ("total", "least", "log", 0.5, 2)


def main(games: int = 300, first_seed: int = 0) -> int:
    wrong, started = 0, time.process_time()
    for seed in range(first_seed, first_seed + games):
        game = path_game(seed) if seed % 3 == 2 else random_game(seed, 400)
        for welfare in WELFARES:
            for difference in differences(game, welfare, (Goal.FAIR, Goal.BEST, Goal.WORST)):
                wrong += 1
                print(f"seed {seed}, welfare {welfare}: {difference}", flush=True)
    print(f"{games} games, {len(WELFARES)} welfares, 3 goals: {wrong} wrong ({time.process_time() - started:.0f} s)")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
