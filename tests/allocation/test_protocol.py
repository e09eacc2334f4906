import pytest

import optnet
from optnet.allocation.protocol.dual_gradient import DualGradient
from tests.reference.games import problem_from


@pytest.mark.parametrize("model", ["parking-lot", "bargaining"])
def test_the_papers_step_converges_in_step_and_asynchronously(model):
    problem = optnet.load(model)
    expected = optnet.allocate(problem, "nash").rates
    assert DualGradient(problem).run().rates == pytest.approx(expected, rel=1e-6)
    result = optnet.simulate(problem, step="paper")
    assert (result.status, result.rates) == ("optimal", pytest.approx(expected, rel=1e-6))
    assert optnet.verify(problem, result).holds


def test_the_step_bound_needs_the_budgets():
    problem = problem_from({"links": [{"id": "e", "capacity": 1}], "flows": [{"route": ["e"], "weight": 0.01}] * 3})
    model = DualGradient(problem)
    assert model.run().converged
    assert not model.run(step=model.step_bound / 0.01, max_iterations=5000).converged


def test_flows_join_and_leave(cli):
    ran = cli("simulate", "parking-lot", "--join", "long=10", "--leave", "one=30", "--delay", "first=0.02", "--json")
    result = ran.json()
    assert list(result["rates"].values()) == pytest.approx([1 / 3, 0, 2 / 3, 2 / 3])
    assert [(phase["start"], phase["error"] < 1e-3) for phase in result["phases"]] == [
        (0, True),
        (10, True),
        (30, True),
    ]
    assert optnet.verify(optnet.load("parking-lot"), result).holds


def test_a_real_network_converges_with_scaled_steps():
    problem = optnet.load("topohub:sndlib/abilene", capacity=1e5, top=25)
    result = optnet.simulate(problem, time_limit=None)
    assert result.rates == pytest.approx(optnet.allocate(problem, "nash").rates, rel=1e-6)


def test_too_large_a_step_is_reported(cli):
    ran = cli("simulate", "parking-lot", "--step", 50, "--duration", 20)
    assert (ran.code, "not-converged" in ran.out) == (1, True)
