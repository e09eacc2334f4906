"""The three verdicts, time limits, and results of files that are now read differently."""

import dataclasses

import pytest

import optnet
from optnet import limits
from optnet.api import verifying as recheck
from optnet.problem.problem import Correction, Note
from tests.verification.stored import CASES, edited, stored


@pytest.mark.parametrize(
    ("case", "source", "edit", "words", "codes"),
    [
        ("anarchy-routing", "two-links", {}, "The result holds. It is proven.", (0, 0)),
        ("anarchy-abilene", "abilene", {}, "not proven", (0, 1)),
        ("anarchy-routing", "two-links", {"measure": "cost"}, "The result does not hold. It is refuted.", (1, 1)),
    ],
)
def test_the_three_verdicts(cli, write, monkeypatch, case, source, edit, words, codes):
    monkeypatch.setattr("optnet.verification.audit.MOMENT", 0.01)
    problem, result = stored(case)
    saved, (holds, proven) = write(result | edit, "result.json"), (code == 0 for code in codes)
    plain, strict = cli("verify", source, saved), cli("verify", source, saved, "--strict", "--json")
    assert words in plain.out.splitlines()[-1]
    assert (plain.code, strict.code) == codes
    answer = strict.json()
    assert (answer["holds"], answer["proven"], answer["status"]) == (holds, proven, "holds" if holds else "failed")
    assert {"seconds", "notes"} <= set(answer["unchecked"])
    assert [bool(optnet.verify(problem, saved, strict=strict)) for strict in (False, True)] == [holds, proven]


@pytest.mark.parametrize("case", [case for case in CASES if "infeasible" not in case])  # those have no loop
def test_nothing_passes_without_time(case):
    verdict = recheck.verify(*stored(case), deadline=0)
    assert not verdict.holds
    assert all("undecided (out of time" in reason for reason in verdict.reasons)


def test_a_small_result_needs_no_time_limit():
    assert optnet.verify(*stored("allocate-proportional"), time_limit=0).proven


def test_a_bound_that_there_is_no_time_to_search_does_not_pass():
    verdict = optnet.verify(*stored("anarchy-abilene"), time_limit=0)
    assert not verdict.holds and verdict.reasons == verdict.undecided


@pytest.mark.parametrize("stop", [limits.interrupt, limits.abandon])
def test_ctrl_c_leaves_what_was_checked(cli, write, monkeypatch, stop):
    result = stored("anarchy-abilene")[1]
    monkeypatch.setattr("optnet.games.routing.refuting.Refuter.anarchy", lambda *_: stop() or result)
    ended = cli("verify", "abilene", write(result, "result.json"), "--json")
    assert (ended.code, ended.json()["holds"]) == (1, False)
    assert "undecided (interrupted)" in ended.json()["undecided"][0]
    assert "worst: no player gains by changing its route" in ended.json()["recomputed"]


@pytest.mark.parametrize("case", ["allocate-proportional", "optimum-fair", "equilibrium-capacity"])
def test_a_standard_for_equilibria_is_not_ignored(case):
    with pytest.raises(optnet.InputError, match="`equilibria` applies only"):
        optnet.verify(*stored(case), equilibria="strong")


def test_an_old_result_of_a_file_that_is_now_read_differently():
    problem, result = stored("anarchy-routing")
    result = result | {"problem_hash": "sha256:0"}
    notes = Note("assumed", "nothing new"), Correction("converted", "the column `directed` is read")
    corrected = dataclasses.replace(problem, notes=notes)
    (reason,) = optnet.verify(corrected, result).reasons
    for part in "now read differently", '"the column `directed` is read"', "Run the command again", "optnet convert":
        assert part in reason
    assert "nothing new" not in reason
    for other in optnet.verify(corrected, result | {"version": "0.2.0"}), optnet.verify(problem, result):
        assert other.reasons == ("the result is for a different problem",)


def test_an_old_result_of_a_file_that_is_now_refused(cli, write):
    result, problem = stored("anarchy-routing")[1], write("links: [{id: a, capacity: many}]")
    old = cli("verify", problem, write(result, "old.json"))
    assert old.code == 2 and "many" in old.err and "now read differently" in old.err and "optnet convert" in old.err
    assert "0.1.0" not in cli("verify", problem, write(result | {"version": "0.2.0"}, "new.json")).err
    with pytest.raises(optnet.InputError) as refusal:
        optnet.verify(problem, result)
    assert old.err == f"error: {refusal.value}\n"


@pytest.mark.parametrize("flows", ["source,target,demand\nOslo,Bergen,1\n", "no,such\ncolumns,here\n"])
def test_an_old_result_holds_for_the_converted_file_however_its_flows_are_now_read(cli, write, tmp_path, flows):
    problem, result = stored("allocate-tables")
    optnet.convert(problem, converted := tmp_path / "converted.json")
    result = edited(result, ("options", "flows"), str(write(flows, "traffic.csv")))
    assert cli("verify", converted, write(result, "result.json"), "--strict").code == 0
    assert optnet.verify(converted, result).proven


def test_a_problem_given_by_name_is_read_as_the_result_records():
    problem = optnet.load("topohub:sndlib/polska", capacity=10, traffic="random", seed=3, top=4)
    assert optnet.verify("topohub:sndlib/polska", optnet.allocate(problem, seed=1)).proven


@pytest.mark.parametrize("name", ["top", "capacity", "flows", "columns", "traffic", "traffic_seed", "duplex"])
@pytest.mark.parametrize("value", [[{}], -1.5, {"a": 1}])
def test_an_edited_option_of_reading_gives_no_traceback(cli, write, name, value):
    result = edited(stored("anarchy-routing")[1], ("options", name), value)
    ended = cli("verify", "two-links", write(result, "result.json"))
    assert (ended.code, ended.err[:6]) == (2, "error:") or f"options.{name}" in ended.out
