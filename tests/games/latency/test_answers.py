"""The game's answers against closed forms, exact fractions and published figures."""

import json
import math
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import optnet
from optnet.games.latency import certificates
from optnet.games.latency.check import bounds
from optnet.games.latency.check.figures import Figures
from optnet.games.latency.given import loading_in
from tests.reference.roads import exact_optimum, exact_totals, parallel, simple_paths, town

TNTP = Path(__file__).parents[4] / "shared/data/more/tntp"


def proven(question, problem, **options):
    result = getattr(optnet, question)(problem, game="latency", **options)
    verdict = optnet.verify(problem, json.loads(result.to_json()))
    assert verdict.proven, verdict
    return result


def holds(interval, value):
    return interval.lower * (1 - 1e-14) <= value <= interval.upper * (1 + 1e-14)


@pytest.mark.parametrize("p", [1, 2, 4, 9])
def test_pigou_attains_the_bound_of_its_degree(p):
    result, poa = proven("anarchy", parallel([[1], [0] * p + [1]])), 1 / (1 - p * (p + 1) ** (-(p + 1) / p))
    assert result.status == "optimal"
    assert holds(result.poa, poa)
    assert holds(result.pos, poa)
    assert result.theorems[0].bound == pytest.approx(poa)
    assert result.optimum.loads[1] == pytest.approx((p + 1) ** (-1 / p))


def test_braess():
    lines = {"sa": [0, 10], "sb": [50, 1], "at": [50, 1], "ab": [10, 1], "bt": [0, 10]}
    links = [{"id": k, "from": k[0], "to": k[1], "latency": {"polynomial": own}} for k, own in lines.items()]
    problem = optnet.from_dict({"links": links, "flows": [{"from": "s", "to": "t", "demand": 6}]})
    stable, best, both = (proven(question, problem) for question in ("equilibrium", "optimum", "anarchy"))
    assert (stable.status, best.status) == ("equilibrium", "optimal")
    assert (stable.total, stable.potential, best.objective, best.bound) == pytest.approx((552, 386, 498, 498))
    assert stable.origin_loads == {"s": pytest.approx({"sa": 4, "sb": 2, "at": 2, "ab": 2, "bt": 4})}
    assert best.origin_loads == {"s": pytest.approx({"sa": 3, "sb": 3, "at": 3, "bt": 3})}
    assert (*stable.least_latencies, *best.least_latencies, *best.mean_latencies) == pytest.approx((92, 70, 83))
    assert holds(both.poa, 552 / 498)
    assert both.extra_latencies == pytest.approx([9])
    assert proven("equilibrium", problem.edit(without_links=["ab"])).total == pytest.approx(498)


@pytest.mark.parametrize("demand", [8, 12.9, 13 - 1e-6])
def test_parallel_queues(demand):
    """Selfish users leave each link the same room, and the optimum room in proportion to the capacity's root."""
    result, room = proven("anarchy", parallel([9, 4], demand)), 13 - demand
    assert holds(result.worst, 2 * demand / room)
    assert result.worst.upper / result.worst.lower < 1 + 1e-6 / room  # a load's last digit moves the latency that much
    assert result.optimum.upper == pytest.approx(25 / room - 2)
    assert result.optimum.loads == pytest.approx([9 - 0.6 * room, 4 - 0.4 * room])
    assert result.theorems == ()


def test_a_queue_counts_packets_where_rates_have_a_unit():
    link, flow = {"from": "s", "to": "t", "capacity": "10 Mbit/s"}, {"from": "s", "to": "t", "demand": "4 Mbit/s"}
    problem = optnet.from_dict({"links": [link], "flows": [flow]})
    assert proven("equilibrium", problem, latency="mm1").latencies == pytest.approx([0.002])
    result = proven("equilibrium", problem, latency="mm1", packet_size=750)
    assert result.latencies == pytest.approx([0.001])
    assert "mean latency 1 ms" in "".join(part for part in result.text() if isinstance(part, str))
    assert optnet.evaluate(problem, result).latencies == pytest.approx([0.001])


