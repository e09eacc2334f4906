"""An exported model has the same optimum in every solver, and it is the model's own."""

import errno
import logging
import math
import tempfile

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import optnet
from optnet import formulations
from optnet.formulations import size
from optnet.games.routing.models import choices
from tests.formulations.programs import SOLVERS, optimum_in
from tests.reference.games import random_game, rich_game

HOSTILE = ["a b", "a_b", "a-b", "e1", "E2x", "1", "inflow", "nan", "free", "End", "st", "bounds", "Generals", "max"]
HOSTILE += ["bin", "ü", "日本", "x" * 300, "x" * 301, "a\nEnd", "\\", "*", "'MARKER'", "RHS", "objective", "constant"]


@pytest.fixture(params=SOLVERS)
def agrees(request, tmp_path):
    def agrees(source, expected, **options):
        for name in "m.lp", "m.mps":
            written = optnet.export(source, tmp_path / name, **options)
            found = optimum_in(request.param, tmp_path / name)
            assert written.negated == ("negated" in (tmp_path / name).read_text())
            assert not written.negated or name == "m.mps"
            if expected is None:
                assert found is None
            else:
                assert found == pytest.approx((-1 if written.negated else 1) * float(expected), rel=1e-6, abs=1e-8)

    return agrees


def test_the_worst_equilibrium_of_two_links(agrees):
    agrees(optnet.load("two-links"), 5, model="worst")


@pytest.mark.parametrize("seed", range(4))
def test_integer_models_equal_brute_force(agrees, seed):
    game = random_game(seed, most_states=100)
    for model, total in {**game.totals, "mcap": game.free_optimum, "uniform": game.uniform_optimum}.items():
        agrees(optnet.from_dict(game.data), total, model=model)


@pytest.mark.parametrize("seed", [s for s in range(20) if s % 3 and "matroid" in str(rich_game(s, 100).data)][:3])
def test_matroids_are_written_whole(agrees, monkeypatch, seed):
    monkeypatch.setattr(choices, "_BASES_WORTH_LISTING", 0)
    game = rich_game(seed, 100)
    agrees(optnet.from_dict(game.data), game.free_optimum)
    agrees(optnet.from_dict(game.data), game.totals["worst"], model="worst")


def parallel(capacities, flows):
    links = [{"from": "s", "to": "t", "capacity": capacity} for capacity in capacities]
    return optnet.from_dict({"links": links, "flows": [{"from": "s", "to": "t", **flow} for flow in flows]})


def test_splittable_and_packing(agrees):
    agrees(parallel([5e9, 3e9, 2e9], [{}]), 8e9, model="splittable")
    agrees(parallel([5, 3, 2], [{"peak_rate": 9}]), 9, model="splittable", paths=3)
    agrees(parallel([5e9, 3e9], [{}] * 3), 3, model="packing", bound=2)
    agrees(parallel([5e9, 3e9], [{}] * 3), None, model="packing")


@pytest.mark.parametrize(("split", "unit"), [(False, 1), (True, 1e9)])
@pytest.mark.parametrize(
    ("model", "flows"),
    [
        ("throughput", [{"min_rate": 1, "peak_rate": 1}, {"peak_rate": 2}, {}]),
        ("max-min", [{"peak_rate": 0.5}, {}]),
        ("max-min", [{"min_rate": 3}, {}]),
        ("max-concurrent", [{"demand": 2}, {"demand": 4}]),
        ("min-max-utilisation", [{"demand": 2}, {"demand": 4}]),
    ],
)
def test_linear_models_have_the_objective_of_allocate(agrees, model, flows, split, unit):
    problem = parallel([4 * unit, 6 * unit], [{key: rate * unit for key, rate in flow.items()} for flow in flows])
    agrees(problem, optnet.allocate(problem, model, split=split).objective, model=model, split=split)


def test_a_linear_utility_keeps_its_constant(agrees):
    problem = parallel([4], [{"utility": {"points": [[0, 7], [1, 10], [9, 14]]}}, {}])
    agrees(problem, 13, model="throughput")


def test_hostile_ids(agrees):
    links = [{"id": name, "capacity": k + 1} for k, name in enumerate(HOSTILE) if name.isprintable()]
    flows = [{"id": link["id"], "strategies": [[link["id"]], [links[0]["id"]]]} for link in links]
    problem, total = optnet.from_dict({"links": links, "flows": flows}), sum(link["capacity"] for link in links)
    agrees(problem, total)
    variables = [cp.Variable(name=name, integer=k % 2 == 0) for k, name in enumerate(HOSTILE)]
    agrees(cp.Problem(cp.Maximize(sum(variables) + 1), [x <= 2.5 for x in variables]), 1 + 2.25 * len(HOSTILE))
    model = pyo.ConcreteModel(name="a\nEnd")
    model.x = pyo.Var(HOSTILE)
    for name in HOSTILE:
        model.add_component(name, pyo.Constraint(expr=(1, model.x[name], 2)))
    model.goal = pyo.Objective(expr=sum(model.x.values()))
    agrees(model, len(HOSTILE))


