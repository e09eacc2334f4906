"""Traffic for a network that comes with none."""

import numpy as np

from optnet.errors import InputError, require_choice, require_count
from optnet.io.bulk import reachable
from optnet.io.reading import Traffic
from optnet.problem.network import Network

MODELS = {
    "gravity": "in proportion to the capacity that leaves the source, times that which enters the target",
    "uniform": "all equal",
    "random": "drawn uniformly at random",
}
_MAX_NODES = 3000


def synthetic_traffic(network: Network, model: str, seed: int, name: str) -> Traffic:
    """A demand for each ordered pair of nodes with a path. Together they equal the sum of all capacities."""
    require_choice("--traffic", model, MODELS)
    require_count("--seed", seed, 0)
    nodes, capacity = len(network.nodes), network.capacity[network.resource]
    if nodes > _MAX_NODES:
        raise InputError(
            f"{name}: --traffic makes a flow for every pair of nodes, and the limit is {_MAX_NODES} nodes, "
            f"but there are {nodes}; give --flows FILE"
        )
    source, target = np.nonzero(~np.eye(nodes, dtype=bool))
    demand: np.ndarray = np.ones(len(source))
    if model == "gravity":
        demand = np.bincount(network.tail, capacity, nodes)[source] * np.bincount(network.head, capacity, nodes)[target]
    elif model == "random":
        demand = 1 - np.random.default_rng(seed).random(len(source))
    kept = reachable(network, source, target) & (demand > 0)
    names = np.array([node.id for node in network.nodes], dtype=object)
    demand = demand[kept] * (network.capacity.sum() / (demand[kept].sum() or 1.0))
    return Traffic(
        name, [None] * len(demand), names[source[kept]].tolist(), names[target[kept]].tolist(), {"demand": demand}
    )
