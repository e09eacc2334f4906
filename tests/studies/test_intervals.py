"""What a comparison's intervals and profiles are over, and what its gaps are to."""

import csv

import numpy as np
import pytest
from scipy import stats

from optnet.studies.compare import _instances
from optnet.studies.comparison import COLUMNS, Comparison
from optnet.studies.sampling import Sampling
from optnet.studies.sweeps.instances import sampling_of


def row(instance, seed, total, heuristic="h", **more):
    known = {"instance": instance, "seed": seed, "total": total, "heuristic": heuristic}
    return dict.fromkeys(COLUMNS) | known | {"status": "crashed" if total is None else "ok"} | more


def compared(rows, drawn=()):
    return Comparison(rows, {"reference": "none"}, "", 0.0, Sampling(set(drawn)))


def half_width(samples):
    low, high = stats.ttest_1samp(samples, 0).confidence_interval()
    return pytest.approx((high - low) / 2)


def test_repeats_on_fixed_instances_change_nothing():
    totals = {"a": (10.1, 9), "b": (30.7, 31), "c": (20.3, 4)}
    once, often = (
        compared([row(i, s, own[h], f"h{h}") for i, own in totals.items() for s in range(seeds) for h in (0, 1)])
        for seeds in (1, 20)
    )
    assert once.summary[0]["total"]["half_width"] == half_width([10.1, 30.7, 20.3])
    assert often.summary[0]["total"] == pytest.approx(once.summary[0]["total"] | {"count": 60})
    assert often.profiles == once.profiles
    assert often.profiles["h0"] == [[1, 0], [1, 2 / 3], [pytest.approx(31 / 30.7), 1]]
    assert "over the 3 problems" in often.caption()[0]


def test_one_instance_has_an_interval_over_seeds_only_if_they_matter():
    totals = [1.0, 2.0, 6.0]
    result = compared([row("a", s, t, h) for s, own in enumerate(totals) for h, t in (("random", own), ("same", 0.1))])
    assert [own["total"]["half_width"] for own in result.summary] == [half_width(totals), None]
    assert result.intervals_over == "seeds"
    assert "nothing of other instances" in result.caption()[0]


def test_families_count_once_a_seed_and_once_each_among_fixed_problems():
    rng = np.random.default_rng(0)
    small, large = rng.normal(10, 1, 8), rng.normal(50, 1, 8)
    rows = [row(name, s, t) for name, own in (("small", small), ("large", large)) for s, t in enumerate(own)]
    assert compared(rows[:8], ["small"]).summary[0]["total"]["half_width"] == half_width(small)
    assert compared(rows, ["small", "large"]).summary[0]["total"]["half_width"] == half_width((small + large) / 2)
    mixed = compared(rows + [row("fixed", s, 7.0) for s in range(8)], ["small", "large"])
    assert mixed.summary[0]["total"]["half_width"] == half_width([small.mean(), large.mean(), 7])


def test_the_interval_covers_the_true_mean_nineteen_times_in_twenty():
    rng, covered = np.random.default_rng(1), 0
    for _ in range(400):
        totals = rng.normal(100, 10, (4, 1)) + rng.normal(0, 1, (4, 10))
        rows = [{"instance": i, "seed": s, "total": t} for (i, s), t in np.ndenumerate(totals)]
        found = Sampling().estimate(rows, "total", Sampling().over(rows))
        covered += abs(found["mean"] - 100) <= found["half_width"]
    assert 368 <= covered <= 392


def test_failures_do_not_shift_the_weight_of_an_instance():
    rows = [row("a", s, 10.0) for s in range(4)] + [row("b", s, None if s else 20.0) for s in range(4)]
    result = compared(rows + [row(name, s, 10.0, "steady") for name in "ab" for s in range(4)])
    assert result.summary[0]["total"]["mean"] == 15
    assert result.profiles["h"] == [[1, 0], [1, 0.5], [2, 1]]


def test_a_construction_is_fixed_and_a_problem_listed_twice_is_one():
    sources = ["ring:size=6", "ring:", "two-links", "two-links", "fat-tree:size=2"]
    sampling = sampling_of(_instances(sources, [0, 1], {}, 1, None), None)
    assert sampling.drawn == {"fat-tree:size=2"}
    assert set(sampling.same_as.values()) == {"ring:size=6", "two-links", "fat-tree:size=2"}


def test_each_reference_has_its_own_line():
    rows = [
        row("a", 0, 1.0, gap=0.1, reference="free", optimum_status="optimal"),
        row("b", 0, 1.0, gap=0.5, reference="split", optimum_status="optimal"),
        row("c", 0, 1.0, gap=0.5, reference="split", optimum_status="bounded"),
    ]
    header, lines = compared(rows).table()
    assert header[3:5] == ["Gap", "Gap to"]
    assert [line[3:5] for line in lines] == [["0.1", "free optimum"], ["0.5", "split optimum or bound"]]


def test_gaps_are_labelled_in_every_output(cli, tmp_path):
    labels = {"gba": "fair optimum", "sra": "free optimum", "ecmp": "split optimum"}
    sweep = ["compare", "two-links", *(f"--heuristic={name}" for name in labels), "--store", tmp_path / "store"]
    printed = cli(*sweep, "--workers", 1, "--csv", tmp_path / "rows.csv", "--report", tmp_path / "page.html").out
    assert all(label in line for label, line in zip(labels.values(), printed.splitlines()[1:], strict=False))
    assert "different kinds" in printed
    assert {own["heuristic"]: own["gap_to"] for own in cli(*sweep, "--json").json()["summary"]} == labels
    with open(tmp_path / "rows.csv") as file:
        assert {own["heuristic"]: own["gap_to"] for own in csv.DictReader(file)} == labels
    assert all(f">{label}</td>" in (tmp_path / "page.html").read_text() for label in labels.values())
