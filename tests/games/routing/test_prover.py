"""The prover alone, and the replay of its certificates."""

import copy
import itertools
import random
import time
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import optnet
from optnet.games.routing.check.prover.clauses import GameClauses
from optnet.games.routing.check.prover.lemmas import confirm_clauses
from optnet.games.routing.check.prover.levels import Levels, Players
from optnet.games.routing.check.sharing import FairState
from optnet.games.routing.prover import prover
from optnet.games.routing.prover.aim import Aim
from optnet.games.routing.prover.boxes import Box, End, Numbers
from optnet.games.routing.prover.conditions import Condition, Conditions
from optnet.games.routing.prover.deriving import counting_conditions, fan_conditions, group_conditions
from optnet.games.routing.prover.ends import Ends
from optnet.games.routing.prover.formula import Formula, name_of
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.welfare import TOTAL
from optnet.problem.problem import TIE
from optnet.solvers.sat import SatSolver
from optnet.verification.audit import Refuted
from tests.reference.brute_force import BruteForce
from tests.reference.games import problem_from, random_game, rich_game, routes_of
from tests.reference.proving import differences, path_game, prove, replay

GOALS = Goal.FAIR, Goal.BEST, Goal.WORST
WELFARES = "total", "least", "log", 0.5, 2


@pytest.mark.parametrize("seed", range(20))
def test_equal_to_brute_force(seed):
    game = path_game(seed) if seed % 2 else random_game(seed, 150)
    assert not list(differences(game, WELFARES[seed % 5], GOALS))


@pytest.mark.parametrize("seed", range(20, 26))
def test_equal_to_brute_force_when_the_solver_keeps_giving_up(seed, monkeypatch):
    monkeypatch.setattr(prover, "_FIRST_CONFLICTS", 0)
    assert not list(differences(path_game(seed, players=(3, 3)), "total", GOALS))


@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_matroids_equal_brute_force(seed):
    assert not list(differences(rich_game(seed, 100), "total", GOALS))


@pytest.mark.parametrize("other, worst", [("1.0000000001", 2), ("1.00001", Fraction("3.00001"))])
def test_a_gain_below_a_tie_is_no_gain(other, worst):
    """Two players get 1 each on a link of 2, and stay there unless the other link is clearly wider than that."""
    links = [{"id": "a", "capacity": 2}, {"id": "b", "capacity": other}]
    game = BruteForce({"links": links, "flows": [{"id": f"f{k}", "strategies": [["a"], ["b"]]} for k in range(2)]})
    assert game.totals["worst"] == worst
    assert not list(differences(game, "total", GOALS))


def _random_box(rng, numbers, levels):
    """One that holds these levels, often at a closed end or a hair from an open one."""
    low, high = [], []
    for level in levels:
        below, above = (rng.choice([0, 0, Fraction(1, 10**12), Fraction(1, 3), 1]) * level for _ in range(2))
        low.append(End(level - below, int(below > 0 and rng.random() < 0.5)))
        high.append(End(level + above, -int(above > 0 and rng.random() < 0.5)))
    return Box(tuple(low), tuple(high))


def _as_checked(problem, box):
    return Levels(Players(problem), *([(end.value, bool(end.hair)) for end in ends] for ends in (box.low, box.high)))


def test_an_open_end_does_not_hide_a_link_that_holds_within_a_tie():
    """The first player has all but 1e-10 of link a. So the empty link b holds it, although its level is below 1."""
    links = [{"id": "a", "capacity": 1}, {"id": "b", "capacity": 1}]
    flows = [{"id": "f", "strategies": [["a"], ["b"]]}, {"id": "g", "strategies": [["a"]], "peak_rate": 1e-10}]
    problem = problem_from({"links": links, "flows": flows})
    assert FairState(problem, [(0,), (0,)]).best_gain()[1] is None
    numbers, zero, one = Numbers(problem), End(Fraction(0), 0), Fraction(1)
    known = Conditions(numbers, Aim(numbers, 2, TOTAL, -1.0))
    known.add(has_a_user := Condition("needs", "cut", 0, number=1))
    for high, is_implied in (End(one, -1), False), (End(one / (1 + Fraction(TIE)), -1), True), (End(one / 2, 0), True):
        box = Box((zero, zero), (high, End(one, 0)))
        assert _as_checked(problem, box).implies(has_a_user) == is_implied
        assert known.truths(Ends(numbers, box), 0.0).tolist() == [is_implied]


