import json
import subprocess
import sys
import time

import pytest
from scipy import stats

import optnet
from optnet.studies.sweeps.heuristics import BUILT_IN, Heuristic

MINE = """
import os, time
from types import SimpleNamespace

def crowd(problem):
    print("chatter")
    return {flow: ["wide"] for flow in problem.flow_ids}

def raises(problem): raise KeyError("oops")
def dies(problem): os._exit(3)
def hangs(problem): time.sleep(1000)
def strays(problem): return {flow: ["nowhere"] for flow in problem.flow_ids}
def overloads(problem): return SimpleNamespace(routes=crowd(problem), rates=[3, 3])
def modest(problem): return SimpleNamespace(routes=crowd(problem), rates={"one": 1, "two": 0})
"""


def timeless(rows):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in rows]


def test_answers_are_checked_and_the_sweep_goes_on(cli, write, tmp_path):
    file, names = write(MINE, "mine.py"), ["raises", "dies", "hangs", "strays", "overloads", "crowd", "modest"]
    heuristics = [part for name in names for part in ("--heuristic", f"{file}:{name}")]
    outputs = "--report", tmp_path / "page.html", "--csv", tmp_path / "rows.csv"
    rows = cli("compare", "two-links", *heuristics, "--time-limit", 3, "--json", *outputs).json()["rows"]
    assert [row["status"] for row in rows] == ["crashed", "crashed", "timeout", "invalid", "overloaded", "ok", "ok"]
    assert [row["gap"] for row in rows] == [None] * 5 + [pytest.approx(0.4), pytest.approx(0.8)]
    assert [(row["reference"], row["jain"], row["disparity"]) for row in rows[5:]] == [
        ("fair", 1, 1),
        ("free", 0.5, None),
    ]
    assert rows[5]["regret"] == 0.5
    assert "Performance profiles" in (tmp_path / "page.html").read_text()
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == 8


def test_every_built_in_on_a_game_with_known_answers():
    links = [{"from": "s", "to": "t", "capacity": capacity} for capacity in (1, 4, 2)]
    single, double = (
        optnet.from_dict({"links": links, "flows": [{"from": "s", "to": "t"}] * n}, name=str(n)) for n in (1, 2)
    )
    rows = optnet.compare([single, double], list(BUILT_IN)).rows
    totals = {(row["instance"], row["heuristic"]): (row["total"], row["optimum"]) for row in rows}
    expected = {
        "shortest-path": (1, 6),
        "ecmp": (3, 7),
        "ima": (4, 6),
        "sra": (6, 6),
        "gba": (4, 6),
        "one-step": (1, 6),
    }
    assert {name: totals["2", name] for name in expected} == expected
    assert totals["1", "splittable-augmenting"] == (6, 7)
    assert all(0 <= row["gap"] < 1 for row in rows if row["status"] == "ok")
    assert {row["heuristic"] for row in rows if row["status"] != "ok"} == {
        "splittable-uniform",
        "splittable-augmenting",
    }


def test_summaries_and_profiles():
    result = optnet.compare(
        "waxman:size=15,players=12",
        {"mine": lambda p: optnet.equilibrium(p).routes, "ima": "ima"},
        seeds=6,
        reference="bound",
    )
    totals = [row["total"] for row in result.rows if row["heuristic"] == "mine"]
    low, high = stats.ttest_1samp(totals, 0).confidence_interval()
    assert len(set(totals)) == 6
    assert result.summary[0]["total"]["half_width"] == pytest.approx((high - low) / 2)
    assert result.profiles["mine"][-1] == [1, 1]
    assert result.profiles["ima"][-1][0] > 1
    assert len(result.plot().axes[0].lines) == 2


