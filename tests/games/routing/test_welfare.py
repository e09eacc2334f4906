"""`--welfare`: every method against brute force, and what `verify` makes of the results."""

import math
import re
from fractions import Fraction

import numpy as np
import pytest

import optnet
from optnet.errors import InputError, NotApplicableError
from optnet.games.routing.check.ceilings import Ceilings
from optnet.games.routing.relaxation import Relaxation
from optnet.games.routing.search.free_rates import InteriorProgram
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.search.linear import SplitRelaxation
from optnet.games.routing.search.programs import solve_goal
from optnet.games.routing.search.tasks import Pricing
from optnet.games.routing.welfare import welfare_named
from optnet.limits import deadline_after
from tests.reference import welfare as reference
from tests.reference.brute_force import BruteForce
from tests.reference.games import problem_from, random_game, rich_game

WELFARES = ["least", "log", 0, 0.5, 2, 8]


def close(value):
    return pytest.approx(value, rel=5e-7, abs=0)


def assert_exact(problem, result, truth):
    assert result.status == "optimal"
    for name, end in (result.options["against"], result.optimum), ("best", result.best), ("worst", result.worst):
        assert (end.lower, end.upper) == (close(truth[name]), close(truth[name])), name
    verdict = optnet.verify(problem, result)
    assert verdict.holds and not verdict.trusted, verdict


def parking_lot(scale=1, **first):
    """One flow crosses two links that each have a flow of their own, or takes a narrow link."""
    links = [{"id": name, "capacity": c * scale} for name, c in (("a", 6), ("b", 6), ("c", 1))]
    flows = [{"id": "long", "strategies": [["a", "b"], ["c"]], **first}]
    return {"links": links, "flows": flows + [{"id": name, "route": [name]} for name in "ab"]}


@pytest.mark.parametrize("name", ["total", "least", "log", 0, 1e-9, 0.5, 1 - 1e-12, 1 + 1e-12, 2, 100])
def test_the_definition_agrees_with_mpmath(name):
    rng = np.random.default_rng(0)
    for unit in 1e-250, 1, 1e250:
        for rates in [3.0], [0.0, 0.0], [0.0, 1.0, 2.0], rng.uniform(1, 9, 50), 10 ** rng.uniform(-20, 20, 7):
            expected = float(reference.welfare_of(name, (rates := unit * np.array(rates)).tolist()))
            assert welfare_named(name).of(rates) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("name", ["most", "", -1, 101, math.nan, "inf", True, [2]])
def test_an_unknown_welfare_is_refused(name):
    for question in optnet.anarchy, optnet.optimum:
        with pytest.raises(InputError, match="total, least, log or a number from 0 to 100"):
            question("two-links", welfare=name)


@pytest.mark.parametrize("seed", range(12))
def test_the_relaxations_hold_and_the_check_finds_the_same(seed):
    game, rng = random_game(seed, most_states=100), np.random.default_rng(seed)
    problem = problem_from(game.data)
    fair, free = (Relaxation(problem, fair=kind) for kind in (True, False))
    for name in [*WELFARES, 1e-7, 1e-5, 100]:
        welfare, truth = welfare_named(name), reference.extremes(game, name)
        floor = fair.least_equilibrium_welfare(welfare)
        assert floor <= truth["worst"]
        assert Ceilings(problem, "fair").equilibrium_at_least(welfare) == pytest.approx(floor, rel=1e-8, abs=0)
        split = SplitRelaxation(problem, free, welfare)
        while split.improve(10):
            pass
        most = reference.free_optimum(game, name) if name in WELFARES else truth["fair"]
        for price in split.prices, rng.uniform(0, 1, len(problem.capacity)).round(1):
            bound = free.priced(price, welfare)[0]
            assert bound * (1 + 1e-12) >= most
            assert Ceilings(problem, "free").welfare_at_most(welfare, price) == pytest.approx(bound, rel=5e-8, abs=0)


@pytest.mark.parametrize("name", ["log", 0.5, 3])
def test_both_ways_to_split_many_flows_give_one_bound(name, monkeypatch):
    problem, bounds = optnet.load("topohub:sndlib/polska", capacity=10, top=20), []
    for many in 0, math.inf:
        monkeypatch.setattr(InteriorProgram, "MANY_FLOWS", many)
        split = SplitRelaxation(problem, Relaxation(problem, fair=False), welfare_named(name))
        while split.improve(10):
            pass
        bounds.append(split.bound)
    assert bounds[0] == close(bounds[1])


