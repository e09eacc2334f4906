import networkx as nx
import numpy as np
import pytest

import optnet
from optnet.generators.waxman import directed_waxman, waxman


def test_the_directed_model_has_the_papers_counts():
    problem = directed_waxman()
    network, flows = problem.network, problem.flows
    assert (len(network.nodes), len(network.arcs), len(problem.capacity), problem.flow_count) == (120, 480, 480, 100)
    assert 1 <= problem.capacity.min() < 1.2 < 9.8 < problem.capacity.max() <= 10
    graph = nx.DiGraph(arc[:2] for arc in network.arcs)
    assert (graph.number_of_edges(), nx.number_of_selfloops(graph)) == (480, 0)
    assert all(s != t and nx.has_path(graph, s, t) for s, t in zip(flows.source, flows.target, strict=True))
    assert directed_waxman().hash == problem.hash != directed_waxman(seed=1).hash


def test_link_lengths_follow_the_exponent():
    """In a sparse network, the mean length is that of all pairs under the paper's odds."""
    network = directed_waxman(400, 4, 1).network
    position = np.array([(node.x, node.y) for node in network.nodes])
    distance = np.linalg.norm(position[:, None] - position, axis=2)
    odds = np.exp(-distance / (0.15 * distance.max())) * (distance > 0)
    assert distance[network.tail, network.head].mean() == pytest.approx(np.average(distance, weights=odds), rel=0.04)


def test_the_grown_model_is_as_released():
    assert waxman(30, 3, 10, seed=5).hash == "sha256:b2b2698636c54ab7748c7fabaeabe72b637168e3a22445082f3ac604d7adeaa1"


@pytest.mark.parametrize(("size", "links", "message"), [(4, 4, "below `size`"), (100_000, 4, "at most 2,000 nodes")])
def test_impossible_sizes_are_refused(size, links, message):
    with pytest.raises(optnet.InputError, match=message):
        directed_waxman(size, links)
