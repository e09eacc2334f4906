"""The layered bounds and their replays against brute force: `python -m benchmarks.layers_exactness [GAMES]`."""

import sys
from collections import Counter

from tests.reference.layers import compare_with_brute_force


def main(games: int = 300, first_seed: int = 0) -> int:
    tally, wrong = Counter[str](), 0
    for seed in range(first_seed, first_seed + games):
        try:
            tally += compare_with_brute_force(seed)
        except AssertionError as failure:
            wrong += 1
            print(f"seed, goal, welfare, and the scores of truth, replay and search: {failure}".splitlines()[0])
    print(f"{games} games, {wrong} wrong; " + ", ".join(f"{name}: {count}" for name, count in sorted(tally.items())))
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
