"""Every single failure of a network, for least utilisation over all paths, as a whole command:
`python -m benchmarks.what_if GRAPH DEMANDS [--peer] [OPTION ...]`, with REPETITA's rf1755 for the target.

`--peer` also solves each failure with HiGHS, on the plain model with one flow per source, and compares the values.
"""

import json
import subprocess
import sys
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import optnet
from benchmarks.common import timed, verdict
from optnet.problem.problem import Problem


def plain_utilisation(problem: Problem) -> float:
    network, flows = problem.network, problem.flows
    nodes, arcs, scale = len(network.nodes), np.arange(len(network.tail)), problem.capacity.max()
    sources, row = np.unique(flows.source, return_inverse=True)
    supply = np.zeros((len(sources), nodes))
    np.add.at(supply, (row, flows.source), flows.demand / scale)
    np.add.at(supply, (row, flows.target), -flows.demand / scale)

    def at(rows: np.ndarray, count: int) -> sp.coo_array:
        return sp.coo_array((np.ones(len(arcs)), (rows, arcs)), shape=(count, len(arcs)))

    balance = sp.kron(sp.eye_array(len(sources)), at(network.tail, nodes) - at(network.head, nodes))
    loads = sp.hstack(
        [at(network.resource, len(problem.capacity))] * len(sources) + [-problem.capacity[:, None] / scale]
    )
    cost = np.r_[np.zeros(balance.shape[1]), 1]
    equal = sp.hstack([balance, np.zeros((balance.shape[0], 1))])
    return float(linprog(cost, loads, np.zeros(loads.shape[0]), equal, supply.ravel()).fun)


def main(graph: str, demands: str, *options: str) -> None:
    command = [sys.executable, "-m", "optnet", "what-if", graph, "--flows", demands, "--failures", "1", "--json"]
    command += ["--fairness", "min-max-utilisation", "--split", *(one for one in options if one != "--peer")]
    ended, seconds = timed(partial(subprocess.run, command, stdout=subprocess.PIPE, check=True))
    rows = json.loads(ended.stdout)["rows"]
    optimal, derived = sum(row["status"] == "optimal" for row in rows), sum(row["derived"] for row in rows)
    print(
        f"{len(rows)} failures, {optimal} optimal, {derived} derived, {sum(row['lost'] > 0 for row in rows)} cut "
        f"traffic off, the worst {max(row['value'] for row in rows):.6g}: {seconds:.1f} s, "
        f"target 10 s: {verdict(seconds < 10 and optimal == len(rows))}",
        flush=True,
    )
    if "--peer" in options:
        problem = optnet.load(graph, flows=demands)
        edited = (problem.edit(without_links=row["links"], cut_off="drop") for row in rows)
        values, seconds = timed(lambda: list(map(plain_utilisation, edited)))
        error = max(abs(row["value"] / value - 1) for row, value in zip(rows, values, strict=True))
        print(f"HiGHS, each from scratch: {seconds:.0f} s; the values differ by at most {error:.1e}")


if __name__ == "__main__":
    main(*sys.argv[1:])
