"""A result says of itself only what its own bound shows."""

import math
from dataclasses import replace

import numpy as np
import pytest

import optnet
from optnet.allocation.certificate import certify
from optnet.allocation.priorities.stages import stage_of
from optnet.allocation.results import Allocation
from optnet.allocation.rules import Fairness
from optnet.allocation.sharing import Sharing
from optnet.cli.allocation import _so_far
from tests.allocation.test_tunnels import grid

FILLED = {
    "duplex": "directed",
    "links": [{"id": name, "from": name[0], "to": name[1], "capacity": 10} for name in ("ab", "ac", "cb", "de")],
    "flows": [
        {"id": "first", "from": "a", "to": "b", "demand": 50},
        {"id": "stuck", "from": "a", "to": "b", "demand": 4, "min_rate": 0.4, "priority": 1},
        {"id": "free", "from": "d", "to": "e", "demand": 0.9, "priority": 1},
    ],
}


@pytest.mark.parametrize("alpha", [2, 8, 16])
def test_an_optimal_class_meets_its_bound_under_a_steep_utility(alpha):
    problem = optnet.from_dict(FILLED)
    result = optnet.allocate(problem, alpha, split=True)
    assert result.status == "optimal" and result.rates == pytest.approx([19.6, 0.4, 0.9])
    assert result.classes[1].bound == pytest.approx((0.4 ** (1 - alpha) + 0.9 ** (1 - alpha)) / (1 - alpha), rel=1e-6)
    assert optnet.verify(problem, result).holds


def test_a_high_price_on_a_flow_that_is_shut_out_hides_no_gap():
    problem = optnet.from_dict(FILLED)
    sharing, found = (
        Sharing(problem.without_priorities(), Fairness.parse(16), True),
        optnet.allocate(problem, split=True),
    )
    rates = np.array([19.6 - 1e-11, 0.4, 0.9])
    stage = stage_of(sharing, np.array([False, True, True]), rates, np.array([False, True, False]))
    routing = found.allocation.routing
    path_rates = found.allocation.path_rates * (rates / found.rates)[routing.owner]
    certificate = certify(stage, Allocation(routing, path_rates, np.array([1e15, 1e15, 0, 0])))
    assert certificate.bound > certificate.objective + 1000
    assert not certificate.is_optimal


def test_unfinished_max_min_shows_its_factor_and_final_flows_and_no_gap(tmp_path):
    result = optnet.allocate(grid(), "max-min", split=True, engine="native", gap=100)
    assert result.status == "bounded"
    result.report(tmp_path / "page.html")
    page, factor = (tmp_path / "page.html").read_text(), f"{math.ceil(result.factor * 1000) / 1000:g}"
    assert f"factor of</span><b>{factor}</b>" in page and f"<b>{len(result.final)} of 132</b>" in page
    text = "\n".join(line for line in result.text() if isinstance(line, str))
    assert ">gap</span>" not in page and "Gap" not in text and f"Factor {factor}," in text


def test_progress_has_words_for_figures_that_are_not_yet_known():
    lines = []
    flows = [flow | {"min_rate": 0} for flow in FILLED["flows"]]
    done = optnet.allocate(
        optnet.from_dict(FILLED | {"flows": flows}), split=True, progress=lambda now: lines.append(_so_far(now))
    )
    first = done.classes[0].result
    for figures in {"objective": -math.inf, "gap": math.nan}, {"gap": math.inf}:
        lines.append(_so_far(replace(first, certificate=replace(first.certificate, **figures))))
    assert lines[-2] == "no answer yet" and lines[-1].endswith(", no bound yet")
    assert not any("inf" in line or "nan" in line for line in lines)
