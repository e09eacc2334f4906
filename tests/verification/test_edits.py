"""Any single edit of an answer is refuted, in every kind of result."""

import json
import math

import numpy as np
import pytest

import optnet
from optnet.games.routing.relaxation import Relaxation
from tests.verification.stored import CASES, GONE, OUTPUTS, edited, stored

# These say which kind of file it is. The options have a test of their own.
ENVELOPE = ("format", "command", "options")
HOLDING = [case for case in CASES if OUTPUTS[case]["holds"]]
TRUE_BUT_WEAKER = {
    ("equilibrium-strong", "not-converged"),
    ("design", "not-converged"),
    ("optimum-infeasible", "bounded"),
}
PARALLEL = {
    "links": [{"id": "a", "capacity": 30}, {"id": "b", "capacity": 20}],
    "flows": [{"id": name, "one_of": ["a", "b"], "erlangs": load} for name, load in (("x", 10), ("y", 15))],
}
FILLED = {
    "links": [{"id": "a", "capacity": 2}, {"id": "b", "capacity": 3}],
    "flows": [
        {"id": "x", "route": ["a", "b"], "min_rate": 2},
        {"id": "y", "route": ["a"]},
        {"id": "z", "route": ["b"]},
    ],
}
FRESH = {
    "tariffs": ("bargaining", optnet.allocate, {"fairness": "nash", "tariff": {"gold": 2}}),
    "filled": (FILLED, optnet.allocate, {}),
    "multipliers": ("gasior-two-links", optnet.anarchy, {"game": "capacity", "payoff": "path-length"}),
    "parallel-users": (PARALLEL, optnet.equilibrium, {"game": "virtual-path"}),
    "guarantee": ({**PARALLEL, "flows": [{"one_of": ["a", "b"]}]}, optnet.optimum, {"paths": 2, "method": "uniform"}),
}


def result_of(case):
    if case in CASES:
        return stored(case)
    source, command, options = FRESH[case]
    problem = optnet.load(source) if isinstance(source, str) else optnet.from_dict(source)
    return problem, json.loads(command(problem, **options).to_json())


def places(value, path=()):
    """Every key and entry, with its value. Of a long table, only the ends; of a route, only the whole."""
    entries = list(value.items() if isinstance(value, dict) else enumerate(value))
    for key, part in entries if not path or len(entries) <= 5 else [*entries[:2], *entries[-2:]]:
        yield (*path, key), part
        if isinstance(part, dict) or (isinstance(part, list) and part and not isinstance(part[0], str)):
            yield from places(part, (*path, key))


def edits_of(value):
    if isinstance(value, bool):
        return [not value, None, 1, GONE]
    if isinstance(value, int | float):
        changed = [value * 1.1, value * 0.9] if abs(value) > 1e-6 else [0.25, -0.25]
        return [*changed, None, math.nan, str(value), 1e308, GONE]
    if isinstance(value, list):
        return [["nonsense"], None, 7, GONE]
    return [7, "nonsense", [[]], GONE, *([None] if value is not None else [])]


def is_still_true(case, problem, result, path, new):
    """The few edits after which the result says nothing false, each with its argument."""
    is_number = isinstance(new, float) and math.isfinite(new)
    if path[0] == "theorems" and len(path) == 2:
        return new is GONE  # one theorem fewer is cited
    if path == ("bound",) and case == "design":
        return is_number and new > result["bound"]  # only looser
    if case == "anarchy-bounded" and path == ("best", "upper"):
        return new is None or (is_number and new > 100)  # only looser, and the PoS is at least 1 either way
    if case == "anarchy-bounded" and path == ("worst", "lower"):
        return new == -0.25
    if path == ("shares",) and new is None:  # null says that each link gives a flow just its rate
        return all(x == result["rates"][flow] for own in result["shares"].values() for flow, x in own.items())
    if case == "filled" and path == ("prices", "a"):
        return new == 0.25  # the minimum rates take the whole link, so any price proves the same
    if path[0] == "multipliers":  # without a hold of 0
        return new is GONE and len(path) > 2 and path[1] == "hold" and _all_zero(result, path)
    if path[0] in ("filled", "bottleneck_sets") and len(problem.link_ids) == 2:
        return is_number and new > 0  # the weight of one link, whose scale says nothing
    if path[0] == "prices" and result["command"] in ("optimum", "anarchy"):
        return _prices_still_prove(problem, edited(result, path, new))
    return False


def _all_zero(value, path):
    for key in path:
        value = value[key]
    return (max(value.values()) if isinstance(value, dict) else value) < 1e-7


