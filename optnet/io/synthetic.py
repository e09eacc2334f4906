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
    """A demand for each ordered pair with a path: of zones if there are several, else of nodes.

    Together they equal the sum of all capacities.
    """
    require_choice("--traffic", model, MODELS)
    require_count("--seed", seed, 0)
    nodes, capacity = len(network.nodes), network.capacity[network.resource]
    ends, noun = (np.sort(network.zones), "zones") if len(network.zones) > 1 else (np.arange(nodes), "nodes")
    if len(ends) > _MAX_NODES:
        raise InputError(
            f"{name}: --traffic makes a flow for every pair of {noun}, and the limit is {_MAX_NODES} {noun}, "
            f"but there are {len(ends)}; give --flows FILE"
        )
    source, target = (ends[own] for own in np.nonzero(~np.eye(len(ends), dtype=bool)))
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
