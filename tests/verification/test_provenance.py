"""A result says where its problem came from, and gets one verdict however it is handed over."""

import hashlib
import json
import shutil

import numpy as np
import pytest

import optnet
from tests.verification.stored import RELEASE, stored

SQUARE = RELEASE / "inputs" / "square.yaml"


@pytest.fixture
def verdicts(cli, write):
    def same_everywhere(source, result, *flags, **keywords):
        """The command's verdict, once Python has given it for the file, the dictionary and the object."""
        written = result if isinstance(result, dict) else result.to_dict()
        path = write(written, "result.json")
        ended = cli("verify", source, path, *flags, "--json")
        assert ended.code < 2, ended.err
        for form in path, str(path), written, result:
            verdict = optnet.verify(source, form, **keywords)
            assert verdict.to_dict().items() <= ended.json().items()
            assert bool(verdict) == (ended.code == 0)
        return verdict

    return same_everywhere


def test_a_result_records_its_source_options_and_edits():
    problem = optnet.load(SQUARE, top=2, without_link="ac").edit(capacity={"ab": "12"}).edit(weight=np.array([1, 2]))
    assert json.loads(optnet.allocate(problem).to_json())["provenance"] == {
        "source": str(SQUARE),
        "made_by": None,
        "options": {"top": 2, "without_link": ["ac"]},
        "edits": [{"capacity": {"ab": 12}}, {"weight": [1, 2]}],
        **{"links": 3, "flows": 2, "capacity_sum": 2 * (12 + 6 + 8), "demand_sum": 12},
        "demand_hash": hashlib.sha256(problem.flows.demand.astype("<f8").tobytes()).hexdigest()[:16],
    }
    made = optnet.generate("waxman", size=8, players=2, seed=3).provenance.made_by
    assert made == "generate('waxman', size=8, players=2, seed=3)"


@pytest.mark.parametrize(
    ("ours", "theirs", "told"),
    [
        ({"top": 2}, {}, "--top is 2 in the result, and not given here"),
        ({}, {"scale_demands": 1.5}, "--scale-demands is not given in the result, and 1.5 here"),
        ({"without_link": "ab"}, {"without_link": "ac"}, "--without-link is ['ab'] in the result, and ['ac'] here"),
        ({"traffic": "random", "seed": 1}, {"traffic": "random"}, "--seed is 1 in the result, and 0 here"),
    ],
)
def test_a_forgotten_option_is_named(ours, theirs, told):
    result, other = optnet.allocate(optnet.load(SQUARE, **ours)), optnet.load(SQUARE, **theirs)
    (reason,) = optnet.verify(other, result).reasons
    assert reason.startswith(f"the result is for a different problem: {told}")
    with pytest.raises(optnet.InputError, match=r"different problem: `\w+` is .* in the result"):
        optnet.read_result(result.to_dict(), other)


def test_another_source_an_edit_or_a_changed_file_is_named(write, verdicts):
    problem = optnet.load(path := write(SQUARE.read_text()))
    (reason,) = verdicts("two-links", optnet.allocate(problem)).reasons
    assert f"it was made from {str(path)!r}, and this one from 'two-links'" in reason
    (reason,) = verdicts("two-links", optnet.allocate(optnet.load(path, without_link="ac"))).reasons
    assert "and this one from 'two-links'; --without-link is ['ac'] in the result" in reason
    (reason,) = optnet.verify(problem, optnet.allocate(problem.edit(weight={"one": 2}))).reasons
    assert "its problem had edit(weight={'one': 2.0}), and this one has no edit" in reason
    write(SQUARE.read_text().replace("capacity: 4", "capacity: 5"))
    (reason,) = verdicts(path, optnet.allocate(problem)).reasons
    assert "the sum of the capacities is 56 in the result, and 58 here" in reason and "was changed" in reason


def test_an_old_result_names_its_options_too():
    _, result = stored("allocate-tables")
    problem = optnet.load(RELEASE / "inputs" / "links.csv", flows=RELEASE / "inputs" / "traffic.csv")
    assert "--candidates is 2 in the result, and not given here" in optnet.verify(problem, result).reasons[0]


