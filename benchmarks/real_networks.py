"""The whole analysis on SNDlib networks, beside the plain integer programs.

`python -m benchmarks.real_networks [--peer]`. With --peer, each row is also run with the integer
programs alone, for the same time limit.
"""

import sys

import optnet
from benchmarks.common import sndlib, verdict
from optnet.results.figures import span
from optnet.results.games import AnarchyResult

CAPACITIES = {"equal": (10,), "mixed": (2.5, 10, 40)}
# Network, players, capacities, seconds allowed, whether it must close, and the (lower, upper) of
# optimum, best and worst that untuned methods reached in 20 s each.
ROWS = [
    ("abilene", 6, "equal", 10, True, (50, 50), (50, 50), (30, 30)),
    ("abilene", 8, "equal", 10, True, (50, 50), (50, 50), (26.667, 26.667)),
    ("abilene", 10, "equal", 60, True, (60, 60), (60, 60), (16.6, 25)),
    ("abilene", 16, "equal", 60, False, (0, 99.8), (81.667, 94.8), (14.9, 28.333)),
    ("polska", 6, "equal", 60, True, (60, 60), (60, 60), (12.3, 23.333)),
    ("polska", 10, "equal", 60, False, (80, 80), (80, 80), (12.4, 33.333)),
    ("nobel-us", 8, "equal", 60, False, (70, 70), (70, 70), (15.7, 26.667)),
    ("abilene", 10, "mixed", 10, True, (77.5, 77.5), (75, 75), (62.5, 62.5)),
    ("abilene", 16, "mixed", 60, False, (0, 99.8), (92.5, 95.3), (20.2, 70.75)),
    ("polska", 10, "mixed", 10, True, (177.5, 177.5), (166.667, 166.667), (163.333, 163.333)),
    ("nobel-us", 8, "mixed", 10, True, (107.5, 107.5), (100, 100), (90, 90)),
]


def cells(result: AnarchyResult) -> str:
    ends = result.optimum, result.best, result.worst, result.poa
    return " | ".join([*map(span, ends), f"{result.seconds:.2f}"])


def main(with_peer: bool) -> None:
    print("| Network, players | Capacities | Optimum | Best | Worst | PoA | Seconds | Target |")
    for name, players, kind, seconds, must_close, *baseline in ROWS:
        problem = sndlib(name, players, CAPACITIES[kind])
        result = optnet.anarchy(problem, time_limit=seconds)
        assert optnet.verify(problem, result).holds
        within = all(
            lower - 1e-3 <= found.lower and found.upper <= upper + 1e-3
            and (lower == upper or found.upper - found.lower < upper - lower)
            for found, (lower, upper) in zip((result.optimum, result.best, result.worst), baseline, strict=True)
        )  # fmt: skip
        met = within and (result.status == "optimal" or not must_close)
        print(f"| {name}, {players} | {kind} | {cells(result)} | {verdict(met)} |", flush=True)
        if with_peer:
            peer = optnet.anarchy(problem, time_limit=seconds, engine="mip")
            print(f"| | programs alone | {cells(peer)} | |", flush=True)


if __name__ == "__main__":
    main("--peer" in sys.argv)
