import json

import mpmath
import numpy as np
import pytest
from scipy.optimize import minimize

import optnet
from optnet.games.virtual_path.certificates import least_total_cost
from optnet.games.virtual_path.rules import VirtualPathGame, blocking_probability

GAME = {"game": "virtual-path"}
ELEVEN = {"fixed": 0.01, "congestion": 0.001, "exponent": 2}


def checked(problem, result):
    assert optnet.verify(problem, json.loads(result.to_json())).reasons == ()
    return result


def instance(seed):
    """One link, parallel links or a line, under either cost, with blocking limits, call rates and guarantees."""
    rng = np.random.default_rng(seed)
    links = [{"id": name, "capacity": rng.uniform(50, 90)} for name in "abc"]
    spaces = [
        [{"route": ["a"]}],
        [{"one_of": ["a", "b"]}, {"one_of": ["b", "c"]}],
        [{"route": r} for r in (["a", "b"], ["b", "c"], ["c"])],
    ]
    flows = [spaces[seed % 3][k % (seed % 3 + 1)] | {"erlangs": rng.uniform(2, 9)} for k in range(3)]
    flows[0] |= {"max_blocking": 0.1, "call_rate": 1.5}
    flows[1] |= {"guaranteed": 20} if seed > 5 else {}
    return optnet.from_dict({"links": links, "flows": flows} | ({"reservation_cost": ELEVEN} if seed % 2 else {}))


@pytest.mark.parametrize("load", [0.01, 0.7, 12.5, 1000, 100_000])
def test_erlang_b_against_mpmath(load):
    def exact(c):
        peak = max(0, c / load - 1)
        points = [
            0,
            *(peak + k * (c**0.5 + 1) / load for k in (-8, -2, 0, 2, 8, 60) if peak + k * (c**0.5 + 1) / load > 0),
            mpmath.inf,
        ]
        parts = [
            mpmath.quad(lambda t, k=k: mpmath.exp(c * mpmath.log1p(t) - load * t) * mpmath.log1p(t) ** k, points)
            for k in (0, 1)
        ]
        return float(1 / (load * parts[0])), float(-parts[1] / (load * parts[0] ** 2))

    with mpmath.workdps(30):
        for circuits in 0, 0.3, load / 2, load, load + 3 * load**0.5 + 0.25, load + 10 * load**0.5 + 9:
            assert optnet.erlang_b(load, circuits) == pytest.approx(exact(circuits), rel=1e-10, abs=0)
            assert blocking_probability(np.array([load]), np.array([circuits])) == pytest.approx(
                exact(circuits)[0], rel=1e-8
            )


@pytest.mark.parametrize("seed", range(12))
def test_the_three_methods_agree_and_no_user_gains(seed):
    problem = instance(seed)
    result, game = checked(problem, optnet.equilibrium(problem, **GAME)), VirtualPathGame(problem)
    assert result.regret < 1e-8
    for method in "gauss-seidel", "jacobi":
        assert optnet.equilibrium(problem, method=method, tolerance=1e-7, **GAME).rates == pytest.approx(
            result.rates, rel=1e-4
        )
    state = (
        result.rates if game.routing.is_single else np.array([p["rate"] for own in result.splits.values() for p in own])
    )
    for path in range(len(state)):
        for nudge in 0.98, 1.02:
            moved = np.where(np.arange(len(state)) == path, state * nudge + 1e-3, state)
            assert game.costs(moved)[game.routing.owner[path]] >= game.costs(state)[game.routing.owner[path]]


@pytest.mark.parametrize("seed", range(12))
def test_the_social_optimum_and_its_bound(seed):
    problem = instance(seed)
    result, game = checked(problem, optnet.anarchy(problem, **GAME)), VirtualPathGame(problem)
    start = game.start + 0.1 * game.width
    found = minimize(
        lambda y: min(game.costs(np.abs(y)).sum(), 1e9), start, method="Nelder-Mead", options={"fatol": 1e-9}
    ).fun
    assert result.optimum.lower * (1 - 1e-9) <= found == pytest.approx(result.optimum.upper, rel=1e-3)
    assert result.optimum.is_closed or seed > 5
    assert result.status == "optimal" or seed > 5 or seed % 3 == 2
    assert least_total_cost(game, np.random.default_rng(seed).uniform(0, 0.1, 3)) <= found


def test_own_costs_with_a_closed_form():
    """Each pays y * total + 16 / y, so at the symmetric equilibrium 3 y = 16 / y²."""
    flow = {"route": ["e"], "blocking_cost": lambda y: 16 / y, "reservation_cost": lambda y, total, capacity: y * total}
    problem = optnet.from_dict({"links": [{"id": "e", "capacity": 50}], "flows": [flow] * 2})
    for method in "direct", "gauss-seidel":
        result = optnet.equilibrium(problem, method=method, tolerance=1e-8, **GAME)
        assert (result.status, result.rates) == ("equilibrium", pytest.approx([(16 / 3) ** (1 / 3)] * 2))


def test_a_real_network(cli):
    arguments = "topohub:sndlib/germany50", "--game", "virtual-path", "--capacity", 400, "--top", 80
    assert "--demand-as erlangs" in cli("equilibrium", *arguments).err
    assert cli("equilibrium", *arguments, "--demand-as", "erlangs", "--json").json()["regret"] < 1e-8
    assert "Blocking" in cli("equilibrium", *arguments, "--demand-as", "erlangs").out
    assert cli("anarchy", *arguments, "--demand-as", "erlangs", "--json").json()["poa"]["lower"] > 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_blocking": 1.5}, "max_blocking: must be above 0 and at most 1"),
        ({"max_blocking": 1e-9}, "max_blocking must be above that"),
        ({"max_blocking": 0.05}, "must stay below its capacity 20"),
        ({"guaranteed": 11}, "must stay below its capacity 20"),
        ({"max_blocking": 0.5, "guaranteed": 2}, "guaranteed must be above 5.8"),
        ({"erlangs": 0}, "erlangs: must be above 0"),
    ],
)
def test_parameters_with_no_finite_cost_name_their_range(keys, message):
    with pytest.raises(optnet.InputError, match=message):
        flows = [{"route": ["e"], "erlangs": 10} | keys] * 2
        optnet.equilibrium(optnet.from_dict({"links": [{"id": "e", "capacity": 20}], "flows": flows}), **GAME)


def test_a_shifted_reservation_fails_verification():
    problem = optnet.load("lazar-four-users")
    result = optnet.equilibrium(problem, **GAME).to_dict()
    result["rates"]["user1"] *= 0.99
    assert "saves" in optnet.verify(problem, result).reasons[0]
