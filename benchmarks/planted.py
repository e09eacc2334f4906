"""The best routes for thousands of demands, where the answer is known: a planted routing fills every link.

`python -m benchmarks.planted [SECONDS]`
"""

import sys

import optnet
from benchmarks.common import verdict
from tests.reference.planted import planted

TARGET = 0.995
# The planted paths, the ratio of the largest demand to the least, and the seed.
ROWS = [(paths, spread, seed) for paths in ("shortest", "wandering") for spread, seed in ((3, 0), (10, 1), (1000, 2))]


def main(seconds: float) -> None:
    print("| Planted paths | Spread of demands | Seed | Carried | Seconds | Target |")
    for paths, spread, seed in ROWS:
        problem = planted(paths, spread, seed)
        result = optnet.optimum(problem, time_limit=seconds)
        assert optnet.verify(problem, result).holds and result.objective is not None
        share = result.objective / problem.peak_rate.sum()
        cells = f"{paths} | {spread} | {seed} | {100 * share:.3f} % | {result.seconds:.1f}"
        print(f"| {cells} | {verdict(share >= TARGET)} |", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 20.0)
