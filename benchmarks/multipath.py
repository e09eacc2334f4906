"""Split flows on real WANs: `python -m benchmarks.multipath DATA [PART ...]`.

DATA is a folder that has, at any depth, UsCarrier.json and Kdl.json (node-link files of the Topology Zoo's networks)
and REPETITA's rf1239_real_hard.graph and .demands. The parts are peers, max_min, large, alphas and growth.
Times run from the file to a certified answer, and each run has a process of its own.

OR-Tools cannot share a process with highspy. To race PDLP, set PDLP_PYTHON to an interpreter that has it and SciPy.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import optnet
from benchmarks.common import peak_memory_mib, timed, verdict
from optnet.problem.routing import listed_routing

UTILISATION = "min-max-utilisation"
PATIENCE = float(os.environ.get("PATIENCE", 60))
_PDLP = """
import sys, time, numpy as np, scipy.sparse as sp
from ortools.pdlp import solve_log_pb2, solvers_pb2
from ortools.pdlp.python import pdlp
data, model = np.load(sys.argv[1] + "/vectors.npz"), pdlp.QuadraticProgram()
model.constraint_matrix = sp.csc_matrix(sp.load_npz(sys.argv[1] + "/matrix.npz"))
model.objective_vector, model.variable_upper_bounds = data["cost"], data["most"]
model.variable_lower_bounds = np.zeros(len(data["cost"]))
model.constraint_lower_bounds, model.constraint_upper_bounds = data["low"], data["high"]
options = solvers_pb2.PrimalDualHybridGradientParams(num_threads=2)
options.termination_criteria.time_sec_limit = float(sys.argv[2])
started = time.perf_counter()
found = pdlp.primal_dual_hybrid_gradient(model, options)
solved = found.solve_log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
print(abs(data["cost"] @ found.primal_solution) if solved else "nan", time.perf_counter() - started)
"""


def read(name: str, **shaping: Any) -> optnet.Problem:
    path = next(Path(sys.argv[1]).rglob(name + ("_real_hard.graph" if name.startswith("rf") else ".json")))
    traffic = {"flows": path.with_suffix(".demands")} if path.suffix == ".graph" else {"traffic": "gravity"}
    return optnet.load(path, **traffic, **shaping)


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def ours(name: str, shaping: dict[str, Any], rule: Any, options: dict[str, Any]) -> dict[str, Any]:
    for paths in None, 2:  # so that the kernels are loaded
        optnet.allocate(read("UsCarrier", top=1500, candidates=paths), rule, split=True, gap=1)
    problem, reading = timed(lambda: read(name, **shaping))
    result, solving = timed(lambda: optnet.allocate(problem, rule, split=True, **options))
    gap = result.gap if result.factor is None else result.factor - 1
    text = (
        f"{name}, {shaping.get('candidates') or 'all'} paths, {problem.flow_count} flows, {rule}: {result.status}, "
        f"{result.objective:.7g}, gap {gap:.1e}, {reading:.2f} + {solving:.2f} s, {peak_memory_mib():.0f} MiB"
    )
    return {"text": text, "status": result.status, "gap": gap, "seconds": reading + solving, "mib": peak_memory_mib()}


def plain_model(problem: optnet.Problem) -> tuple[Any, Any, Any]:
    """(loads, balance, sent) with: loads @ x on the links, and balance @ x == sent @ rates.

    x is a rate for each listed path or, with none, for each source and arc.
    """
    network, flows, listed = problem.network, problem.flows, listed_routing(problem)
    if len(listed.owner):
        paths = np.arange(len(listed.owner))
        return listed.matrix, sp.csr_array((np.ones(len(paths)), (listed.owner, paths))), sp.eye_array(len(flows.ids))
    nodes, arcs, ones = len(network.nodes), np.arange(len(network.tail)), np.ones(len(network.tail))
    incidence = sp.csr_array((ones, (network.head, arcs))) - sp.csr_array((ones, (network.tail, arcs)))
    rows = np.flatnonzero(~np.eye(nodes, dtype=bool))
    arrives = flows.source * nodes + flows.target, np.arange(len(flows.ids))
    sent = sp.csr_array((np.ones(len(flows.ids)), arrives), (nodes * nodes, len(flows.ids)))
    loads = sp.kron(np.ones((1, nodes)), sp.csr_array((ones, (network.resource, arcs))))
    return loads, sp.kron(sp.eye_array(nodes), incidence, format="csr")[rows], sent[rows]


def linear_program(problem: optnet.Problem, rule: str) -> tuple[Any, dict[str, Any]]:
    """Minimise cost @ x, with low <= matrix @ x <= high and 0 <= x <= most."""
    loads, balance, sent = plain_model(problem)
    links, columns = loads.shape
    if rule == UTILISATION:
        matrix = sp.block_array([[loads, -problem.capacity[:, None]], [balance, None]], format="csc")
        cost, most, room, right = np.ones(1), np.full(1, np.inf), np.zeros(links), sent @ problem.flows.demand
    else:
        matrix = sp.block_array([[loads, None], [balance, -sent]], format="csc")
        cost, most, room, right = -problem.weight, problem.peak_rate, problem.capacity, np.zeros(sent.shape[0])
    return matrix, {
        "cost": np.append(np.zeros(columns), cost),
        "most": np.append(np.full(columns, np.inf), most),
        "low": np.append(np.full(links, -np.inf), right),
        "high": np.append(room, right),
    }


def by_highs(matrix: Any, vectors: dict[str, Any], solver: str) -> float:
    import highspy

    highs, model = highspy.Highs(), highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = vectors["cost"], 0 * vectors["cost"], vectors["most"]
    model.row_lower_, model.row_upper_ = vectors["low"], vectors["high"]
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    for option, value in ("output_flag", False), ("solver", solver), ("time_limit", PATIENCE):
        highs.setOptionValue(option, value)
    highs.passModel(model)
    highs.run()
    return abs(highs.getObjectiveValue()) if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else np.nan


def by_clarabel(problem: optnet.Problem) -> float:
    import cvxpy as cp

    loads, balance, sent = plain_model(problem)
    x, rates = cp.Variable(loads.shape[1], nonneg=True), cp.Variable(problem.flow_count)
    limits = [loads @ x <= problem.capacity, balance @ x == sent @ rates, rates <= problem.peak_rate]
    model = cp.Problem(cp.Maximize(cp.sum(cp.log(rates))), limits)
    try:
        model.solve(solver="CLARABEL", time_limit=PATIENCE)
    except cp.SolverError:
        return np.nan
    return model.value if model.status == "optimal" else np.nan


def peer(paths: int | None, rule: str, solver: str) -> tuple[float, float]:
    """The objective, or NaN if there is none in time; and the seconds. Peers get optnet's reader and paths."""
    import cvxpy  # noqa: F401  (they should not pay for the import)

    read("UsCarrier", top=1500, candidates=paths)
    problem, reading = timed(lambda: read("UsCarrier", candidates=paths))
    if solver == "Clarabel":
        value, solving = timed(lambda: by_clarabel(problem))
        return value, reading + solving
    (matrix, vectors), building = timed(lambda: linear_program(problem, rule))
    if solver != "PDLP":
        value, solving = timed(lambda: by_highs(matrix, vectors, solver))
        return value, reading + building + solving
    with tempfile.TemporaryDirectory() as folder:
        sp.save_npz(f"{folder}/matrix.npz", matrix)
        np.savez(f"{folder}/vectors.npz", **vectors)
        command = [os.environ["PDLP_PYTHON"], "-c", _PDLP, folder, str(PATIENCE)]
        value, solving = map(float, subprocess.run(command, capture_output=True, check=True).stdout.split()[-2:])
    return value, reading + building + solving


