"""Rounding proves nothing: not over long paths, by cancellation, or at a queue that is all but full."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest

import optnet
from optnet.errors import SolverError
from optnet.games.latency import certificates
from optnet.games.latency.check import bounds
from optnet.games.latency.check.figures import cost_ends, least_paid_from_below
from optnet.games.latency.check.states import read_loading
from optnet.games.latency.rules import traffic_of
from optnet.results.games import Interval
from tests.reference.roads import parallel, simple_paths, town

STEP = 1 / 64
TIED = [{"latency": {"polynomial": [2 * STEP]}}, {"latency": {"polynomial": [STEP]}, "toll": STEP}]


def stored(result):
    return json.loads(result.to_json())


def chain(hops, latency, last, **flow):
    """Constant links in a row, and then the parallel links `last`."""
    links = [{"id": f"c{k}", "from": k, "to": k + 1, "latency": {"polynomial": [latency]}} for k in range(hops)]
    links += [{"id": f"e{k}", "from": hops, "to": "t", **own} for k, own in enumerate(last)]
    return optnet.from_dict({"links": links, "flows": [{"id": "f", "from": 0, "to": "t", "demand": 1, **flow}]})


@pytest.mark.parametrize(("hops", "latency"), [(1000, 0.3), (1000, 0.1), (200, 0.00129), (100, 0.7)])
def test_the_interval_holds_every_equilibrium_after_many_hops(hops, latency):
    problem = chain(hops, latency, TIED)
    result, before = optnet.anarchy(problem, game="latency"), hops * Fraction(latency)
    assert result.status == "bounded"
    assert result.worst.lower <= before + Fraction(STEP) < before + Fraction(2 * STEP) <= result.worst.upper
    assert result.worst.upper - result.worst.lower < 1.1 * STEP
    assert optnet.verify(problem, result).proven


def test_a_long_path_with_no_choice():
    problem = chain(1000, 0.1, [{"latency": {"polynomial": [0, 1]}}])
    result = optnet.anarchy(problem, game="latency")
    assert result.status == "optimal"
    assert result.worst.lower <= 1000 * Fraction(0.1) + 1 <= result.worst.upper
    assert optnet.verify(problem, result).proven


@pytest.mark.parametrize("latency", [0.1, 0.3, 0.00129])
@pytest.mark.parametrize("flow", [{}, {"route": [*(f"c{k}" for k in range(500)), "e0"]}])
def test_the_least_paid_does_not_drift_with_the_hops(latency, flow):
    traffic, exact = traffic_of(chain(500, latency, TIED, **flow)), 502 * Fraction(latency) - Fraction(latency)
    assert exact * (1 - 1e-15) <= least_paid_from_below(traffic, np.full(502, latency)) <= exact


@pytest.mark.parametrize("seed", range(6))
def test_the_least_paid_against_all_paths_in_fractions(seed):
    problem, rng = town(seed), np.random.default_rng(seed)
    traffic, routes = traffic_of(problem), [simple_paths(problem, flow) for flow in range(problem.flow_count)]
    for choices in [0, 0.1, 0.2, 0.3], [0.1, 0.7, 1e30], [1e-200, 0.3]:
        costs = rng.choice(choices, len(problem.capacity))
        least = [min(sum(map(Fraction, costs[route])) for route in own) for own in routes]
        exact = sum(Fraction(demand) * own for demand, own in zip(traffic.demands, least, strict=True))
        assert exact * (1 - 1e-13) <= least_paid_from_below(traffic, costs) <= exact


def test_a_latency_that_cancels_is_enclosed():
    coefficients = [0.1, 3e6, -3e6, 1.0000001e6]
    latencies = traffic_of(parallel([coefficients])).latencies
    for load in np.linspace(0.1, 2, 50):
        (low,), (high,) = cost_ends(latencies, np.array([load]))
        assert low <= sum(Fraction(a) * Fraction(load) ** k for k, a in enumerate(coefficients)) <= high


def test_a_shortfall_below_the_last_digit_is_counted():
    loading = read_loading(parallel([[1], [1]]), {"s": {"0": 1 - 2.0**-53, "1": 2.0**-54}}, None)
    assert loading.shortfalls.max() == 2.0**-54


@pytest.mark.parametrize(("change", "reason"), [(2**-52, "toll_factor"), (2e-13, "upper does not follow")])
def test_a_probe_near_the_tolls_proves_no_ratio_of_1(change, reason):
    last = [{"latency": {"polynomial": [STEP]}, "toll": STEP / 2}, {"latency": {"polynomial": [0, STEP]}}]
    problem = chain(200, 0.00129, last)
    claim = stored(optnet.anarchy(problem, game="latency"))
    for name in "best", "worst":
        claim[name] |= {end: claim["optimum"][end] for end in ("lower", "upper")}
    claim |= {name: {"lower": 1.0, "upper": 1.0} for name in ("poa", "pos")} | {"status": "optimal"}
    claim["probes"] = [{"toll_factor": 1 + change, "loads": claim["worst"]["loads"]}]
    assert reason in optnet.verify(problem, claim).reasons[0]


def test_crossed_bounds_are_not_hidden():
    with pytest.raises(SolverError, match="contradict"):
        certificates.totals(Interval(3, 3), Interval(2, 1), 0.0)
    claim = stored(optnet.anarchy("pigou", game="latency"))
    for name in "best", "worst":
        claim[name] |= {"lower": 1 + 1e-8, "upper": 1 - 1e-8}
    assert "cross" in optnet.verify("pigou", claim).reasons[0]


@pytest.mark.parametrize("load", [1e15, 1e16, 1e20, 1e300])
def test_huge_bounding_loads_cancel_to_no_bound(load):
    traffic, loads = traffic_of(parallel([[1], [0, 1]])), np.array([load, 1.0])
    assert bounds.least_total_by_tangents(traffic, loads) <= 0.75
    assert bounds.least_potential(traffic, loads) <= 0.5


@pytest.mark.parametrize("builder", ["latency_optimum", "latency_equilibrium"])
def test_a_model_is_not_proven_by_huge_bounding_loads(builder):
    problem, loads = parallel([[1], [0, 1]]), {"0": 1.0, "1": 0.0}
    claim = stored(optnet.solve(getattr(optnet.formulations, builder)(problem)))
    claim |= {"objective": 1.0, "bound": 1.0, "total": 1.0, "latencies": loads, "loads": loads}
    claim |= {"origin_loads": {"s": {"0": 1.0}}, "splits": {"f": [{"route": ["0"], "rate": 1.0}]}}
    assert not optnet.verify(problem, claim | {"bounding_loads": {"0": 1e20, "1": 1.0}}).proven


def with_load(question, demand, load):
    """The verdict on a state that puts this load on a queue of capacity 1."""
    problem, latency = parallel([1], demand), 1 / (1 - load)
    claim, own = (stored(question(it, game="latency")) for it in (parallel([1], 0.5), problem))
    claim |= {key: own[key] for key in ("problem_hash", "provenance")}
    claim |= {"loads": {"0": load}, "origin_loads": {"s": {"0": load}}, "latencies": {"0": latency}}
    claim |= {key: {"f": latency} for key in ("least_latencies", "mean_latencies")} | {"gap": 0.0}
    figures = dict.fromkeys(["total", "objective", "bound"], load * latency) | {"potential": math.log(latency)}
    return optnet.verify(problem, claim | {key: value for key, value in figures.items() if key in claim})


@pytest.mark.parametrize("question", [optnet.equilibrium, optnet.optimum])
def test_a_state_just_short_of_a_full_queue_is_refuted(question):
    assert with_load(question, 0.75, 0.75).proven
    assert "no room" in with_load(question, 1, 1 - 4e-13).reasons[0]


def test_a_state_that_is_short_gives_no_lower_optimum():
    assert "short of the demands" in with_load(optnet.optimum, 1 - 1e-11, 1 - 1.05e-11).reasons[0]


@pytest.mark.parametrize(("demand", "is_near"), [(1 - 4e-13, True), (1, True), (1.01, False)])
def test_the_tolerance_of_a_full_queue_is_stated(demand, is_near):
    result = optnet.equilibrium(problem := parallel([1], demand), game="latency")
    verdict = optnet.verify(problem, result)
    assert (result.status, verdict.proven) == ("infeasible", True)
    assert ("1e-12" in str(stored(result)["notes"])) == ("1e-12" in str(verdict.recomputed)) == is_near


def test_prices_that_underflow_show_no_overload():
    fits, claim = parallel([1], 0.6), stored(optnet.equilibrium(parallel([1], 2), game="latency"))
    claim |= {key: stored(optnet.equilibrium(fits, game="latency"))[key] for key in ("problem_hash", "provenance")}
    claim |= {"prices": {"0": 5e-324}, "needed": 5e-324, "available": 5e-324}
    assert "no overload" in optnet.verify(fits, claim).reasons[0]
