"""What a result or a designed file must hold beyond the problem's hash, and the paths of a state."""

import numpy as np
import pytest
import scipy.sparse as sp

import optnet
from optnet.games.latency.decomposition import paths_from
from optnet.generators.families import Instance
from optnet.studies.sweeps.instances import identified
from tests.reference.roads import parallel, town


def plain(delays=(0.001, 0.002, 9), unit="Mbit/s"):
    """No result uses its last link."""
    links = [{"id": str(k), "from": "s", "to": "t", "capacity": 10, "delay": own} for k, own in enumerate(delays)]
    return optnet.from_dict({"unit": unit, "links": links, "flows": [{"from": "s", "to": "t", "demand": 9}]})


@pytest.mark.parametrize("question", ["equilibrium", "optimum", "anarchy", "design", "evaluate", "solve"])
def test_a_result_is_not_taken_for_other_delays_or_another_unit(question):
    if question == "solve":
        result = optnet.solve(optnet.formulations.latency_optimum(plain(), latency="mm1")).to_dict()
    else:
        result = getattr(optnet, question)(plain(), game="latency", latency="mm1").to_dict()
    assert optnet.verify(plain(), result).holds and optnet.read_result(result, plain()).to_dict() == result
    others = {"delays differ": [plain((0.001, 0.003, 9)), plain((0.001, 0.002, 0))], "unit": [plain(unit="kbit/s")]}
    for message, other in ((message, other) for message, own in others.items() for other in own):
        assert other.hash == plain().hash and not optnet.verify(other, result).holds
        with pytest.raises(optnet.InputError, match=f"different problem: .*{message}"):
            optnet.read_result(result, other)


def test_a_store_s_key_tells_delays_and_units_apart():
    problems = plain(), plain(), plain((0.001, 0.002, 0)), plain(unit="kbit/s")
    first, *others = (identified(Instance.of(own)).details for own in problems)
    assert [own == first for own in others] == [True, False, False]


def test_a_design_that_assumed_its_delays_reads_back_with_either_problem():
    result = optnet.design(problem := plain((0, 0)), game="latency", latency="bpr")
    for own in problem, result.designed:
        assert optnet.read_result(result.to_dict(), own).plot().axes


def test_a_designed_file_holds_its_packet_size(tmp_path):
    out, asked = tmp_path / "tolled.yaml", {"game": "latency", "latency": "mm1", "packet_size": "9 kB"}
    result = optnet.design(plain(), out, **asked)
    again = optnet.equilibrium(out, game="latency")
    assert again.total == pytest.approx(optnet.optimum(plain(), **asked).total)
    assert again.latencies == pytest.approx(plain().delay + 0.072 / (10 - again.loads))
    assert (result.remarks, again.remarks) == ((), ())
    assert optnet.verify(out, result).proven and optnet.verify(plain(), result).proven
    other = optnet.equilibrium(out, game="latency", packet_size=500)
    assert other.latencies == pytest.approx(plain().delay + 0.004 / (10 - other.loads))
    assert "`packet_size` of 9000 bytes, as --packet-size replaces it" in other.remarks[0].text


def test_a_packet_size_that_cannot_count_is_told():
    with pytest.raises(optnet.InputError, match=r"packet_size: .* is a rate"):
        parallel([2], packet_size="1 Mbit/s")
    with pytest.raises(optnet.NotApplicableError, match="`packet_size` has no effect, as the rates have no unit"):
        optnet.equilibrium(parallel([2], packet_size=100), game="latency")
    (note,) = optnet.equilibrium(parallel([[1]], packet_size=100), game="latency").notes
    assert note.kind == "dropped" and "no link's latency is mm1" in note.text


@pytest.mark.parametrize("seed", range(6))
def test_the_paths_are_allowed_and_carry_the_demands_and_the_loads(seed):
    result = optnet.optimum(problem := town(seed), game="latency")
    routing, rates = result.used_paths()["rate"]
    assert all(routing.path(path) in problem.spaces[flow] for path, flow in enumerate(routing.owner.tolist()))
    assert routing.per_flow(rates) == pytest.approx(problem.flows.demand)
    assert routing.matrix @ rates == pytest.approx(result.loads)
    splits = result.states()[0].splits
    cells = [" | ".join(" ".join(part["route"]) for part in splits[flow]) for flow in problem.flow_ids]
    assert result.to_frame()["route"].tolist() == cells


@pytest.mark.parametrize("extra", [{"ba": 5, "ab": 5}, {"tb": 5, "bt": 5}, {"xb": 9}])
def test_cycles_and_dead_ends_are_no_part_of_a_path(extra):
    names = "sa", "ab", "bt", "st", "ba", "tb", "xb"
    links = [{"id": name, "from": name[0], "to": name[1], "capacity": 1} for name in names]
    problem = optnet.from_dict({"links": links, "flows": [{"from": "s", "to": "t", "demand": 3}]})
    by_origin = np.zeros((5, len(names)))
    by_origin[0] = [{"sa": 2, "ab": 2, "bt": 2, "st": 1}.get(name, 0) + extra.get(name, 0) for name in names]
    routing, rates = paths_from(problem, np.array([0]), sp.csr_array(by_origin))
    assert {routing.path(path): rate for path, rate in enumerate(rates)} == {(0, 1, 2): 2, (3,): 1}
