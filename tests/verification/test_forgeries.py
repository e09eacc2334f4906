"""False results whose numbers agree with each other."""

from dataclasses import replace

import numpy as np
import pytest

import optnet
from optnet.allocation.certificate import certify
from optnet.allocation.rules import Fairness
from optnet.allocation.sharing import Sharing
from optnet.api import verifying as recheck
from optnet.games.capacity.check import bounds as capacity_bounds
from optnet.games.routing.check import listing
from optnet.games.virtual_path.check.claims import _search_for_other_equilibria
from optnet.games.virtual_path.refuting import Refuter
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.verification.audit import Audit, Refuted
from tests.verification.stored import edited, stored

THREE = {
    "links": [
        {"id": name, "from": "s", "to": "t", "capacity": c} for name, c in (("wide", 3.1), ("up", 1), ("low", 1))
    ],
    "flows": [{"id": name, "from": "s", "to": "t"} for name in ("ann", "bob", "cy")],
}
CROWDED = {name: ["up"] for name in ("ann", "bob", "cy")}


def not_strong(bystanders):
    """All three use both links, for 2 each. Two of them gain by leaving one link each."""
    strategies = [["e0", "e1"], ["e0"], ["e1"]]
    flows = [{"id": name, "strategies": strategies, "start": strategies[0]} for name in "abc"]
    flows += [{"id": f"p{k}", "route": ["x"]} for k in range(bystanders)]
    problem = optnet.from_dict({"links": [{"id": name, "capacity": 6} for name in ("e0", "e1", "x")], "flows": flows})
    return problem, optnet.equilibrium(problem).to_dict()


@pytest.fixture(params=["listed", "searched"])
def how(request, monkeypatch):
    """Small games stand in for large ones, in which nothing is listed."""
    if request.param == "searched":
        monkeypatch.setattr(listing, "LISTED_UP_TO", 0)
        monkeypatch.setattr(capacity_bounds, "_CORNERS_LISTED_UP_TO", 0)
    return request.param


def refutation(problem, result, **options):
    verdict = optnet.verify(problem, result, **options)
    assert not verdict.holds and not verdict.proven and not verdict.undecided
    return " ".join(verdict.reasons)


@pytest.mark.parametrize("bystanders", [0, 450])
def test_a_coalition_is_found(how, bystanders):
    problem, result = not_strong(bystanders)
    assert optnet.verify(problem, result).proven
    assert "gains by moving together" in refutation(problem, result, equilibria="strong")
    assert "gains by moving together" in refutation(problem, edited(result, ("options", "equilibria"), "2"))


def test_the_search_for_a_coalition_is_native_by_default(monkeypatch):
    problem, result = not_strong(0)
    monkeypatch.setattr("optnet.games.routing.coalitions.CoalitionSearch._by_program", None)
    assert len(optnet.deviating_coalition(problem, result["routes"]).members) >= 2


def test_a_state_that_cannot_be_decided_does_not_hold(monkeypatch):
    def give_up(*_):
        raise TimeoutError

    problem = optnet.load("topohub:sndlib/germany50", capacity=10, top=30)
    result = optnet.equilibrium(problem)
    monkeypatch.setattr("optnet.games.routing.coalitions.CoalitionSearch.find", give_up)
    for verdict in optnet.verify(problem, result, equilibria="strong"), recheck.verify(problem, result, None, 2):
        assert not verdict.holds
        assert verdict.reasons == verdict.undecided
        assert "undecided" in verdict.reasons[0] and "coalition" in verdict.reasons[0]


def test_a_coalition_that_a_search_makes_up_is_not_believed(monkeypatch):
    problem, result = stored("equilibrium-strong")
    monkeypatch.setattr(listing, "LISTED_UP_TO", -1)
    monkeypatch.setattr("optnet.games.routing.refuting.Refuter.deviation", lambda _, game, routes, *__: list(routes))
    assert optnet.verify(problem, result).proven


