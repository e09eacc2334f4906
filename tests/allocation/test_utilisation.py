"""Least utilisation at the full demand, against sums by hand and finite differences."""

import json
import random

import numpy as np
import pytest

import optnet

RULE = "min-max-utilisation"
COAST = {
    "unit": "Gbit/s",
    "links": [
        {"id": "west", "from": "a", "to": "b", "capacity": 40},
        {"id": "north", "from": "b", "to": "c", "capacity": 10},
        {"id": "down", "from": "c", "to": "a", "capacity": 0},
    ],
    "flows": [{"from": "a", "to": "c", "demand": 10}, {"from": "b", "to": "c", "demand": 4.5}],
}


def ring(seed, scale, link=None, extra=0.0):
    rng = random.Random(seed)
    ends = [(k, (k + step) % 4) for k in range(4) for step in (1, 3)]
    links = [
        {"from": a, "to": b, "capacity": rng.uniform(5, 15) + extra * (k == link)} for k, (a, b) in enumerate(ends)
    ]
    flows = [{"from": k, "to": (k + 2) % 4, "demand": scale * rng.uniform(1, 2)} for k in range(4)]
    return optnet.from_dict({"links": links, "flows": flows})


@pytest.mark.parametrize(("split", "scale"), [(False, 1), (False, 12), (True, 1), (True, 12)])
def test_prices_are_the_slopes_of_the_objective(split, scale):
    problem = ring(scale, scale)
    result = optnet.allocate(problem, RULE, split=split)
    assert (result.objective > 1) == (scale > 1) == any("scaled down" in note.text for note in result.notes)
    moved = [optnet.allocate(ring(scale, scale, link, 1e-3), RULE, split=split).objective for link in range(8)]
    slopes = (np.array(moved) - result.objective) / 1e-3
    assert slopes.min() < 0 and result.utilisation_prices == pytest.approx(slopes, rel=2e-3, abs=1e-5)
    loads = dict.fromkeys(problem.link_ids, 0.0)
    for parts, demand in zip(result.splits.values(), problem.flows.demand, strict=True):
        for part in parts:
            for link in part["route"]:
                loads[link] += demand * part["rate"] / sum(own["rate"] for own in parts)
    assert result.utilisation == pytest.approx(np.array(list(loads.values())) / problem.capacity)
    assert result.utilisation.max() == pytest.approx(result.objective)
    assert optnet.verify(problem, result).proven


def test_an_overload_reads_as_one_and_the_released_keys_stay(cli, write, tmp_path):
    page, table = tmp_path / "page.html", tmp_path / "links.csv"
    ended = cli("allocate", write(COAST), "--fairness", RULE, "--report", page, "--csv", table, "--table", "links")
    (row,) = (line for line in ended.out.splitlines() if line.startswith("north"))
    assert row.split()[-6:] == ["14.5", "Gbit/s", "145", "%", "-14.5", "%"]
    for text in ended.out, page.read_text(encoding="utf-8"):
        assert "scaled down to fit, to 69 %" in text and "-14.5 %" in text
    assert "1 of 3 is overloaded" in " ".join(page.read_text(encoding="utf-8").split())
    result = optnet.allocate(write(COAST), RULE)
    stored, frame = result.to_dict(), result.to_frame("links")
    assert stored["loads"] == pytest.approx({"west": 10 / 1.45, "north": 10, "down": 0})
    assert stored["prices"] == pytest.approx({"west": 0, "north": 1 / 14.5, "down": 0})
    assert stored["utilisation"] == pytest.approx({"west": 0.25, "north": 1.45, "down": 0})
    assert stored["utilisation_prices"] == pytest.approx({"west": 0, "north": -0.145, "down": 0})
    assert list(frame)[:8] == ["link", "capacity", "load", "utilisation", "price", "from", "to", "unit"]
    columns = ["load", "utilisation", "price", "load at full demand", "utilisation price"]
    assert frame.loc[1, columns].tolist() == pytest.approx([10, 1.45, 1 / 14.5, 14.5, -0.145])
    assert [float(cell) for cell in table.read_text().splitlines()[2].split(",")[2:4]] == pytest.approx([10, 1.45])


def test_other_rules_get_no_new_keys():
    result = optnet.allocate(optnet.from_dict(COAST), "max-concurrent")
    assert not {"utilisation", "utilisation_prices"} & result.to_dict().keys()
    assert result.utilisation_prices is None and result.utilisation == pytest.approx([0.25 / 1.45, 1, 0])


@pytest.mark.parametrize(
    ("key", "link", "value"),
    [
        ("utilisation", "north", 1.0),
        ("utilisation", "down", 0.1),
        ("utilisation", "west", None),
        ("utilisation_prices", "north", 0.145),
        ("utilisation_prices", "west", -0.01),
        ("utilisation_prices", "nowhere", 0.0),
    ],
)
def test_a_forged_value_is_refuted(key, link, value):
    problem = optnet.from_dict(COAST)
    stored = optnet.allocate(problem, RULE).to_dict()
    stored[key][link] = value
    verdict = optnet.verify(problem, stored)
    assert not verdict.holds and "utilisation" in verdict.reasons[0] and link in verdict.reasons[0]


def test_stored_results_have_them_with_or_without_the_keys():
    problem = optnet.from_dict(COAST)
    result = optnet.allocate(problem, RULE)
    stored = json.loads(result.to_json())
    released = {key: value for key, value in stored.items() if not key.startswith("utilisation")} | {"notes": []}
    for claim in stored, released:
        read = optnet.read_result(claim, problem)
        assert optnet.verify(problem, claim).proven and read.to_dict() == claim
        assert read.notes == (result.notes if claim is stored else ())
        assert read.utilisation == pytest.approx([0.25, 1.45, 0])
        assert read.utilisation_prices == pytest.approx([0, -0.145, 0])
    stored["utilisation"]["north"] = 1.0
    assert any("`utilisation` does not follow" in note.text for note in optnet.read_result(stored, problem).notes)
