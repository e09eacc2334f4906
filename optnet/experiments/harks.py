"""Harks et al.: each construction against its theorem. The bounds are restored from a text without formulas."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from optnet.api.games import anarchy, equilibrium
from optnet.experiments.claims import Findings, findings_of, finished, listed
from optnet.games.routing.optimum import optimum
from optnet.games.routing.playing import playable
from optnet.generators.families import generate
from optnet.io.assembly import from_dict
from optnet.problem.problem import Problem

_ROUNDING = 1e-6


def run(quick: bool, workers: int | None = None) -> Findings:
    return findings_of([_falling_rate, _stability, _snakes, _potentials, _single_links, _heavy_snake], quick)


def _anarchy(problem: Problem, **options: Any) -> Any:
    return finished(anarchy(problem, time_limit=None, **options))


def _falling_rate(found: Findings, quick: bool) -> None:
    cycle = finished(equilibrium(generate("no-equilibrium"), allow_non_monotone=True, time_limit=None)).cycle or []
    found.claim(
        "Theorem 4: a falling rate function can leave no equilibrium",
        f"for one such function, play cycles through {len(cycle)} of the 4 states",
        len(cycle) == 4,
    )


def _stability(found: Findings, quick: bool) -> None:
    sizes = np.array([2, 4] if quick else [2, 4, 6, 8, 10])
    long, parallel = (
        np.array([_anarchy(generate(name, size=int(n))).pos.lower for n in sizes])
        for name in ("long-flows", "parallel")
    )
    found.claim("Theorem 11: PoS can exceed n / 4", f"{listed(long)} for n = {listed(sizes)}", (long > sizes / 4).all())
    found.claim(
        "Theorem 12: PoS comes up to 2 - 1 / n (within 1 %)",
        f"{listed(parallel, 4)} for n = {listed(sizes)}",
        _comes_up_to(parallel, 2 - 1 / sizes, 0.01),
    )
    lines = {"Theorem 11's game": long, "n / 4": sizes / 4, "Theorem 12's game": parallel, "2 - 1 / n": 2 - 1 / sizes}
    found.plot("price-of-stability", "players", "PoS", sizes, lines)
    strong = _anarchy(generate("parallel", size=2), equilibria="strong").poa.lower
    found.claim(
        "Theorem 16: the strong PoA of two players comes up to 3 / 2 (within 1 %)",
        f"{strong:.4g}",
        _comes_up_to(strong, 1.5, 0.01),
    )


def _comes_up_to(values: Any, bounds: Any, within: float) -> bool:
    return bool(np.all((values <= bounds + _ROUNDING) & (values >= bounds * (1 - within))))


def _snakes(found: Findings, quick: bool) -> None:
    """Every ratio is at least 1, so n must exceed k for the claim to say anything."""
    sizes, ratios, stable = [(4, 2)] if quick else [(4, 2), (6, 2)], [], []
    for n, k in sizes:
        stuck = finished(equilibrium(snakes := generate("snakes", size=n, k=k), equilibria=k, time_limit=None))
        ratios.append(finished(optimum(snakes, sharing="fair", time_limit=None)).objective / stuck.total)
        stable.append(stuck.status == "equilibrium" and ratios[-1] >= n / k - _ROUNDING)
    found.claim(
        "Theorem 17: the k-strong PoA can reach n / k",
        f"at least {listed(ratios)} for (n, k) = {', '.join(map(str, sizes))}",
        all(stable),
    )


def _potentials(found: Findings, quick: bool) -> None:
    sizes, counts = np.array([4] if quick else [4, 6]), []
    for n in sizes.tolist():
        problem = generate("many-potentials", size=n)
        game, states = playable(problem), itertools.product(*(space.listed(100) or [] for space in problem.spaces))
        counts.append(len({tuple(np.sort(game.rates(state)).round(9)) for state in states}))
    found.claim(
        "Theorem 18: a game can have 2^(n² / 4) sorted allocations",
        f"{listed(counts, 6)} for n = {listed(sizes)}",
        (counts >= 2 ** (sizes**2 // 4)).all(),
    )


def _singleton_game(seed: int, *, weighted: bool, same_links: bool) -> Problem:
    """2 to 4 players, who each pick one of 4 links, or of two of them. One link is about n times as wide."""
    rng, names = np.random.default_rng(seed), list("abcd")
    players = 2 + seed % 3
    capacities = rng.uniform(0.8, 1, 4) * [players * 1.2, 1, 1, 1]
    flows = [
        {
            "one_of": names if same_links else ["a", str(rng.choice(names[1:]))],
            "weight": rng.uniform(1, 2) if weighted else 1,
        }
        for _ in range(players)
    ]
    links = [{"id": name, "capacity": capacity} for name, capacity in zip(names, capacities.tolist(), strict=True)]
    return from_dict({"links": links, "flows": flows})


def _single_links(found: Findings, quick: bool) -> None:
    for setting, make in (
        ("max-min, players with different links", partial(_singleton_game, weighted=False, same_links=False)),
        ("weights, the same links for all", partial(_singleton_game, weighted=True, same_links=True)),
    ):
        games = [make(seed) for seed in range(3 if quick else 100)]
        largest = max(_anarchy(game).poa.upper / (2 - 1 / game.flow_count) for game in games)
        found.claim(
            f"Theorem 24: on single links PoA ≤ 2 - 1 / n [{setting}]",
            f"at most {largest:.1%} of the bound in {len(games)} random games",
            largest <= 1 + _ROUNDING,
        )
    poa = _anarchy(generate("heavy-singleton")).poa.lower
    found.claim(
        "Theorem 24: on single links PoA ≤ 2 - 1 / n [weights, players with different links]",
        f"{poa:.3g} for n = 2: links of 10 and 9, weight 1 on the first only, weight 9 on either",
        poa <= 1.5 + _ROUNDING,
    )


def _heavy_snake(found: Findings, quick: bool) -> None:
    sizes = np.array([2, 3] if quick else [2, 3, 4])
    heavy = np.array([_anarchy(generate("heavy-snake", size=int(n))).pos.lower for n in sizes])
    found.claim(
        "Theorem 25: with weights, PoS comes up to n (within 2 %)",
        f"{listed(heavy)} for n = {listed(sizes)}",
        _comes_up_to(heavy, sizes, 0.02),
    )
