"""The latency game on four road networks, beside tap-b and AequilibraE.

    OPENBLAS_NUM_THREADS=1 python -m benchmarks.latency FOLDER TAP_B [--aequilibrae PYTHON]

FOLDER holds the TNTP files `<name>_net.tntp`, `_trips.tntp` and `_flow.tntp`. TAP_B is the program of
github.com/spartalab/tap-b, from `make serial`. PYTHON has AequilibraE 2.

Times are CPU seconds on one thread. optnet's run from the problem as read to the engine's answer. tap-b's are the less
of its whole process and its own clock, which leaves out reading and measuring the gap, and so favours it.
"""

import argparse
import math
import re
import resource
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import optnet
from benchmarks.common import timed, verdict
from optnet.games.latency.assignment import Assignment
from optnet.games.latency.engine import assign
from optnet.games.latency.rules import Traffic, traffic_of
from optnet.problem.arrays import Floats
from optnet.problem.paths import distances_to
from optnet.problem.problem import Problem

GAP = 1e-10
POTENTIALS = {
    "SiouxFalls": 4231335.2871074,
    "Anaheim": 1286032.171096,  # tap-b's; the others are published with the data
    "Winnipeg": 827911.49462996,
    "ChicagoSketch": 17313018.738748,
}
FACTORS = {"ChicagoSketch": {"toll_factor": 0.02, "distance_factor": 0.04}}
RACED = ("Winnipeg", "ChicagoSketch")
PEER_ITERATIONS = 500


def by_optnet(problem: Problem, gap: float) -> tuple[Assignment, float]:
    started = time.process_time()
    traffic = traffic_of(problem)
    found = assign(traffic, traffic.latencies, traffic.tolls, gap=gap, deadline=math.inf)
    return found, time.process_time() - started


def by_tap_b(program: Path, folder: Path, name: str) -> tuple[float, float]:
    """Its potential and its seconds."""
    factors = "".join(f"<{key.replace('_', ' ').upper()}> {value}\n" for key, value in FACTORS.get(name, {}).items())
    settings = {"FILE PATH": "./", "NETWORK FILE": "net", "TRIPS FILE": "trips", "CONVERGENCE GAP": GAP}
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "net").write_text(factors + (folder / f"{name}_net.tntp").read_text())
        Path(scratch, "trips").write_text((folder / f"{name}_trips.tntp").read_text())
        lines = [f"<{key}> {value}\n" for key, value in (settings | {"NUMBER OF THREADS": 1}).items()]
        Path(scratch, "settings").write_text("".join(lines))
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        log = subprocess.run([program, "settings"], cwd=scratch, capture_output=True, text=True, check=True).stdout
        whole = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    gap, potential, iterating = map(float, re.findall(r"gap (\S+), obj (\S+), time ([\d.]+)", log)[-1])
    assert gap <= GAP
    return potential, min(whole, iterating + float(re.findall(r"Initialization done in (\S+) s", log)[0]))


def by_aequilibrae(python: Path, traffic: Traffic) -> tuple[Floats, float, int]:
    """Its loads, seconds and iterations, by biconjugate Frank-Wolfe."""
    network, flows, latencies = traffic.problem.network, traffic.problem.flows, traffic.latencies
    centroids = np.unique([*flows.source, *flows.target, *network.zones])
    trips = np.zeros((len(centroids), len(centroids)))
    np.add.at(trips, (np.searchsorted(centroids, flows.source), np.searchsorted(centroids, flows.target)), flows.demand)
    with tempfile.TemporaryDirectory() as scratch:
        given, answer = Path(scratch, "given.npz"), Path(scratch, "answer.npz")
        ends = {"a_node": network.tail + 1, "b_node": network.head + 1, "centroids": centroids + 1}
        shape = {"b": latencies.rise / latencies.constant, "power": latencies.power, "capacity": latencies.capacity}
        np.savez(given, **ends, **shape, time=latencies.constant, trips=trips, has_zones=bool(network.zones))
        script = Path(__file__).with_name("latency_aequilibrae.py")
        command = [python, script, given, answer, str(GAP), str(PEER_ITERATIONS)]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        assert not done.returncode, done.stderr[-2000:]
        found = np.load(answer)
        return found["loads"], float(found["seconds"]), int(found["iterations"])


