"""The layered bounds: against brute force, under edits of their certificates, and inside the analysis."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

import optnet
from optnet.games.routing.check.replaying import REPLAYS
from optnet.games.routing.layers.carriers import Carriers
from optnet.games.routing.layers.cuts import first_cuts
from optnet.games.routing.layers.floors import find_floors
from optnet.games.routing.layers.holds import find_holds
from optnet.games.routing.layers.model import Model
from optnet.games.routing.layers.objective import Objective
from optnet.games.routing.layers.players import gather_players
from optnet.games.routing.layers.task import Layering, layering_tasks
from optnet.games.routing.layers.tightening import programs_for, solve, split, tighten
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.welfare import TOTAL, welfare_named
from optnet.limits import OutOfTime, deadline_after
from optnet.verification.audit import Refuted
from tests.reference.brute_force import BruteForce
from tests.reference.layers import (
    GOALS,
    WELFARES,
    bounds_of_a_random_program,
    compare_with_brute_force,
    first,
    game_of,
    outcome,
    truth,
)

replay = REPLAYS["layers"]


def best_bound(problem, goal, welfare=TOTAL, count=12):
    return min(first(tighten(problem, goal, welfare, math.inf), count), key=lambda bound: goal.sign * bound.value)


def polska(**options):
    return optnet.load("topohub:sndlib/polska", capacity=10, demand_as="none", **options)


@pytest.mark.parametrize("seed", range(18))
def test_bounds_and_replays_hold_against_brute_force(seed):
    compare_with_brute_force(seed, [WELFARES[seed % 6], WELFARES[seed // 3 % 6]])


def test_a_player_within_a_tie_of_a_gain_counts_as_content():
    """The first would gain 5e-10 of its rate on b. Only while it stays on a does the second get all of c."""
    links = [{"id": "a", "capacity": "1"}, {"id": "b", "capacity": "1.0000000005"}, {"id": "c", "capacity": "50"}]
    flows = [{"strategies": [["a"], ["b", "c"]]}, {"strategies": [["c"]]}]
    game = BruteForce({"links": links, "flows": flows})
    problem = optnet.from_dict(game.data)
    assert (truth(game, Goal.BEST, "total"), truth(game, Goal.WORST, "least")) == (51, 1)
    for goal, name in (Goal.BEST, "total"), (Goal.WORST, "least"):
        welfare, true = welfare_named(name), truth(game, goal, name)
        replayed = replay(problem, best_bound(problem, goal, welfare).certificate(), welfare, math.inf)
        assert 0 <= goal.sign * (replayed - true) < 0.01 * true


def edited(certificate, rng):
    arrays, data = dict(certificate.arrays), dict(certificate.data)
    name = rng.choice([*arrays, *data, "states"])
    if name == "states":
        return replace(certificate, states=rng.choice(["worst", "best", "fair", "free"]))
    if name in data:
        value = data[name]
        data[name] = rng.choice([not value, value * 2, value / 2, value + 1, value * 0.999, None, "1", math.inf])
    elif rng.random() < 0.1:
        arrays[name] = rng.choice([arrays[name][:-1], arrays[name].astype(complex), arrays[name][None]])
    elif rng.random() < 0.1:
        del arrays[name]
    else:
        array = arrays[name].copy()
        chosen = np.array([rng.random() < 0.5 for _ in range(array.size)], bool).reshape(array.shape)
        if array.dtype == bool:
            array ^= chosen
        elif array.dtype == np.int64:
            array[chosen] += rng.choice([-1, 1])
        else:
            array[chosen] = array[chosen] * rng.choice([0, -1, 0.9, 1.1, 3, 1e20]) + rng.choice([0, 0, 0.1, -0.1])
        arrays[name] = array
    return replace(certificate, arrays=arrays, data=data)


def test_no_edit_of_a_certificate_proves_more_than_the_truth():
    refuted = replayed = 0
    for seed in range(12):
        game, rng, goal, name = game_of(seed), random.Random(seed), GOALS[seed % 3], WELFARES[seed // 3]
        problem, welfare = optnet.from_dict(game.data), welfare_named(name)
        true = {goal.value: (goal.sign, truth(game, goal, name)) for goal in GOALS}
        for bound in bounds_of_a_random_program(problem, goal, welfare, rng)[-1:]:
            for _ in range(120):
                certificate = edited(bound.certificate(), rng)
                try:
                    proven = replay(problem, certificate, welfare, math.inf)
                except Refuted:
                    refuted += 1
                    continue
                sign, value = true[certificate.states]
                assert sign * proven >= sign * value
                replayed += 1
    assert min(refuted, replayed) > 200


def test_a_floor_that_is_too_high_and_a_cut_of_no_strategy_are_refuted():
    problem = polska(candidates=3)
    certificate = best_bound(problem, Goal.WORST, count=2).certificate()
    for name, change, reason in [
        ("full floor", lambda floor: floor * 1.001, "full below its floor"),
        ("blocked floors", lambda floors: floors * 1.001, "blocked below its floor"),
        ("cut links", lambda links: np.roll(links, 1), "no strategy"),
    ]:
        with pytest.raises(Refuted, match=reason):
            arrays = {**certificate.arrays, name: change(certificate.arrays[name])}
            replay(problem, replace(certificate, arrays=arrays), TOTAL, math.inf)
    with pytest.raises(Refuted):
        replay(polska(candidates=2), certificate, TOTAL, math.inf)
    with pytest.raises(OutOfTime):
        replay(problem, certificate, TOTAL, deadline_after(0))


@pytest.mark.parametrize(("goal", "factor"), [(Goal.WORST, 1.5), (Goal.BEST, 1.25), (Goal.FAIR, 1.05)])
def test_the_ends_are_close_on_a_whole_matrix(goal, factor):
    """Witnesses of these totals are known."""
    problem, attained = polska(candidates=3), {Goal.WORST: 93.0, Goal.BEST: 137.4, Goal.FAIR: 160.2}[goal]
    bound = best_bound(problem, goal)
    assert 1 < (bound.value / attained) ** goal.sign < factor
    assert replay(problem, bound.certificate(), TOTAL, math.inf) == pytest.approx(bound.value, rel=1e-4)


def test_splits_tighten_a_bound_and_none_may_be_left_out():
    problem = optnet.load("topohub:sndlib/abilene", capacity=10, demand_as="none", candidates=3, top=60)
    players = outcome(gather_players(problem))
    floors = outcome(find_floors(players, selfish=False))
    setting = programs_for(players, floors, Objective(TOTAL, True, 1.0), Goal.FAIR, math.inf)[0]
    model, solver = outcome(solve(setting, [], Goal.FAIR, 0.001, math.inf))
    whole = setting.welfare_at(float(model.program.cost @ solver.values))
    bound = first(split(model, solver, Goal.FAIR), 10)[-1]
    certificate = bound.certificate()
    assert replay(problem, certificate, TOTAL, math.inf) <= bound.value < 0.995 * whole
    cut = {name: array[:-1] for name, array in certificate.arrays.items() if name == "tree" or array.dtype == "f4"}
    with pytest.raises(Refuted, match="leaves some states out"):
        replay(problem, replace(certificate, arrays={**certificate.arrays, **cut}), TOTAL, math.inf)


@pytest.mark.parametrize("goal", [Goal.BEST, Goal.FAIR])
def test_the_size_of_a_program_counts_players_who_share_a_carrier(goal):
    links = [{"from": a, "to": b, "capacity": 1} for a, b in ("ab", "bc", "ac")]
    problem = optnet.from_dict({"links": links, "flows": [{"from": "a", "to": "c"}] * 1500})
    players = outcome(gather_players(problem, 0))
    floors = outcome(find_floors(players, selfish=goal.selfish))
    setting = programs_for(players, floors, Objective(welfare_named("log"), True, 1.0), goal, math.inf)[0]
    setting = replace(setting, carriers=(pooled := Carriers.of(players, pooled=True)))
    setting = replace(setting, holds=find_holds(players, pooled, math.inf))
    model = Model(setting, outcome(first_cuts(players)) if goal.selfish else [], math.inf)
    assert model.program.matrix.nnz < 5 * setting.cells


def test_the_task_reports_to_the_ledger_and_ends_at_the_deadline():
    ledger = Ledger(polska(candidates=3), [Goal.WORST], certifying=True)
    task = Layering(ledger, Goal.WORST)
    while ledger.certified_bound(Goal.WORST) > -60 and task.is_wanted():
        task.step(math.inf)
    assert ledger.bound(Goal.WORST) == (ledger.certified_bound(Goal.WORST), "layers")
    late = Layering(ledger, Goal.WORST)
    while late.is_wanted():
        late.step(deadline_after(0))


def test_a_result_with_a_layered_bound_verifies():
    problem = polska(candidates=3)

    def stop_once_layered(now):
        if now.worst.proof == "layers" and now.worst.lower > 60:
            raise KeyboardInterrupt

    result = optnet.anarchy(problem, engine="native", threads=1, progress=stop_once_layered)
    assert result.worst.proof == "layers"
    assert optnet.verify(problem, result).holds


def test_it_is_planned_for_many_players_with_weights_only():
    goals = Goal.FREE, Goal.BEST, Goal.WORST
    assert [task.goal for task in layering_tasks(Ledger(polska(), goals))] == [Goal.BEST, Goal.WORST]
    assert not layering_tasks(Ledger(polska(top=8), goals))
    assert not layering_tasks(Ledger(polska().with_utility(math.sqrt), goals))
