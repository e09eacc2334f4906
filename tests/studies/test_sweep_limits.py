"""Sweeps and searches that are stopped, that lose their disk or their cluster, or that ask for too much."""

import _thread
import errno
import json
import os
import signal
import socket
import threading
import time
from types import SimpleNamespace

import pytest

import optnet
from optnet import limits
from optnet.games.routing.welfare import TOTAL
from optnet.generators import sizes
from optnet.generators.families import FAMILIES, Instance
from optnet.studies import stress as stressing
from optnet.studies.sweeps import cluster, jobs
from optnet.studies.sweeps.heuristics import Heuristic
from optnet.studies.sweeps.instances import identified
from optnet.studies.sweeps.jobs import Reference, Run, Worker
from optnet.studies.sweeps.store import Store

OK = {"status": "ok", "total": 1.0}
HANGS_LATER = """
import time
calls = []
def h(problem):
    calls.append(1)
    time.sleep(1000 * (len(calls) > 2))
    return {flow: ["wide"] for flow in problem.flow_ids}
"""


def run(seed=0, heuristic="gba"):
    return Run(Instance.of(optnet.load("two-links")), Heuristic.of(heuristic), seed, 60.0)


def test_a_row_counts_while_the_files_that_it_read_are_unchanged(write, tmp_path):
    code = f"""
import sys
sys.path.insert(0, {str(tmp_path / "elsewhere")!r})
import hidden
def h(problem):
    print("called", file=open({str(tmp_path / "log")!r}, "a"))
    return dict(zip(problem.flow_ids, [[hidden.link], [open({str(tmp_path / "link.txt")!r}).read()]]))
"""
    (tmp_path / "elsewhere").mkdir()
    inputs = {"elsewhere/hidden.py": "link = 'wide'", "link.txt": "wide"}
    for name, text in inputs.items():
        write(text, name)
    heuristic, store = f"{write(code, 'mine.py')}:h", tmp_path / "store"
    for _ in range(2):
        assert optnet.compare("two-links", heuristic, reference="none", store=store).rows[0]["total"] == 3
    assert (tmp_path / "log").read_text() == "called\n"
    job = Run(identified(run().instance), Heuristic.of(heuristic), 0, 60.0)
    for name, text in inputs.items():
        assert Store(store).find(job)["total"] == 3
        write(text + " ", name)
        assert Store(store).find(job) is None
        write(text, name)


def test_a_full_disk_leaves_the_store_whole(tmp_path):
    resource = pytest.importorskip("resource")
    store, usual, runs = Store(path := tmp_path / "store"), resource.getrlimit(resource.RLIMIT_FSIZE), [run(0), run(1)]
    store.keep(runs[0], OK)
    before = path.read_bytes()
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 20, usual[1]))
    try:
        with pytest.raises(optnet.InputError, match=f"{os.strerror(errno.EFBIG)}. It holds 1 finished"):
            store.keep(runs[1], OK)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert path.read_bytes() == before
    assert [Store(path).find(job) for job in runs] == [OK, None]