@pytest.mark.parametrize("seed", range(24))
def test_anarchy_equals_brute_force(seed):
    game, name = random_game(seed, most_states=150), WELFARES[seed // 2 % 6]
    problem, truth = problem_from(game.data), reference.extremes(game, name)
    against = "fair" if seed < 12 else "free"
    truth["free"] = reference.free_optimum(game, name)
    assert_exact(problem, optnet.anarchy(problem, welfare=name, against=against, engine="native"), truth)


@pytest.mark.parametrize("seed", range(12))
def test_the_integer_programs_equal_brute_force(seed):
    game, name = random_game(seed + 30, most_states=60), WELFARES[seed // 2]
    truth = reference.extremes(game, name) | {"free": reference.free_optimum(game, name)}
    for goal in Goal:
        findings = list(solve_goal(problem_from(game.data), goal, welfare=welfare_named(name)))
        assert all(found.bound >= goal.sign * truth[goal.value] - 3e-7 * truth[goal.value] for found in findings)
        assert abs(findings[-1].bound) == close(truth[goal.value]), goal


@pytest.mark.parametrize("seed", range(12))
def test_matroids_rate_functions_and_coalitions(seed):
    game, name, size = rich_game(seed, most_states=100), WELFARES[seed // 2], 1 + seed % 2
    problem = problem_from(game.data)
    assert_exact(problem, optnet.anarchy(problem, welfare=name, equilibria=size), reference.extremes(game, name, size))


@pytest.mark.parametrize("scale", [1e-12, 1, 1e15])
@pytest.mark.parametrize("name", [*WELFARES, 0.001, 100])
def test_the_optimum_of_a_parking_lot(name, scale):
    problem, alpha = problem_from(parking_lot(scale)), welfare_named(name).alpha
    long = 6 * 0.5 ** (1 / alpha) / (1 + 0.5 ** (1 / alpha)) if alpha else 0
    apart, free, fair = (reference.welfare_of(name, x) for x in ([1, 6, 6], [long, 6 - long, 6 - long], [3, 3, 3]))
    for sharing, value in ("free", max(apart, free)), ("fair", max(apart, fair)), ("uniform", 3):
        result = optnet.optimum(problem, sharing=sharing, welfare=name)
        assert result.status == "optimal" and result.objective == close(float(value) * scale)
        verdict = optnet.verify(problem, result)
        assert verdict.holds and not verdict.trusted, verdict


@pytest.mark.parametrize("name", ["least", "log", 0.005, 2])
def test_minimum_rates_hold_under_every_welfare(name):
    for least, rates in (5, [5, 1, 1]), (6, [6, 0, 0]), (7, None):
        problem = problem_from(parking_lot(min_rate=least))
        result = optnet.optimum(problem, welfare=name)
        assert result.status == ("infeasible" if rates is None else "optimal")
        assert rates is None or result.rates.tolist() == close(rates)
        assert optnet.verify(problem, result).holds


def test_the_program_finds_an_equilibrium_that_meets_the_floor():
    *_, last = solve_goal(
        problem_from(random_game(222, most_states=150).data), Goal.WORST, welfare=welfare_named("least")
    )
    assert last.bound == close(-0.2)


def test_the_integer_programs_alone_close_a_small_game():
    problem = problem_from(parking_lot())
    result = optnet.anarchy(problem, welfare="log", engine="mip", threads=1)
    assert_exact(problem, result, reference.extremes(BruteForce(parking_lot()), "log"))
    assert result.optimum.proof == "integer program"


def test_a_link_holds_a_whole_number_of_flows():
    links = [{"id": name, "capacity": 1} for name in "ab"]
    problem = problem_from({"links": links, "flows": [{"one_of": ["a", "b"]}] * 3})
    result = optnet.optimum(problem, welfare="least")
    assert (result.objective, result.bound, result.proof) == (0.5, close(0.5), "relaxation")
    assert optnet.verify(problem, result).proven
    # Here the prices would pay for the most that each flow can get, and only the count tells.
    links = [{"id": name, "capacity": c} for name, c in (("a", 3), ("b", 3))]
    problem = problem_from({"links": links, "flows": [{"one_of": ["a", "b"], "peak_rate": 2}] * 3})
    assert Ceilings(problem, "free").welfare_at_most(welfare_named("least"), np.ones(2)) == close(1.5)


@pytest.mark.parametrize("name", ["log", 2, 100])
def test_free_rates_that_lie_far_apart(name):
    links = [{"id": "small", "capacity": 1e-6}, {"id": "large", "capacity": 1e6}]
    problem = problem_from({"links": links, "flows": [{"route": [link["id"]]} for link in links * 2]})
    result = optnet.optimum(problem, welfare=name)
    assert result.status == "optimal" and result.rates.tolist() == close([5e-7, 5e5] * 2)


def test_a_flow_that_gets_nothing_is_named():
    problem = problem_from(parking_lot(weight=0))
    fair, free = (optnet.anarchy(problem, welfare="log", against=against) for against in ("fair", "free"))
    assert (fair.optimum.upper, fair.poa.lower, fair.poa.upper) == (0, 1, 1)
    assert (free.optimum.lower, free.best.upper, free.poa.lower) == (close(36 ** (1 / 3)), 0, math.inf)
    for result in fair, free:
        assert result.status == "optimal" and optnet.verify(problem, result).holds
        assert "has a weight of 0, so the geometric mean rate is 0" in result.remarks[0].text
    assert not optnet.optimum(problem, welfare="log").remarks and not optnet.anarchy(problem, welfare=0.5).remarks
    assert "peak rate of 0" in optnet.optimum(problem_from(parking_lot(peak_rate=0)), welfare="least").remarks[0].text


def test_verify_holds_a_result_to_its_own_welfare():
    problem = problem_from(parking_lot())
    for result in optnet.anarchy(problem, welfare="log"), optnet.optimum(problem, welfare="log"):
        for other in "total", "least", "2", "wrong", None:
            edited = result.to_dict()
            edited["options"] = {**edited["options"], "welfare": other}
            assert not optnet.verify(problem, edited).holds
            if other in ("total", "least", "2"):
                edited["measure"] = welfare_named(other).measure
                assert not optnet.verify(problem, edited).holds


@pytest.mark.parametrize("sharing", ["free", "fair"])
@pytest.mark.parametrize("proof", ["relaxation", "branch and bound"])
def test_verify_refutes_a_bound_below_the_optimum(sharing, proof):
    problem = problem_from(parking_lot())
    claim = optnet.optimum(problem, sharing=sharing, welfare="log").to_dict()
    claim["routes"], claim["rates"] = {**claim["routes"], "long": ["a", "b"]}, dict.fromkeys(claim["rates"], 3.0)
    verdict = optnet.verify(problem, claim | {"objective": 3.0, "bound": 3.0, "proof": proof})
    assert not verdict.holds and "the geometric mean rate is at most 3 by the result" in verdict.reasons[0]


def test_what_knows_only_the_total_refuses_another_welfare():
    for options in {"paths": 2}, {"method": "rounding"}:
        with pytest.raises(NotApplicableError, match="apply only to"):
            optnet.optimum("two-links", welfare="log", **options)
    for game in "capacity", "virtual-path":
        with pytest.raises(InputError, match=r"welfare.* does not apply"):
            optnet.anarchy("two-links", game=game, welfare="total")


def test_the_welfare_decides_whether_selfish_play_is_bad():
    game = BruteForce(parking_lot())
    assert game.totals["fair"] / game.totals["worst"] == Fraction(13, 9)
    result = optnet.anarchy(problem_from(game.data), welfare="least")
    assert (result.poa.upper, result.measure, result.theorems) == (close(1), "least rate", ())


def test_text_tables_plots_and_the_report_name_the_measure(tmp_path):
    problem = optnet.load("two-links")
    for result in optnet.anarchy(problem, welfare="log"), optnet.optimum(problem, welfare="log"):
        result.report(page := tmp_path / "page.html")
        figures = [result.plot(kind) for kind in ("network", "progress")]
        labels = [text for f in figures for axes in f.axes for text in (axes.get_title(), axes.get_ylabel())]
        shown = [str(list(result.text())), result.to_frame("summary").to_csv(), " ".join(labels), page.read_text()]
        for text in map(str.lower, shown):
            assert "geometric mean rate" in text and not re.search(r"\btotal\b", text)


def test_stress_raises_the_ratio_of_the_chosen_welfare():
    found = optnet.stress(problem_from(parking_lot()), welfare="log", evaluations=20)
    assert found.ratio > 1 and optnet.anarchy(found.instance, welfare="log").poa.lower == close(found.ratio)
    with pytest.raises(InputError, match="is for selfish play"):
        optnet.stress("two-links", welfare="log", heuristic="gba")


def test_the_atlas_says_which_welfare_it_shows(tmp_path):
    results = optnet.atlas(page := tmp_path / "atlas.md", networks="small", top=2, welfare="least")
    assert {result.measure for result in results} == {"least rate"}
    assert "--welfare least" in page.read_text() and "compared by their least rate" in page.read_text()


def test_a_round_of_pricing_that_ends_late_keeps_its_bound_and_scores_no_routes():
    problem = optnet.load("abilene")
    ledger = Ledger(problem, [Goal.FREE], welfare=welfare_named("log"))
    task = Pricing(ledger, Goal.FREE, Relaxation(problem, fair=False))
    task.step(deadline_after(0))
    assert ledger.bound(Goal.FREE)[0] < math.inf and ledger.witness(Goal.FREE) is None
    task.step(math.inf)
    assert ledger.witness(Goal.FREE) is not None


def test_guessed_prices_bound_the_least_rate_of_many_flows_before_any_program_is_solved():
    from optnet.games.routing.relaxation import Relaxation
    from optnet.games.routing.search.linear import SplitRelaxation

    links = [{"id": "a", "capacity": 100}, {"id": "b", "capacity": 300}]
    problem = optnet.from_dict({"links": links, "flows": [{"strategies": [["a"], ["b"]]}] * 1000})
    split = SplitRelaxation(problem, Relaxation(problem, fair=False), welfare_named("least"))
    for _ in range(13):
        split.improve(0.0)
    assert 0.4 <= split.bound < 0.6
