"""No option is ignored or accepted in silence, and a result says what it assumed."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

import optnet
from optnet import limits as deadlines
from optnet.allocation import engines
from optnet.games.routing.search.one_state import total_bound
from optnet.games.virtual_path import equilibrium as virtual_path
from optnet.generators.families import Instance
from optnet.problem.routing import shortest_routing
from optnet.studies.sweeps.heuristics import Heuristic
from optnet.studies.sweeps.jobs import Run

DIAMOND = {
    "duplex": "directed",
    "capacity": 50,
    "links": [{"id": tail + head, "from": tail, "to": head} for tail, head in ("sa", "at", "sb", "bt")],
}


def with_a_dead_link(flow):
    links = [("down", "s", "t", 0), ("a", "s", "m", 5), ("b", "m", "t", 3), ("gone", "t", "u", 0)]
    links = [dict(zip(("id", "from", "to", "capacity"), link, strict=True)) for link in links]
    return optnet.from_dict({"links": links, "flows": [{"id": "f", **flow}, {"id": "cut", "from": "s", "to": "u"}]})


@pytest.mark.parametrize(
    "flow",
    [{"from": "s", "to": "t"}, {"from": "s", "to": "t", "max_hops": 2}, {"strategies": [["down"], ["a", "b"]]}],
)
def test_a_shortest_path_goes_round_a_dead_link(flow):
    problem = with_a_dead_link(flow)
    result = optnet.allocate(problem)
    assert result.rates == pytest.approx([3, 0])
    assert dict(result.routes) == {"f": ["a", "b"], "cut": ["down", "gone"]}
    assert optnet.verify(problem, result).holds
    assert optnet.equilibrium(problem, start="shortest", max_rounds=0).routes["f"] == ["a", "b"]


def test_a_hop_limit_outranks_the_way_round_a_dead_link():
    assert optnet.allocate(with_a_dead_link({"from": "s", "to": "t", "max_hops": 1})).routes["f"] == ["down"]


@pytest.mark.parametrize("ask", [optnet.equilibrium, optnet.anarchy])
@pytest.mark.parametrize(("game", "keys"), [("virtual-path", {"erlangs": 30}), ("capacity", {})])
@pytest.mark.parametrize(
    ("flow", "has_a_choice"),
    [
        ({"from": "s", "to": "t"}, True),
        ({"strategies": [["sa", "at"], ["sb", "bt"]]}, True),
        ({"from": "s", "to": "a"}, False),
        ({"route": ["sb", "bt"]}, False),
    ],
)
def test_a_game_on_fixed_routes_says_so_where_there_was_a_choice(ask, game, keys, flow, has_a_choice):
    notes = ask(optnet.from_dict(DIAMOND | {"flows": [flow | keys] * 2}), game=game).to_dict()["notes"]
    assert any("routes were fixed" in note for note in notes) == has_a_choice


def test_design_says_what_it_does_not_cure(cli, tmp_path):
    ended = cli("design", "abilene", tmp_path / "designed.yaml", "--json", "--report", tmp_path / "page.html")
    starved = sum(rate == 0 for rate in ended.json()["rates"].values())
    for text in " ".join(ended.json()["notes"]), (tmp_path / "page.html").read_text():
        assert "price of anarchy may rise" in text and f"{starved} of 10 flows get nothing" in text


def test_design_refuses_a_missing_folder_before_it_solves(monkeypatch, tmp_path):
    monkeypatch.setattr("optnet.games.routing.design.optimum", None)
    with pytest.raises(optnet.InputError, match="there is no such folder"):
        optnet.design("two-links", tmp_path / "absent" / "designed.yaml")


CALLS = [
    ("allocate", "parking-lot", {}),
    ("optimum", "two-links", {}),
    ("design", "two-links", {}),
    *((ask, "two-links", {}) for ask in ("equilibrium", "anarchy")),
    *((ask, "gasior-two-links", {"game": "capacity"}) for ask in ("equilibrium", "anarchy", "simulate")),
    *((ask, "lazar-four-users", {"game": "virtual-path"}) for ask in ("equilibrium", "anarchy", "simulate")),
    ("equilibrium", "gasior-two-links", {"game": "capacity", "method": "one-step"}),
    ("simulate", "bargaining", {}),
    ("simulate", "two-links", {"game": "routing"}),
]


@pytest.mark.parametrize(("ask", "model", "options"), CALLS)
def test_every_function_takes_a_name_and_refuses_a_bad_limit_or_seed(ask, model, options):
    function = getattr(optnet, ask)
    assert function(model, **options).to_dict()["problem_hash"] == optnet.load(model).hash
    for bad in {"time_limit": -1}, {"time_limit": math.nan}, {"time_limit": "1"}, {"seed": -1}:
        with pytest.raises(optnet.InputError, match=r"time.limit|seed"):
            function(model, **options, **bad)
    with pytest.raises(optnet.InputError, match="must be a Problem, a path or a model's name"):
        function({"links": []}, **options)


@pytest.mark.parametrize("size", [-1, 0, "weak", 1.5])
def test_design_refuses_a_bad_coalition_size(size):
    with pytest.raises(optnet.InputError, match="equilibria"):
        optnet.design("two-links", equilibria=size)


def test_an_option_that_the_method_has_no_use_for_is_named():
    direct = optnet.equilibrium("lazar-four-users", game="virtual-path", tolerance=0.1)
    one_step = optnet.equilibrium("gasior-two-links", game="capacity", method="one-step", max_rounds=3)
    assert "--tolerance" in direct.to_dict()["notes"][-1] and "--max-rounds" in one_step.to_dict()["notes"][-1]


def test_extreme_alphas():
    with pytest.raises(optnet.NotApplicableError, match='use `fairness="max-min"`'):
        optnet.allocate("parking-lot", 1e308)
    nearly_linear = optnet.allocate("parking-lot", 1e-6)
    assert nearly_linear.status == "optimal" and optnet.verify("parking-lot", nearly_linear).proven
    assert nearly_linear.rates == pytest.approx(optnet.allocate("parking-lot", "throughput").rates, abs=1e-6)


def test_a_run_in_another_process_gives_the_same_answer(monkeypatch):
    def answers():
        split = optnet.allocate("bargaining", "throughput", split=True, engine="cvxpy", time_limit=200)
        return [*split.rates, *optnet.equilibrium("lazar-four-users", game="virtual-path").rates]

    here = answers()
    monkeypatch.setattr(engines, "_LARGE_MODEL", 0)
    monkeypatch.setattr(virtual_path, "_LARGE_GAME", 0)
    assert answers() == pytest.approx(here, rel=1e-12)


@pytest.mark.parametrize("seed", range(25))
def test_a_tiny_free_optimum_is_listed_and_equals_brute_force(seed, monkeypatch):
    rng = random.Random(seed)
    capacity = [rng.choice([2, 2, 3, 6]) for _ in range(3)]
    flows = [
        {
            "strategies": [list(s) for s in {tuple(sorted(rng.sample("012", rng.randint(1, 2)))) for _ in range(2)}],
            "weight": rng.choice([1, 3]),
            "min_rate": rng.choice([0, 0, 1, 2]),
            "peak_rate": rng.choice([2, 3, 9]),
        }
        for _ in range(4)
    ]
    problem = optnet.from_dict(
        {"links": [{"id": str(e), "capacity": c} for e, c in enumerate(capacity)], "flows": flows}
    )
    totals, limits = [], [(flow["min_rate"], flow["peak_rate"]) for flow in flows]
    for state in itertools.product(*map(problem.flows.strategies, range(4))):
        solved = linprog(-np.ones(4), [[e in route for route in state] for e in range(3)], capacity, bounds=limits)
        totals.append(-solved.fun if solved.success else -math.inf)
        assert total_bound(problem, list(state)) == pytest.approx(totals[-1])
    monkeypatch.setattr("optnet.games.routing.search.anytime.is_tractable", lambda *_: False)
    result = optnet.optimum(problem)
    if max(totals) == -math.inf:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(max(totals)))
    assert optnet.verify(problem, result).holds


def test_stress_and_export_take_a_name(tmp_path):
    assert optnet.stress("two-links", heuristic="shortest-path", evaluations=2).evaluations == 2
    optnet.export("two-links", tmp_path / "named.lp")
    optnet.export(optnet.load("two-links"), tmp_path / "loaded.lp")
    assert (tmp_path / "named.lp").read_text() == (tmp_path / "loaded.lp").read_text()


def test_shortest_paths_to_many_targets_are_right_and_are_given_up_when_late():
    links = [{"id": str(k), "from": k, "to": k + 1, "capacity": 1} for k in range(600)]
    problem = optnet.from_dict({"links": links, "flows": [{"from": k // 2, "to": k} for k in range(600, 0, -1)]})
    routing = shortest_routing(problem)
    assert [routing.path(600 - k) for k in range(1, 601)] == [tuple(range(k // 2, k)) for k in range(1, 601)]
    with deadlines.command(), pytest.raises(optnet.OutOfTime, match="while the shortest paths"):
        deadlines.end_command_at(-1e9)
        shortest_routing(problem)


def test_a_suite_refuses_the_options_of_a_family(cli, tmp_path):
    ended = cli("generate", "suite:small", tmp_path, "--size", 3)
    assert (ended.code, ended.err) == (2, "error: --size does not apply to a suite, which takes --players\n")


def test_no_baseline_and_no_stored_row_crosses_a_dead_link():
    problem = with_a_dead_link({"from": "s", "to": "t"})
    rows = optnet.compare(problem, ["ecmp", "shortest-path", "one-step"], reference="none", workers=1).rows
    assert [row["total"] for row in rows] == pytest.approx([3, 3, 3])
    assert Run(Instance.of(problem), Heuristic.of("shortest-path"), 0, 60.0).former_key is None


def test_a_result_over_a_dead_link_is_told_how_to_go_on():
    problem = with_a_dead_link({"from": "s", "to": "t"})
    old = optnet.allocate(problem).to_dict() | {"routes": {"f": ["down"], "cut": ["down", "gone"]}}
    assert "run the command again" in optnet.verify(problem, old).reasons[0]


def test_the_iterated_allocation_is_finished_without_its_trace_when_time_is_up():
    hurried, whole = (optnet.equilibrium("gasior-ten-links", game="capacity", time_limit=limit) for limit in (0, 60))
    assert (hurried.status, hurried.trace) == ("equilibrium", []) and hurried.rates == pytest.approx(whole.rates)
