import pyomo.environ as pyo
import pytest

import optnet
from optnet import formulations
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.programs import solve_goal
from optnet.solvers.mip import solve
from tests.reference.games import problem_from, random_game

BUILDERS = {"free": "mcap", "fair": "fair_optimum", "best": "best_equilibrium", "worst": "worst_equilibrium"}


@pytest.mark.parametrize("seed", range(24))
def test_each_program_alone_equals_brute_force(seed):
    game = random_game(seed, most_states=300)
    truth = {**game.totals, "free": game.free_optimum}
    for goal, builder in BUILDERS.items():
        model = getattr(formulations, builder)(problem_from(game.data))
        assert solve(model).finished
        assert formulations.decode(model).rates.sum() == pytest.approx(float(truth[goal]), rel=1e-6, abs=1e-9)


def test_a_user_adds_a_constraint_and_swaps_the_objective():
    model = formulations.mcap(optnet.load("mixed"))
    model.keep_off = pyo.Constraint(expr=model.uses["selfish", "direct"] == 0)
    model.objective.set_value(model.rate["selfish"])
    solve(model)
    solution = formulations.decode(model)
    assert solution.routes["selfish"] == ["a", "b"]
    assert solution.rates[1] == pytest.approx(6)


def test_a_near_tie_within_the_solvers_tolerance_is_not_taken_for_an_equilibrium():
    links = [{"id": "a", "capacity": 2}, {"id": "b", "capacity": 1 + 4e-9}]
    problem = problem_from({"links": links, "flows": [{"strategies": [["a"], ["b"]]}] * 2})
    *_, last = solve_goal(problem, Goal.WORST)
    assert last.bound == pytest.approx(-3)
