"""The engine against closed forms, and against a formulation that lists every path."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest

import optnet
from optnet import limits
from optnet.games.latency.assignment import Overload
from optnet.games.latency.engine import assign, fitting, state
from optnet.games.latency.rules import traffic_of
from tests.reference.latency_paths import KINDS, PathForm, random_network

TNTP = Path(__file__).parents[4] / "shared/data/more/tntp"


def link(source, target, latency, **keys):
    form = {"polynomial": latency} if isinstance(latency, list) else latency
    return {"from": source, "to": target, "latency": form, **keys}


def network(links, *trips, **keys):
    links = [{"id": f"e{k}", **own} for k, own in enumerate(links)]
    return {"links": links, "flows": [dict(zip(("from", "to", "demand"), t, strict=True)) for t in trips], **keys}


def scaled(data, scale):
    flows = [flow | {"demand": flow["demand"] * scale} for flow in data["flows"]]
    return traffic_of(optnet.from_dict(data | {"flows": flows}))


def balanced(data, *, optimum=False, scale=1, **options):
    traffic = scaled(data, scale)
    latencies, tolls = (
        (traffic.latencies.marginal(), 0 * traffic.tolls) if optimum else (traffic.latencies, traffic.tolls)
    )
    found = assign(traffic, latencies, tolls, **{"gap": 1e-13, "deadline": math.inf} | options)
    assert_carries(traffic, found)
    return found


def assert_carries(traffic, found):
    net, flows, demands = traffic.problem.network, traffic.problem.flows, traffic.demands
    assert set(found.origins) == set(flows.source[demands > 0])
    assert (found.origin_loads.data > 0).all()
    table, nodes = found.origin_loads.toarray(), len(net.nodes)
    for origin, loads in zip(found.origins, table, strict=True):
        kept = np.bincount(flows.target, demands * (flows.source == origin), nodes)
        entering, leaving = np.bincount(net.head, loads, nodes), np.bincount(net.tail, loads, nodes)
        entering[origin] += kept.sum()
        np.testing.assert_allclose(entering, leaving + kept, rtol=1e-14)
        assert not leaving[net.is_zone & (np.arange(nodes) != origin)].any()
    np.testing.assert_allclose(np.bincount(net.resource, table.sum(axis=0), len(found.loads)), found.loads, rtol=1e-14)
    np.testing.assert_allclose(found.routing.per_flow(found.path_loads), demands * ~traffic.is_free, rtol=1e-14)
    assert not found.loads[traffic.problem.capacity == 0].any()


@pytest.mark.parametrize("power", [0.05, 0.5, 1, 2.5, 4, 30])
@pytest.mark.parametrize("as_function", [False, True])
def test_pigou(power, as_function):
    rising = link("s", "t", (lambda x: 1 + x**power) if as_function else {"bpr": [1, power]}, delay=1, capacity=1)
    data = network([rising, link("s", "t", [2])], ("s", "t", 3))
    assert balanced(data).loads == pytest.approx([1, 2], rel=1e-10)
    assert balanced(data, optimum=True).loads[0] == pytest.approx((power + 1) ** (-1 / power), rel=1e-8)


def test_braess_and_its_tolls():
    roads = [("s", "a", [0, 10]), ("a", "t", [50, 1]), ("s", "b", [50, 1]), ("b", "t", [0, 10]), ("a", "b", [10, 1])]
    data = network([link(*road) for road in roads], ("s", "t", 6))
    assert balanced(data).loads == pytest.approx([4, 2, 2, 4, 2])
    assert balanced(data, optimum=True).loads == pytest.approx([3, 3, 3, 3, 0])
    data["links"][4]["toll"] = 6.5
    assert balanced(data).loads == pytest.approx([3.5, 2.5, 2.5, 3.5, 1])


@pytest.mark.parametrize("spare", [4, 1e-3, 1e-9])
def test_parallel_queues_share_their_spare_capacity(spare):
    data = network([link("s", "t", "mm1", capacity=capacity) for capacity in (4, 9)], ("s", "t", 13 - spare))
    assert [4, 9] - balanced(data).loads == pytest.approx([spare / 2, spare / 2], rel=1e-4)
    assert [4, 9] - balanced(data, optimum=True).loads == pytest.approx([spare * 2 / 5, spare * 3 / 5], rel=1e-4)


def test_both_ways_of_a_shared_link_slow_each_other():
    for duplex, loads in ("shared", [2, 2]), ("full", [2, 1, 1, 0]):
        data = network([link("a", "b", [0, 1], duplex=duplex), link("a", "b", [2], duplex=duplex)])
        data["flows"] = [{"from": "a", "to": "b", "demand": 3}, {"from": "b", "to": "a", "demand": 1}]
        assert balanced(data).loads == pytest.approx(loads)


def test_no_traffic_goes_round_a_cycle_that_costs_nothing():
    ring = [link(a, b, [0], duplex="full") for a, b in ("ab", "bc", "ca")]
    exits = [link("a", "t", [0, 1]), link("b", "t", [0, 2]), link("c", "t", [0, 2])]
    found = balanced(network([*ring, *exits], ("a", "t", 4)))
    assert found.loads[6:] == pytest.approx([2, 1, 1])
    assert found.loads[:6].sum() <= 3 + 1e-12


def test_a_polynomial_with_a_negative_coefficient():
    data = network([link("s", "t", [0, 3, -3, 1]), link("s", "t", [9])], ("s", "t", 5))  # (x - 1)^3 + 1
    assert balanced(data).loads == pytest.approx([3, 2])


def test_a_function_that_jumps_ends_with_the_gap_that_is_left():
    data = network([link("s", "t", lambda x: 1.0 if x < 1 else 3.0), link("s", "t", [2])], ("s", "t", 2))
    found = balanced(data)
    assert found.loads == pytest.approx([1, 1])
    assert found.gap == pytest.approx(PathForm(data).gap(found.loads))
    assert found.gap > 0.1


def test_costs_that_overflow_at_the_start():
    steep = [link("s", "t", {"bpr": [1, 900]}, delay=1, capacity=capacity) for capacity in (1, 9)]
    assert balanced(network(steep, ("s", "t", 10))).loads == pytest.approx([1, 9])


def test_links_without_ends():
    links = [{"id": "a", "latency": {"polynomial": [0, 1]}}, {"id": "b", "latency": {"polynomial": [0, 3]}}]
    traffic = traffic_of(optnet.from_dict({"links": links, "flows": [{"demand": 4, "strategies": [["a"], ["b"]]}]}))
    found = assign(traffic, traffic.latencies, traffic.tolls, gap=1e-13, deadline=math.inf)
    assert found.loads == pytest.approx([3, 1])
    assert found.path_loads == pytest.approx([3, 1])


@pytest.mark.parametrize(("kinds", "spread"), [(KINDS, 0), (("polynomial", "bpr", "zero"), 3)])
def test_no_listed_path_is_cheaper(kinds, spread):
    for seed in range(60):
        data = random_network(seed, kinds, spread)
        scale = 0.9 / max(PathForm(data).least_utilisation(), 0.9)
        found = balanced(data, scale=scale)
        assert found.gap <= 1e-13
        assert PathForm(data, scale).gap(found.loads) == pytest.approx(found.gap, abs=1e-14)


def test_shifts_that_undo_each_other():
    """Each iteration settles its pairs, and yet gains almost nothing."""
    assert balanced(random_network(2033, ("polynomial", "bpr", "zero"), 3, 7), optimum=True).gap <= 1e-13


def test_the_optimum_is_that_of_a_general_solver():
    for seed in range(20):
        data = random_network(seed, ("polynomial", "bpr", "function"), most_nodes=4)
        paths, loads = PathForm(data), balanced(data, optimum=True, gap=1e-9).loads
        assert loads @ paths.latencies(loads) == pytest.approx(paths.least_total_latency(), rel=1e-5, abs=1e-6)


def queues_filled_to(share, seeds):
    for seed in seeds:
        data = random_network(seed, ("mm1",), most_nodes=7)
        if least := PathForm(data).least_utilisation():
            yield data, share / least


@pytest.mark.parametrize(("share", "gap"), [(0.99, 1e-12), (1 - 1e-5, 1e-8)])
def test_queues_that_are_nearly_full(share, gap):
    """Shifts on single pairs crawl on the first five."""
    for data, scale in queues_filled_to(share, [0, 16, 19, 53, 75, *range(1, 9)]):
        assert PathForm(data, scale).gap(balanced(data, scale=scale, gap=gap).loads) <= 1.1 * gap
        assert balanced(data, scale=scale, gap=gap, optimum=True).gap <= gap


def overload_of(data, scale=1.0):
    with pytest.raises(Overload) as raised:
        balanced(data, scale=scale)
    found, paths = raised.value, PathForm(data, scale)
    weighted = found.weights > 0
    assert found.weights.min() >= 0
    assert found.needed == pytest.approx(paths.least_total(found.weights))
    assert found.available == pytest.approx(found.weights[weighted] @ paths.limit[weighted])
    assert found.needed >= found.available * (1 - 2e-12) > 0
    return found


@pytest.mark.parametrize("share", [1, 1.02, 50])
def test_an_overload_comes_with_a_cut_if_there_is_one(share):
    for data, scale in queues_filled_to(share, range(25)):
        assert overload_of(data, scale).is_cut or not PathForm(data, scale).has_full_cut()


def test_a_cut_in_a_network_too_large_to_try_all():
    """Two rings of ten, with two thin links between them."""
    rings = [link(f"{r}{k}", f"{r}{(k + 1) % 10}", "mm1", capacity=9, duplex="full") for r in "ab" for k in range(10)]
    thin = [link("a0", "b0", "mm1", capacity=1), link("a5", "b5", "mm1", capacity=2)]
    found = overload_of(network([*thin, *rings], ("a2", "b7", 1), ("a8", "b1", 2)))
    assert np.flatnonzero(found.weights).tolist() == [0, 1]
    assert (found.needed, found.available) == (3, 3)


@pytest.mark.parametrize("scale", [1, 1.01])
def test_an_overload_that_no_cut_shows(scale):
    """Each flow takes the first link, or two of the others. Only weights that count the first twice prove it."""
    links = [
        {"id": name, "latency": "mm1", "capacity": capacity}
        for name, capacity in zip("abcd", (1, 2, 2, 2), strict=True)
    ]
    flows = [{"demand": 4 / 3, "strategies": [["a"], list(two)]} for two in ("bc", "cd", "db")]
    traffic, less = (scaled({"links": links, "flows": flows}, own) for own in (scale, 1 - 1e-6))
    with pytest.raises(Overload) as raised:
        assign(traffic, traffic.latencies, traffic.tolls, gap=1e-9, deadline=math.inf)
    assert not raised.value.is_cut
    assert raised.value.weights == pytest.approx([1, 0.5, 0.5, 0.5], rel=10 * (scale - 1) + 1e-9)
    fitted = assign(less, less.latencies, less.tolls, gap=1e-9, deadline=math.inf)
    assert (fitted.loads < [1, 2, 2, 2]).all()


def test_a_warm_start_at_another_scale():
    cold = warm = 0
    for seed in range(20):
        data = random_network(seed, ("polynomial", "bpr"))
        start = balanced(data)
        again = balanced(data, scale=1 + 1e-6, start=start)
        assert PathForm(data, 1 + 1e-6).gap(again.loads) <= 2e-13
        assert balanced(data, start=start, gap=2e-13).iterations == 0
        cold, warm = cold + start.iterations, warm + again.iterations
    assert warm < cold


def test_a_start_that_does_not_suit_does_no_harm():
    data = network([link("s", "t", "mm1", capacity=capacity) for capacity in (4, 9)], ("s", "t", 1))
    other = balanced(network([link("s", "t", [1])], ("s", "t", 1)))
    for start in balanced(data), balanced(data, scale=0), other:
        assert balanced(data, scale=12, start=start).loads == pytest.approx([3.5, 8.5])


def grid(size, latency, **keys):
    cells = list(itertools.product(range(size), repeat=2))
    steps = [((x, y), (x + dx, y + dy)) for x, y in cells for dx, dy in ((0, 1), (1, 0)) if max(x + dx, y + dy) < size]
    links = [link("{}_{}".format(*a), "{}_{}".format(*b), latency, duplex="full", **keys) for a, b in steps]
    return network(links, *((f"{x}_{y}", f"{size - 1 - x}_{size - 1 - y}", 1 + x) for x, y in cells))


def test_a_deadline_and_ctrl_c_leave_traffic_that_carries_the_demands():
    data, seen = grid(4, [1, 0, 0, 1]), []
    at_once = balanced(data, deadline=0)
    assert at_once.iterations == 0
    assert at_once.gap == pytest.approx(PathForm(data).gap(at_once.loads))

    def interrupt_the_second(iteration, gap):
        seen.append(gap)
        if iteration == 2:
            limits.interrupt()

    with limits.command():
        stopped = balanced(data, progress=interrupt_the_second)
    assert (stopped.iterations, stopped.gap, len(seen)) == (2, seen[-1], 3)
    assert 1e-13 < stopped.gap < at_once.gap


def test_queues_are_never_left_overfull(monkeypatch):
    data = grid(4, "mm1", capacity=8)
    assert balanced(data, deadline=0).loads.max() < 8
    monkeypatch.setattr(fitting, "expired", lambda deadline: True)
    with pytest.raises(limits.OutOfTime, match="whether the M/M/1 links can carry"):
        balanced(data)


def test_with_room_for_few_pairs_and_work_in_small_batches(monkeypatch):
    data = grid(4, [1, 1])
    expected = balanced(data).loads
    monkeypatch.setattr(state, "_MAX_PAIR_ENTRIES", 50)
    monkeypatch.setattr(state, "_STEPS_AT_ONCE", 100)
    assert balanced(data).loads == pytest.approx(expected)


def test_too_large_a_problem_is_refused(monkeypatch):
    monkeypatch.setattr(state, "MAX_SLOTS", 1000)
    with pytest.raises(optnet.NotApplicableError, match="16 origins times 64 arcs and nodes pass"):
        balanced(grid(4, [1, 1]))


@pytest.mark.skipif(not TNTP.is_dir(), reason="the TNTP networks are absent")
@pytest.mark.parametrize(("name", "potential"), [("SiouxFalls", 4231335.2871074), ("Anaheim", 1286032.171096)])
def test_published_equilibria(name, potential):
    traffic = traffic_of(optnet.load(TNTP / f"{name}_net.tntp", flows=TNTP / f"{name}_trips.tntp"))
    found = assign(traffic, traffic.latencies, traffic.tolls, gap=1e-14, deadline=math.inf)
    assert_carries(traffic, found)
    assert traffic.latencies.integrals(found.loads).sum() == pytest.approx(potential, rel=1e-12)
    assert found.loads == pytest.approx(np.loadtxt(TNTP / f"{name}_flow.tntp", skiprows=1)[:, 2], abs=1e-4)


def test_the_cut_is_the_one_that_limits_most():
    data = grid(4, "mm1", capacity=1)
    found = overload_of(data)
    assert found.is_cut
    assert found.fullness == pytest.approx(PathForm(data).least_utilisation())
