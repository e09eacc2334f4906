"""Tells a sweep's instances apart by more than a problem's hash, which leaves out much that a heuristic can read."""

import hashlib
from dataclasses import replace

import numpy as np

from optnet.generators.families import Instance
from optnet.problem.problem import SHARING_KEYS, Problem
from optnet.studies.sweeps.snapshot import version_of


def identified(instance: Instance) -> Instance:
    """The hash knows a Python function only by a few of its values, so its code joins the key.

    The rest, such as coordinates, starting routes and unused demands, cannot change an optimum: it goes in `details`.
    """
    if not isinstance(problem := instance.source, Problem):
        return instance
    network, flows = problem.network, problem.flows
    stated = (part for key in SHARING_KEYS for part in getattr(flows, key).values())
    functions = [getattr(part, "function", None) or getattr(part, "test", None) for part in stated]
    key = f"{instance.key}+{version_of(functions)}" if any(map(callable, functions)) else instance.key
    details = network.nodes, network.links, sorted(flows.start.items()), problem.demand_as, problem.unit
    digest = hashlib.sha256(ascii(details).encode())
    for column in vars(flows).values():
        if isinstance(column, np.ndarray):
            digest.update(np.nan_to_num(column.astype("<f8"), nan=-1.0).tobytes())
    return replace(instance, key=key, details=f"/{digest.hexdigest()[:16]}")