@pytest.mark.parametrize(
    ("options", "rate", "true"),
    [
        ({}, 0.0, 5.1),
        ({"sharing": "fair"}, 1 / 3, 5.1),
        ({"sharing": "uniform"}, 1 / 3, 3.1),
        ({"paths": 2}, 0.25, 5.1),
    ],
)
def test_a_low_optimum_is_refuted(how, options, rate, true):
    problem = optnet.from_dict(THREE)
    result = optnet.optimum(problem, **options).to_dict()
    result |= {"routes": CROWDED, "rates": dict.fromkeys(CROWDED, rate), "objective": 3 * rate, "bound": 3 * rate}
    result["proof"] = "integer program"
    if "splits" in result:
        result["splits"] = {flow: [{"route": ["up"], "rate": rate}] for flow in CROWDED}
    assert f"but a state has {true}" in refutation(problem, result)


@pytest.mark.parametrize("sharing", ["free", "uniform"])
def test_a_false_infeasibility_is_refuted(how, sharing):
    problem = optnet.from_dict({**THREE, "flows": [flow | {"min_rate": 1} for flow in THREE["flows"]]})
    nothing = dict.fromkeys(["objective", "bound", "routes", "rates", "prices"])
    result = optnet.optimum(problem, sharing=sharing).to_dict() | nothing | {"status": "infeasible"}
    assert "do not fit by the result, but a state has" in refutation(problem, result)


@pytest.mark.parametrize("against", ["fair", "free"])
def test_an_optimum_lowered_to_the_equilibrium_is_refuted(how, against):
    problem = optnet.from_dict(THREE)
    result = optnet.anarchy(problem, against=against).to_dict()
    one = {"lower": 1.0, "upper": 1.0}
    result |= {"optimum": result["worst"] | {"lower": result["worst"]["upper"], "proof": "search"}}
    result |= {"best": result["optimum"], "worst": result["optimum"], "poa": one, "pos": one}
    assert "but a state has 5.1" in refutation(problem, result)


def test_a_lowered_best_equilibrium_is_refuted(how):
    problem, result = stored("anarchy-free")
    worst = result["worst"] | {"lower": result["worst"]["upper"]}
    result = result | {"best": worst, "worst": worst, "poa": dict.fromkeys(["lower", "upper"], 10 / 9)}
    assert "best: the total is at most 9 by" in refutation(problem, result | {"pos": result["poa"]})


def test_abilene_has_no_price_of_anarchy_of_one():
    problem, result = stored("anarchy-abilene")
    result = result | {"worst": result["best"] | {"proof": "branch and bound"}, "poa": result["pos"]}
    assert "worst: the total is at least 60 by the result, but a state has" in refutation(problem, result)


def test_a_state_that_a_search_makes_up_refutes_nothing(monkeypatch):
    problem, result = stored("anarchy-abilene")
    made_up = edited(result, ("worst", "rates"), dict.fromkeys(problem.flow_ids, 1.0))
    monkeypatch.setattr("optnet.games.routing.refuting.Refuter.anarchy", lambda *_: made_up)
    verdict = optnet.verify(problem, result)
    assert (verdict.holds, verdict.proven) == (True, False)


def test_a_negative_total_does_not_turn_the_ratio_over():
    problem, result = stored("anarchy-bounded")
    result = edited(edited(result, ("worst", "lower"), -1.0), ("poa", "upper"), 1.0)
    assert "poa: upper" in refutation(problem, result)


def test_a_low_bound_of_a_design_is_refuted(how):
    problem = optnet.from_dict(THREE)
    result = optnet.design(problem, solution={"routes": {flow: ["wide"] for flow in CROWDED}}).to_dict()
    assert optnet.verify(problem, result).holds and result["total"] < 5
    assert "a state has 5.1" in refutation(problem, result | {"bound": result["total"], "proof": "integer program"})


@pytest.mark.parametrize(
    "theorem",
    [
        {"ratio": "poa", "bound": 2, "number": 24, "applies_to": "single links"},
        {"ratio": "poa", "bound": 4 - 2 / 3, "number": 15, "applies_to": "any game"},
        {"ratio": "pos", "bound": 2 - 1 / 3, "number": 12, "applies_to": "same strategies for all, max-min"},
    ],
)
def test_a_theorem_must_apply(theorem):
    problem, result = stored("anarchy-free")
    assert "does not bound this game" in refutation(problem, result | {"theorems": [theorem]})


