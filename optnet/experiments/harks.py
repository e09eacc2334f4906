"""Harks et al.: each construction against its theorem."""

import itertools

import numpy as np

from optnet.analysis.dispatch import anarchy, equilibrium
from optnet.analysis.optimum import optimum
from optnet.experiments.claims import Findings, listed
from optnet.games.routing.playing import playable
from optnet.generators.families import generate


def run(quick: bool, workers: int | None = None) -> Findings:
    found, sizes = Findings(), np.array([2, 4] if quick else [2, 4, 6, 8, 10])
    cycle = equilibrium(generate("no-equilibrium"), allow_non_monotone=True).cycle or []
    found.claim(
        "Theorem 4: a falling rate function can leave no equilibrium",
        f"play cycles through {len(cycle)} of the 4 states",
        len(cycle) == 4,
    )
    long, parallel = (
        [anarchy(generate(name, size=int(n))).pos.lower for n in sizes] for name in ("long-flows", "parallel")
    )
    found.claim("Theorem 11: PoS > n / 4", f"{listed(long)} for n = {listed(sizes)}", (long > sizes / 4).all())
    found.claim(
        "Theorems 12 and 16: PoS reaches 2 - 1 / n",
        f"{listed(parallel, 4)} for n = {listed(sizes)}",
        np.allclose(parallel, 2 - 1 / sizes, rtol=0.01),
    )
    found.plot(
        "price-of-stability",
        "players",
        "PoS",
        sizes,
        {"Theorem 11's game": long, "n / 4": sizes / 4, "Theorem 12's game": parallel, "2 - 1 / n": 2 - 1 / sizes},
    )
    n, k = (2, 2) if quick else (4, 2)
    stuck = equilibrium(snakes := generate("snakes", size=n, k=k), equilibria=k)
    ratio = (optimum(snakes, sharing="fair").objective or 0) / stuck.total
    found.claim(
        "Theorem 17: the k-strong PoA is at least n / k",
        f"at least {ratio:.3g} for n = {n}, k = {k}",
        stuck.status == "equilibrium" and ratio >= n / k,
    )
    problem = generate("many-potentials", size=4)
    game, states = playable(problem), itertools.product(*(space.listed(100) or [] for space in problem.spaces))
    count = len({tuple(np.sort(game.rates(state)).round(9)) for state in states})
    found.claim("Theorem 18: at least 2^(n² / 4) sorted allocations", f"{count} for n = 4", count >= 16)
    weighted = anarchy(generate("heavy-singleton")).poa.lower
    found.claim(
        "Theorem 24: on single links PoA ≤ 2 - 1 / n for any rate functions",
        f"{weighted:.3g} for n = 2 with weights 1 and 9",
        weighted <= 1.5,
    )
    heavy = [anarchy(generate("heavy-snake", size=size)).pos.lower for size in (2, 3, 4)]
    found.claim(
        "Theorem 25: with weights, PoS grows like n",
        f"{listed(heavy)} for n = 2, 3, 4",
        np.allclose(heavy, [2, 3, 4], rtol=0.02),
    )
    return found
