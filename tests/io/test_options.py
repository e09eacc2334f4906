"""Shaping options: one that changes nothing says so, and one that asks too much is refused."""

import networkx as nx
import pytest

import optnet
from optnet.io import candidates
from optnet.problem import paths

LINKS = [{"id": "ab", "from": "a", "to": "b", "capacity": 1}, {"id": "bc", "from": "b", "to": "c", "capacity": 1}]
ROUTED = {"links": LINKS, "flows": [{"route": ["ab"], "demand": 1}, {"route": ["bc"], "demand": 2}]}
FREE = {"links": LINKS, "flows": [{"from": "a", "to": "b"}]}


@pytest.mark.parametrize(
    ("data", "options", "note"),
    [
        (ROUTED, {"capacity": 5}, "--capacity, which has no effect: every link states its own"),
        (ROUTED, {"duplex": "directed"}, "--duplex, which has no effect: every link is so already"),
        ({"links": [{"id": "cpu", "capacity": 1}]}, {"duplex": "full"}, "--duplex, which has no effect: no link has"),
        (ROUTED, {"top": 2}, "--top, which has no effect: there are only 2 flows"),
        (ROUTED, {"candidates": 2}, "--candidates, which has no effect: no flow chooses its own path"),
        (ROUTED, {"stretch": 0}, "--stretch, which has no effect: no flow chooses its own path"),
        (FREE, {"stretch": 1}, "--stretch, which has no effect: it rules out no path"),
        (FREE, {"demand_as": "weight"}, "--demand-as, which has no effect: no flow has a demand"),
        (FREE, {"traffic": "uniform"}, "the file's own flows, which uniform traffic replaces: 1"),
        (FREE | {"traffic_seed": 3}, {}, "`traffic_seed`, which has no effect"),
    ],
)
def test_an_option_with_no_effect_gets_a_note(data, options, note):
    (dropped,) = [own.text for own in optnet.from_dict(data, **options).notes if own.kind == "dropped"]
    assert dropped.startswith(note)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ({"links": [{"id": "a"}]}, {"capacity": 5}),
        (ROUTED, {"duplex": "full", "top": 1, "demand_as": "weight"}),
        (FREE, {"stretch": 0}),
        (FREE, {"candidates": 1}),
    ],
)
def test_an_option_with_an_effect_gets_none(data, options):
    assert [note for note in optnet.from_dict(data, **options).notes if note.kind == "dropped"] == []


def test_info_on_traffic_alone_names_the_options_that_need_a_network(write):
    found = optnet.info(write("from,to,demand\na,b,1\n", "flows.csv"), capacity=5, seed=0)
    assert found["dropped"] == ["--capacity, which has no effect: there is no network"]


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({"top": 1, "candidates": 1_000_000, "stretch": 30}, "more than 100,000 paths"),
        ({"candidates": 100_000}, "more than 5,000,000 paths"),
    ],
)
def test_too_many_candidates_are_refused_before_any_is_listed(monkeypatch, options, limit):
    monkeypatch.delattr(paths.PathFinder, "in_order")
    with pytest.raises(optnet.InputError, match=limit):
        optnet.load("topohub:sndlib/germany50", capacity=10, **options)


def test_a_large_number_of_candidates_is_fine_where_paths_are_few():
    few = optnet.from_networkx(nx.complete_graph(6), [(0, 1)], capacity=1, candidates=10**12)
    assert len(few.flows.strategies(0)) == 1 + 4 + 12 + 24 + 24
    near = optnet.from_networkx(nx.complete_graph(30), [(0, 1)], capacity=1, candidates=10**12, stretch=1)
    assert len(near.flows.strategies(0)) == 1 + 28


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (candidates, "MAX_PATHS_A_FLOW", "the limit for one flow"),
        (candidates, "MAX_PATHS", "the limit for a problem"),
        (candidates, "MAX_LINKS_ON_PATHS", "the limit of 20 links"),
        (paths, "_MAX_WAITING_LINKS", "the limit of 20 links held"),
    ],
)
def test_the_limits_hold_where_counting_misses_the_paths(monkeypatch, module, limit, message):
    monkeypatch.setattr(candidates, "_refuse_early", lambda *_: None)
    monkeypatch.setattr(module, limit, 20)
    with pytest.raises(optnet.InputError, match=message):
        optnet.from_networkx(nx.complete_graph(6), [(0, 1)], capacity=1, candidates=50)


def test_traffic_for_too_many_pairs_is_refused():
    with pytest.raises(optnet.InputError, match="the limit is 3000 nodes, but there are 3001"):
        optnet.from_networkx(nx.path_graph(3001), capacity=1, traffic="gravity")
