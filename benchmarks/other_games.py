"""The capacity and virtual path games beside a plain SciPy version: `python -m benchmarks.other_games`."""

from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaincc, gammaln

import optnet
from benchmarks.common import timed, verdict
from benchmarks.instances import shortest_paths
from optnet.problem.problem import Problem


def one_link(loads: np.ndarray, capacity: float) -> Problem:
    return optnet.from_dict(
        {"links": [{"id": "e", "capacity": capacity}], "flows": [{"route": ["e"], "erlangs": a} for a in loads]}
    )


def plain_gauss_seidel(loads: np.ndarray, capacity: float, patience: int = 100_000) -> np.ndarray:
    """Cost (3), with SciPy's bounded scalar minimiser, until no user saves 1e-8 in a round."""

    def cost(own: float, load: float, available: float) -> float:
        blocking = np.exp(own * np.log(load) - load - gammaln(own + 1)) / gammaincc(own + 1, load)
        return own / (available - own) + 1 / (1 - blocking)

    reserved = np.full(len(loads), 1e-3)
    for _ in range(patience):
        saved = 0.0
        for user, load in enumerate(loads):
            available = capacity - reserved.sum() + reserved[user]
            best = minimize_scalar(cost, bounds=(1e-9, available), args=(load, available), options={"xatol": 1e-7})
            saved, reserved[user] = max(saved, cost(reserved[user], load, available) - best.fun), best.x
        if saved < 1e-8:
            break
    return reserved


def main() -> None:
    capacity_game, paths = (
        partial(optnet.equilibrium, game="capacity"),
        partial(optnet.equilibrium, game="virtual-path"),
    )
    capacity_game(optnet.load("gasior-two-links"))
    paths(optnet.load("lazar-four-users"))
    rng = np.random.default_rng(0)
    matrix, loads = shortest_paths(100_000), rng.uniform(5, 30, 1000)
    germany = optnet.load("topohub:sndlib/germany50", capacity=400, demand_as="erlangs")
    cases = (
        (
            "iterated allocation, 100,000 flows",
            capacity_game,
            optnet.from_matrix(matrix, rng.uniform(1, 10, matrix.shape[0])),
            1,
        ),
        ("virtual paths, germany50, 662 users", paths, germany, 10),
        ("virtual paths, 1,000 users on one link", paths, one_link(loads, 1.25 * loads.sum()), 1),
    )
    for label, solve, problem, limit in cases:
        result, seconds = timed(partial(solve, problem), repeats=3)
        met = result.status == "equilibrium" and result.regret <= 1e-8 and seconds < limit
        print(
            f"{label}: {seconds:.3f} s with the check, regret {result.regret:.0e}, target {limit} s: {verdict(met)}",
            flush=True,
        )
    reserved, theirs = timed(partial(plain_gauss_seidel, loads, 1.25 * loads.sum()))
    assert np.allclose(reserved, result.rates, rtol=1e-2)
    print(f"SciPy: {theirs:.1f} s, {theirs / seconds:.0f} times, target 50: {verdict(theirs / seconds >= 50)}")


if __name__ == "__main__":
    main()