@pytest.mark.parametrize("seed", range(16))
def test_every_equilibrium_meets_the_checks_clauses_and_the_conditions_of_a_box_around_it(seed):
    game, rng = path_game(seed) if seed % 2 else random_game(seed, 150), random.Random(seed)
    problem = problem_from(game.data)
    numbers, roles = Numbers(problem), ("cut", "neck")
    formula = Formula(problem, numbers, roles, lambda clause: None)
    for state in rng.sample(game.equilibria, min(3, len(game.equilibria))):
        routes = [routes_of(problem, state)[flow] for flow in numbers.flows]
        box = _random_box(rng, numbers, numbers.levels(routes))
        ends, sizes = Ends(numbers, box), formula.links_of
        conditions = [*counting_conditions(ends, roles, sizes), *group_conditions(ends, roles, sizes)]
        conditions += fan_conditions(ends, roles) if formula.has_only_paths else ()
        assert ends.neckless() is None
        assert all(_as_checked(problem, box).implies(name_of(condition)) for condition in conditions)

        own = GameClauses(problem, numbers.flows, [], lambda: None)
        own.build(roles, formula.orders)
        for condition in conditions:
            if condition.kind == "fan":
                own.add_fan(condition)
            elif condition.kind != "held":
                own.add_condition(condition, np.flatnonzero(np.array(numbers.size_of) == condition.size).tolist())
        solver = SatSolver(with_lemmas=False)
        for clause in own.clauses:
            solver.add(list(clause))
        names = {k: name for name, k in formula.variable.items()}
        assumed = [own.numbers[name] for name in map(name_of, conditions) if name in own.numbers]
        for uses, route in zip(formula.uses, routes, strict=True):
            assumed += [own.numbers[names[k]] * (1 if e in route else -1) for e, k in uses.items()]
        assert solver.solve(assumed, 10**6)


@pytest.mark.parametrize("seed", range(10))
def test_the_search_and_the_check_agree_on_what_a_box_implies(seed):
    problem, rng = problem_from(random_game(seed, 150).data), random.Random(seed)
    numbers = Numbers(problem)
    known, count = Conditions(numbers, Aim(numbers, problem.flow_count, TOTAL, -1.0)), numbers.count
    for size, group, number in itertools.product(range(len(numbers.sizes))[:2], range(2**count), range(count + 1)):
        known.add(Condition("limit", size=size, group=group, number=number))
        for role, player in itertools.product(("cut", "neck"), range(count)):
            known.add(Condition("held", role, player))
            known.add(Condition("fan", "cut", player, number=number))
            if number and not group >> player & 1:
                known.add(Condition("needs", role, player, size, group, number))
    for _ in range(3):
        box = _random_box(rng, numbers, [rng.choice(numbers.sizes) / rng.randint(1, 4) for _ in range(count)])
        ends, checked = Ends(numbers, box), _as_checked(problem, box)
        assert known.truths(ends, 0.0).tolist() == [checked.implies(name_of(c)) for c in known.position]
        assert ends.neckless() == next((j for j in range(count) if checked.cannot_stop(j)), None)


@pytest.fixture(scope="module")
def polska():
    problem = optnet.load("topohub:sndlib/polska", capacity=10, top=6, demand_as="none")
    return problem, prove(problem, Goal.WORST)[1][0]


def test_polska_has_the_worst_equilibrium_that_the_branch_and_bound_finds(polska):
    assert replay(*polska) == pytest.approx(70 / 3, rel=2e-9)


def test_a_dense_network_whose_worst_equilibrium_is_made_of_detours():
    problem = optnet.load("topohub:sndlib/pdh", capacity=10, top=6, demand_as="none")
    ledger, (certificate,) = prove(problem, Goal.WORST)
    assert -ledger.score(Goal.WORST) == pytest.approx(40) == replay(problem, certificate)


