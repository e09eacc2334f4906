import networkx as nx
import pytest

import optnet
from optnet.generators.waxman import waxman
from tests.reference.games import problem_from, random_game, state_of


@pytest.mark.parametrize("seed", range(100, 150))
def test_equal_to_brute_force(seed):
    game = random_game(seed, most_states=500)
    problem = problem_from(game.data)
    result = optnet.anarchy(problem, engine="native")
    assert result.status == "optimal"
    for name, found in ("fair", result.optimum), ("best", result.best), ("worst", result.worst):
        assert [found.lower, found.upper] == pytest.approx([float(game.totals[name])] * 2, rel=1e-7)
    assert state_of(game, result.worst.routes) in game.equilibria
    assert optnet.verify(problem, result).holds


@pytest.mark.parametrize("seed", range(8))
def test_free_optimum_equals_brute_force(seed):
    game = random_game(seed, most_states=300)
    problem = problem_from(game.data)
    result = optnet.optimum(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(game.free_optimum)))
    assert optnet.verify(problem, result).holds


@pytest.mark.parametrize(
    ("model", "options", "totals"),
    [
        ("abilene", {}, (60, 60, 25)),
        ("abilene", {"top": 8}, (50, 50, 80 / 3)),
        ("yang-ring", {}, (6, 6, 2)),
        ("mixed", {}, (12, 10, 10)),
    ],
)
def test_known_answers(model, options, totals):
    result = optnet.anarchy(optnet.load(model, **options), time_limit=None)
    assert result.status == "optimal"
    assert (result.optimum.upper, result.best.upper, result.worst.lower) == pytest.approx(totals)
    assert result.poa.lower == pytest.approx(totals[0] / totals[2])


def test_integer_programs_in_child_processes_against_the_free_optimum():
    game = random_game(3, most_states=300)
    problem = problem_from(game.data)
    result = optnet.anarchy(problem, against="free", engine="mip", time_limit=None)
    assert result.poa.upper == pytest.approx(float(game.free_optimum / game.totals["worst"]))
    assert optnet.verify(problem, result).holds


def test_a_game_with_too_many_paths_to_list():
    problem = optnet.from_networkx(nx.grid_2d_graph(7, 7), [((0, 0), (6, 6))] * 2, capacity=1)
    result = optnet.optimum(problem, sharing="fair")
    assert (result.status, result.objective) == ("optimal", 2)


@pytest.mark.parametrize("time_limit", [0, 1])
def test_a_time_limit_gives_intervals_that_hold(time_limit):
    problem = waxman(60, 3, 300)
    seen = []
    result = optnet.anarchy(problem, time_limit=time_limit, progress=seen.append)
    assert result.status == "bounded"
    assert optnet.verify(problem, result).holds
    for seed in range(3):
        total = optnet.equilibrium(problem, start="random", seed=seed).total
        assert all(known.worst.lower <= total <= known.best.upper for known in [*seen, result])


def test_an_interrupt_returns_what_is_known():
    def interrupt(known):
        if known.worst.routes is not None:
            raise KeyboardInterrupt

    problem = optnet.load("topohub:sndlib/germany50", capacity=10, top=20, demand_as="none")
    result = optnet.anarchy(problem, progress=interrupt)
    assert (result.status, result.interrupted) == ("bounded", True)
    assert optnet.verify(problem, result).holds


def test_capacities_far_apart_in_one_game():
    links = [{"id": name, "capacity": c} for name, c in zip("abcd", (1, 2, 1e10, 2e10), strict=True)]
    flows = [{"strategies": [["a"], ["b"]]}] * 2 + [{"strategies": [["c"], ["d"]]}] * 2
    result = optnet.anarchy(problem_from({"links": links, "flows": flows}))
    assert (result.status, result.poa.lower) == ("optimal", pytest.approx(1.5))


def test_no_capacity_at_all_costs_nothing():
    result = optnet.anarchy(problem_from({"links": [{"id": "a", "capacity": 0}], "flows": [{"route": ["a"]}]}))
    assert (result.status, result.poa.lower, result.poa.upper) == ("optimal", 1, 1)


def test_minimum_rates_are_honoured_or_refused():
    def problem(least):
        links = [{"id": "a", "capacity": 4}, {"id": "b", "capacity": 3}]
        flows = [{"route": ["a", "b"], "min_rate": 1}, {"strategies": [["a"], ["b"]], "min_rate": least}]
        return problem_from({"links": links, "flows": [*flows, {"route": ["b"]}]})

    assert optnet.optimum(problem(0)).rates.tolist() == pytest.approx([1, 3, 2])
    assert optnet.optimum(problem(3.5)).status == "infeasible"
    with pytest.raises(optnet.NotApplicableError, match="min_rate"):
        optnet.anarchy(problem(0))


def test_an_empty_route_needs_a_peak():
    data = {"links": [{"id": "a", "capacity": 1}], "flows": [{"strategies": [["a"], []]}]}
    with pytest.raises(optnet.InputError, match="empty route"):
        optnet.anarchy(problem_from(data))
    data["flows"][0]["peak_rate"] = 5
    assert optnet.anarchy(problem_from(data)).worst.lower == pytest.approx(5)