def test_a_killed_sweep_resumes_with_nothing_lost_or_repeated(write, tmp_path):
    code = "import time, optnet\ndef slow(problem, seed):\n time.sleep(0.1)\n"
    code += " return optnet.equilibrium(problem, start='random', seed=seed).routes"
    heuristic, store = f"{write(code, 'slow.py')}:slow", tmp_path / "rows.jsonl"
    arguments = ["compare", "abilene", "--heuristic", heuristic, "--seeds", "30", "--store", str(store)]
    with subprocess.Popen([sys.executable, "-m", "optnet", *arguments]) as process:
        while process.poll() is None and (not store.exists() or store.read_text().count("\n") < 5):
            time.sleep(0.05)
        process.kill()
    before = store.read_text()
    store.write_text(before + '{"job": "cut o')
    resumed = optnet.compare("abilene", heuristic, seeds=30, store=store)
    jobs = [json.loads(line)["job"] for line in store.read_text().splitlines()[1:]]
    assert store.read_text().startswith(before[: before.rfind("\n")])
    assert len(jobs) == len(set(jobs)) == 31 > before.count("\n")
    assert timeless(resumed.rows) == timeless(optnet.compare("abilene", heuristic, seeds=30, workers=1).rows)
    with pytest.raises(optnet.InputError, match="not the store of a sweep"):
        optnet.compare("abilene", "ima", store=tmp_path / "slow.py")


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_rows():
    from distributed import LocalCluster

    def heuristic(problem, seed):
        time.sleep(0.1)
        return optnet.equilibrium(problem, start="random", seed=seed).routes

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        workers = [subprocess.Popen([*command, "--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]) for _ in range(2)]
        try:
            cluster.get_client().wait_for_workers(2, timeout=120)
            rows = optnet.compare(
                "abilene",
                heuristic,
                seeds=20,
                scheduler=cluster.scheduler_address,
                progress=lambda done, _: done == 4 and workers[0].kill(),
            ).rows
            assert workers[0].poll() is not None
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert timeless(rows) == timeless(optnet.compare("abilene", heuristic, seeds=20, workers=1).rows)


@pytest.mark.parametrize("players", [2, 4])
def test_stress_finds_the_known_price_of_stability(tmp_path, players):
    out = tmp_path / "worst.yaml"
    found = optnet.stress(
        optnet.generate("parallel", size=players), out, ratio="pos", evaluations=300 * players, time_limit=None
    )
    assert 0.98 * (2 - 1 / players) <= found.ratio <= 2 - 1 / players
    assert optnet.anarchy(optnet.load(out)).pos.lower == pytest.approx(found.ratio)


def test_stress_on_a_heuristic(cli, tmp_path):
    found = cli(
        "stress", "two-links", tmp_path / "worst.json", "--heuristic", "shortest-path", "--evaluations", 150, "--json"
    ).json()
    assert found["ratio"] == pytest.approx(101, rel=0.05)


@pytest.mark.parametrize(
    ("family", "links", "flows"), [("waxman", 470, 100), ("fat-tree", 48, 16), ("random-routes", 100, 200)]
)
def test_the_same_seed_gives_the_same_instance(family, links, flows):
    first, again, other = (optnet.generate(family, seed=seed) for seed in (1, 1, 2))
    assert first.hash == again.hash != other.hash
    assert (len(first.network.links), first.flow_count) == (links, flows)


@pytest.mark.parametrize(("name", "count"), [("small", 4), ("zoo", 7)])
def test_suites(cli, tmp_path, name, count):
    files = cli("generate", f"suite:{name}", tmp_path / "suite", "--json").json()["files"]
    assert [optnet.load(file).flow_count for file in files] == [8] * count


def test_a_stress_result_shows_its_ratio_in_tables_and_notebooks():
    found = optnet.stress(optnet.load("two-links"), evaluations=5)
    assert found.to_frame("summary")["ratio"][0] == found.ratio >= 1
    assert "ratio" in found._repr_html_()


def test_an_edited_heuristic_file_is_read_again(write):
    for answer in 1, 2:
        file = write(f"def mine(problem): return {answer}", "edited.py")
        assert Heuristic.of(f"{file}:mine").function()(None) == answer
