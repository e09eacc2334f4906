"""`allocate` beside hand-written CVXPY models: `python -m benchmarks.allocation [PART ...]`.

The parts are speed, scale, split, robustness. Times run from the matrix to a certified answer.
"""

import multiprocessing
import sys
import warnings
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import optnet
from benchmarks.common import peak_memory_mib, timed, verdict
from benchmarks.instances import candidate_paths, random_routes, shortest_paths

PATIENCE = 90.0


def numbers_for(links: int, flows: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    return rng.uniform(1, 10, links), rng.uniform(0.5, 2, flows)


def ours(matrix: Any, capacity: Any, weight: Any, fairness: Any, owner: Any = None) -> np.ndarray:
    problem = optnet.from_matrix(matrix, capacity, weight=weight, flow_of=owner)
    result = optnet.allocate(problem, fairness, split=owner is not None, engine="native")
    assert result.status == "optimal"
    return result.rates


def by_hand(
    matrix: Any, capacity: Any, weight: Any, alpha: float, solver: str, owner: Any = None, scs_seconds: float = 0
) -> Any:
    """The model as people write it. None if the solver fails."""
    import cvxpy as cp

    on_path = cp.Variable(matrix.shape[1], nonneg=True)
    rate = on_path if owner is None else sp.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner))))) @ on_path
    utility = cp.log(rate) if alpha == 1 else cp.power(rate, 1 - alpha, approx=alpha == 2) / (1 - alpha)
    model = cp.Problem(cp.Maximize(weight @ utility), [matrix @ on_path <= capacity])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model.solve(solver=solver, **({"time_limit_secs": scs_seconds} if solver == "SCS" and scs_seconds else {}))
    except (cp.SolverError, ValueError):
        return None
    return rate.value


def race(label: str, target: float, matrix: Any, alpha: float, owner: Any = None) -> None:
    """A peer that has not finished in PATIENCE seconds is stopped, and counts with that time."""
    import cvxpy  # noqa: F401  (the peers should not pay for the import)

    capacity, weight = numbers_for(matrix.shape[0], matrix.shape[1] if owner is None else owner.max() + 1)
    rates, seconds = timed(partial(ours, matrix, capacity, weight, alpha, owner), repeats=3)
    line, fastest = f"{label}, alpha {alpha}: optnet {seconds:.2f} s", np.inf
    for solver in "CLARABEL", "SCS":
        with multiprocessing.Pool(1) as pool:
            peer = pool.apply_async(by_hand, [matrix, capacity, weight, alpha, solver, owner])
            _, took = timed(partial(peer.wait, min(PATIENCE, 1.05 * fastest)))
            theirs = peer.get() if peer.ready() else rates
            outcome = (
                "stopped"
                if theirs is rates
                else "failed"
                if theirs is None
                else f"error {abs(theirs / rates - 1).max():.0e}"
            )
        fastest = fastest if theirs is None else min(fastest, took)
        line += f", {solver} {took:.1f} s ({outcome})"
    print(f"{line}: {fastest / seconds:.0f} times, target {target}: {verdict(fastest / seconds >= target)}", flush=True)


def speed() -> None:
    for alpha in 1, 2:
        race("gabriel/500, 100,000 flows", 60, shortest_paths(100_000), alpha)
    for alpha in 1, 2:
        race("10,000 random links, 100,000 flows", 60, random_routes(10_000, 100_000), alpha)


def split() -> None:
    routing = candidate_paths(20_000, 4)
    for alpha in 1, 2:
        race("gabriel/500, 20,000 flows on 4 paths", 10, routing.matrix, alpha, routing.owner)


def scale() -> None:
    """Run it alone, so that the peak memory is its own."""
    for flows in 10_000, 100_000, 1_000_000:
        matrix = shortest_paths(flows)
        solve = partial(ours, matrix, *numbers_for(*matrix.shape))
        times = [
            timed(partial(solve, fairness), repeats=3 if flows < 10**6 else 1)[1] for fairness in (1, 2, "max-min")
        ]
        print("gabriel/500, {:,} flows: alpha 1 {:.2f} s, alpha 2 {:.2f} s, max-min {:.2f} s".format(flows, *times))
    print(f"  peak memory {peak_memory_mib():.0f} MiB, the caller's matrix included")
    print(f"  10 s and 1 GiB: {verdict(max(times) < 10 and peak_memory_mib() < 1024)}")
    print(f"  max-min in about 1 s: {verdict(times[2] < 1.5)}")
    matrix = random_routes(100_000, 200_000)
    times = [timed(partial(ours, matrix, *numbers_for(*matrix.shape), alpha))[1] for alpha in (1, 2)]
    print("100,000 random links, 200,000 flows: alpha 1 {:.1f} s, alpha 2 {:.1f} s".format(*times), end="")
    print(f", target 20 s: {verdict(max(times) < 20)}")


def robustness() -> None:
    from tests.reference.rates import exact_rates, hard_instance

    outcomes: dict[str, Counter[str]] = {name: Counter() for name in ("native", "cvxpy", "CLARABEL", "SCS")}
    cases = [(alpha, unit) for alpha in (0.1, 0.25, 0.5, 1, 2, 4, 8, 16) for unit in (1e-3, 1, 1e3, 1e6, 1e12)] * 2
    worst = 0.0
    for seed, (alpha, unit) in enumerate(cases):
        matrix, capacity, weight = hard_instance(seed, unit, links=20, flows=60)
        problem = optnet.from_matrix(matrix, capacity, weight=weight)
        results = {
            engine: optnet.allocate(problem, alpha, engine=engine, time_limit=5) for engine in ("native", "cvxpy")
        }
        truth = exact_rates(matrix, capacity, weight, alpha, results["native"].prices)
        answers = {engine: r.rates if r.status == "optimal" else None for engine, r in results.items()}
        answers |= {
            solver: by_hand(matrix, capacity, weight, alpha, solver, scs_seconds=1) for solver in ("CLARABEL", "SCS")
        }
        worst = max(worst, abs(results["native"].rates / truth - 1).max())
        for name, rates in answers.items():
            error = np.nan if rates is None else abs(rates / truth - 1).max()
            outcomes[name][
                "no answer" if rates is None else "1e-8" if error <= 1e-8 else "1e-3" if error <= 1e-3 else "wrong"
            ] += 1
    for name, counts in outcomes.items():
        print(f"{name}: {dict(counts)}")
    print(f"{len(cases)} cases, native's worst rate error {worst:.0e}, target 1e-8: {verdict(worst <= 1e-8)}")


if __name__ == "__main__":
    tiny = shortest_paths(50)
    for rule in 1, "max-min":
        ours(tiny, 1, 1, rule)
    for part in sys.argv[1:] or ["scale", "robustness", "speed", "split"]:
        globals()[part]()
