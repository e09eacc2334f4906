"""The rows of `what_if`, against other solvers, closed forms, and solving every scenario from scratch."""

from itertools import combinations, pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import optnet

UTILISATION = {"fairness": "min-max-utilisation", "split": True}
REPETITA = Path("/work/shared/data/repetita")
EDGES = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (3, 4), (1, 5), (5, 2), (4, 6)]
PAIRS = [(0, 2), (1, 3), (4, 1), (3, 0)]


def network(seed, skipped=(), **flow_keys):
    """Each link is two rows, and all the ways back come last. Link 3-4 is a bridge, and 4-6 leads to nothing."""
    rng = np.random.default_rng(seed)
    capacity, demand = rng.integers(2, 12, len(EDGES)).tolist(), rng.integers(1, 9, len(PAIRS)).tolist()
    kept = [(edge, own) for edge, own in zip(EDGES, capacity, strict=True) if edge not in skipped]
    links = [{"from": edge[way], "to": edge[1 - way], "capacity": own} for way in (0, 1) for edge, own in kept]
    flows = [{"from": s, "to": t, "demand": d, **flow_keys} for (s, t), d in zip(PAIRS, demand, strict=True)]
    return {"nodes": [{"id": node} for node in range(7)], "links": links, "flows": flows}


def by_paths(data):
    """The least utilisation and the lost demand, from a program over all simple paths."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(7))
    graph.add_edges_from(arcs := [(link["from"], link["to"]) for link in data["links"]])
    flows = [flow for flow in data["flows"] if nx.has_path(graph, flow["from"], flow["to"])]
    paths = [(k, set(pairwise(p))) for k, f in enumerate(flows) for p in nx.all_simple_paths(graph, f["from"], f["to"])]
    loads = [
        [arc in path for _, path in paths] + [-link["capacity"]] for arc, link in zip(arcs, data["links"], strict=True)
    ]
    sums = [[owner == k for owner, _ in paths] + [0] for k in range(len(flows))]
    best = linprog([0] * len(paths) + [1], loads, [0] * len(arcs), sums, [flow["demand"] for flow in flows])
    return best.fun, sum(flow["demand"] for flow in data["flows"] if flow not in flows)


def named(study):
    return {row["scenario"]: row for row in study.rows}


def test_double_failures_agree_with_a_program_over_all_paths():
    study = optnet.what_if(optnet.from_dict(network(0)), failures=2, workers=1, **UTILISATION)
    rows = {frozenset(row["links"]): row for row in study.rows}
    sets = [down for size in (1, 2) for down in combinations(EDGES, size)]
    assert (len(rows), study.status) == (len(sets), "optimal")
    for down in sets:
        row = rows[frozenset(f"{edge[way]}-{edge[1 - way]}" for edge in down for way in (0, 1))]
        assert (row["value"], row["lost"]) == pytest.approx(by_paths(network(0, down)), rel=2e-6)
        assert row["bound"] == pytest.approx(row["value"], rel=2e-6)
    assert study.base["value"] == pytest.approx(by_paths(network(0))[0], rel=2e-6)
    order = [(row["lost"], row["lost_flows"], round(row["value"], 4)) for row in study.rows]
    assert order == sorted(order, reverse=True) and order[0][0] > 0


def edited(problem, kind, row, study):
    if kind == "failures":
        return problem.edit(without_links=row["links"], cut_off="drop")
    if kind == "upgrades":
        return problem.edit(capacity={name: 3 * problem.capacity[problem.link_index[name]] for name in row["links"]})
    return problem.edit(scale_demands=study.scenarios[row["scenario"]].factor)


KINDS = {"failures": 1, "upgrades": 3, "scales": [0.25, 4]}
RULES = ["proportional", "max-min", "throughput", "nash", "min-max-utilisation", "max-concurrent"]


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_derived_and_warm_rows_equal_those_solved_from_scratch(rule, split):
    problem = optnet.from_dict(network(RULES.index(rule)))
    for kind, given in KINDS.items():
        study = optnet.what_if(problem, fairness=rule, split=split, workers=1, **{kind: given})
        for row in study.rows:
            cold = optnet.allocate(edited(problem, kind, row, study), rule, split=split)
            assert (row["status"], row["value"]) == ("optimal", pytest.approx(cold.objective, rel=1e-5, abs=1e-5)), row
        is_linear = rule in ("min-max-utilisation", "max-concurrent")
        assert any(row["derived"] for row in study.rows) == (kind != "scales" or is_linear), kind


@pytest.mark.parametrize("sharing", ["fair", "demand"])
@pytest.mark.parametrize("routing", ["shortest", "ecmp"])
def test_evaluations_equal_those_from_scratch(routing, sharing):
    problem = optnet.from_dict(network(1))
    for kind, given in KINDS.items():
        study = optnet.what_if(problem, "evaluate", routing=routing, sharing=sharing, workers=1, **{kind: given})
        for row in study.rows:
            cold = optnet.evaluate(edited(problem, kind, row, study), routing, sharing=sharing)
            assert (row["value"], row["total"]) == pytest.approx((cold.max_utilisation, cold.total))
            assert row["derived"] == (sharing == "demand" and kind != "failures")


@pytest.mark.parametrize("duplex", ["full", "shared"])
@pytest.mark.parametrize("limit", [{}, {"candidates": 2}, {"stretch": 0}])
@pytest.mark.parametrize("rule", ["min-max-utilisation", "throughput"])
def test_a_detour_spares_solving_only_where_a_flow_may_take_it(rule, limit, duplex):
    sizes = {"sa": 4, "ab": 9, "ac": 9, "cb": 3, "ad": 9, "db": 2, "bt": 9}
    links = [{"id": name, "from": name[0], "to": name[1], "capacity": size} for name, size in sizes.items()]
    flows = [{"from": "s", "to": "t", "demand": 4}, {"from": "b", "to": "a", "demand": 2}]
    problem = optnet.from_dict({"links": links, "flows": flows}, duplex=duplex, **limit)
    study = optnet.what_if(problem, failures=2, fairness=rule, split=True, engine="native", workers=1)
    for row in [row for row in study.rows if row["derived"]]:
        cold = optnet.allocate(problem.edit(without_links=row["links"]), rule, split=True)
        assert row["value"] == pytest.approx(cold.objective, rel=1e-5), row
    assert named(study)["without ab"]["derived"] == (not limit and duplex == "full")


def test_scenarios_start_from_the_base(monkeypatch):
    starts = []

    def allocate(problem, start=None, **options):
        starts.append(start and start.problem)
        return optnet.allocate(problem, start=start, **options)

    monkeypatch.setattr("optnet.scenarios.study.function_of", lambda _: allocate)
    optnet.what_if(problem := optnet.from_dict(network(0)), scales=[2, 3], split=True, workers=1)
    assert starts == [None, problem, problem]


def test_rows_at_a_gap_enclose_the_optimum():
    problem = optnet.from_dict(network(0))
    study = optnet.what_if(problem, failures=1, gap=0.3, engine="native", workers=1, **UTILISATION)
    for a, b in EDGES:
        row, best = named(study)[f"without {a}-{b}/{b}-{a}"], by_paths(network(0, [(a, b)]))[0]
        assert 0.7 * row["value"] <= row["bound"] <= best * (1 + 1e-9) <= row["value"] * (1 + 2e-9)
        assert row["status"] == ("optimal" if row["bound"] >= row["value"] * (1 - 1e-6) else "bounded")


def test_an_idle_link_is_not_skipped_if_a_flow_of_rate_0_crosses_it():
    links = [{"id": name, "from": name[0], "to": name[1], "capacity": 1} for name in ("ab", "bc", "ad", "de", "ec")]
    flows = [{"from": "a", "to": "c"}, {"from": "b", "to": "c", "min_rate": 1}]
    study = optnet.what_if(optnet.from_dict({"links": links, "flows": flows}), failures=1, fairness="throughput")
    assert (study.base["value"], named(study)["without ab"]["value"]) == pytest.approx((1, 2))


def test_a_peak_that_stands_for_a_demand_is_not_scaled():
    data = {
        "links": [{"id": "e", "capacity": 10}],
        "flows": [{"route": ["e"], key: 2} for key in ("demand", "peak_rate")],
    }
    (row,) = optnet.what_if(optnet.from_dict(data), scales=[3], fairness="min-max-utilisation").rows
    assert (row["value"], row["derived"]) == (pytest.approx(0.8), False)


@pytest.mark.parametrize(
    ("ask", "options", "value"),
    [
        ("anarchy", {"threads": 1}, lambda result: result.poa.lower),
        ("equilibrium", {}, lambda result: result.total),
        ("equilibrium", {"game": "capacity"}, lambda result: result.total),
    ],
)
def test_games_are_always_solved(ask, options, value):
    problem = optnet.load("two-links")
    for kind in "failures", "upgrades":
        study = optnet.what_if(problem, ask, workers=1, **options, **{kind: KINDS[kind]})
        for row in study.rows:
            cold = getattr(optnet, ask)(edited(problem, kind, row, study), **options)
            assert (row["value"], row["derived"]) == (pytest.approx(value(cold)), False)
        values = [row["value"] for row in study.rows]
        assert values == sorted(values, reverse=ask == "anarchy")


def test_a_game_of_costs_has_the_dearest_first():
    study = optnet.what_if("lazar-equal-users", "equilibrium", game="virtual-path", scales=[0.5, 2, 1], workers=1)
    assert [row["scenario"] for row in study.rows] == ["demands x2", "demands x1", "demands x0.5"]
    assert study.base["value"] == optnet.equilibrium("lazar-equal-users", game="virtual-path").cost


def test_parallel_links_fail_one_pair_at_a_time():
    ways = {"thin": "ab1", "wide": "ab9", "wide-back": "ba9", "odd": "ab4", "thin-back": "ba1"}
    links = [{"id": name, "from": s, "to": t, "capacity": int(c)} for name, (s, t, c) in ways.items()]
    links += [{"id": "both", "from": "b", "to": "a", "capacity": 2, "duplex": "full"}]
    problem = optnet.from_dict({"links": links, "flows": [{"from": "a", "to": "b"}, {"from": "b", "to": "a"}]})
    study = optnet.what_if(problem, failures=1, fairness="throughput", split=True, workers=1)
    totals = {("wide", "wide-back"): 10, ("odd",): 24, ("both",): 24, ("thin", "thin-back"): 26}
    assert {tuple(row["links"]): row["value"] for row in study.rows} == pytest.approx(totals)


def test_losing_every_flow_or_the_minimum_rates_is_an_answer():
    links = [{"id": name, "capacity": size} for name, size in (("big", 9), ("small", 1))]
    flows = [{"id": "f", "one_of": ["big", "small"], "min_rate": 2, "demand": 5}]
    study = optnet.what_if(optnet.from_dict({"links": links, "flows": flows}), failures=9, split=True, workers=1)
    found = [(row["links"], row["status"], row["lost"]) for row in study.rows]
    assert found == [(["big", "small"], "no-traffic", 5), (["big"], "infeasible", 0), (["small"], "optimal", 0)]
    assert study.status == "evaluated"
    with pytest.raises(optnet.NotApplicableError, match="leaves no flow"):
        study.result_of(study.rows[0])


def test_options_that_name_a_lost_flow_still_apply():
    study = optnet.what_if(optnet.from_dict(network(0)), failures=1, fairness="nash", tariff={"4->1": 1}, workers=1)
    assert (study.status, study.rows[0]["lost_flows"]) == ("optimal", 1)


@pytest.mark.parametrize("limit", [{"candidates": 1}, {"stretch": 0}])
def test_rerouting_gives_the_rows_of_a_file_without_the_link(write, limit):
    problem = optnet.load(write(network(2)), **limit)
    kept, anew = (optnet.what_if(problem, failures=1, reroute=own, workers=1, **UTILISATION) for own in (False, True))
    assert named(kept)["without 0-2/2-0"]["lost"] == network(2)["flows"][0]["demand"]
    assert any("--reroute" in note.text for note in kept.notes)
    for a, b in set(EDGES) - {(3, 4)}:
        row = named(anew)[f"without {a}-{b}/{b}-{a}"]
        cold = optnet.allocate(optnet.from_dict(network(2, [(a, b)]), **limit), **UTILISATION)
        assert (row["value"], row["lost"]) == (pytest.approx(cold.objective, rel=1e-5), 0)
    assert optnet.verify(anew.problem_of(row), anew.result_of(row)).holds


def test_given_splits_move_to_the_paths_that_are_left():
    links = [{"id": name, "from": "a", "to": "b", "capacity": 10} for name in "wxyz"]
    flows = [{"id": "f", "from": "a", "to": "b", "demand": 8}, {"id": "g", "from": "a", "to": "b", "demand": 1}]
    splits = {
        "f": [{"route": [name], "share": share} for name, share in zip("wxyz", (4, 3, 1, 0), strict=True)],
        "g": ["z"],
    }
    problem, asked = optnet.from_dict({"links": links, "flows": flows}), {"routing": splits, "sharing": "demand"}
    rows = optnet.what_if(problem, "evaluate", failures=3, **asked).rows
    found = {"".join(row["links"]): (round(row["value"], 9), row["lost"]) for row in rows}
    assert [found[down] for down in ("w", "wx", "z", "wxy")] == [(0.6, 0), (0.8, 0), (0.4, 1), (0.1, 8)]
    row = named(optnet.what_if(problem, "evaluate", failures=1, reroute=True, **asked))["without z"]
    assert (row["value"], row["lost"]) == (0.5, 0)


def test_every_row_has_a_result_that_verifies(cli, write):
    path = write(network(3))
    for kind, given in KINDS.items():
        study = optnet.what_if(path, workers=1, **UTILISATION, **{kind: given})
        for row in study.base, study.rows[0], study.rows[-1]:
            result = study.result_of(row["scenario"])
            assert result.objective == pytest.approx(row["value"], rel=1e-5)
            assert optnet.verify(study.problem_of(row), result).proven
    with pytest.raises(optnet.InputError, match="did you mean 'demands x4'"):
        study.problem_of("demand x4")


def test_rf1755_has_twelve_bridges():
    if not (graph := REPETITA / "rf1755_real_hard.graph").exists():
        pytest.skip("needs the REPETITA data")
    problem = optnet.load(graph, flows=graph.with_suffix(".demands"))
    study = optnet.what_if(problem, "evaluate", failures=1, sharing="demand", workers=1)
    ends = {link.id: frozenset((link.source, link.target)) for link in problem.network.links}
    bridges = set(map(frozenset, nx.bridges(nx.Graph(list(map(tuple, ends.values()))))))
    assert ({ends[row["links"][0]] for row in study.rows if row["lost"]}, len(bridges)) == (bridges, 12)
    assert (len(study.rows), study.base["value"]) == (161, pytest.approx(1.447, abs=1e-3))