def test_demands_that_the_hash_leaves_out():
    problem = optnet.load(SQUARE, demand_as="none")
    result, doubled = optnet.allocate(problem, "min-max-utilisation"), problem.edit(scale_demands=2)
    assert doubled.hash == problem.hash
    assert "the sum of the demands is 15 in the result, and 30 here" in optnet.verify(doubled, result).reasons[0]
    with pytest.raises(optnet.InputError, match="different problem"):
        optnet.read_result(result.to_dict(), doubled)


def test_edits_are_made_again_and_the_verdict_says_so(verdicts):
    problem = optnet.load(SQUARE, top=2).edit(capacity={"ab:back": 1}, demand={"two": None}).edit(without_links="bd")
    result = optnet.allocate(problem)
    verdict = verdicts(SQUARE, result)
    assert verdict == optnet.verify(problem, result) and verdict.proven
    assert verdict.recomputed[0].startswith("the result is for the problem after edit(capacity={'ab:back': 1.0}")


def test_a_long_chain_of_edits_is_cut_short(verdicts):
    problem = optnet.load(SQUARE)
    for step in range(120):
        problem = problem.edit(weight={"one": step + 1})
    result = optnet.allocate(problem)
    assert len(problem.provenance.edits) == 101 and len(problem.notes) == 1 and optnet.verify(problem, result).proven
    assert "and 98 more, and this one has no edit" in verdicts(SQUARE, result).reasons[0]


@pytest.mark.parametrize("shaping", [{"scale_demands": 2}, {"without_link": "ac"}, {"traffic": "gravity", "top": 3}])
def test_a_written_problem_is_not_shaped_twice(shaping, tmp_path, verdicts):
    problem = optnet.load(SQUARE, **shaping)
    optnet.convert(problem, converted := tmp_path / "converted.yaml")
    assert verdicts(converted, optnet.allocate(problem), "--strict", strict=True).proven
    designed = tmp_path / "designed.yaml"
    assert verdicts(designed, optnet.design(problem, designed)).holds


def test_a_file_of_flows_that_has_moved(tmp_path, monkeypatch, verdicts):
    monkeypatch.chdir(shutil.copytree(RELEASE / "inputs", tmp_path / "study"))
    result = optnet.allocate(optnet.load("links.csv", flows="traffic.csv"))
    monkeypatch.chdir(tmp_path)
    assert verdicts("study/links.csv", result).proven
    shutil.move("study/traffic.csv", "other.csv")
    with pytest.raises(optnet.InputError, match=r"made from 'links.csv' with these options.*flows = 'traffic.csv'"):
        optnet.verify("study/links.csv", result)
    assert verdicts("study/links.csv", result, "--flows", "other.csv", flows="other.csv").proven
    with pytest.raises(optnet.InputError, match="flows shapes a problem as it is read"):
        optnet.verify(result.problem, result, flows="other.csv")


def test_a_dictionary_counts_as_its_json_does():
    problem = optnet.from_matrix([[1, 1]], 8)
    result = optnet.allocate(problem, "max-min").to_dict()
    result |= {"rates": {0: np.int64(4), 1: np.float32(4)}, "routes": {"0": ("0",), "1": np.array(["0"])}}
    assert optnet.verify(problem, result).proven


def test_strictness_standards_and_no_time(verdicts):
    assert not verdicts("two-links", stored("anarchy-routing")[1] | {"mean": 1}, "--strict", strict=True)
    assert verdicts(SQUARE, stored("equilibrium-strong")[1], "--equilibria", 2, equilibria=2).proven
    assert verdicts("parking-lot", stored("allocate-alpha")[1], "--time-limit", 0, time_limit=0).proven


def test_a_python_utility_is_asked_for(cli, write):
    import cvxpy as cp

    result = optnet.allocate("parking-lot", utility=cp.sqrt)
    assert "made with a Python utility" in cli("verify", "parking-lot", path := write(result.to_json())).out
    assert optnet.verify(optnet.load("parking-lot").with_utility(cp.sqrt), path) == optnet.verify("parking-lot", result)
    assert optnet.read_result(path, result.problem).objective == result.objective


