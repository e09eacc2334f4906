import itertools
import math
import random
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

import optnet
from optnet import formulations
from optnet.games.routing.check.filling import FillingState
from optnet.games.routing.general import GeneralGame
from optnet.games.routing.models import choices
from optnet.solvers.mip import solve
from tests.reference.brute_force import BruteForce
from tests.reference.comparisons import compare_with_brute_force
from tests.reference.games import random_game, rich_game, routes_of, state_of


@pytest.mark.parametrize("seed", range(30))
def test_equal_to_brute_force(seed):
    compare_with_brute_force(seed)


@pytest.mark.parametrize("seed", range(0, 45, 3))
def test_rate_functions_in_the_game_and_in_the_verifier(seed):
    brute = rich_game(seed)
    problem = optnet.from_dict(brute.data)
    game = GeneralGame(problem)
    for state in random.Random(seed).choices(list(brute.payoffs), k=8):
        routes, expected = routes_of(problem, state), pytest.approx(list(map(float, brute.payoffs[state])), rel=1e-9)
        checked = FillingState(problem, routes)
        assert game.rates(routes) == expected
        assert checked.rates == expected
        assert checked.best_gain()[0] == pytest.approx(float(brute.regret(state)))
        assert any(game.respond(routes, j) is not None for j in range(len(routes))) == bool(brute.regret(state))


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7, 8, 10, 11, 13, 14])
def test_the_coalition_program_and_the_branch_and_bound_equal_brute_force(seed):
    game = rich_game(seed)
    problem = optnet.from_dict(game.data)
    for state, size, engine in itertools.product(game.equilibria[:3], (2, 4), ("mip", "native")):
        found = optnet.deviating_coalition(
            problem, dict(zip(problem.flow_ids, state, strict=True)), size, engine=engine
        )
        assert (found is None) == game.withstands(state, size)
        if found is not None:
            after = game.payoffs[state_of(game, found.routes)]
            assert all(after[k] > game.payoffs[state][k] for k in map(list(problem.flow_ids).index, found.members))


@pytest.mark.parametrize(
    "seed", [seed for seed in range(40) if seed % 3 and "matroid" in str(rich_game(seed).data)][:8]
)
def test_matroids_enter_programs_through_cuts(monkeypatch, seed):
    monkeypatch.setattr(choices, "_BASES_WORTH_LISTING", 0)
    game = rich_game(seed)
    truth = {"mcap": game.free_optimum, "uniform_mcap": game.uniform_optimum, "worst_equilibrium": game.totals["worst"]}
    for builder, total in truth.items():
        model = getattr(formulations, builder)(optnet.from_dict(game.data))
        assert solve(model).finished
        assert formulations.decode(model).rates.sum() == pytest.approx(float(total), rel=1e-6, abs=1e-9)


def test_coalition_dynamics_raise_the_potential_and_verify_finds_the_coalition():
    problem = optnet.load("yang-ring")
    worst = optnet.anarchy(problem).worst.routes
    stuck = optnet.equilibrium(problem, start=worst)
    assert "gains by moving together" in optnet.verify(problem, stuck, equilibria="strong").reasons[0]
    result = optnet.equilibrium(problem, start=worst, equilibria="strong")
    assert (result.status, result.total) == ("equilibrium", 6)
    assert len(result.potentials) > 1
    assert all(a < b for a, b in pairwise(result.potentials))


@pytest.mark.parametrize(
    ("key", "function", "rate"),
    [
        ("rate_function", lambda t: t * t, 4),
        ("rate_function", {"power": 2}, 4),
        ("utility", math.sqrt, 4),
        ("utility", {"power": 0.5}, 4),
        ("utility", {"log": 4 / math.expm1(2)}, 4),
    ],
)
def test_smooth_rate_functions(key, function, rate):
    links = [{"id": "a", "capacity": 6}, {"id": "b", "capacity": 1}]
    problem = optnet.from_dict(
        {"links": links, "flows": [{"one_of": ["a", "b"], key: function}, {"one_of": ["a", "b"]}]}
    )
    assert optnet.equilibrium(problem).rates == pytest.approx([rate, 6 - rate])
    result = optnet.anarchy(problem)
    assert (result.status, result.poa.upper) == ("optimal", pytest.approx(7 / 6))
    assert optnet.verify(problem, result).holds


def test_a_falling_rate_function_is_refused_or_shows_its_cycle(cli):
    for command in "equilibrium", "anarchy":
        ran = cli(command, "no-equilibrium")
        assert ran.code == 2
        assert "not monotone: it falls from 2 at time 1 to 1 at time 2" in ran.err
    ran = cli("equilibrium", "no-equilibrium", "--allow-non-monotone", "--json")
    assert (ran.code, len(ran.json()["cycle"])) == (1, 4)
    assert "Play cycles through 4 states" in cli("equilibrium", "no-equilibrium", "--allow-non-monotone").out


def test_a_method_that_does_not_apply_names_one_that_does(cli):
    assert "use --method best-response" in cli("equilibrium", "mixed", "--method", "dual-greedy").err
    assert "use --oracle program" in cli("equilibrium", "abilene", "--method", "dual-greedy", "--oracle", "matroid").err
    links = [{"id": name, "capacity": 1} for name in "abc"]
    matroid = {"links": list("abc"), "independent": lambda chosen: chosen <= {"a"} or chosen <= {"b", "c"}}
    with pytest.raises(optnet.InputError, match=r"is no matroid: \['a'\] cannot grow.*`strategies`"):
        optnet.from_dict({"links": links, "flows": [{"matroid": matroid}]})


