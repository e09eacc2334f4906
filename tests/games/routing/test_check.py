import copy
import random

import numpy as np
import pytest

import optnet
from optnet.games.routing.check import sharing
from optnet.games.routing.relaxation import Relaxation
from tests.reference.games import problem_from, random_game, routes_of


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("seed", range(25))
def test_rates_and_regret_match_brute_force(monkeypatch, seed, exact):
    monkeypatch.setattr(sharing, "EXACT_PLAYERS", 100 * exact)
    game = random_game(seed, most_states=300)
    problem = problem_from(game.data)
    for state in [*random.Random(seed).choices(list(game.payoffs), k=15), *game.equilibria[:5]]:
        checked = sharing.FairState(problem, routes_of(problem, state))
        assert checked.rates == pytest.approx(list(map(float, game.payoffs[state])), rel=1e-12)
        assert checked.best_gain()[0] == pytest.approx(float(game.regret(state)), rel=1e-9)


@pytest.mark.parametrize("hurry", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_relaxations_enclose_brute_force(seed, hurry):
    game = random_game(seed, most_states=200)
    problem = problem_from(game.data)
    fair, free = (Relaxation(problem, fair=kind, hurry=lambda: hurry) for kind in (True, False))
    assert fair.least_equilibrium_total() <= game.totals["worst"]
    for state in game.equilibria:
        assert all(low <= rate for low, rate in zip(fair.least, game.payoffs[state], strict=True))
    for price in None, *np.random.default_rng(seed).choice([0, 0, 0.5, 1], (5, len(problem.capacity))):
        assert fair.total_at_most(price) * (1 + 1e-12) >= game.totals["fair"]
        assert free.total_at_most(price) * (1 + 1e-12) >= game.free_optimum


@pytest.fixture(scope="module")
def abilene():
    problem = optnet.load("abilene", top=6)
    return problem, optnet.anarchy(problem).to_dict()


def test_the_verdict_separates_recomputed_from_trusted(abilene):
    verdict = optnet.verify(*abilene)
    assert verdict.holds
    assert [line.split(":")[0] for line in verdict.trusted] == ["worst"]
    small = optnet.load("yang-ring")
    assert optnet.verify(small, optnet.anarchy(small)).trusted == ()


FLOW = "LOSAng->CHINng"


@pytest.mark.parametrize(
    ("keys", "value", "reason"),
    [
        (("problem_hash",), "sha256:0", "different problem"),
        (("poa", "lower"), 9, "poa: lower is given as 9"),
        (("pos", "upper"), None, "pos: upper"),
        (("worst", "upper"), 29, "worst: upper is given as 29"),
        (("worst", "lower"), 31, "contradicts worst: lower"),
        (("worst", "lower"), 20, "a gap is open"),
        (("worst", "proof"), "relaxation", "the relaxation gives less"),
        (("worst", "routes"), None, "has no witness"),
        (("optimum", "upper"), 45, "contradicts optimum: upper"),
        (("best", "rates", FLOW), 0.5, "the sharing rule gives it"),
        (("best", "rates", FLOW), "five", "not a finite number"),
        (("best", "rates", FLOW), float("nan"), "is nan"),
        (("best", "routes", FLOW), ["CHINng-NYCMng"], "not one of its strategies"),
        (("best", "routes", FLOW), ["nowhere"], "unknown link"),
        (("best", "routes", "stranger"), [], "is not in the problem"),
        (("best",), 3, "not a JSON object"),
        (("status",), "splendid", "the status is"),
    ],
)
def test_a_tampered_result_fails(abilene, keys, value, reason):
    problem, result = abilene[0], copy.deepcopy(abilene[1])
    parent = result
    for key in keys[:-1]:
        parent = parent[key]
    parent[keys[-1]] = value
    verdict = optnet.verify(problem, result)
    assert not verdict.holds
    assert reason in " ".join(verdict.reasons)


def test_a_consistent_lie_about_a_small_game_fails():
    problem = optnet.load("yang-ring")
    result = optnet.anarchy(problem).to_dict()
    result |= {"worst": {**result["best"], "proof": "branch and bound"}, "poa": result["pos"]}
    assert "but a state has 2" in " ".join(optnet.verify(problem, result).reasons)


def test_a_state_with_a_gain_is_no_equilibrium():
    problem = optnet.load("abilene")
    result = optnet.equilibrium(problem, max_rounds=0).to_dict() | {"status": "equilibrium", "regret": 0}
    assert "gains" in " ".join(optnet.verify(problem, result).reasons)


def test_an_overloaded_link_fails():
    problem = optnet.load("mixed")
    result = optnet.optimum(problem).to_dict()
    result["rates"]["selfish"] += 20
    assert "above its capacity" in optnet.verify(problem, result).reasons[0]
