"""`verify` refutes every forged field, and every state that does not carry the demands."""

import copy
import json

import pytest

import optnet
from tests.reference.roads import parallel, town

ABOUT_THE_RUN = {"format", "command", "version", "seconds", "notes", "provenance", "rounds", "interrupted"}
"""Without a `format` or a `command` it is no result at all."""


def stored(question, problem, *arguments, **options):
    return json.loads(getattr(optnet, question)(problem, *arguments, game="latency", **options).to_json())


def places(value, path=()):
    """Each key, and of a long table its first and largest entries."""
    if path:
        yield path
    if isinstance(value, dict):
        numbers = all(isinstance(own, float) for own in value.values()) and len(value) > 4
        for key in [next(iter(value)), max(value, key=value.get)] if numbers else value:
            yield from places(value[key], (*path, key))
    elif isinstance(value, list) and value:
        yield from places(value[0], (*path, 0))


def forged(claim, path, change):
    claim = record = copy.deepcopy(claim)
    for key in path[:-1]:
        record = record[key]
    record[path[-1]] = change(record[path[-1]])
    return claim


def changed(value):
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value * 1.001 + 1e-3
    return "other" if isinstance(value, str) else 1.5


@pytest.mark.parametrize(
    ("question", "problem", "arguments"),
    [
        ("equilibrium", town(1, tolls=True), ()),
        ("optimum", town(2), ()),
        ("anarchy", town(0, queues=False), ()),
        ("anarchy", parallel([[1, 1], [0, 2], 3], 2, [0.5, 0, 0.25]), ()),
        ("design", town(4), ()),
        ("evaluate", town(1, tolls=True), ("shortest",)),
        ("evaluate", town(2), ("ecmp",)),
        ("evaluate", parallel([2, 4], 3), ("shortest",)),
        ("anarchy", parallel([2, 4], 7), ()),
    ],
)
def test_every_forged_field_is_refuted(question, problem, arguments):
    claim = stored(question, problem, *arguments)
    assert optnet.verify(problem, claim).proven
    # How the state was found says nothing about it, and a probe is only evidence: see the next test.
    skipped = [("options", "gap"), ("probes", 0, "loads")]
    paths = [p for p in places(claim) if p[0] not in ABOUT_THE_RUN and p[:2] not in skipped and p[:3] not in skipped]
    assert len(paths) > 10
    assert [path for path in paths if optnet.verify(problem, forged(claim, path, changed)).holds] == []


def test_a_missing_key_is_refuted():
    problem = town(1, tolls=True)
    for question in "equilibrium", "optimum", "anarchy", "design":
        claim = stored(question, problem)
        for key in claim.keys() - ABOUT_THE_RUN:
            assert not optnet.verify(problem, {k: own for k, own in claim.items() if k != key}).holds, key


@pytest.mark.parametrize("tolls", [False, True])
def test_an_interval_cannot_be_narrowed(tolls):
    """Not even with its ratios and status made to fit, nor by other probes."""
    problem = town(3, tolls=tolls)
    claim, exact = stored("anarchy", problem, gap=0.01), stored("anarchy", problem)

    def with_end(name, end, value):
        new = copy.deepcopy(claim)
        for own in ["best", "worst"] if name == "worst" else [name]:
            new[own][end] = value
        ratio = {"lower": new["worst"]["lower"] / new["optimum"]["upper"]}
        ratio = {"lower": max(ratio["lower"], 1), "upper": new["worst"]["upper"] / new["optimum"]["lower"]}
        return new | {"poa": ratio, "pos": ratio}

    assert optnet.verify(problem, with_end("worst", "upper", 2 * claim["worst"]["upper"])).proven
    for name, end in ("worst", "lower"), ("worst", "upper"), ("optimum", "lower"):
        (reason,) = optnet.verify(problem, with_end(name, end, exact[name][end])).reasons
        assert "follow" in reason
    if tolls:
        assert not optnet.verify(problem, exact | {"probes": []}).holds
        assert not optnet.verify(problem, exact | {"probes": claim["probes"]}).holds


def with_state(problem, origin_loads):
    return optnet.verify(problem, stored("equilibrium", problem) | {"origin_loads": origin_loads}).reasons[0]


def test_loads_that_add_up_but_serve_the_wrong_targets_are_refuted():
    links = [{"id": a + b, "from": a, "to": b, "latency": {"polynomial": [1]}} for a, b in ("am", "bm", "mc", "md")]
    flows = [{"from": "a", "to": "c", "demand": 1}, {"from": "b", "to": "d", "demand": 1}]
    problem = optnet.from_dict({"links": links, "flows": flows})
    assert "not conserved" in with_state(problem, {"a": {"am": 1, "md": 1}, "b": {"bm": 1, "mc": 1}})


def test_zones_closed_links_and_cycles_are_refuted():
    lines = {"sz": 0, "zt": 0, "st": 1, "sa": 0, "as": 0}
    links = [{"id": k, "from": k[0], "to": k[1], "latency": {"polynomial": [own]}} for k, own in lines.items()]
    links.append({"id": "closed", "from": "s", "to": "t", "capacity": 0})
    problem = optnet.from_dict({"links": links, "flows": [{"from": "s", "to": "t", "demand": 1}], "zones": ["z"]})
    assert stored("equilibrium", problem)["origin_loads"] == {"s": {"st": 1}}
    assert "crosses a zone" in with_state(problem, {"s": {"sz": 1, "zt": 1}})
    assert "capacity is 0" in with_state(problem, {"s": {"closed": 1}})
    assert "cycle" in with_state(problem, {"s": {"st": 1, "sa": 1, "as": 1}})
    assert "not conserved" in with_state(problem, {"s": {"st": 1 - 1e-11}})


def test_a_listed_flow_must_keep_to_its_paths():
    links = [{"id": name, "from": "s", "to": "t", "latency": {"polynomial": [k]}} for k, name in enumerate("xyz")]
    flow = {"id": "f", "from": "s", "to": "t", "demand": 1, "strategies": [["y"], ["z"]]}
    problem = optnet.from_dict({"links": links, "flows": [flow]})
    claim = stored("equilibrium", problem) | {"origin_loads": {"s": {"x": 1}}}
    for splits, reason in (None, "listed paths"), ({"f": [{"route": ["x"], "rate": 1}]}, "not one of its strategies"):
        assert reason in optnet.verify(problem, claim | {"splits": splits}).reasons[0]
    assert "less than its flows' paths" in optnet.verify(problem, claim).reasons[0]


def test_an_optimum_is_no_equilibrium_and_an_equilibrium_no_optimum():
    best, stable = stored("optimum", "pigou"), stored("equilibrium", "pigou")
    honest = json.loads(optnet.evaluate("pigou", best).to_json())
    claim = stable | {key: honest[key] for key in stable.keys() & honest.keys() - {"command", "status", "options"}}
    assert [reason[:14] for reason in optnet.verify("pigou", claim).reasons] == ["no equilibrium"]
    claim = best | {key: stable[key] for key in ("total", "loads", "latencies", "least_latencies", "mean_latencies")}
    claim |= {"origin_loads": stable["origin_loads"], "objective": 1, "bound": 1, "gap": 0.5}
    assert optnet.verify("pigou", claim).reasons == ("the bound is given as 1, but 0 follows",)


def test_a_cut_that_is_not_full_proves_nothing():
    fits, claim = parallel([2, 4], 5.999), stored("equilibrium", parallel([2, 4], 7))
    claim |= {key: stored("equilibrium", fits)[key] for key in ("problem_hash", "provenance")} | {"needed": 5.999}
    assert "no overload" in optnet.verify(fits, claim).reasons[0]