def test_spanning_trees_too_many_to_list():
    links = [{"from": u, "to": v, "capacity": 6} for u, v in nx.complete_graph(8).edges]
    problem = optnet.from_dict({"links": links, "flows": [{"matroid": {"spanning_tree": "all"}}] * 4})
    assert optnet.equilibrium(problem, method="dual-greedy").rates.tolist() == [6] * 4  # K8 holds four disjoint trees
    assert optnet.verify(problem, optnet.equilibrium(problem)).holds


@pytest.mark.parametrize("seed", range(12))
def test_splittable_flow_and_its_approximations(seed):
    data = {"links": random_game(seed).data["links"], "flows": [{"from": "n0", "to": "n2"}]}
    problem = optnet.from_dict(data)
    true = float(BruteForce({**data, "flows": data["flows"] * 3}).free_optimum)
    for method in "exact", "uniform", "augmenting", "rounding":
        result = optnet.optimum(problem, paths=3, method=method)
        assert result.objective <= true * (1 + 1e-9) <= result.bound * (1 + 1e-6)
        assert (
            true <= result.objective * (1 if method == "exact" else result.guarantee or math.inf) * (1 + 1e-6)
            or not true
        )
        assert optnet.verify(problem, result).reasons == ()


def test_splittable_flow_with_several_commodities_and_a_peak():
    links = [{"from": "s", "to": "t", "capacity": capacity} for capacity in (5, 4, 3, 2, 1)]
    flows = [{"from": "s", "to": "t", "peak_rate": 3.5}, {"from": "s", "to": "t"}]
    problem = optnet.from_dict({"links": links, "flows": flows})
    result = optnet.optimum(problem, paths=2)
    assert (result.status, result.rates) == ("optimal", pytest.approx([3.5, 9]))
    assert optnet.verify(problem, result).holds


@pytest.mark.parametrize("seed", range(8))
def test_designed_weights_make_the_optimum_a_strong_equilibrium(cli, write, tmp_path, seed):
    game, out = rich_game(seed), tmp_path / "designed.yaml"
    ran = cli("design", write(game.data), out, "--json")
    assert ran.json()["total"] == pytest.approx(float(game.free_optimum))
    played = cli("equilibrium", out, "--equilibria", "strong", "--json")
    assert (played.json()["moves"], played.json()["total"]) == (0, pytest.approx(ran.json()["total"]))
    for result in ran, played:
        assert cli("verify", out, write(result.out, "result.json")).code == 0


@pytest.mark.parametrize("seed", range(10))
def test_design_from_an_approximation_loses_nothing(seed):
    data = {"links": random_game(seed).data["links"], "flows": [{"from": "n0", "to": "n2"}] * 3}
    problem = optnet.from_dict(data)
    result = optnet.design(problem, method="three-player")
    assert result.status == "equilibrium"
    assert 1.5 * result.total >= float(BruteForce(data).free_optimum) * (1 - 1e-9)
    rough = optnet.optimum(problem, sharing="uniform")
    assert (optnet.design(problem, solution=rough).rates >= rough.rates * (1 - 1e-9)).all()


def test_the_token_converges_where_simultaneous_moves_cycle():
    problem = optnet.load("two-links")
    result = optnet.simulate(problem, game="routing")
    assert (result.status, sorted(result.rates)) == ("equilibrium", [2, 3])
    assert optnet.verify(problem, result).holds
    cycling = optnet.simulate(problem, protocol="simultaneous")
    assert cycling.status == "not-converged"
    assert [list(state.values()) for state in cycling.cycle] == [[["wide"]] * 2, [["narrow"]] * 2]


@pytest.mark.parametrize(
    ("family", "size", "ratio", "expected"),
    [
        ("ring", 8, "poa", 4),
        ("long-flows", 4, "pos", (2 + 0.025) * 3 / 4),
        ("long-flows", 8, "pos", (4 + 0.0125) * 5 / 8),
        ("parallel", 2, "poa", 3.01 / 2.01),
        ("parallel", 6, "pos", 11.01 / 6.01),
        ("heavy-singleton", 9, "poa", 1.9),
    ],
)
def test_constructions_reach_their_theorems(family, size, ratio, expected):
    result = optnet.anarchy(optnet.generate(family, size=size))
    assert (result.status, getattr(result, ratio).lower) == ("optimal", pytest.approx(expected))
    bound = next(theorem.bound for theorem in result.theorems if theorem.ratio == ratio)
    assert expected <= bound
    assert expected > {"long-flows": size / 4, "ring": size / 2 - 1e-9}.get(family, 0.94 * bound)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_theorem_25(size):
    result = optnet.anarchy(optnet.generate("heavy-snake", size=size))
    assert (result.status, result.pos.lower) == ("optimal", pytest.approx(size, rel=0.02))


@pytest.mark.parametrize(("size", "k"), [(3, 1), (2, 2), (4, 2)])
def test_theorem_17(size, k):
    problem = optnet.generate("snakes", size=size, k=k)
    stuck = optnet.equilibrium(problem, equilibria=k, time_limit=None)
    assert (stuck.moves, stuck.total) == (0, pytest.approx(k))
    assert optnet.optimum(problem, sharing="fair").objective >= size


def test_theorem_18():
    problem = optnet.generate("many-potentials", size=4)
    game = GeneralGame(problem)
    states = itertools.product(*(space.listed(100) for space in problem.spaces))
    assert len({tuple(np.sort(game.rates(state)).round(9)) for state in states}) >= 2 ** (4 * 4 // 4)


@pytest.mark.parametrize(
    "name", ["no-equilibrium", "long-flows", "parallel", "snakes", "many-potentials", "heavy-singleton", "heavy-snake"]
)
def test_each_family_has_a_packaged_member(cli, tmp_path, name):
    assert cli("generate", name, tmp_path / "out.json").code == 0
    assert optnet.load(tmp_path / "out.json").hash == optnet.load(name).hash