def test_a_certificate_proves_no_more_after_any_edit(polska):
    problem, certificate = polska
    rng, refused = random.Random(0), 0
    for _ in range(25):
        data = copy.deepcopy(certificate.data)
        tree, solver = data["tree"], data["solvers"][0]
        match rng.randrange(5):
            case 0:  # call a box empty that may not be
                tree[rng.choice([k for k, node in enumerate(tree) if not node])] = ["core", 0]
            case 1:
                tree[:] = [node or ["unstopped", rng.randrange(6)] for node in tree]
            case 2:
                del rng.choice(solver["cores"])[1 + rng.randrange(2) :]
            case 3:
                del tree[rng.randrange(len(tree))]
            case 4:
                rng.shuffle(solver["variables"])
        try:
            assert replay(problem, replace(certificate, data=data)) <= 70 / 3
        except Refuted:
            refused += 1
    assert refused >= 20


def test_a_certificate_needs_its_lemmas_and_its_kind_of_state(polska):
    problem, certificate = polska
    data = copy.deepcopy(certificate.data)
    for solver in data["solvers"]:
        solver["cores"] = [[0, *core[1:]] for core in solver["cores"]]
    with pytest.raises(Refuted, match="does not follow"):
        replay(problem, replace(certificate, data=data))
    with pytest.raises(Refuted, match="cut short"):
        replay(problem, replace(certificate, arrays={name: array[:9] for name, array in certificate.arrays.items()}))
    with pytest.raises(Refuted, match="assumes more"):
        replay(problem, replace(certificate, states="fair"))
    with pytest.raises(Refuted):
        replay(optnet.load("topohub:sndlib/polska", capacity=9, top=6, demand_as="none"), certificate)


def test_ctrl_c_does_not_wait_for_the_lemmas(polska, monkeypatch):
    checked_to_the_end = []

    def slow_check(*arguments):
        for _ in range(500):
            arguments[-1]()
            time.sleep(0.01)
        checked_to_the_end.append(True)

    def ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("optnet.games.routing.check.prover.lemmas.confirm_clauses", slow_check)
    monkeypatch.setattr(Levels, "implies", ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        replay(*polska)
    assert not checked_to_the_end


@pytest.mark.parametrize("seed", range(40))
def test_unit_propagation_accepts_only_what_follows(seed):
    """Against a truth table, with lemmas that may be false, repeated, trivial or deleted."""
    rng, variables = random.Random(seed), 6

    def clause():
        return [rng.choice([-1, 1]) * rng.randint(1, variables) for _ in range(rng.randint(2, 4))]

    given = [clause() for _ in range(22)]
    models = [
        signs
        for signs in itertools.product([-1, 1], repeat=variables)
        if all(any(x * signs[abs(x) - 1] > 0 for x in own) for own in given)
    ]
    lemmas = b""
    for _ in range(30):
        lemma = rng.choice([clause(), [*rng.choice(given), rng.randint(1, variables)]])
        step = bytes([*(2 * abs(x) + (x < 0) for x in lemma), 0])
        try:
            confirm_clauses(given, variables, np.frombuffer(lemmas, np.uint8), [(len(lemmas), lemma)], lambda: None)
        except Refuted:
            assert not any(set(own) <= set(lemma) for own in given)
            continue
        assert all(any(x * signs[abs(x) - 1] > 0 for x in lemma) for signs in models)
        lemmas += b"a" + step + (b"d" + step) * (rng.random() < 0.3)


@pytest.mark.parametrize(
    "lemmas", [b"a\x02", b"x\x02\x00", b"a\x7f\x00", b"a\x01\x00", b"a\xff\xff\xff\xff\xff\x01\x00"]
)
def test_malformed_lemmas_are_refused(lemmas):
    with pytest.raises(Refuted, match="malformed"):
        confirm_clauses([[1, 2]], 2, np.frombuffer(lemmas, np.uint8), [(len(lemmas), [1, 2])], lambda: None)
