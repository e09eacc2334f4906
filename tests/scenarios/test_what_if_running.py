"""The command, its outputs, and where and how often its scenarios run."""

import csv
import inspect
import re
import threading

import pytest

import optnet
from optnet import limits
from optnet.scenarios import jobs
from optnet.scenarios.study import Study

HOSTILE = "=<script>$x$</script>"
RING = {
    "duplex": "full",
    "links": [{"id": [HOSTILE, "b", "c", "d"][k], "from": k, "to": (k + 1) % 4, "capacity": k + 2} for k in range(4)],
    "flows": [{"from": 0, "to": 2, "demand": 4}, {"from": 1, "to": 3, "demand": 5}],
}
ASKED = {"ask": "evaluate", "routing": "ecmp", "sharing": "demand", "failures": 2}


@pytest.fixture
def solved(monkeypatch):
    """Lists the problems that are solved in this process."""
    seen, usual = [], Study.solved
    monkeypatch.setattr(Study, "solved", lambda self, case: seen.append(case.problem) or usual(self, case))
    return seen


def test_a_study_resumes_after_ctrl_c_and_only_for_the_same_question(write, tmp_path, solved):
    def press(done, _):
        if done == 3:
            raise KeyboardInterrupt

    path, store = write(RING), tmp_path / "store"
    whole, count = optnet.what_if(path, workers=1, **ASKED), len(solved)
    cut = optnet.what_if(path, workers=1, store=store, progress=press, **ASKED)
    assert (cut.status, len(cut.rows), cut.missing) == ("incomplete", 3, 7)
    for expected in count - 3, 0:
        solved.clear()
        again = optnet.what_if(path, workers=1, store=store, **ASKED)
        assert (again.rows, again.base, again.notes, len(solved)) == (whole.rows, whole.base, whole.notes, expected)
    # The hash of a problem leaves out demands that are no peaks.
    for scale in 1, 2:
        other = optnet.load(path, demand_as="none", scale_demands=scale)
        assert optnet.what_if(other, store=store, **ASKED).base["value"] == scale * whole.base["value"]
    assert optnet.what_if(path, store=store, **ASKED | {"routing": "shortest"}).base != whole.base


def test_a_store_notices_an_edited_series_or_routing(write, tmp_path):
    path, store = write(RING), tmp_path / "store"
    for route, demand, value in (["c", "b"], 6, 2), (["c", "b"], 9, 3), (["d", HOSTILE], 9, 4.5):
        route = [f"{name}:back" for name in route[::-1]] if route[0] == "d" else route[::-1]
        routing = write({"0->2": [HOSTILE, "b"], "1->3": route}, "routes.json")
        series = write(f"from,to,demand\n1,3,{demand}\n", "hour.csv")
        study = optnet.what_if(path, "evaluate", series=series, routing=routing, sharing="demand", store=store)
        assert study.rows[0]["value"] == value


def test_ctrl_c_in_a_command_prints_the_rows_so_far_and_stores_none_that_it_cut(cli, write, tmp_path, monkeypatch):
    usual = Study.outcome

    def outcome(self, scenario):
        if scenario.links == ("c",):
            limits.interrupt()
        return usual(self, scenario)

    monkeypatch.setattr(Study, "outcome", outcome)
    ran = cli("what-if", write(RING), "--failures", 1, "--workers", 1, "--store", tmp_path / "store")
    assert (ran.code, "interrupted with 2 still to do" in ran.out, "Status: incomplete" in ran.out) == (0, True, True)
    assert len((tmp_path / "store").read_text().splitlines()) == 4  # its opening, the base and two rows


def test_workers_join_a_long_study_and_give_the_same_rows(write, monkeypatch, solved):
    asked = {"failures": 2, "fairness": "max-min"}
    here = optnet.what_if(write(RING), workers=1, **asked)
    solved.clear()
    monkeypatch.setattr(jobs, "_START_SECONDS", 0)
    monkeypatch.setattr(jobs, "available_cores", lambda: 2)
    monkeypatch.setattr("optnet.studies.sweeps.sweep.available_cores", lambda: 2)
    taken, usual, done = threading.Event(), jobs.ScenarioWorker.do, []

    def do(self, job):
        done.append(job)
        taken.set()
        return usual(self, job)

    monkeypatch.setattr(jobs.ScenarioWorker, "do", do)
    assert optnet.what_if(write(RING), progress=lambda *_: taken.wait(60), **asked).rows == here.rows
    assert done and len(solved) > 1