def gap_of(traffic: Traffic, loads: Floats) -> float:
    """By SciPy's shortest paths, and not the engine's."""
    network, flows, costs = traffic.problem.network, traffic.problem.flows, traffic.latencies.at(loads)
    targets, row = np.unique(flows.target, return_inverse=True)
    least = distances_to(network, targets, costs[network.resource])[row, flows.source]
    return 1 - math.fsum(least * flows.demand) / math.fsum(loads * costs)


def report_accuracy(traffic: Traffic, folder: Path, name: str) -> None:
    published = np.loadtxt(folder / f"{name}_flow.tntp", skiprows=1)[:, 2]
    for gap in GAP, 1e-14:
        found, _ = by_optnet(traffic.problem, gap)
        error = abs(math.fsum(traffic.latencies.integrals(found.loads)) / POTENTIALS[name] - 1)
        apart = np.abs(found.loads - published)[traffic.latencies.rises_strictly].max()
        print(
            f"  gap {gap_of(traffic, found.loads):.0e} in {found.iterations} iterations: potential off by {error:.0e}, "
            f"target 1e-10: {verdict(error <= 1e-10)}; where latencies rise strictly, loads off by at most "
            f"{apart:.0e}, of up to {published.max():,.0f}"
        )


def report_speed(problem: Problem, program: Path, folder: Path, name: str, repeats: int) -> None:
    runs = [(by_optnet(problem, GAP)[1], *by_tap_b(program, folder, name)) for _ in range(repeats)]
    ours, potential, theirs = map(statistics.median, zip(*runs, strict=True))
    assert abs(potential / POTENTIALS[name] - 1) <= 1e-9, "tap-b solved another problem"
    target = f", target 1: {verdict(ours <= theirs)}" * (name in RACED)
    print(
        f"  to a gap of {GAP:g}: optnet {ours:.3f} s, tap-b {theirs:.3f} s: {theirs / ours:.1f} times as fast{target}"
    )


def report_aequilibrae(traffic: Traffic, python: Path, name: str) -> None:
    loads, seconds, iterations = by_aequilibrae(python, traffic)
    gap, error = gap_of(traffic, loads), math.fsum(traffic.latencies.integrals(loads)) / POTENTIALS[name] - 1
    print(
        f"  AequilibraE: gap {gap:.0e} after {iterations} iterations and {seconds:.1f} s, potential off by "
        f"{abs(error):.0e}; optnet takes {by_optnet(traffic.problem, gap)[1]:.3f} s to that gap"
    )


def report_anarchy(problem: Problem) -> None:
    result, seconds = timed(lambda: optnet.anarchy(problem, game="latency"))
    lower, upper = result.poa.lower, result.poa.upper
    print(
        f"  PoA in [{lower:.9f}, {upper:.9f}] after {seconds:.1f} s: {upper - lower:.0e} wide, "
        f"target 1e-4: {verdict(upper - lower <= 1e-4)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tap_b", type=Path)
    parser.add_argument("--aequilibrae", type=Path, metavar="PYTHON")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    for name in POTENTIALS:
        network, trips = (given.folder / f"{name}_{part}.tntp" for part in ("net", "trips"))
        problem = optnet.load(network, flows=trips, **FACTORS.get(name, {}))
        traffic = traffic_of(problem)
        print(f"{name}: {len(problem.link_ids):,} links, {problem.flow_count:,} flows", flush=True)
        report_accuracy(traffic, given.folder, name)
        report_speed(problem, given.tap_b.absolute(), given.folder, name, given.repeats)
        if given.aequilibrae:
            report_aequilibrae(traffic, given.aequilibrae.absolute(), name)
        report_anarchy(problem)


if __name__ == "__main__":
    main()
