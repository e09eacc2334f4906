"""`solve` on Pyomo models, against brute force in exact fractions."""

import gc
import itertools
import math
import random
import shutil

import pyomo.environ as pyo
import pytest

import optnet
from optnet import formulations
from tests.reference.games import random_game, state_of


def solved(problem, model, **options):
    result = optnet.solve(model, **options)
    verdict = optnet.verify(problem, result)
    assert verdict.holds, verdict.reasons
    return result


@pytest.mark.parametrize("seed", range(20))
def test_programs_with_constraints_on_routes_equal_brute_force(seed):
    game, rng = random_game(seed, most_states=120, players=(2, 3)), random.Random(seed)
    problem, builder = (
        optnet.from_dict(game.data),
        ["mcap", "fair_optimum", "best_equilibrium", "worst_equilibrium"][seed // 2 % 4],
    )
    model, flows = getattr(formulations, builder)(problem), problem.flow_ids
    wanted, shunned = (rng.choice(rng.choice(game.strategies[k])) for k in (0, 1))
    model = model.with_constraints(
        model.uses_link(flows[0], wanted) >= 1, sum(model.uses_link(flow, shunned) for flow in flows) <= 1
    )
    states = [s for s in game.payoffs if wanted in s[0] and sum(shunned in route for route in s) <= 1]
    states = [s for s in states if "equilibrium" not in builder or not game.regret(s)]
    if builder == "mcap":
        values = {state: game.free_total(state) for state in states}
    elif seed % 3:
        values = {state: sum(game.payoffs[state]) for state in states}
    else:
        model = model.with_objective(
            2 * model.rate_of(flows[1]) + model.load_of(wanted), "min" if "worst" in builder else "max"
        )
        values = {
            state: 2 * game.payoffs[state][1]
            + sum(x for x, route in zip(game.payoffs[state], state, strict=True) if wanted in route)
            for state in states
        }
    result = solved(problem, model)
    if not states:
        assert result.status == "infeasible" and result.conflict
        return
    best = float((min if "worst" in builder else max)(values.values()))
    assert result.status == "optimal" and (result.objective, result.bound) == pytest.approx((best, best), rel=1e-6)
    assert float(values[state_of(game, result.routes)]) == pytest.approx(best, rel=1e-6)


def parallel(scale=1e9, flows=("video", "mail", "web")):
    links = [{"id": name, "from": "s", "to": "t", "capacity": c * scale} for name, c in [("a", 10), ("b", 4)]]
    links.append({"id": "far", "from": "x", "to": "y", "capacity": scale})
    return optnet.from_dict({"links": links, "flows": [{"id": name, "from": "s", "to": "t"} for name in flows]})


@pytest.mark.parametrize("scale", [1e-9, 1e3, 1e12])
@pytest.mark.parametrize("solver", ["highs", "cbc", "glpk"])
def test_limits_count_in_the_problems_units(scale, solver):
    if solver != "highs" and not shutil.which({"glpk": "glpsol"}.get(solver, solver)):
        pytest.skip(f"{solver} is not installed")
    model = formulations.mcap(problem := parallel(scale, ("video", "mail")))
    limited = model.with_constraints(
        model.rate_of("video") + model.rate_of("mail") <= 8 * scale, model.load_of("a") <= 5 * scale
    )
    result = solved(
        problem, limited.with_objective(2 * model.rate_of("video") + model.rate_of("mail"), "max"), solver=solver
    )
    assert result.status == "optimal" and result.rates == pytest.approx([5 * scale, 3 * scale], rel=1e-6, abs=0)
    assert result.objective == pytest.approx(13 * scale, rel=1e-6, abs=0) and not result.duals
    assert solved(problem, model).objective == pytest.approx(14 * scale, rel=1e-6, abs=0)


def test_a_limit_in_the_models_own_unit_keeps_its_meaning_and_gets_a_note():
    model = formulations.mcap(problem := parallel(1e3, ("video",)))
    model.mine = pyo.Constraint(expr=model.rate["video"] <= 8000)
    result = solved(problem, model)
    assert result.objective == pytest.approx(1e4) and "count in units of 10000" in result.notes[-1].text
    assert str(result.constraints[0]) == "0.0001 * rate_of('video') <= 8000"
    assert model.mine.active and model.objective.active and formulations.decode(model).routes == {"video": ["a"]}


def test_expressions_of_earlier_models_serve_later_ones():
    model = formulations.mcap(problem := parallel())
    model.bought = pyo.Var(bounds=(0, 3e9))
    video, bought = model.rate_of("video"), model.bought
    model = model.with_constraints(model.rate_of("mail") >= 1e9)
    gc.collect()
    model = model.with_constraints(video <= 2e9 + bought).with_objective(video - 0.5 * bought, "max")
    result = solved(problem, model)
    assert result.objective == pytest.approx(3.5e9) and result.values == {"bought": pytest.approx(3e9)}
    assert model.bought.value == pytest.approx(3e9) and bought.value is None


def test_logarithms_are_maximised_through_tangents():
    model, weights = formulations.mcap(problem := parallel()), {"video": 3, "mail": 1, "web": 2}
    result = solved(
        problem, model.with_objective(sum(w * pyo.log(model.rate_of(f)) for f, w in weights.items()), "max")
    )

    def value(links):
        share = {c: c / sum(w for w, own in zip(weights.values(), links, strict=True) if own == c) for c in links}
        return sum(w * math.log(w * share[c]) for w, c in zip(weights.values(), links, strict=True))

    best = max(map(value, itertools.product([10e9, 4e9], repeat=3)))
    assert (
        result.status == "optimal" and result.objective == pytest.approx(best, abs=1e-5) and result.bound >= best - 1e-7
    )
    squares = sum((model.rate_of(flow) - 6e9) ** 2 for flow in weights)
    assert solved(problem, model.with_objective(squares, "min")).objective == pytest.approx(6e18, rel=1e-5)


def test_a_split_flow_uses_a_link_if_any_of_its_paths_does():
    model = formulations.k_splittable_flow(problem := parallel(1, ("video",)), 2)
    assert solved(problem, model).splits["video"] in itertools.chain.from_iterable(
        [[list(both)] for both in itertools.permutations([{"route": ["a"], "rate": 10}, {"route": ["b"], "rate": 4}])]
    )
    one = model.with_constraints(model.uses_link("video", "a") + model.uses_link("video", "b") <= 1)
    assert solved(problem, one).objective == pytest.approx(10)
    assert solved(problem, model.with_constraints(model.rate_of("video", "a") <= 3)).objective == pytest.approx(7)


def test_packing_follows_its_mutable_bounds():
    model = formulations.strategy_packing(problem := parallel(), {"a": 1, "b": 1})
    assert solved(problem, model).conflict == ["the limit of link 'a'", "the limit of link 'b'"]
    model.plays["web"] = 0
    result = solved(problem, model.with_constraints(model.uses_link("video", "b") == 1))
    assert result.routes == {"video": ["b"], "mail": ["a"], "web": []} and result.rates is None
    assert result.to_frame()["route"].tolist() == ["b", "a", ""]


def test_a_coalition_is_found_from_routes_by_ids():
    problem = parallel(1, ("video", "mail"))
    result = solved(problem, formulations.coalition_deviation(problem, {"video": ["b"], "mail": ["b"]}))
    assert len(result.extra["members"]) == 1 and sorted(result.rates) == [4, 10]
    assert (
        solved(problem, formulations.coalition_deviation(problem, {"video": ["a"], "mail": ["a"]})).status
        == "infeasible"
    )


def test_matroid_cuts_are_added_until_the_route_is_a_basis():
    links = [{"id": f"e{k}", "capacity": k + 1} for k in range(10)]
    matroid = {
        "links": [link["id"] for link in links],
        "independent": lambda chosen: len(chosen) <= 3 and not {"e9", "e8"} <= set(chosen),
    }
    problem = optnet.from_dict({"links": links, "flows": [{"id": "f", "matroid": matroid}]})
    result = solved(problem, formulations.mcap(problem))
    assert result.status == "optimal" and result.objective == pytest.approx(7)


def test_a_time_limit_gives_a_status():
    problem = optnet.load("abilene")
    result = solved(problem, formulations.worst_equilibrium(problem), time_limit=0.2)
    assert result.status == "bounded" and (result.bound is None or result.bound <= 25)
    assert result.objective is None or result.objective >= 25 - 1e-6
    result = solved(problem, formulations.num(problem, "throughput"), time_limit=0)
    assert (result.status, result.rates, result.conflict) == ("bounded", None, None)


def test_what_cannot_be_solved_is_said():
    model = formulations.mcap(parallel())
    model.free = pyo.Var()
    for broken, message in [
        (model.with_constraints(curved=model.rate_of("web") ** 2 <= 4), "curved is not linear"),
        (model.with_objective(model.rate_of("web") ** 2, "max"), "the objective is not linear"),
        (model.with_objective(model.free, "max"), "unbounded"),
        (model.with_constraints(math.nan * model.rate_of("web") <= 1), "NaN"),
    ]:
        with pytest.raises(optnet.InputError, match=message):
            optnet.solve(broken)
