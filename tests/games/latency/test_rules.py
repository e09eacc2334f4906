"""What the latency game makes of a problem, and what it refuses."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import optnet
from optnet.games.latency.rules import traffic_of

LINEAR = {"polynomial": [1, 1]}


def one_link(link=None, flow=None, **top):
    links = [{"id": "a", "from": "s", "to": "t", **({"latency": LINEAR} if link is None else link)}]
    flows = [{"id": "f", "from": "s", "to": "t", **({"demand": 2} if flow is None else flow)}]
    return {"links": links, "flows": flows, **top}


def traffic(data, **options):
    return traffic_of(optnet.from_dict(data), **options)


FORMS = [
    ({"latency": {"polynomial": [1, 0, 2]}}, lambda x: 1 + 2 * x**2, 2),
    ({"latency": {"polynomial": [3, 0]}}, lambda x: 3, 0),
    ({"latency": {"polynomial": [0, 3, -3, 1]}}, lambda x: (x - 1) ** 3 + 1, None),
    ({"latency": {"bpr": [0.5, 2.5]}, "delay": 2, "capacity": 3}, lambda x: 2 + (x / 3) ** 2.5, 2.5),
    ({"latency": {"bpr": [0.5, 0.5]}, "delay": 2, "capacity": 3}, lambda x: 2 + (x / 3) ** 0.5, 0.5),
    ({"latency": {"bpr": [0.5, 0]}, "delay": 2, "capacity": 3}, lambda x: 3, 0),
    ({"latency": {"bpr": [0.5, 4]}, "capacity": 3}, lambda x: 0, 0),
    ({"latency": "mm1", "delay": 2, "capacity": 3}, lambda x: 2 + 1 / (3 - x), None),
    ({"latency": math.sqrt}, math.sqrt, None),
    ({"latency": np.exp}, math.exp, None),
]


@pytest.mark.parametrize(("link", "formula", "degree"), FORMS)
def test_each_form_against_its_formula(link, formula, degree):
    latencies, load = traffic(one_link(link)).latencies, np.array([1.5])

    def slope(function, x, step=1e-4):
        return (function(x + step) - function(x - step)) / (2 * step)

    def marginal(x):
        return slope(lambda y: y * formula(y), x)

    for own, expected in (latencies, formula), (latencies.marginal(), marginal):
        assert own.at(load) == pytest.approx([expected(1.5)], rel=1e-7)
        assert own.slopes(load) == pytest.approx([slope(expected, 1.5)], rel=1e-4, abs=1e-6)
        assert own.at(0 * load) == pytest.approx([formula(0)])
    assert latencies.integrals(load) == pytest.approx([quad(formula, 0, 1.5, epsabs=1e-13)[0]], rel=1e-12)
    assert latencies.marginal().integrals(load) == pytest.approx([1.5 * formula(1.5)], rel=1e-14)
    assert latencies.degree == degree
    assert latencies.rises_strictly.tolist() == [formula(2) > formula(1)]


def test_a_full_queue_takes_for_ever():
    latencies = traffic(one_link({"latency": "mm1", "capacity": 3})).latencies
    for load in np.array([[3.0], [4.0]]):
        assert latencies.at(load) == latencies.marginal().at(load) == latencies.integrals(load) == math.inf


@pytest.mark.parametrize(
    ("latency", "is_convex"),
    [
        (math.sqrt, True),
        (lambda x: 0.7, True),
        (lambda x: max(x, 1), True),
        (lambda x: min(x, 1), False),
        ({"polynomial": [0, 3, -1, 1]}, True),
        ({"polynomial": [0, 3, -3, 1]}, False),
    ],
)
def test_whether_the_total_is_convex(latency, is_convex):
    assert traffic(one_link({"latency": latency})).latencies.is_total_convex == is_convex


@pytest.mark.parametrize(
    ("top", "capacity", "packet_size", "expected"),
    [
        ({}, 10, None, 1 / 10),
        ({}, "10 Mbit/s", None, 1.2e-3),
        ({"unit": "Mbit/s"}, 10, None, 1.2e-3),
        ({"unit": "Gbit/s"}, "10 Mbit/s", 500, 4e-4),
        ({"unit": "Mbit/s"}, 10, "9 kB", 7.2e-3),
        ({"unit": "Mbit/s"}, 10, "9k", 7.2e-3),
        ({"unit": "Mbit/s"}, 10, "1000 bit", 1e-4),
        ({"unit": "Mbit/s", "time_unit": "ms"}, 10, None, 1.2),
        ({"unit": "Mbit/s", "time_unit": "minutes"}, 10, None, 2e-5),
    ],
)
def test_an_empty_queue_takes_the_time_to_send_one_packet(top, capacity, packet_size, expected):
    data = one_link({"capacity": capacity}, **top)
    found = traffic(data, latency="mm1", packet_size=packet_size)
    assert found.latencies.at(np.zeros(1)) == pytest.approx([expected], rel=1e-14)
    assert traffic(data, **found.options).latencies.queue == found.latencies.queue


def test_bpr_as_an_option_takes_a_delay_of_1_only_where_no_link_has_one():
    found = traffic(one_link({"capacity": 2}), latency="bpr")
    assert found.latencies.at(np.array([4.0])) == pytest.approx([3.4])
    assert "delay of 1" in found.notes[0].text
    found = traffic(one_link({"capacity": 2, "delay": 10}), latency="bpr")
    assert found.latencies.at(np.array([4.0])) == pytest.approx([34])
    assert not found.notes


QUEUE = {"latency": "mm1", "capacity": 5}
REFUSED = [
    (one_link({"latency": {"polynomial": [-1, 1]}}), {}, "latency: must not be negative, but is -1"),
    (one_link({"latency": {"polynomial": [5, -1]}}), {}, "must not fall"),
    (one_link({"latency": {"polynomial": [5, 2.9, -3, 1]}}), {}, "falls at a load of 1"),
    (one_link({"latency": {"polynomial": [5, 1, -1e-9]}}), {}, "must not fall"),
    (one_link({"latency": {"polynomial": []}}), {}, "must be a list of numbers"),
    (one_link({"latency": {"polynomial": [math.nan]}}), {}, "not nan"),
    (one_link({"latency": {"polynomial": ["1 Mbit/s"]}}), {}, "takes plain numbers"),
    (one_link({"latency": {"polinomial": [1]}}), {}, "did you mean 'polynomial'"),
    (one_link({"latency": {"bpr": [-1, 4]}}), {}, "BPR's b must not be negative"),
    (one_link({"latency": {"bpr": [1]}}), {}, "takes two numbers"),
    (one_link({"latency": "5 ms"}), {}, "is the link's `delay`"),
    (one_link({"latency": lambda x: 3 - x}), {}, "link 'a': latency: must not fall"),
    (one_link({"latency": lambda x: x - 1}), {}, "must not be negative, but is -1 at a load of 0"),
    (one_link({"latency": lambda x: 1 / (2 - x)}), {}, "must be finite, but is inf at a load of 2"),
    (one_link({"latency": lambda x: math.log(x)}), {}, "must give a number for every load"),
    (one_link({"latency": LINEAR, "toll": -1}), {}, "toll: must not be negative"),
    (one_link({"latency": "mm1"}), {}, "link 'a' needs a finite `capacity`"),
    (one_link({"capacity": 1}), {}, "link 'a' has no `latency`"),
    (one_link({"capacity": 1}), {"latency": "bgp"}, "must be one of bpr, mm1"),
    (one_link({"latency": LINEAR, "capacity": 0}), {}, "no path from 's' to 't': each one uses a link of capacity 0"),
    (one_link({"capacity": 0}, {"demand": 1, "route": ["a"]}), {}, "flow 'f' has no path"),
    (one_link(), {"latency": "bpr"}, "has no effect, as every link states"),
    (one_link(), {"packet_size": 100}, "no link's latency is mm1"),
    (one_link(QUEUE), {"packet_size": 100}, "the rates have no unit"),
    (one_link(QUEUE, unit="Mbit/s"), {"packet_size": 0}, "must be above 0"),
    (one_link(QUEUE, unit="Mbit/s"), {"packet_size": "1 Mbit/s"}, "is a rate"),
    (one_link(QUEUE, unit="Mbit/s", time_unit="ticks"), {}, "cannot be brought to the `time_unit` 'ticks'"),
    (one_link(flow={}), {}, "flow 'f' has no `demand`"),
    (one_link(flow={"demand": 2, "weight": 3}), {}, "has a `weight`"),
    (one_link(flow={"demand": 2, "min_rate": 3}, demand_as="none"), {}, "`min_rate` above its demand"),
    (one_link(flow={"demand": 2, "peak_rate": 1}), {}, "`peak_rate` below its demand"),
    (one_link(flow={"demand": 2, "utility": {"power": 0.5}}), {}, "has `utility`"),
    (one_link(flow={"demand": 2, "erlangs": 1}), {}, "a key of the virtual path game"),
    (one_link(demand_as="erlangs"), {}, "demands in Erlangs"),
    (one_link(zones=["x"]), {}, "zones: unknown node 'x'"),
    (one_link(zones="s"), {}, "expected a list of node ids"),
]


@pytest.mark.parametrize(("data", "options", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_refusals(data, options, message):
    with pytest.raises(optnet.InputError) as raised:
        traffic(data, **options)
    assert message in str(raised.value)


def test_keys_without_effect_get_a_note():
    notes = traffic(one_link({"latency": LINEAR, "delay": 1, "capacity": 1}, demand_as="none")).notes
    for note, key in zip(notes, ("`delay`", "`capacity`", "`demand_as`"), strict=True):
        assert key in note.text


def diamond(flow, **top):
    """From s to t: directly and slowly, through z, or through a and b."""
    delays = {"st": 9, "sz": 1, "zt": 1, "sa": 1, "ab": 1, "bt": 1}
    links = [{"id": e, "from": e[0], "to": e[1], "delay": delay, "latency": LINEAR} for e, delay in delays.items()]
    return {"links": links, "flows": [{"from": "s", "to": "t", "demand": 1, **flow}], **top}


@pytest.mark.parametrize(
    ("flow", "top", "paths"),
    [
        ({"max_hops": 2}, {}, {"st", "sz zt"}),
        ({"max_hops": 2}, {"zones": ["z"]}, {"st"}),
        ({"max_delay": 3}, {}, {"sz zt", "sa ab bt"}),
        ({}, {"candidates": 2, "zones": ["z"]}, {"st", "sa ab bt"}),
        ({}, {"stretch": 1, "zones": ["z"]}, {"st"}),
        ({}, {"zones": ["z"]}, set()),
    ],
)
def test_limits_become_listed_paths_that_cross_no_zone(flow, top, paths):
    found = traffic(diamond(flow, **top))
    assert {" ".join(found.problem.link_ids[e] for e in path) for path in found.listed.paths_of(0)} == paths


def test_a_way_round_a_closed_link_may_not_cross_a_zone():
    data = diamond({}, zones=["z"])
    data["links"][0]["capacity"] = data["links"][4]["capacity"] = 0
    with pytest.raises(optnet.InputError, match="each one uses a link of capacity 0 or crosses a zone"):
        traffic(data)