def small_games(count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        lines = [[int(rng.integers(2)), int(rng.choice([0, 0, 1, 2]))] for _ in range(rng.integers(2, 6))]
        tolls = [int(rng.integers(1, 3)) - a for a, _ in lines] if rng.random() < 0.7 else [0] * len(lines)
        demand = int(rng.integers(1, 4))
        yield rng, parallel(lines, demand, tolls), lines, tolls, demand


def test_intervals_hold_every_equilibrium_with_ties_and_tolls():
    differing = 0
    for _, problem, lines, tolls, demand in small_games(50):
        result, (least, most) = proven("anarchy", problem), exact_totals(lines, tolls, demand)
        assert holds(result.best, least), (lines, tolls, demand)
        assert holds(result.worst, most), (lines, tolls, demand)
        assert result.worst.upper - result.worst.lower <= most - least + 1e-5
        assert bool(result.theorems) == (not any(tolls))
        differing += least < most
        assert result.status == "bounded" or least == most
    assert differing >= 3


def test_bounds_hold_from_any_state():
    """Both the search's and the check's, from states that are far from balance, and probes that are arbitrary."""
    for rng, problem, lines, tolls, demand in small_games(30):
        least, most = map(float, exact_totals(lines, tolls, demand))
        optimum = exact_optimum(lines, demand)
        assert proven("optimum", problem).objective == pytest.approx(optimum)
        stable = (balanced := optnet.equilibrium(problem, game="latency")).loads
        shares = stable + rng.choice([1e-4, 0.1, 10]) * rng.random(len(lines))
        state = {"f": [{"route": [str(k)], "share": share} for k, share in enumerate(shares)]}
        figures = Figures(*loading_in(problem, state, "state")[:2])
        probes = [certificates.Probe(f, stable + 0.1 * rng.random(len(lines))) for f in (0.6, 1.3)]
        total = certificates.totals(certificates.payments(figures), certificates.revenues(figures, probes), 0.0)
        assert holds(total, least)
        assert holds(total, most)
        paid = bounds.Payments(figures)
        assert max(islice(paid.lowers(), 6)) - bounds.revenue_bound(figures, *probes[0]) <= least + 1e-12
        assert min(islice(paid.uppers(), 6)) - bounds.revenue_bound(figures, *probes[1]) >= most - 1e-12
        assert certificates.least_total(figures)[0] <= optimum + 1e-12
        assert bounds.least_total_by_tangents(figures.traffic, figures.loads) <= optimum + 1e-12
        assert bounds.least_potential(figures.traffic, figures.loads) <= balanced.potential + 1e-12


@pytest.mark.parametrize("problem", [parallel([[0], [0, 1]]), parallel([[0, 0, 0, 0, 1], [0]]), parallel([[1]], 0)])
def test_a_total_of_0(problem):
    result = proven("anarchy", problem)
    assert (result.status, result.worst.upper, result.poa.lower, result.poa.upper) == ("optimal", 0, 1, 1)
    assert (proven("equilibrium", problem).gap, proven("optimum", problem).bound) == (0, 0)


@pytest.mark.parametrize("seed", range(6))
def test_only_cheapest_paths_are_used_in_a_mixed_network(seed):
    problem = town(seed, tolls=seed % 2)
    result = proven("equilibrium", problem)
    costs, paid = result.latencies + result.tolls, 0.0
    for flow, demand in enumerate(problem.flows.demand):
        routes = simple_paths(problem, flow)
        assert result.least_latencies[flow] == pytest.approx(min(result.latencies[route].sum() for route in routes))
        paid += demand * min(costs[route].sum() for route in routes)
    assert paid == pytest.approx(result.loads @ costs, rel=1e-9)
    assert problem.flows.demand @ result.mean_latencies == pytest.approx(result.total)
    assert list(result.splits) == ["listed"]
    assert holds(proven("anarchy", problem).worst, result.total)


def test_the_way_back_of_a_shared_link_has_its_own_name():
    links = [{"id": "x", "from": "a", "to": "b", "duplex": "shared", "latency": {"polynomial": [0, 1]}}]
    flows = [{"from": "a", "to": "b", "demand": 1}, {"from": "b", "to": "a", "demand": 2}]
    result = proven("equilibrium", optnet.from_dict({"links": links, "flows": flows}))
    assert (result.origin_loads, result.total) == ({"a": {"x": 1}, "b": {"x:back": 2}}, 9)


def test_resources_without_ends():
    links = [{"id": "x", "latency": {"polynomial": [1]}}, {"id": "y", "latency": {"polynomial": [0, 1]}}]
    problem = optnet.from_dict({"links": links, "flows": [{"id": "f", "strategies": [["x"], ["y"]], "demand": 1}]})
    result = proven("anarchy", problem)
    assert holds(result.poa, 4 / 3)
    assert result.optimum.origin_loads == {}
    assert [part["rate"] for part in result.optimum.splits["f"]] == pytest.approx([0.5, 0.5])


def test_a_python_function_is_optimal_only_on_its_samples():
    problem = parallel([[1], lambda x: x**3])
    result = optnet.anarchy(problem, game="latency")
    assert (result.status, result.theorems) == ("optimal", ())
    assert holds(result.poa, 1 / (1 - 3 * 4 ** (-4 / 3)))
    assert any("samples" in note.text for note in result.notes)
    verdict = optnet.verify(problem, result)
    assert (verdict.holds, verdict.proven) == (True, False)
    assert proven("equilibrium", problem).potential == pytest.approx(0.25)


@pytest.mark.parametrize(
    "latency", [lambda x: 1 + math.tanh(20 * (x - 0.5)), lambda x: min(3 * x, 1.2), lambda x: 0.2 + 8 * max(x - 0.3, 0)]
)
def test_the_bound_holds_where_the_total_is_not_convex_or_has_a_kink(latency):
    problem = parallel([[1], latency])
    result, least = (
        optnet.optimum(problem, game="latency"),
        min(1 - x + x * latency(x) for x in np.linspace(0, 1, 3001)),
    )
    assert least - 0.02 <= result.bound <= least + 1e-12
    assert result.objective >= least - 1e-6
    assert (result.proof == "grid of loads") == any("not convex" in note.text for note in result.notes)
    assert result.status == "bounded" or result.proof == "marginal latencies"
    assert optnet.verify(problem, result).holds


def test_with_no_time_or_a_wide_gap_every_interval_still_holds():
    for tolls in False, True:
        problem = town(3, tolls=tolls)
        exact = proven("anarchy", problem)
        for options in {"time_limit": 0}, {"gap": 0.05}:
            rough = proven("anarchy", problem, **options)
            assert rough.status == "bounded"
            assert holds(rough.poa, exact.poa.lower)
            assert holds(rough.worst, exact.worst.total)
            assert holds(rough.optimum, exact.optimum.upper)
    assert proven("optimum", problem, time_limit=0).status == "bounded"
    assert proven("equilibrium", problem, gap=0.2).status == "bounded"
    late = optnet.equilibrium(problem, game="latency", time_limit=0)
    assert (late.status, optnet.verify(problem, late).holds) == ("not-converged", False)
    assert "the time ran out" in late.notes[-1].text


def test_the_bound_for_the_degree_caps_an_open_ratio():
    result = proven("anarchy", parallel([[0, 1], [1]], 10), time_limit=0)
    assert result.worst.upper > 2 * result.optimum.lower
    assert (result.status, result.poa.upper, result.pos.upper) == ("bounded", *[pytest.approx(4 / 3)] * 2)


@pytest.mark.parametrize("question", ["equilibrium", "optimum", "anarchy", "design"])
@pytest.mark.parametrize("demand", [13, 14])
def test_demand_that_does_not_fit_is_infeasible_with_its_cut(question, demand):
    problem = parallel([9, 4], demand)
    result = proven(question, problem)
    assert isinstance(result, optnet.InfeasibleResult)
    assert (result.status, result.command, result.overloaded) == ("infeasible", question, ["0", "1"])
    assert (result.needed, result.available) == (demand, 13)
    assert optnet.read_result(result.to_dict(), problem).overloaded == ["0", "1"]


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
@pytest.mark.parametrize("seed", range(3))
def test_the_designed_file_has_the_optimum_as_its_equilibrium(seed, suffix, tmp_path):
    problem, out = town(seed, tolls=seed == 1), tmp_path / f"tolled{suffix}"
    result, best = proven("design", problem, out=out), proven("optimum", problem)
    designed = optnet.load(out)
    assert (designed.hash, designed.network.zones) == (result.designed.hash, problem.network.zones)
    assert proven("equilibrium", designed).total == pytest.approx(best.objective)
    assert proven("anarchy", designed).poa.upper == pytest.approx(1, abs=1e-5)
    assert optnet.verify(designed, result).proven


@pytest.mark.parametrize("latency", ["bpr", "mm1"])
def test_a_designed_file_needs_no_option(latency, tmp_path):
    problem, out = optnet.load("abilene", scale_demands=2e-5), tmp_path / "tolled.yaml"
    result = proven("design", problem, out=out, latency=latency)
    assert proven("equilibrium", out).total == pytest.approx(proven("optimum", problem, latency=latency).objective)
    assert optnet.verify(out, result).proven
    assert optnet.evaluate(out, result).is_equilibrium


def test_pigous_toll():
    assert proven("design", "pigou").tolls == pytest.approx([0, 0.5])


@pytest.mark.skipif(not TNTP.is_dir(), reason="needs ../shared/data")
@pytest.mark.parametrize(
    ("name", "potential", "stable", "least"),
    [("SiouxFalls", 4231335.2871074, 7480225.3, 7194256.053), ("Anaheim", 1286032.171096, 1419913.9, 1395015.087)],
)
def test_published_cities(name, potential, stable, least):
    problem = optnet.load(TNTP / f"{name}_net.tntp", flows=TNTP / f"{name}_trips.tntp")
    assert proven("equilibrium", problem).potential == pytest.approx(potential, rel=1e-10)
    result = proven("anarchy", problem)
    assert (result.status, result.poa.upper) == ("optimal", pytest.approx(stable / least))
