"""Public files that are tables give their known counts."""

import json
from pathlib import Path

import pytest

import optnet

MORE = Path(__file__).parents[3] / "shared" / "data" / "more"
pytestmark = pytest.mark.skipif(not MORE.is_dir(), reason="the shared data is not here")
WITH_HEADERS = [
    *(f"gmns/{name}.csv" for name in ("arlington-link", "sioux-link", "sioux-demand", "two-corridor-link")),
    *("csv/SiouxFalls_od.csv", "csv/cfr-rl-Abilene.txt", "pyntm/sample_network_model_file.csv"),
]
WITHOUT = {
    "edge-list/thu-geant.txt": "source,target,capacity,metric",
    "rocketfuel/1221.weights.intra": "source,target,weight",
}


@pytest.mark.parametrize("name", [*WITH_HEADERS, *WITHOUT])
def test_known_counts(name):
    expected = json.loads((MORE / "expected.json").read_text())[name]
    found = optnet.info(MORE / name, columns=WITHOUT.get(name))
    assert (found["flows"], found["demand_sum"]) == (expected.get("positive_demands", 0), expected.get("demand_sum", 0))
    assert found["links"] == expected.get("links", 0)
    if found["links"]:
        assert (found["nodes"], found["links_without_capacity"]) == (
            expected["nodes"],
            expected["links_without_capacity"],
        )
        assert found["capacity_sum"] == pytest.approx(expected["capacity_sum"] or 0)
        assert found["duplex"].get("directed", 0) == expected.get(
            "directed_rows", found["links"] * (expected["directed"] is True)
        )
    if "metric_sum" in expected:
        assert (optnet.load(MORE / name).network.metric.sum(), found["unit"]) == (
            expected["metric_sum"],
            expected["unit"],
        )


@pytest.mark.parametrize("flows", ["gmns/sioux-demand.csv", "csv/SiouxFalls_od.csv"])
def test_sioux_falls_joins_its_demands(flows):
    problem = optnet.load(MORE / "gmns/sioux-link.csv", flows=MORE / flows)
    assert (problem.flow_count, problem.flows.demand.sum()) == (528, 360600)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("tntp/*_flow.tntp", "TNTP flow file"),
        ("tntp/*_node.tntp", "TNTP node file"),
        ("flat-matrix/*", "this is a series"),
        ("edge-list/*", "`columns="),
        ("rocketfuel/*", "`columns="),
    ],
)
def test_the_rest_get_a_message(pattern, message):
    files = list(MORE.glob(pattern))
    assert files
    for file in files:
        with pytest.raises(optnet.InputError, match=message):
            optnet.info(file)