def test_a_users_pyomo_model(agrees):
    model = pyo.ConcreteModel()
    model.unit = pyo.Param(initialize=1000)
    model.free, model.fixed, model.below = pyo.Var(), pyo.Var(), pyo.Var(bounds=(None, -2))
    model.whole = pyo.Var(within=pyo.NonNegativeIntegers)
    model.signed = pyo.Var(within=pyo.Integers)
    model.rounded = pyo.Var(within=pyo.Integers, bounds=(-3.5, -1.5))
    model.fixed.fix(3)
    model.rows = pyo.ConstraintList()
    for row in (-7, model.free + 1, 4), model.whole <= 5.5, 2 * model.signed >= -9, model.fixed <= 4:
        model.rows.add(row)
    model.rows.add((-math.inf, model.free, math.inf))
    model.rows.add(model.free >= 100).deactivate()
    total = -model.free + model.fixed * model.whole + model.below - model.signed + model.rounded + 10
    model.goal = pyo.Objective(expr=total, sense=pyo.maximize)
    agrees(model, 8 + 15 - 2 + 4 - 2 + 10)
    model.goal.set_value(7)
    agrees(model, 7)
    model.rounded.bounds = 0.2, 0.8
    model.goal.set_value(model.rounded)
    agrees(model, None)
    model.goal.deactivate()
    agrees(model, 0)
    model.fixed.fix(5)
    agrees(model, None)


def test_a_model_with_no_rows(agrees):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-1, 2))
    model.goal = pyo.Objective(expr=model.x)
    agrees(model, -1)
    x = cp.Variable(bounds=[-1, 2])
    agrees(cp.Problem(cp.Maximize(x - 5)), -3)


@pytest.mark.parametrize("seed", range(4))
def test_a_users_cvxpy_model(agrees, seed):
    rng = np.random.default_rng(seed)
    whole, binary = cp.Variable((2, 2), integer=True), cp.Variable(3, boolean=True)
    bounded, negative = cp.Variable(2, bounds=[-1.5, 2.5]), cp.Variable(nonpos=True)
    parts = cp.hstack([cp.vec(whole, order="F"), binary, bounded, negative])
    value = rng.normal(size=10) @ parts - cp.norm1(bounded - 0.3) + cp.Parameter(value=2.5) * 3
    limits = [cp.abs(whole) <= 3.5, negative >= -4, rng.normal(size=(3, 10)) @ parts <= 1, cp.sum(binary) == 2]
    model = cp.Problem(cp.Maximize(value) if seed % 2 else cp.Minimize(-value), limits)
    agrees(model, model.solve(solver="HIGHS", mip_rel_gap=0))


def test_only_an_objective_of_rates_is_scaled_back(agrees):
    problem = parallel([5e9, 3e9], [{"id": "a"}, {"id": "b"}])
    agrees(formulations.coalition_deviation(problem, [(0,), (0,)]), -1)
    model = formulations.mcap(problem)
    model.objective.set_value(sum(model.uses.values()))
    agrees(model, 2)
    model.objective.set_value(model.rate["a"])
    agrees(model, 5e9)
    model = formulations.num(problem, "throughput", split=True)
    agrees(model.with_constraints(cp.sum(model.rate) / 1e9 <= 2 * cp.Variable(integer=True, bounds=[0, 3.5])), 6e9)


def test_numbers_outside_a_solvers_range_get_a_note(tmp_path):
    assert optnet.export(parallel([5, 3], [{}]), tmp_path / "m.lp").notes == ()
    for capacities, note in ([5e-9, 3e-9], "other units"), ([1, 3e5], "overlook"):
        assert note in " ".join(optnet.export(parallel(capacities, [{}]), tmp_path / "m.lp").notes)


