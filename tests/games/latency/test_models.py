"""The CVXPY builders, and the native engine against them."""

import json

import cvxpy as cp
import pytest

import optnet
from optnet.formulations import latency_equilibrium, latency_optimum
from tests.reference.roads import parallel, town


@pytest.mark.parametrize("seed", range(6))
def test_the_engine_agrees_with_the_models(seed):
    problem = town(seed, tolls=seed % 2)
    stable, best = optnet.equilibrium(problem, game="latency"), optnet.optimum(problem, game="latency")
    for builder, native, value in (latency_equilibrium, stable, stable.potential), (latency_optimum, best, best.total):
        model = builder(problem)
        result = optnet.solve(model)
        assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-7))
        assert model.objective.value * model.objective_unit == pytest.approx(value, rel=1e-6)
        assert list(result.extra["latencies"].values()) == pytest.approx(native.latencies, abs=2e-3)
        verdict = optnet.verify(problem, json.loads(result.to_json()))
        assert verdict.proven, verdict


@pytest.mark.parametrize("question", ["equilibrium", "optimum", "anarchy"])
def test_the_models_serve_as_an_engine(question):
    problem = town(1, tolls=True)
    result, native = (getattr(optnet, question)(problem, game="latency", engine=e) for e in ("model", "native"))
    assert optnet.verify(problem, result).proven
    assert getattr(result, "worst", result).total == pytest.approx(getattr(native, "worst", native).total, rel=1e-4)
    assert getattr(optnet, question)(parallel([1], 2), game="latency", engine="model").overloaded == ["0"]


def test_a_limit_on_a_load_has_the_toll_that_would_keep_it_as_its_dual():
    model = latency_equilibrium("pigou")
    result = optnet.solve(model.with_constraints(quiet=model.load_of("narrow") <= 0.25))
    assert (result.status, *result.loads) == ("optimal", pytest.approx(0.75), pytest.approx(0.25))
    assert result.duals["quiet"] == pytest.approx(-0.75)
    assert result.extra["origin_loads"] == {"s": pytest.approx({"wide": 0.75, "narrow": 0.25})}
    claim = result.to_dict()
    assert optnet.verify("pigou", claim).holds
    assert optnet.read_result(claim, "pigou").to_frame("links")["load"].tolist() == pytest.approx([0.75, 0.25])
    for key, value in (
        ("objective", 0.5),
        ("total", 0.7),
        ("origin_loads", {"s": {"wide": 1}}),
        ("rates", {"traffic": 2}),
    ):
        assert not optnet.verify("pigou", claim | {key: value}).holds


def test_an_objective_of_your_own():
    model = latency_optimum(parallel([9, 4], 6.5))
    result = optnet.solve(model.with_objective(cp.maximum(model.load_of("0") / 9, model.load_of("1") / 4), "min"))
    assert (result.objective, *result.loads) == pytest.approx((0.5, 4.5, 2))
    assert optnet.verify(result.problem, result).holds


def test_rates_on_links_need_listed_paths():
    model = latency_optimum(optnet.load("braess", candidates=3))
    result = optnet.solve(model.with_constraints(model.rate_of("traffic", "shortcut") >= model.rate_of("traffic") / 2))
    assert result.objective == pytest.approx(2 * 0.75**2 + 0.5)
    with pytest.raises(optnet.NotApplicableError, match="unless its paths are listed"):
        latency_optimum("braess").rate_of("traffic", "shortcut")


def test_constraints_that_conflict():
    model = latency_optimum("pigou")
    result = optnet.solve(model.with_constraints(a=model.load_of("wide") <= 0.2, b=model.load_of("narrow") <= 0.2))
    assert (result.status, result.conflict) == ("infeasible", ["a", "b"])
    assert optnet.solve(latency_optimum(parallel([1], 2))).status == "infeasible"


@pytest.mark.parametrize(("latency", "cause"), [(lambda x: x, "Python function"), ([0, 3, -1, 1], "negative")])
def test_latencies_that_no_cone_holds_are_refused(latency, cause):
    with pytest.raises(optnet.NotApplicableError, match=cause):
        latency_equilibrium(parallel([latency]))
