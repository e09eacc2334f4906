"""`compare` and `stress` by a rule, from end to end: the command, the store, `verify` and `read_result`."""

import copy
import json
from pathlib import Path

import pytest

import optnet
from optnet.generators.families import Instance
from optnet.studies.scores.criterion import criterion_of
from optnet.studies.stored import comparison_from
from optnet.studies.sweeps.heuristics import Heuristic
from optnet.studies.sweeps.instances import identified, identity
from optnet.studies.sweeps.jobs import Reference, Run

PROBLEMS = ["two-links", "parking-lot"]
HEURISTICS = ["ima", "one-step", "ecmp"]
RELEASED_STORE = Path(__file__).parents[1] / "released" / "0.1.0" / "written" / "store.jsonl"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "store.jsonl"
    path.write_bytes(RELEASED_STORE.read_bytes())
    return path


@pytest.fixture(scope="module")
def sweep(store):
    return optnet.compare(PROBLEMS, HEURISTICS, fairness="proportional", workers=1, store=store)


def test_rows_have_the_gaps_of_the_closed_forms(sweep):
    lot = 1 - 0.5 / (27 / 256) ** 0.25
    assert [row["gap"] for row in sweep.rows] == pytest.approx([1 - 1.5 / 6**0.5, 0, 0.2, 0, lot, lot])
    assert [row["gap_to"] for row in sweep.rows[:3]] == ["single-path optimum", "fixed-route optimum", "split optimum"]
    assert sweep.to_frame()["objective"][1] == pytest.approx(0, abs=1e-9)


def test_the_command_resumes_and_prints_and_writes_every_table(sweep, store, cli, tmp_path):
    before, files = store.read_text(), {name: tmp_path / name for name in ("latex", "csv", "report")}
    command = ["compare", *PROBLEMS, *(f"--heuristic={name}" for name in HEURISTICS), "--fairness", 1, "--store", store]
    printed = cli(*command, "--by-instance", "--paired", *(f"--{name}={path}" for name, path in files.items())).out
    assert store.read_text() == before and before.startswith(RELEASED_STORE.read_text())
    assert all(words in printed for words in ("Equal-utility rate", "by instance", "Both answered"))
    assert files["latex"].read_text().count(r"\toprule") == 3
    assert '"objective"' in files["csv"].read_text() and "In pairs" in files["report"].read_text()
    stored = cli(*command, "--paired", "--metric", "jain", "--json").json()
    assert (stored["rows"], stored["paired"]) == (sweep.rows, sweep.paired("jain"))
    (path := tmp_path / "sweep.json").write_text(json.dumps(stored))
    verdict, printed = optnet.verify("two-links", path), cli("verify", "two-links", path, "--json").json()
    assert verdict.holds and verdict.to_dict().items() <= printed.items()
    assert cli("report", "two-links", path, tmp_path / "again.html").code == 0


def test_a_comparison_reads_back_whole(sweep):
    again = optnet.read_result(json.loads(sweep.to_json()))
    assert json.loads(again.to_json()) == json.loads(sweep.to_json())
    with pytest.raises(optnet.InputError, match="none of its instances"):
        optnet.read_result(sweep.to_dict(), "bargaining")
    with pytest.raises(optnet.InputError, match="row 1: `gap` must be a finite number"):
        optnet.read_result(sweep.to_dict() | {"rows": [sweep.rows[0] | {"gap": "small"}]} | {"answers": [None]})


def test_verify_recomputes_what_it_is_given_and_says_what_it_trusts(sweep):
    verdict = optnet.verify(PROBLEMS, sweep)
    assert verdict.holds and verdict.trusted == (
        "that no single paths on 'two-links' are better, which a search found",
    )
    assert "'two-links', since that problem was not given" in optnet.verify("parking-lot", sweep).trusted[0]
    assert not optnet.verify("bargaining", sweep).holds


def _lower_the_optimum(data):
    """So that every figure of the row agrees with every other."""
    row = data["rows"][4]
    row |= {"optimum": row["value"], "gap": 0.0, "gap_lower": 0.0}
    optimum = data["optima"][data["answers"][4]["optimum"]]
    optimum |= {"optimum": row["value"], "attained": row["value"]}
    optimum["allocation"]["rates"] = data["answers"][4]["rates"]


def _without_optimum(row):
    row |= dict.fromkeys(["optimum", "gap", "gap_lower", "gap_to"]) | {"optimum_status": "bounded"}


def _interrupt(data, missing):
    del data["rows"][-1], data["answers"][-1], data["optima"][-1]
    data |= {"interrupted": True, "missing": missing}


