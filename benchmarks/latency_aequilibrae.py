"""Run by `benchmarks/latency.py` in a Python that has AequilibraE 2: reads a network, and writes its loads."""

import sys
import time

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.routing import Network
from aequilibrae.traffic import TrafficAssignment, TrafficClass
from aequilibrae.traffic.vdf import bpr


def main(given: str, answer: str, gap: float, iterations: int) -> None:
    data = np.load(given)
    ids = np.arange(1, len(data["a_node"]) + 1)
    columns = {name: data[name] for name in ("a_node", "b_node", "time", "capacity", "b", "power")}
    links = pd.DataFrame({"link_id": ids, "direction": 1, "modes": "c", **columns})
    demand = AequilibraeMatrix(index=data["centroids"])
    demand["car"] = data["trips"]
    options = {"block_centroid_flows": bool(data["has_zones"])}
    assignment = TrafficAssignment(
        network=Network(links, centroids=data["centroids"]),
        classes=[TrafficClass(name="car", mode="c", cost="time", demand=demand, graph_options=options)],
        time_field="time",
        capacity_field="capacity",
        vdf=bpr,
        name_mapping={"alpha": "b", "beta": "power"},
        algorithm="bfw",
    )
    started = time.process_time()
    table = assignment.execute(max_iterations=iterations, rgap=gap, cores=1)
    seconds = time.process_time() - started
    loads = table["PCE_tot"].reindex(ids).fillna(0).to_numpy()
    np.savez(
        answer, loads=loads, seconds=seconds, iterations=len(pd.DataFrame(assignment.assignment.convergence_report))
    )


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]), int(sys.argv[4]))