def peers() -> None:
    linear = ["simplex", "ipm", *["PDLP"] * ("PDLP_PYTHON" in os.environ)]
    for paths in 4, None:
        for rule, solvers in (UTILISATION, linear), ("throughput", linear), ("proportional", ["Clarabel"]):
            own = apart(ours, "UsCarrier", {"candidates": paths}, rule, {})
            theirs = {solver: apart(peer, paths, rule, solver) for solver in solvers}
            ratio = min(max(took, PATIENCE * np.isnan(value)) for value, took in theirs.values()) / own["seconds"]
            met = own["status"] == "optimal" and own["seconds"] <= 10 and ratio >= 5
            others = ", ".join(f"{solver} {value:.7g} in {took:.1f} s" for solver, (value, took) in theirs.items())
            print(f"{own['text']}\n  {others}: {ratio:.1f} times; 10 s and 5 times: {verdict(met)}", flush=True)


def max_min() -> None:
    for paths in 4, None:
        own = apart(ours, "UsCarrier", {"candidates": paths}, "max-min", {})
        print(f"{own['text']}; exact in 60 s: {verdict(own['status'] == 'optimal' and own['seconds'] <= 60)}")


def large() -> None:
    for name in "rf1239", "Kdl":
        for paths, rule in (
            (4, UTILISATION),
            (4, "throughput"),
            (4, "proportional"),
            (None, UTILISATION),
            (4, "max-min"),
        ):
            gap = 1 if rule == "max-min" else 0.01
            own = apart(ours, name, {"candidates": paths}, rule, {"gap": gap, "time_limit": 300})
            met = own["gap"] <= gap and own["seconds"] <= 300 and own["mib"] <= 4096
            print(f"{own['text']}; 5 minutes and 4 GiB: {verdict(met)}", flush=True)


def alphas() -> None:
    for alpha in 2, 8, 16:
        own = apart(ours, "UsCarrier", {"candidates": 4}, alpha, {"time_limit": 120})
        print(f"{own['text']}; converges: {verdict(own['status'] == 'optimal')}", flush=True)


def growth() -> None:
    for flows in 35_000, 70_000, 140_000, 280_000:
        print(apart(ours, "Kdl", {"candidates": 4, "top": flows}, "proportional", {"gap": 0.01})["text"], flush=True)


if __name__ == "__main__":
    for part in sys.argv[2:] or ["peers", "max_min", "large", "alphas", "growth"]:
        globals()[part]()
