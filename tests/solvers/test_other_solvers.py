"""CBC and GLPK behind `--solver`: their bounds hold, and they stop when told."""

import math
import os
import random
import sys
import threading
from pathlib import Path

import pyomo.environ as pyo
import pytest

import optnet
from optnet import formulations, limits
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.programs import solve_goal
from optnet.solvers import mip
from optnet.solvers.process import Child
from tests.formulations.programs import PROGRAMS, SOLVERS
from tests.reference.brute_force import BruteForce
from tests.reference.games import random_game

WIDE = {
    "links": [{"id": f"l{k}", "capacity": str(c)} for k, c in enumerate([2, 100_000, 200_000, 1, 300_000])],
    "flows": [
        {"id": "f0", "strategies": [["l0", "l2"], ["l3"], ["l1", "l2"]]},
        {"id": "f1", "strategies": [["l3"], ["l4"], ["l1"]]},
        {"id": "f2", "strategies": [["l2", "l4"], ["l0", "l2"]]},
        {"id": "f3", "strategies": [["l4"], ["l0", "l1"]]},
    ],
}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def wide_game(seed, power):
    rng = random.Random(f"{seed} {power}")
    links = [
        {
            "id": f"l{k}",
            "capacity": str(rng.randint(1, 3) * 10 ** rng.choice([0, 0, power, power, rng.randint(0, power)])),
        }
        for k in range(rng.randint(4, 6))
    ]
    names, weighted, flows = [link["id"] for link in links], rng.random() < 0.3, []
    for k in range(rng.randint(3, 5)):
        sets = sorted({tuple(sorted(rng.sample(names, rng.randint(1, 2)))) for _ in range(3)})
        flows.append(
            {"id": f"f{k}", "strategies": [*map(list, sets)], "weight": str(rng.randint(1, 3) if weighted else 1)}
        )
    return {"links": links, "flows": flows}


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_small_rate_beside_large_ones_is_not_lost(solver):
    *_, last = solve_goal(optnet.from_dict(WIDE), Goal.FAIR, solver=solver)
    assert last.bound == pytest.approx(400_003, abs=0.1)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "data", [wide_game(12, 5), wide_game(48, 5), random_game(3, 100).data, random_game(6, 100).data]
)
def test_bounds_equal_brute_force(solver, data):
    game = BruteForce(data)
    for goal, total in {**game.totals, "free": game.free_optimum}.items():
        *_, last = solve_goal(optnet.from_dict(data), Goal(goal), solver=solver)
        assert abs(last.bound) == pytest.approx(float(total), rel=3e-7)


def test_numbers_beyond_the_solver_cost_only_its_bound():
    data = wide_game(53, 9)
    total = float(BruteForce(data).free_optimum)
    assert all(found.bound >= total * (1 - 3e-7) for found in solve_goal(optnet.from_dict(data), Goal.FREE))


def test_a_solver_at_its_default_tolerances_does_not_close_a_widely_spread_game():
    *_, last = solve_goal(optnet.from_dict(WIDE), Goal.FAIR, solver="appsi_highs")
    assert 400_004 < last.bound < 400_100


@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_infeasible_and_linear_models(solver):
    problem = optnet.load("two-links")
    assert mip.solve(formulations.strategy_packing(problem, 0), solver=solver) == mip.Solved(True, False, math.inf)
    assert mip.solve(formulations.strategy_packing(problem, 1), solver=solver, any_will_do=True).has_solution
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 4))
    model.row, model.goal = pyo.Constraint(expr=2 * model.x <= 3), pyo.Objective(expr=model.x + 1, sense=pyo.maximize)
    assert (mip.solve(model, solver=solver).bound, model.x.value) == pytest.approx((2.5, 1.5))
    model.x.domain, model.odd = pyo.Integers, pyo.Constraint(expr=2 * model.x >= 2.5)
    assert mip.solve(model, solver=solver) == mip.Solved(True, False, -math.inf)


@pytest.fixture(params=PROGRAMS)
def stuck(request, tmp_path, monkeypatch):
    """A stand-in for the solver, which writes its process id to a pipe and ignores its time limit."""
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDWR)
    program = tmp_path / PROGRAMS[request.param]
    program.write_text(f'#!/bin/sh\necho $$ > "{pipe}"\nexec sleep 100\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    yield request.param, lambda: int(os.read(reader, 20).split()[0])
    os.close(reader)


def has_ended(process):
    """Waits for it, but for much less time than the stand-in would run."""
    for _ in range(500):
        try:
            if Path(f"/proc/{process}/stat").read_text().split()[2] == "Z":
                return True
        except OSError:
            return True
        threading.Event().wait(0.01)
    return False


@on_linux
def test_an_overrun_is_no_error_and_leaves_no_process(stuck):
    solver, process = stuck
    solved = mip.solve(formulations.mcap(optnet.load("two-links")), solver=solver, time_limit=0.5)
    assert (solved, has_ended(process())) == (mip.Solved(False, False, math.inf), True)


@on_linux
def test_ctrl_c_stops_the_solver(stuck):
    solver, process = stuck
    started = []
    with limits.command():
        threading.Thread(target=lambda: (started.append(process()), limits.interrupt()), daemon=True).start()
        assert not mip.solve(formulations.mcap(optnet.load("two-links")), solver=solver).finished
    assert has_ended(started[0])


@on_linux
@pytest.mark.parametrize("stuck", ["cbc"], indirect=True)
def test_the_solver_ends_with_a_child_that_is_stopped(stuck):
    solver, process = stuck
    child = Child()
    child.start(solve_goal, optnet.load("two-links"), Goal.FAIR, solver=solver)
    running = process()
    child.close()
    assert has_ended(running)


def test_ctrl_c_ends_the_cut_loop_with_its_bound():
    model = formulations.mcap(optnet.load("two-links"))
    total = mip.solve(model).bound
    model.separators.append(lambda: limits.interrupt() or True)
    with limits.command():
        assert mip.solve(model) == mip.Solved(False, False, total)
