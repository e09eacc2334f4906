"""The packaged models of the latency game have their closed forms."""

import numpy as np
import pytest

import optnet
from optnet.games.latency.rules import traffic_of


@pytest.mark.parametrize(
    ("name", "selfish", "best", "totals"),
    [("pigou", [0, 1], [0.5, 0.5], (1, 0.75)), ("braess", [1, 0, 0, 1, 1], [0.5, 0.5, 0.5, 0.5, 0], (2, 1.5))],
)
def test_all_traffic_is_on_least_paths(name, selfish, best, totals):
    traffic = traffic_of(optnet.load(name))
    paths, latencies = traffic.problem.spaces[0].listed(10), traffic.latencies
    for loads, seen, total in zip((selfish, best), (latencies, latencies.marginal()), totals, strict=True):
        loads = np.array(loads, float)
        cost = seen.at(loads)
        assert loads @ cost == traffic.demands[0] * min(cost[list(path)].sum() for path in paths)
        assert loads @ latencies.at(loads) == total
