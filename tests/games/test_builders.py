"""Each game's builders agree with its native oracles, and take a user's constraints through `optnet.solve`."""

import json
import re

import numpy as np
import pytest

import optnet
from optnet import formulations
from tests.games.routing.test_oracles import DIAMOND, ROUTES, named, rates_after, small_game
from tests.games.test_oracles import PARALLEL, RESERVED, SHARES, capacity_case, user_cost


def checked(problem, model):
    """The result, and its verdict after a trip through JSON."""
    result = optnet.solve(model)
    verdict = optnet.verify(problem, json.loads(result.to_json()))
    assert verdict.holds, verdict.reasons
    assert optnet.read_result(result.to_dict(), problem).to_frame().equals(result.to_frame())
    return result, verdict


@pytest.mark.parametrize("seed", range(12))
def test_a_flow_s_model_matches_brute_force_and_the_kernel(seed):
    game, problem, (state, _) = small_game(seed)
    routes = named(problem, state)
    for player, name in enumerate(problem.flow_ids):
        best = pytest.approx(float(max(rates_after(game, state, player).values())))
        native, model = (optnet.best_response(problem, routes, name, engine=engine) for engine in ("native", "model"))
        assert [model.rate, native.rate] == [best, best]
    for all_rates in {False, not problem.has_rate_functions}:
        result, verdict = checked(
            problem, formulations.routing_best_response(problem, routes, name, all_rates=all_rates)
        )
        assert (result.status, result.objective, verdict.proven) == ("optimal", best, True)


@pytest.mark.parametrize("seed", range(4))
def test_a_link_s_model_matches_the_closed_form(seed):
    problem, _, shares, options = capacity_case(seed)
    for link in "abc":
        native, model = (optnet.best_response(problem, shares, link, engine=e, **options) for e in ("native", "model"))
        assert model.shares == pytest.approx(native.shares, rel=1e-7) and model.gain == pytest.approx(native.gain)
    built = formulations.link_best_response(
        problem, "c", state=shares, fairness=options["fairness"], payoff=options["payoff"]
    )
    result, verdict = checked(problem, built)
    assert (result.status, result.objective, verdict.proven) == ("optimal", pytest.approx(native.payoff), True)


def test_a_user_s_model_matches_its_balance():
    own = {"blocking_cost": lambda x: 4 / x, "reservation_cost": lambda x, total, c: x / (c - total) ** 2}
    with_functions = PARALLEL | {"flows": [*PARALLEL["flows"][:2], PARALLEL["flows"][2] | own]}
    priced = PARALLEL | {"reservation_cost": {"fixed": 0.01, "congestion": 0.002, "exponent": 2.5}}
    for data, users in (PARALLEL, RESERVED), (priced, ["either"]), (with_functions, ["short"]):
        problem = optnet.from_dict(data)
        for user in users:
            ask = {"game": "virtual-path"}
            native, model = (
                optnet.best_response(problem, RESERVED, user, engine=e, **ask) for e in ("native", "model")
            )
            assert model.payoff == pytest.approx(native.payoff, rel=1e-9)
            assert [p["rate"] for p in model.splits] == pytest.approx([p["rate"] for p in native.splits], rel=1e-3)
        result, verdict = checked(problem, formulations.virtual_path_best_response(problem, RESERVED, user))
        assert (result.status, result.objective, verdict.proven) == ("optimal", pytest.approx(-native.payoff), True)


@pytest.mark.parametrize(
    ("game", "source"),
    [("routing", "two-links"), ("capacity", "gasior-two-links"), ("virtual-path", "lazar-four-users")],
)
def test_play_by_the_models_ends_where_native_play_does(game, source):
    problem = optnet.load(source)
    native, model = (optnet.equilibrium(problem, game=game, engine=engine) for engine in ("native", "model"))
    assert model.status == "equilibrium" and model.moves and model.options["engine"] == "model"
    assert model.rates == pytest.approx(native.rates, rel=1e-3) and optnet.verify(problem, model).holds
    late = optnet.equilibrium(problem, game=game, engine="model", time_limit=0)
    assert (late.status, late.moves) == ("not-converged", 0)