def _prices_still_prove(problem, result):
    """By the search's own relaxation, which the checker does not use."""
    if result["options"].get("game", "routing") != "routing" or "prices" not in result:
        return False
    prices = result["prices"] and np.array([result["prices"][link] for link in problem.link_ids])
    ceiling = Relaxation(problem, fair=False, paths=result["options"].get("paths", 1)).total_at_most(prices)
    if result["status"] == "infeasible":
        return prices is None or ceiling < problem.min_rate.sum()
    return ceiling <= (result["optimum"]["upper"] if "optimum" in result else result["bound"]) * (1 + 1e-9)


@pytest.mark.parametrize("case", [*HOLDING, *FRESH])
def test_every_edit_is_refuted(case, monkeypatch):
    problem, result = result_of(case)
    monkeypatch.setattr("optnet.verification.audit.MOMENT", 0.01)
    verdict = optnet.verify(problem, result)
    assert verdict.holds
    assert verdict.proven == (case != "anarchy-abilene")
    answers = {"rates", "loads", "prices", "gap", "bound", "ratio", "poa", "total", "regret", "step_bound", "status"}
    assert "seconds" in verdict.unchecked and not answers & set(verdict.unchecked)
    passed, tried = [], 0
    for path, value in places(result):
        if path[0] in (*ENVELOPE, *verdict.unchecked) or ".".join(map(str, path)) in verdict.unchecked:
            continue
        for new in edits_of(value):
            tried += 1
            after = optnet.verify(problem, edited(result, path, new))
            if path[-1] == "proof" and new == "nonsense":  # the name of a search, on which nothing rests
                assert not after.holds or ".".join(path) in after.unchecked
            elif after.reasons == after.undecided and not is_still_true(case, problem, result, path, new):
                passed.append((path, new))
    assert passed == []
    assert tried > 30


@pytest.mark.parametrize("case", sorted(set(CASES) - set(HOLDING)))
def test_no_edit_rescues_a_state_that_is_no_equilibrium(case):
    problem, result = stored(case)
    assert not optnet.verify(problem, result | {"status": "equilibrium", "regret": 0.0}).holds
    for path, value in places(result):
        for new in edits_of(value) if path[0] not in ENVELOPE else ():
            assert not optnet.verify(problem, edited(result, path, new)).holds


@pytest.mark.parametrize("case", HOLDING)
def test_a_status_must_be_the_true_one(case):
    problem, result = stored(case)
    for status in {"optimal", "bounded", "infeasible", "equilibrium", "not-converged"} - {result["status"]}:
        # A search for coalitions may run out of time in a strong equilibrium. No routes and no bound say nothing.
        if (case, status) not in TRUE_BUT_WEAKER:
            assert not optnet.verify(problem, result | {"status": status}).holds, status


@pytest.mark.parametrize("case", [case for case in HOLDING if case != "anarchy-abilene"])
def test_an_option_is_read_or_listed_as_unchecked(case):
    problem, result = stored(case)
    unchecked = optnet.verify(problem, result).unchecked
    for name in result["options"]:
        for new in ("nonsense", [1], -1) if f"options.{name}" not in unchecked else ():
            assert not optnet.verify(problem, edited(result, ("options", name), new)).holds, (name, new)


@pytest.mark.parametrize(
    ("case", "option", "value"),
    [
        ("allocate-alpha", "fairness", 3),
        ("allocate-proportional", "fairness", "max-min"),
        ("allocate-concurrent", "fairness", "min-max-utilisation"),
        ("allocate-split", "split", False),
        ("allocate-nash", "tariff", 0.6),
        ("allocate-nash", "tariff", {"gold": 0.5}),
        ("allocate-nash", "tariff", {"nobody": 0.5}),
        ("optimum-uniform", "sharing", "free"),
        ("optimum-uniform", "sharing", "fair"),
        ("optimum-free", "sharing", "uniform"),
        ("optimum-free", "paths", 2),
        ("optimum-rounding", "method", "uniform"),
        ("anarchy-routing", "game", "capacity"),
        ("anarchy-capacity", "fairness", 2),
        ("equilibrium-capacity", "payoff", "path-length"),
        ("simulate-locking", "leave", {"user1": 1}),
        ("simulate-rate-control", "leave", {"gold": 1}),
    ],
)
def test_an_answer_to_another_question_is_refuted(case, option, value):
    problem, result = stored(case)
    assert not optnet.verify(problem, edited(result, ("options", option), value)).holds


@pytest.mark.parametrize("path", [("speedup",), ("options", "currency"), ("worst", "mean"), ("poa", "exact")])
def test_an_unknown_key_is_named_and_is_not_proven(path):
    problem, result = stored("anarchy-routing")
    verdict = optnet.verify(problem, edited(result, path, 1))
    assert (verdict.holds, verdict.proven) == (True, False)
    assert ".".join(path) in verdict.trusted[0]