def test_a_poor_allocation_has_its_true_gap():
    problem = optnet.load("parking-lot")
    result = optnet.allocate(problem, time_limit=0).to_dict()
    assert result["status"] == "bounded" and optnet.verify(problem, result).proven
    flattered = result | {"gap": 0.0, "residual": 0.0, "residuals": dict.fromkeys(problem.flow_ids, 0.0)}
    assert "is given as 0" in refutation(problem, flattered)


@pytest.mark.parametrize("case", ["allocate-max-min", "allocate-split-max-min", "allocate-concurrent"])
def test_prices_cannot_all_be_scaled(case):
    problem, result = stored(case)
    prices = {link: 999 * price for link, price in result["prices"].items()}
    assert "the prices are wrong" in refutation(problem, result | {"prices": prices})


def test_rates_and_loads_cannot_all_be_scaled():
    problem, result = stored("allocate-fixed-utilisation")
    halved = {key: {name: x / 2 for name, x in result[key].items()} for key in ("rates", "loads")}
    assert "of the demands" in refutation(problem, result | halved)


def test_the_capacity_games_optimum_cannot_be_lowered_to_the_equilibrium():
    problem, result = stored("equilibrium-capacity-response")
    assert "optimum_welfare is given" in refutation(
        problem, result | {"optimum_welfare": result["welfare"], "ratio": 1}
    )


def test_a_dominated_equilibrium_is_not_pareto_optimal():
    links = [{"id": name, "capacity": 4} for name in "ab"]
    problem = optnet.from_dict({"links": links, "flows": [{"id": "x", "route": ["a", "b"]}]})
    result = optnet.equilibrium(problem, game="capacity", fairness=0.5).to_dict()
    result |= {"rates": {"x": 1.0}, "total": 1.0, "welfare": 2.0, "ratio": 2.0}
    assert refutation(problem, result) == "the rates are not Pareto optimal"
    assert optnet.verify(problem, result | {"pareto_optimal": False, "pareto_improvement": {"x": 2.0}}).proven


def test_a_raised_worst_equilibrium_of_the_capacity_game_is_refuted(how, monkeypatch):
    problem = optnet.load("gasior-ten-links")
    result = optnet.anarchy(problem, game="capacity", fairness=0.5, time_limit=0).to_dict()
    worst = result["best"] | {"upper": result["best"]["lower"], "proof": "integer program"}
    result |= {"worst": worst, "poa": result["pos"], "status": "optimal"}
    assert "but an equilibrium has" in refutation(problem, result)


def test_another_equilibrium_refutes_a_range_of_costs():
    """This game has one equilibrium, which a result's witness would give away. So the search is called alone."""
    problem, result = stored("equilibrium-virtual-path-routed")
    with pytest.raises(Refuted, match=f"but one costs {result['cost']:.4f}"[:-1]):
        _search_for_other_equilibria(VirtualPathGame(problem), 0, 0.99 * result["cost"], Audit(searches=Refuter()))


@pytest.mark.parametrize(
    ("fairness", "split", "evidence"),
    [
        ("throughput", False, {"prices": np.array([1e12, 1.0])}),
        ("proportional", False, {"prices": np.zeros(2), "filled": np.array([1e18, 1.0])}),
        ("max-min", True, {"bottlenecks": np.zeros(2, int), "bottleneck_sets": [np.array([1e15, 1.0])]}),
    ],
)
def test_a_huge_price_on_a_full_link_hides_no_idle_capacity(fairness, split, evidence):
    links = [{"id": "full", "capacity": 1}, {"id": "idle", "capacity": 9}]
    flows = [{"route": ["full"], "min_rate": 1}, {"route": ["idle"], "min_rate": 1}]
    problem = optnet.from_dict({"links": links, "flows": flows})
    result = optnet.allocate(problem, fairness, split=split)
    assert optnet.verify(problem, result).proven
    poor = replace(result.allocation, path_rates=np.ones(2), **evidence)
    sharing = Sharing(problem, Fairness.parse(fairness), split)
    forged = replace(result, allocation=poor, certificate=certify(sharing, poor))
    assert forged.status == "optimal" and forged.certificate.gap < 1e-6
    assert refutation(problem, forged)