def test_a_cluster_gives_the_same_rows(write, solved):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp://", "processes": False, "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        rows = optnet.what_if(write(RING), scheduler=cluster.scheduler_address, **ASKED).rows
    assert len(solved) == 1
    assert rows == optnet.what_if(write(RING), workers=1, **ASKED).rows


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give one of --failures K"),
        ("--failures 1 --scales 2", "not --failures with --scales"),
        ("--failures 0", "--failures must be a whole number of at least 1"),
        ("--upgrades 0.5", "must be above 1"),
        ("--scales 1,x", "--scales: 'x' is not a number"),
        ("--scales 1,0", "--scales: must be above 0"),
        ("--scales 2 --scales 2.0", "'demands x2' more than once"),
        ("--series nowhere.csv", "nowhere.csv: cannot read it"),
        ("--failures 1 --ask optimum", "--ask must be one of allocate, anarchy, equilibrium, evaluate"),
        ("--failures 1 --ask anarchy --split", "--split does not apply to --ask anarchy"),
        ("--failures 1 --routing ecmp", "--routing does not apply to --ask allocate"),
        ("--failures 1 --ask anarchy --payoff path-length", "--payoff does not apply to --game routing"),
        ("--failures 1 --ask anarchy --samples 5", "--samples is about one result"),
        ("--failures 1 --fairness fiar", "--fairness must be"),
        ("--failures 1 --tariff 0->2=1", "--tariff applies only to --fairness nash"),
        ("--failures 1 --time-limit -1", "--time-limit must be"),
        ("--failures 1 --reroute", "--reroute needs paths that --candidates K"),
        ("--scales 2 --reroute", "--reroute applies only to --failures"),
        ("--failures 1 --csv problem.yaml", "--csv needs a file of its own"),
        ("--failures 1 --wait 1", "give --scheduler too"),
    ],
)
def test_refusals(cli, write, monkeypatch, arguments, message):
    monkeypatch.chdir(write(RING).parent)
    ran = cli("what-if", "problem.yaml", *arguments.split())
    assert (ran.code, message in ran.err) == (2, True), ran.err


def test_refusals_in_python():
    wide = optnet.from_matrix([[1]] * 300, 1)
    with pytest.raises(optnet.InputError, match=r"at least 4,500,250 scenarios, .* give 2 at most"):
        optnet.what_if(wide, failures=10**9)
    with pytest.raises(optnet.InputError, match="no flow has a `demand`"):
        optnet.what_if(wide, scales=[2])
    with pytest.raises(optnet.InputError, match="did you mean 'failures'"):
        optnet.what_if(wide, failurs=1)


@pytest.mark.parametrize("ask", ["allocate", "anarchy", "equilibrium", "evaluate"])
def test_every_option_of_the_commands_asked_is_offered(cli, ask):
    flags = [set(re.findall(r"[│*] +(--[a-z-]+)", cli(command, "--help").out)) for command in (ask, "what-if")]
    assert "--time-limit" in flags[0]
    assert flags[0] - flags[1] <= {"--explain", "--proof", "--regrets", "--samples", "--table"}
    offered = inspect.signature(optnet.what_if).parameters
    assert inspect.signature(getattr(optnet, ask)).parameters.keys() - offered.keys() <= {
        "explain",
        "proof",
        "regrets",
        "samples",
    }


def test_the_time_limit_is_each_scenarios(cli, write, monkeypatch):
    seen, usual = [], Study.solved

    def solved(self, case):
        seen.append((case.options["time_limit"], limits.seconds_left(limits.deadline_after(None))))
        return usual(self, case)

    monkeypatch.setattr(Study, "solved", solved)
    assert cli("what-if", write(RING), "--scales", "2,3", "--time-limit", 30, "--workers", 1).code == 0
    assert seen == [(30, float("inf"))] * 3


@pytest.mark.parametrize(("kind", "drawn"), [("--failures", 'class="ranking"'), ("--scales", "<circle")])
def test_outputs_keep_names_as_text(cli, write, tmp_path, kind, drawn):
    page, table = tmp_path / "page.html", tmp_path / "rows.csv"
    result = cli("what-if", write(RING), kind, 2, "--workers", 1, "--json", "--report", page, "--csv", table).json()
    assert list(result["rows"][0])[:6] == ["scenario", "links", "status", "value", "bound", "lost"]
    assert drawn in page.read_text() and "<script>" not in page.read_text()
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [(row["scenario"], float(row["base"])) for row in rows] == [
        (row["scenario"], result["base"]["value"]) for row in result["rows"]
    ]
    assert not any(cell.startswith("=") for row in rows for cell in row.values())


def test_no_upgrade_is_called_the_best_if_none_helps(cli, write):
    ran = cli("what-if", write(RING), "--upgrades", 2, "--scale-demands", 0.1, "--fairness", "max-min", "--workers", 1)
    assert "The objective is 0.4 in each, as in the base" in ran.out


def test_figures_and_frames_show_the_rows(write, tmp_path):
    asked = {"ask": "evaluate", "sharing": "demand", "workers": 1}
    scales, upgrades = (optnet.what_if(write(RING), **asked, **kind) for kind in ({"scales": [3, 1]}, {"upgrades": 2}))
    base = 100 * scales.base["value"]
    assert scales.plot().axes[0].lines[0].get_xydata().tolist() == [[1, base], [3, 3 * base]]
    figure = upgrades.plot()
    widths = [bar.get_width() for bar in figure.axes[0].patches]
    assert widths == sorted(100 * upgrades.to_frame()["value"])  # the best upgrade is at the top
    figure.savefig(tmp_path / "ranking.png")
    assert "&lt;script&gt;" in upgrades._repr_html_()