FORGERIES = {
    "objective is given": lambda data: data["rows"][0].update(objective=1.0),
    "gap is given": lambda data: data["rows"][0].update(gap=0.1),
    "optimum is given": lambda data: data["rows"][0].update(optimum=1.5, gap=0.0),
    "above its capacity": lambda data: data["answers"][0]["rates"].update(one=3.0),
    "leaves its shortest path": lambda data: data["rows"][0].update(reference="fixed"),
    "another question": lambda data: data["answers"][2].update(optimum=data["answers"][1]["optimum"]),
    "its optimum: ": _lower_the_optimum,
    "not one row for each": lambda data: (data["rows"].pop(0), data["answers"].pop(0)),
    "`optima` holds one": lambda data: _without_optimum(data["rows"][0]),
    "`optima`: optimum is given": lambda data: data["optima"][1].update(optimum=1e9),
    "`optima`: attained is given": lambda data: data["optima"][1].update(attained=1e9),
    "belongs to no row": lambda data: data["optima"].append(data["optima"][0]),
    "`missing` is given as 0, but is 1": lambda data: _interrupt(data, 0),
    "`missing` is given as 7, but is 1": lambda data: _interrupt(data, 7),
    "`missing` is given as 2, but is 0": lambda data: data.update(interrupted=True, missing=2),
    "`reference` is 'none'": lambda data: data["options"].update(reference="none"),
    "the unit of": lambda data: data["instances"]["two-links"].update(unit=1e9),
    "wrong, and so are the samples": lambda data: data["instances"]["two-links"].update(drawn=True),
}


@pytest.mark.parametrize("reason", FORGERIES)
def test_forgeries_are_refuted_even_with_summaries_to_match(sweep, reason):
    FORGERIES[reason](data := copy.deepcopy(sweep.to_dict()))
    (found,) = optnet.verify(PROBLEMS, comparison_from(data)).reasons
    assert reason in found


def test_what_is_left_out_of_a_comparison_is_taken_on_trust(sweep):
    def newly_trusted():
        verdict = optnet.verify(PROBLEMS, comparison_from(data))
        assert verdict.holds
        return " ".join(set(verdict.trusted) - set(optnet.verify(PROBLEMS, sweep).trusted))

    _interrupt(data := copy.deepcopy(sweep.to_dict()), 1)
    assert "an interruption" in newly_trusted()
    data = copy.deepcopy(sweep.to_dict())
    _without_optimum(data["rows"][-1])
    data["answers"][-1]["optimum"] = None
    del data["optima"][-1]
    assert "no optimum or bound was found for 1 of" in newly_trusted()
    (data := copy.deepcopy(sweep.to_dict()))["optima"][1]["allocation"]["mean"] = 1
    assert "'mean'" in newly_trusted()
    (data := copy.deepcopy(sweep.to_dict()))["options"]["top"] = 1
    assert "records top = 1" in optnet.verify(optnet.load("two-links"), data).reasons[0]


@pytest.mark.parametrize("rule", ["max-min", "min-max-utilisation"])
def test_an_honest_comparison_is_proven(rule):
    problem = optnet.load("two-links", demand_as="none").edit(demand=1)
    found = optnet.compare(problem, "ecmp", fairness=rule, workers=1)
    assert found.rows[0]["gap"] is not None and optnet.verify(problem, found).proven


def test_a_forged_summary_is_refuted(sweep):
    (data := copy.deepcopy(sweep.to_dict()))["paired"][0]["wins"] += 1
    assert optnet.verify(PROBLEMS, data).reasons == ("`paired` does not follow from the rows",)


def test_no_stored_job_is_reused_for_another_rule_or_other_demands():
    problem = optnet.load("two-links", demand_as="none")
    instances = [identified(Instance.of(problem.edit(demand=demand))) for demand in (1, 2)]
    criteria = [None, *(criterion_of(rule, None, False, None) for rule in ("max-min", "min-max-utilisation"))]
    runs = [Run(instance, Heuristic.of("ima"), 0, 60, own) for instance in instances for own in criteria]
    optima = [Reference(instance, "split", 60, True, own) for instance in instances for own in criteria[1:]]
    assert len({job.key for job in runs + optima}) == 10
    assert not any(job.former_key for job in runs + optima if job.criterion)
    assert len({identity(instance, criteria[2]) for instance in instances}) == 2


def test_stress_by_utilisation_reports_the_true_ratio_of_its_instance():
    problem = optnet.load("two-links", demand_as="none").edit(demand=1)
    found = optnet.stress(problem, heuristic="shortest-path", fairness="min-max-utilisation", evaluations=25)
    (narrow, wide), (one, two) = found.instance.capacity, found.instance.flows.demand
    least = min((one + two) / max(narrow, wide), max(one / narrow, two / wide), max(two / narrow, one / wide))
    assert found.ratio == pytest.approx((one + two) / narrow / least) and found.ratio > 2
    again = optnet.read_result(json.loads(found.to_json()), problem)
    assert (again.ratio, again.options["fairness"]) == (found.ratio, "min-max-utilisation")
    assert again.instance.flows.demand.tolist() == [one, two]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare two-links --split", "only with --fairness"),
        ("compare two-links --fairness fair", "--fairness must be"),
        ("compare two-links --fairness 2 --split --against fixed", "cannot go with"),
        ("compare two-links --fairness min-max-utilisation", "has no `demand`"),
        ("compare two-links --metric gap", "give one of them too"),
        ("compare two-links --paired --metric value", "--metric must be one of"),
        ("compare two-links --paired --heuristic gba", "at least twice"),
        ("compare two-links --no-keep-answers", "only with --fairness"),
        ("compare ring:size=1e+3", "takes only parameters"),
        ("stress two-links worst.yaml --scale-demands 2", "draws the demands anew"),
        ("stress two-links worst.yaml --fairness max-min", "give --heuristic too"),
    ],
)
def test_options_that_cannot_apply_are_refused(cli, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ended = cli(*arguments.split())
    assert ended.code == 2 and message in ended.err