def test_a_store_keeps_a_last_row_whose_newline_an_editor_dropped(tmp_path):
    Store(path := tmp_path / "store").keep(run(0), OK)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n").rstrip())
    Store(path).keep(run(1), OK)
    Store(path).keep(run(2), OK | jobs.PASSING)
    assert [Store(path).find(run(seed)) for seed in range(3)] == [OK, OK, None]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("two-links --store nowhere/store", "no such folder"),
        ("two-links --store .", "a folder or a device"),
        (f"two-links --store {os.devnull}", "a folder or a device"),
        ("two-links --store rows --csv rows", "a file of their own"),
        ("two-links --workers 2 --scheduler tcp://127.0.0.1:1", "give it or --scheduler"),
        ("two-links --wait 5", "give --scheduler too"),
        ("two-links --workers 100000", "--workers is at most"),
        ("two-links --seeds 1000000000", "at most 1,000,000 rows"),
        ("suite:small --seeds 100000", "at most 1,000,000 rows"),
        ("waxman:size=100000", "at most 40,000"),
        ("waxman:players=1000000000", "the limit is 2,100,000"),
        ("waxman:seed=3", "--seed and --seeds"),
        ("waxman:size=3,size=4", "twice"),
        ("ring:players=3", "--players does not apply to ring"),
        ("ring:out=3", "--out does not apply to ring"),
    ],
)
def test_compare_refuses(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    ended = cli("compare", *arguments.split())
    assert ended.code == 2
    assert message in ended.err


@pytest.mark.parametrize(
    "options", [{"seeds": [1], "seed": 2}, {"heuristics": "gba", "heuristic": "ima"}, {"top": 1}, {"sedes": 2}]
)
def test_no_keyword_is_ignored(options):
    with pytest.raises(optnet.InputError, match=list(options)[-1]):
        optnet.compare(optnet.load("two-links"), **options)


@pytest.mark.parametrize("how", ["command", "python"])
def test_ctrl_c_ends_a_sweep_with_its_rows_and_stores_no_timeout(how, write, tmp_path):
    def progress(done, _):
        if done == 2:
            threading.Timer(0.2, limits.interrupt if how == "command" else _thread.interrupt_main).start()

    heuristic, store = f"{write(HANGS_LATER, 'mine.py')}:h", tmp_path / "store"
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with limits.command():
            result = optnet.compare("two-links", heuristic, seeds=5, workers=1, store=store, progress=progress)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (result.status, result.missing, [row["status"] for row in result.rows]) == ("incomplete", 3, ["ok"] * 2)
    assert [json.loads(line)["outcome"]["status"] for line in store.read_text().splitlines()[1:]] == ["ok"] * 2
    result.report(tmp_path / "page.html")
    assert "Incomplete: stopped after 2 of 5 rows" in (tmp_path / "page.html").read_text()


def test_ctrl_c_ends_reproduce_after_the_current_paper(cli, monkeypatch):
    def reproduce(*_, **__):
        limits.interrupt()
        return SimpleNamespace(claims=[], interrupted=True)

    monkeypatch.setitem(vars(optnet), "reproduce", reproduce)
    assert cli("reproduce", "harks", "lazar", "--json").json() == {
        "claims": {"harks": []},
        "quick": False,
        "interrupted": True,
    }


def test_a_reference_that_overruns_is_stopped(monkeypatch):
    def hangs(*_):
        time.sleep(1000)
        yield {}

    monkeypatch.setattr(jobs, "_rehearse", lambda *_: [{}])
    monkeypatch.setattr(jobs, "_reference", hangs)
    outcome = Worker().do(Reference(run().instance, "fair", 0.0, True))
    assert outcome == {"optimum": None, "optimum_status": "timeout: no bound within 0 s", **jobs.PASSING}


def test_stress_gives_up_a_hanging_heuristic_at_its_time_limit(write, tmp_path, monkeypatch):
    heuristic = f"{write(HANGS_LATER, 'mine.py')}:h"
    monkeypatch.setattr(stressing, "_SECONDS_AN_INSTANCE", 1000)
    judge, problem = stressing._Judge(Heuristic.of(heuristic), "poa", TOTAL, 0, None), optnet.load("two-links")
    found = [judge.badness(problem, time.monotonic() + seconds) for seconds in (1000, 1000, 0.1)]
    assert found == [pytest.approx(5 / 3), pytest.approx(5 / 3), None]


@pytest.mark.parametrize("how", ["command", "python", "inside a search"])
def test_ctrl_c_writes_the_worst_instance_so_far(how, tmp_path, monkeypatch):
    usual, calls = stressing.ROUTING.anarchy, []

    def stop(*_):
        if how == "command":
            return limits.interrupt()
        raise KeyboardInterrupt

    def anarchy(problem, **options):
        calls.append(problem)
        if len(calls) > 30 and how != "inside a search":
            stop()
        return usual(problem, **options, progress=stop if len(calls) > 30 else None)

    monkeypatch.setattr(stressing, "ROUTING", SimpleNamespace(anarchy=anarchy))
    with limits.command():
        found = optnet.stress(optnet.load("two-links"), tmp_path / "worst.yaml", time_limit=None)
    assert (found.interrupted, len(calls)) == (True, 31)
    assert optnet.anarchy(optnet.load(tmp_path / "worst.yaml")).poa.lower == pytest.approx(found.ratio)
    assert found.ratio > 1


def test_stress_refuses_before_it_searches(tmp_path):
    with pytest.raises(optnet.InputError, match="no such folder"):
        optnet.stress("abilene", tmp_path / "nowhere" / "worst.yaml", time_limit=None, evaluations=10**9)
    with pytest.raises(optnet.InputError, match="`ratio` is for selfish play"):
        optnet.stress("abilene", heuristic="gba", ratio="pos")


@pytest.fixture
def scheduler():
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", protocol="tcp://", processes=False, dashboard_address=None) as own:
        yield own


def test_a_cluster_without_workers_is_reported(scheduler, caplog):
    with pytest.raises(optnet.SolverError, match=r"no workers for 0\.1 s"):
        optnet.compare("two-links", "gba", scheduler=scheduler.scheduler_address, wait=0.1)
    assert "has no workers; waiting" in caplog.text


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_is_not_there_is_reported(monkeypatch, listens):
    monkeypatch.setattr(cluster, "_ANSWER_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        if listens:
            deaf.listen()
        with pytest.raises(optnet.InputError, match="cannot reach"):
            optnet.compare("two-links", "gba", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_file_and_its_modules_travel_to_the_cluster(scheduler, tmp_path, monkeypatch):
    (tmp_path / "code" / "lib").mkdir(parents=True)
    code = f"import sys\nsys.path.append({str(tmp_path / 'code' / 'lib')!r})\nfrom hidden import first\n"
    code += "def h(problem):\n import helper\n return dict(zip(problem.flow_ids, [[first], [helper.second]]))"
    for name, text in ("mine", code), ("helper", "second = 'wide'"), ("lib/hidden", "first = 'wide'"):
        (tmp_path / "code" / f"{name}.py").write_text(text)
    usual = cluster._with_all_modules

    def then_remove_them(jobs):
        completed = usual(jobs)
        (tmp_path / "code").rename(tmp_path / "gone")
        return completed

    monkeypatch.setattr(cluster, "_with_all_modules", then_remove_them)
    scheduler.scale(1)
    options = {"reference": "none", "scheduler": scheduler.scheduler_address}
    (row,) = optnet.compare("two-links", f"{tmp_path}/code/mine.py:h", **options).rows
    assert (row["message"], row["total"]) == (None, 3)
    assert cluster._pools == {}


@pytest.mark.parametrize(
    ("family", "parameters"),
    [(family, {"size": 10**9}) for family in FAMILIES if family not in ("no-equilibrium", "heavy-singleton")]
    + [(family, {"players": 10**9}) for family in ("waxman", "fat-tree", "random-routes")]
    + [
        ("fat-tree", {"size": 200}),
        ("fat-tree", {"size": 10**4000}),
        ("waxman", {"size": 100_000}),
        ("waxman", {"size": 10_000, "links_per_node": 10_000}),
        ("snakes", {"size": 1000, "k": 1000}),
        ("snakes", {"size": 10_000}),
        ("random-routes", {"size": 100_000, "players": 100_000}),
        ("random-routes", {"size": 5000, "players": 5000, "out": "large.yaml"}),
    ],
)
def test_too_large_a_member_is_refused_with_the_limit(family, parameters):
    with pytest.raises(optnet.InputError, match=r"(limit is|at most) \d"):
        optnet.generate(family, **parameters)


@pytest.mark.parametrize(
    ("family", "parameters"),
    [(family, {"size": 20}) for family in ("ring", "long-flows", "parallel", "heavy-snake")]
    + [("waxman", {"size": 20, "links_per_node": links, "players": 7}) for links in (3, 1000)]
    + [("snakes", {"size": 20, "k": 4}), ("fat-tree", {"size": 6, "players": None})],
)
def test_the_predicted_sizes_are_true(family, parameters):
    problem, predicted = optnet.generate(family, **parameters), sizes._SIZES[family](**parameters)
    assert predicted.entries == len(problem.network.nodes) + len(problem.network.links) + problem.flow_count
    assert predicted.listed == pytest.approx(sum(map(len, problem.flows.start.values())), rel=0.05)
