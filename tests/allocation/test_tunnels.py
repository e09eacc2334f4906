"""The table of paths has few of them, and is as good an answer as the result's own."""

import networkx as nx
import numpy as np
import pytest

import optnet
from optnet.allocation import tunnels
from optnet.problem.routing import Routing
from optnet.results.paths import ids_in


def grid():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4))
    links = [{"from": a, "to": b, "capacity": 10} for a, b in graph.edges]
    flows = [{"from": a, "to": b, "demand": 1 + (a * b) % 3} for a in graph for b in graph if a != b]
    return optnet.from_dict({"duplex": "full", "links": links, "flows": flows})


@pytest.mark.parametrize("rule", ["max-min", "throughput", "proportional", "min-max-utilisation"])
def test_the_table_has_few_paths_and_verifies_in_place_of_the_splits(rule):
    problem = grid()
    result = optnet.allocate(problem, rule, split=True, engine="native")
    table, claim = result.to_frame("paths"), result.to_dict()
    assert len(table) <= problem.flow_count + len(problem.capacity) < sum(map(len, result.splits.values()))
    assert table["share"].min() > 1e-6
    splits, loads = {flow: [] for flow in problem.flow_ids}, dict.fromkeys(problem.link_ids, 0.0)
    for flow, route, rate in zip(table["flow"], map(ids_in, table["route"]), table["rate"], strict=True):
        splits[flow].append({"route": route, "rate": rate})
        loads |= {link: loads[link] + rate for link in route}
    assert all(loads[link] <= claim["loads"][link] * (1 + 2e-9) for link in loads)
    claim |= {"splits": splits, "loads": loads}
    if "utilisation" in claim:
        claim["utilisation"] = {link: load / 10 * result.objective for link, load in loads.items()}
    verdict = optnet.verify(problem, claim)
    assert any(line.startswith("optimal, by") for line in verdict.recomputed)
    assert all(reason.startswith("residual is given as") for reason in verdict.reasons)  # its last digits move


@pytest.mark.parametrize("at_once", [4, 2000])
def test_flows_that_all_split_over_two_links_take_one_each(monkeypatch, at_once):
    monkeypatch.setattr(tunnels, "_PATHS_AT_ONCE", at_once)
    routing = Routing.of(2, [[(0,), (1,)]] * 21)
    rates = tunnels.on_few_paths(routing, np.full(42, 0.5))
    assert sorted(rates) == pytest.approx([0] * 20 + [0.5] * 2 + [1] * 20)
    assert routing.matrix @ rates == pytest.approx([10.5, 10.5])


def test_a_small_share_stays_if_the_other_path_has_no_room_for_it():
    routing = Routing.of(2, [[(0,), (1,)]])
    assert tunnels.on_few_paths(routing, np.array([1, 1e-7])) == pytest.approx([1, 1e-7], rel=1e-6, abs=0)
    assert tunnels.on_few_paths(routing, np.array([1, 1e-20])).tolist() == [1, 0]
