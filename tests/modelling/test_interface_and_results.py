"""What CVXPY and Pyomo models have in common, their conflicts, and the check of a stored result."""

import copy
import json

import pytest

import optnet
from optnet import formulations

PROBLEM = optnet.from_dict(
    {
        "links": [
            {"id": "a", "from": "s", "to": "t", "capacity": "10 Gbit/s"},
            {"id": "b", "from": "s", "to": "t", "capacity": "4 Gbit/s"},
            {"id": "far", "from": "x", "to": "y", "capacity": "1 Gbit/s"},
        ],
        "flows": [
            {"id": "video", "from": "s", "to": "t", "weight": 2},
            {"id": "mail", "from": "s", "to": "t", "min_rate": "1 Gbit/s"},
            {"id": "<b>=web", "from": "x", "to": "y", "peak_rate": "0.5 Gbit/s"},
        ],
    }
)
BUILDERS = {
    "cvxpy": lambda: formulations.num(PROBLEM, "throughput", split=True),
    "max-min": lambda: formulations.max_min(PROBLEM, split=True),
    "pyomo": lambda: formulations.mcap(PROBLEM),
}
both = pytest.mark.parametrize("build", [BUILDERS["cvxpy"], BUILDERS["pyomo"]], ids=["cvxpy", "pyomo"])


@both
def test_ids_are_checked_and_an_unusable_link_is_zero(build):
    model = build()
    assert model.uses_link("video", "far") == 0 and model.rate_of("video", "far") == 0
    for call, message in [
        (lambda: model.rate_of("vidoe"), "unknown flow 'vidoe' .did you mean 'video'"),
        (lambda: model.load_of("c"), "unknown link 'c'"),
        (lambda: model.uses_link("video", "c"), "unknown link 'c'"),
        (lambda: model.with_constraints(model.rate_of("video")), "constraint 1 is a .*, not a .* constraint"),
        (lambda: model.with_objective(model.rate_of("video"), "best"), "must be one of max, min"),
        (lambda: model.with_objective(model.rate_of("video") <= 1, "max"), "must be a single"),
        (lambda: model.with_constraints(x=True).with_constraints(x=True), "already has a constraint called 'x'"),
    ]:
        with pytest.raises(optnet.InputError, match=message):
            call()


@both
def test_a_constraint_on_an_unusable_link_is_true_or_a_conflict(build):
    model = build()
    assert optnet.solve(model.with_constraints(model.uses_link("video", "far") <= 0)).status == "optimal"
    result = optnet.solve(model.with_constraints(True, detour=model.uses_link("video", "far") >= 1))
    assert result.conflict == ["detour"] and optnet.verify(PROBLEM, result).proven


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
def test_a_conflict_names_just_what_cannot_hold_and_is_proven(build):
    model = build()
    harmless = [model.load_of("a") <= limit for limit in (11e9, 12e9, 13e9)]
    for rows, expected in [
        ({"low": model.rate_of("video") <= 1e9, "high": model.rate_of("video") >= 2e9}, ["low", "high"]),
        ({"cap": model.rate_of("mail") <= 0.5e9}, ["cap", "the minimum rate of flow 'mail'"]),
        ({"more": model.rate_of("<b>=web") >= 0.7e9}, ["more", "the peak or demand of flow '<b>=web'"]),
        (
            {"small": model.load_of("a") <= 2e9, "need": model.rate_of("video") >= 5.5e9},
            ["small", "need", "the limit of link 'b'", "the minimum rate of flow 'mail'"],
        ),
    ]:
        result = optnet.solve(model.with_constraints(harmless, **rows))
        assert result.status == "infeasible" and result.objective is None
        if "need" in rows and not hasattr(model, "polytope"):  # on one path, video alone does not fit
            assert result.conflict[:2] == ["small", "need"]
        else:
            assert result.conflict == expected
        assert optnet.verify(PROBLEM, result).proven


def limited(kind):
    model = BUILDERS[kind]()
    return model.with_constraints(budget=model.rate_of("video") + model.rate_of("mail") <= 8e9)


def infeasible():
    model = BUILDERS["cvxpy"]()
    return model.with_constraints(need=model.rate_of("video") >= 13.5e9)


@pytest.fixture(scope="module")
def stored():
    models = {kind: limited(kind) for kind in BUILDERS} | {"infeasible": infeasible()}
    return {kind: json.loads(optnet.solve(model).to_json()) for kind, model in models.items()}


def changed(claim, path, value):
    claim = part = copy.deepcopy(claim)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value(part[path[-1]]) if callable(value) else value
    return claim


@pytest.mark.parametrize(
    ("kind", "path", "value"),
    [
        *[
            (kind, path, value)
            for kind in BUILDERS
            for path, value in [
                (["objective"], lambda x: x * 1.001),
                (["bound"], lambda x: x * 0.999),
                (["bound"], lambda x: x * 1.001),
                (["rates", "mail"], lambda x: x * 1.001),
                (["loads", "far"], 7),
                (["constraints", 0, "upper"], 7.9e9),
                (["constraints", 0, "value"], 7.9e9),
                (["constraints", 0, "formula", "terms", 0], [1.0, "rate_of", "nobody"]),
                (["constraints", 0, "formula", "terms", 0], [1.0, "sine", "video"]),
                (["sense"], "min"),
                (["status"], "infeasible"),
                (["options", "builder"], "worst_equilibrium"),
            ]
        ],
        ("cvxpy", ["constraints", 0, "dual"], lambda x: x * 1.01),
        ("cvxpy", ["constraints", 0, "upper"], 8.1e9),
        ("cvxpy", ["constraints"], []),
        ("cvxpy", ["prices", "a"], 0.1),
        ("max-min", ["levels"], lambda levels: levels[:1]),
        ("pyomo", ["proof"], "link prices and duals"),
        ("pyomo", ["routes", "video"], ["far"]),
        ("infeasible", ["constraints", 0, "lower"], 12e9),
        ("infeasible", ["conflict", "links"], ["a"]),
        ("infeasible", ["conflict", "proof", "prices"], {}),
        ("infeasible", ["status"], "optimal"),
    ],
)
def test_a_changed_result_is_refuted(stored, kind, path, value):
    assert not optnet.verify(PROBLEM, changed(stored[kind], path, value)).holds


def test_a_stored_result_holds_comes_back_and_shows_itself(stored, tmp_path):
    optnet.convert(PROBLEM, file := tmp_path / "problem.yaml")
    for kind, claim in stored.items():
        verdict = optnet.verify(PROBLEM, claim)
        assert verdict.holds and verdict.proven == (kind != "pyomo")
        (path := tmp_path / "result.json").write_text(json.dumps(claim))
        assert optnet.verify(file, path).to_dict() == verdict.to_dict()
        result = optnet.read_result(path, PROBLEM)
        assert result.to_dict() == claim
        assert result.to_frame("constraints")["constraint"].tolist() == ["need" if kind == "infeasible" else "budget"]
        result.report(page := tmp_path / "page.html")
        assert "<b>=web" not in page.read_text() and ("cannot all hold" in page.read_text()) == (kind == "infeasible")
