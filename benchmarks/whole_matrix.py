"""Both ends of each extreme on whole traffic matrices: `python -m benchmarks.whole_matrix [ROW ...]`.

It uses only the public functions, so that it also runs on a release.
"""

import argparse
import math
import sys
from pathlib import Path

import optnet

# A network's candidate paths, and the most by which the ends of its worst equilibrium should differ.
CANDIDATES = {"abilene": (3, 1.5), "polska": (3, 1.5), "geant": (3, 2.0), "germany50": (4, 2.0)}
ANY_PATH = {"abilene-peaks": "peak", "abilene-no-peaks": "none"}
OPTIMUM_WITHIN, BEST_WITHIN, POA_WITHIN = 1.05, 1.25, 2.5


def show(name: str, lower: float, upper: float, target: float | None = None) -> bool:
    factor = upper / lower if lower else math.inf
    met = target is None or factor <= target
    verdict = "" if target is None else f"  target {target:g}: {'met' if met else 'MISSED'}"
    print(f"  {name:8}{lower:12.6g} to {upper:<12.6g} factor {factor:.3f}{verdict}", flush=True)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join([*CANDIDATES, *ANY_PATH]))
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--abilene", type=Path, default=Path("../shared/data/sndlib-native/abilene.txt"))
    options, met = parser.parse_args(), []
    for row in options.rows or [*CANDIDATES, *ANY_PATH]:
        targets: tuple[float | None, ...] = None, None, None, POA_WITHIN
        if row in CANDIDATES:
            paths, worst_within = CANDIDATES[row]
            problem = optnet.load(f"topohub:sndlib/{row}", capacity=10, candidates=paths, demand_as="none")
            targets = OPTIMUM_WITHIN, BEST_WITHIN, worst_within, None
        elif row not in ANY_PATH:
            parser.error(f"there is no row {row}")
        elif options.abilene.exists():
            problem = optnet.load(options.abilene, demand_as=ANY_PATH[row])
        else:
            print(f"{row}: skipped; give SNDlib's native abilene.txt as --abilene")
            continue
        result = optnet.anarchy(problem, time_limit=options.time_limit, threads=options.threads)
        print(f"{row}: {problem.flow_count} players, {result.seconds:.1f} s")
        for name, target in zip(("optimum", "best", "worst", "poa"), targets, strict=True):
            ends = getattr(result, name)
            met.append(show(name, ends.lower, ends.upper, target))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