@pytest.mark.parametrize("rule", ["proportional", "max-concurrent"])
@pytest.mark.parametrize("demand", [[2, 1], [2, 4]])
def test_verify_and_read_result_refuse_the_same_demands(rule, demand):
    problem = optnet.load("two-links", demand_as="none").edit(demand=[1, 2])
    result, other = optnet.allocate(problem, rule).to_dict(), problem.edit(demand=demand)
    assert "the flows' demands differ" in optnet.verify(other, result).reasons[0]
    with pytest.raises(optnet.InputError, match="the flows' demands differ"):
        optnet.read_result(result, other)


def claiming(result, **shaping):
    written = result.to_dict()
    written["options"] |= shaping
    written["provenance"]["options"] |= shaping
    return written


@pytest.mark.parametrize(
    "shaping", [{"without_link": ["ac"]}, {"top": 1}, {"demand_as": "none"}, {"duplex": "shared"}, {"candidates": 1}]
)
def test_shaping_that_the_problem_contradicts_is_refuted(shaping, tmp_path):
    optnet.convert(SQUARE, converted := tmp_path / "converted.json")
    forged = claiming(optnet.allocate(SQUARE), **shaping)
    for problem in SQUARE, converted, optnet.load(SQUARE):
        assert optnet.verify(problem, forged).reasons[0].startswith(f"the result records {next(iter(shaping))} = ")
    optnet.convert(shaped := optnet.load(SQUARE, **shaping), converted)
    assert optnet.verify(converted, optnet.allocate(shaped)).proven


def test_the_verdict_says_what_became_of_the_shaping(tmp_path, verdicts):
    result = optnet.allocate(optnet.load(SQUARE, scale_demands=2))
    assert (
        verdicts(SQUARE, result).recomputed[0].startswith("the result is for the problem read with scale_demands = 2")
    )
    optnet.convert(result.problem, converted := tmp_path / "converted.json")
    assert "as it stands; the recorded scale_demands = 2" in verdicts(converted, result).recomputed[0]
    forged = claiming(optnet.allocate(SQUARE), scale_demands=100)
    assert "fits its own source without that" in verdicts(SQUARE, forged).trusted[0]
    forged["provenance"]["options"].clear()
    assert "but not given in its `provenance`" in verdicts(SQUARE, forged).reasons[0]
    (forged := optnet.allocate(SQUARE).to_dict())["provenance"]["edits"] = [{"without_flows": ["one"]}]
    assert "but the problem has 'one'" in verdicts(SQUARE, forged).reasons[0]


def test_a_utility_is_lent_only_to_flows_without_a_python_one():
    problem = optnet.load("parking-lot")
    result = optnet.allocate(problem, utility=lambda rate: rate**0.9)
    assert "this one has its own" in optnet.verify(problem.with_utility(lambda rate: rate**0.1), result).reasons[0]
    first, second = problem.flow_ids[:2]
    partly = problem.with_utility({first: lambda rate: rate**0.1})
    assert optnet.verify(partly, optnet.allocate(partly, utility={second: lambda rate: rate**0.9})).proven


def test_a_dictionary_shares_no_record_with_the_problem():
    result = optnet.allocate(optnet.load(SQUARE, without_link="ac").edit(weight={"one": 2}))
    before, written = result.to_json(), result.to_dict()
    written["provenance"]["edits"][0]["weight"]["one"] = 99
    for options in written["options"], written["provenance"]["options"]:
        options["without_link"].clear()
    assert result.to_json() == before


def test_a_result_that_was_read_is_checked_as_it_is_now():
    problem = optnet.load("two-links")
    read = optnet.read_result(optnet.equilibrium(problem).to_dict(), problem)
    assert optnet.verify(problem, read).proven
    read.routes["one"][:] = set(problem.link_ids) - set(read.routes["one"])
    assert read.to_dict()["routes"] == read.routes and not optnet.verify(problem, read).holds