def by_test(count):
    links = [{"id": f"e{k}", "capacity": k + 1} for k in range(count)]
    matroid = {"links": [link["id"] for link in links], "independent": lambda own: len(own) <= count // 2}
    return optnet.from_dict({"links": links, "flows": [{"matroid": matroid}]})


def test_a_model_that_needs_cuts_is_completed_or_refused(agrees, tmp_path):
    agrees(by_test(8), 5)
    for source in formulations.mcap(by_test(8)), by_test(14):
        with pytest.raises(optnet.NotApplicableError, match=r"cuts|separators"):
            optnet.export(source, tmp_path / "part.lp")
    assert not (tmp_path / "part.lp").exists()


def test_what_a_file_cannot_hold_is_refused_in_silence(tmp_path, caplog, capfd):
    def pyomo_with(**parts):
        model = pyo.ConcreteModel()
        model.x, model.p = pyo.Var([1, 2], bounds=(0, 1)), pyo.Param(mutable=True)
        model.goal = pyo.Objective(expr=model.x[1])
        for name, part in parts.items():
            model.add_component(name, part(model))
        return model

    x = cp.Variable()
    cases = [
        (pyomo_with(square=lambda m: pyo.Constraint(expr=m.x[1] * m.x[2] <= 1)), "'square' is not linear"),
        (pyomo_with(one=lambda m: pyo.SOSConstraint(var=m.x, sos=1)), "SOSConstraint"),
        (pyomo_with(other=lambda m: pyo.Objective(expr=m.x[2])), "2 active objectives"),
        (pyomo_with(row=lambda m: pyo.Constraint(expr=m.p * m.x[1] <= 1)), "'row' cannot be evaluated"),
        (pyomo_with(row=lambda m: pyo.Constraint(expr=math.nan * m.x[1] <= 1)), "not a number"),
        (pyo.AbstractModel(), "abstract"),
        (cp.Problem(cp.Minimize(cp.square(x))), "only a linear"),
        (cp.Problem(cp.Maximize(cp.abs(x))), "only a linear"),
        (cp.Problem(cp.Minimize(x), [x >= cp.Parameter(name="p")]), "'p' has no value"),
        ({"links": []}, "optnet.load"),
    ]
    with caplog.at_level(logging.WARNING):
        for source, message in cases:
            with pytest.raises(optnet.InputError, match=message):
                optnet.export(source, tmp_path / "m.lp")
        optnet.export(optnet.load("abilene"), tmp_path / "m.lp")
    assert (caplog.records, tuple(capfd.readouterr())) == ([], ("", ""))


@pytest.mark.parametrize(
    "options",
    [{"paths": 3}, {"bound": 2}, {"split": True}, {"model": "max-min", "paths": 1}, {"model": "packing", "paths": 3}],
)
def test_an_option_that_does_not_apply_is_refused(tmp_path, options):
    problem = optnet.load("two-links")
    for source in problem, formulations.mcap(problem):
        with pytest.raises(optnet.InputError, match="applies only to"):
            optnet.export(source, tmp_path / "m.lp", **options)


def test_a_place_that_cannot_be_written_is_found_before_building(tmp_path, monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("optnet.api.export._built", lambda *_: pytest.fail("the model was built"))
    problem = optnet.load("two-links")
    (tmp_path / "folder.lp").mkdir()
    for name, message in ("none/m.lp", "no such folder"), ("folder.lp", "it is a folder"):
        with pytest.raises(optnet.InputError, match=message):
            optnet.export(problem, tmp_path / name)
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(optnet.InputError, match="No space left"):
        optnet.export(problem, tmp_path / "m.lp")


def test_a_model_too_large_for_memory_is_refused_before_building(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(pyo, "ConcreteModel", lambda **_: pytest.fail("the model was built"))
    ended = cli("export", "topohub:sndlib/germany50", tmp_path / "m.lp", "--capacity", 10, "--model", "worst")
    assert (ended.code, "limit of 2,000,000 variables" in ended.err) == (2, True)
    with pytest.raises(optnet.NotApplicableError, match="fewer `paths`"):
        formulations.k_splittable_flow(optnet.load("two-links"), 10**12)
    monkeypatch.setattr(size, "MAX_CONTINUOUS_VARIABLES", 10)
    with pytest.raises(optnet.NotApplicableError, match="the limit is 10"):
        formulations.num(optnet.load("topohub:sndlib/abilene", capacity=1), split=True)


@pytest.mark.parametrize("builder", ["mcap", "worst_equilibrium"])
def test_the_count_of_variables_is_near_the_truth(monkeypatch, builder):
    build, problem = getattr(formulations, builder), optnet.load("topohub:sndlib/abilene", capacity=1, top=12)
    count = build(problem).nvariables()
    monkeypatch.setattr(size, "MAX_INTEGER_VARIABLES", int(1.3 * count))
    build(problem)
    monkeypatch.setattr(size, "MAX_INTEGER_VARIABLES", int(0.7 * count))
    with pytest.raises(optnet.NotApplicableError):
        build(problem)


def test_the_command_tells_of_a_negated_objective_and_of_a_stray_option(cli, tmp_path):
    assert "minus the optimum" in cli("export", "two-links", tmp_path / "m.mps").out
    assert cli("export", "two-links", tmp_path / "m.mps", "--json").json()["negated"] is True
    assert cli("export", "two-links", tmp_path / "m.lp", "--json").json()["negated"] is False
    assert "applies only to" in cli("export", "two-links", tmp_path / "m.lp", "--paths", 2).err