def test_a_flow_s_model_takes_constraints_on_its_route_and_on_other_flows():
    problem = optnet.from_dict(DIAMOND).edit(demand={"mail": 9})
    routes = ROUTES | {"mail": ["ab:back", "at"]}
    model = formulations.routing_best_response(problem, routes, "video")
    for constraint in (
        model.rate_of("video") <= 4.5,
        model.uses_link("video", "at") + model.uses_link("mail", "at") <= 1,
    ):
        assert checked(problem, model.with_constraints(constraint))[0].rates.tolist() == [4, 9]
    with pytest.raises(optnet.NotApplicableError, match="all_rates=True"):
        model.rate_of("mail")
    model = formulations.routing_best_response(problem, routes, "video", all_rates=True)
    result, verdict = checked(problem, model)
    assert (result.objective, result.rates.tolist(), verdict.proven) == (5, [5, 5], True)
    for constraint in model.rate_of("mail") >= 8, model.uses_link("video", "at") == 0, model.load_of("at") <= 9.5:
        result, _ = checked(problem, model.with_constraints(constraint))
        assert (result.status, result.rates.tolist(), result.routes["video"][-1]) == ("optimal", [4, 9], "bt")
    claim = result.to_dict()
    moved = claim | {"options": claim["options"] | {"arguments": {"routes": ROUTES, "flow": "video"}}}
    assert "may not move" in optnet.verify(problem, moved).reasons[0]
    assert "the bound" in optnet.verify(problem, claim | {"constraints": []}).reasons[0]


def test_a_link_s_model_takes_ids_and_constraints_in_the_problem_s_units():
    problem = optnet.load("gasior-two-links")
    available = optnet.available_bandwidth(problem, SHARES, "second", game="capacity")
    for given in {"state": SHARES}, {"caps": {"both": 5}}, {"caps": available}, {"caps": [5, np.inf]}:
        model = formulations.link_best_response(problem, "second", **given)
        assert checked(problem, model)[0].rates == pytest.approx([5, 95], rel=1e-4)
    result, verdict = checked(problem, model.with_constraints(cap=model.load_of("second") <= 45))
    assert result.rates == pytest.approx([5, 40], rel=1e-4) and verdict.proven
    assert result.constraints[0].dual == pytest.approx(1 / 40, rel=1e-3)
    assert (model.uses_link("both", "second"), model.rate_of("only-first", "second")) == (1, 0)


def test_the_capacity_game_s_extremes_from_their_models():
    problem, options = optnet.load("gasior-two-links"), {"fairness": 0.5, "payoff": "path-length"}
    best, worst = formulations.best_capacity_equilibrium, formulations.worst_capacity_equilibrium
    for build, rates in (best, [2, 8, 98]), (worst, [0, 10, 100]):  # the long flow has a quarter of the others' speed
        result, verdict = checked(problem, model := build(problem, **options))
        assert (result.status, result.objective) == ("optimal", pytest.approx(2 * np.sqrt(rates).sum()))
        assert "the bound holds, by the game's own check" in verdict.recomputed
        result, _ = checked(problem, model.with_constraints(model.rate_of("both") == 1))
        assert result.status == "optimal" and result.rates == pytest.approx([1, 9, 99])
        assert result.objective == pytest.approx(2 * (1 + 3 + 99**0.5))
        assert optnet.solve(model.with_constraints(model.rate_of("both") >= 3)).status == "infeasible"


@pytest.mark.parametrize("source", ["lazar-four-users", PARALLEL], ids=["single", "parallel"])
def test_the_virtual_path_optimum_matches_newton_s_method(source):
    problem = optnet.from_dict(source) if isinstance(source, dict) else optnet.load(source)
    result, verdict = checked(problem, formulations.virtual_path_optimum(problem))
    optimum = optnet.anarchy(problem, game="virtual-path").optimum
    assert (result.status, result.objective, verdict.proven) == (
        "optimal",
        pytest.approx(optimum.upper, rel=1e-8),
        True,
    )
    assert result.rates == pytest.approx(optimum.rates, rel=1e-3)


def test_a_user_s_model_takes_constraints():
    problem = optnet.from_dict(PARALLEL)
    model = formulations.virtual_path_best_response(problem, RESERVED, "either")
    result, _ = checked(problem, model.with_constraints(model.rate_of("either", "b") == 1, model.load_of("a") <= 14))
    assert result.rates == pytest.approx([4, 11, 1]) and result.objective == pytest.approx(
        user_cost([3, 1], [[19], [11]], 9)
    )
    assert not optnet.verify(problem, result.to_dict() | {"constraints": []}).proven
    assert optnet.solve(model.with_constraints(model.rate_of("long") <= 10)).status == "infeasible"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda f: f.link_best_response("gasior-two-links", "secnod"),
            "unknown link 'secnod' (did you mean 'second'?)",
        ),
        (lambda f: f.link_best_response("gasior-two-links", "first", {"only-second": 1}), "does not cross the link"),
        (lambda f: f.link_best_response("gasior-two-links", "first", [1]), "each of the link's 2 flows"),
        (lambda f: f.link_best_response("gasior-two-links", "first").load_of("second"), "has no link but 'first'"),
        (lambda f: f.worst_capacity_equilibrium("gasior-two-links"), "`fairness` must be below 1"),
        (lambda f: f.routing_best_response("two-links", "shortest", "three"), "unknown flow 'three'"),
        (lambda f: f.virtual_path_best_response("lazar-four-users", [0, 40, 40, 40], "user1"), "has no finite cost"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(optnet.InputError, match=re.escape(message)):
        call(formulations)
