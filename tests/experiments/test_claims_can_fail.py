"""Each experiment gets a wrong method or input, and must then say no."""

from dataclasses import replace
from itertools import repeat

import numpy as np
import pytest

import optnet
from optnet.allocation.protocol.dual_gradient import DualGradient
from optnet.experiments import gasior, harks, lazar, yaiche, yang
from optnet.experiments.claims import Findings, tally
from optnet.games.routing.playing import settle
from optnet.problem.routing import shortest_routing


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr(Findings, "plot", lambda *_, **__: None)


def verdicts(experiment, *arguments):
    experiment(found := Findings(), True, *arguments)
    return [claim.holds for claim in found.claims]


def test_a_tally_needs_every_case_and_at_least_one():
    assert [tally(cases) for cases in ([1, 1], [1, 0], [])] == [
        ("2 of 2 cases", True),
        ("1 of 2 cases", False),
        ("0 of 0 cases", False),
    ]


def as_yang_reports(size, links, players):
    return {
        "regret": 0,
        "GBA total": min(size, 240),
        "IMA total": 10,
        "SRA total": min(size, 240),
        "GBA disparity": players / links,
        "IMA disparity": 2 * players / links,
        "SRA disparity": np.inf,
        "GBA rounds": 6,
        "GBA path changes": links,
    }


def the_opposite(size, links, players):
    return {
        "regret": 1,
        "GBA total": size,
        "IMA total": 300,
        "SRA total": 1.2 * size,
        "GBA disparity": 2 * size * links / players,
        "IMA disparity": size * links / players,
        "SRA disparity": np.inf if links < 8 else 5,
        "GBA rounds": 11 if size == 320 else 8,
        "GBA path changes": size / links,
    }


@pytest.mark.parametrize(("outcome", "holds"), [(as_yang_reports, True), (the_opposite, False)])
def test_each_of_yangs_claims_follows_the_measurements(monkeypatch, outcome, holds):
    monkeypatch.setattr(yang, "_case", lambda model, case: outcome(*case[0]))
    assert verdicts(yang._random_networks, "directed", 1) == [holds] * 16


def test_play_that_stops_early_has_regret(monkeypatch):
    case = (40, 4, 100), 0
    assert yang._case("directed", case)["regret"] == 0
    monkeypatch.setattr(yang, "settle", lambda problem: settle(problem, max_rounds=1))
    assert yang._case("directed", case)["regret"] > 0


def test_another_ring_fails(monkeypatch):
    monkeypatch.setattr(yang, "generate", lambda name, size: optnet.generate(name, size=4))
    assert verdicts(yang._ring) == [False]


@pytest.mark.parametrize("budgets", [False, True])
def test_yaiches_propositions_fail_at_wrong_prices(monkeypatch, budgets):
    def overpriced(*arguments, **options):
        result = optnet.allocate(*arguments, **options)
        return replace(result, allocation=replace(result.allocation, prices=result.prices + 1))

    monkeypatch.setattr(yaiche, "allocate", overpriced)
    assert verdicts(yaiche._bargaining, budgets) == [False] * (3 if budgets else 2)


def test_yaiches_instance_has_budgets_minimums_and_peaks_that_matter():
    problem = yaiche._abilene(True, budgets=True)
    rates = optnet.allocate(problem, "nash").rates
    assert problem.min_rate.all()
    assert 0 < np.isclose(rates, problem.peak_rate).sum() < problem.flow_count
    assert not np.allclose(rates, optnet.allocate(problem.unweighted(), "nash").rates, rtol=0.05)


def test_the_step_is_that_of_equation_12():
    problem = optnet.from_matrix([[1, 1], [1, 0], [0, 0], [0, 0]], 10, min_rate=[1, 2], peak_rate=[4, 4], weight=5)
    assert yaiche._papers_step(problem) == pytest.approx(0.99 * 2 / (2 * (9 * 2 + 4 * 1)))
    # The iteration is the paper's only while no capacity stands in for a peak.
    small = yaiche._small_network(0)
    assert (small.peak_rate < shortest_routing(small).least_along(small.capacity)).all()


def test_too_long_a_step_fails(monkeypatch):
    monkeypatch.setattr(yaiche, "_MAX_ITERATIONS", 1500)
    assert verdicts(yaiche._gradient) == [True, True]
    monkeypatch.setattr(yaiche, "_papers_step", lambda problem: 10.0)
    monkeypatch.setattr(DualGradient, "step_bound", 10.0)
    assert verdicts(yaiche._gradient) == [False, False]

    def hasty(problem, **options):
        return optnet.simulate(problem, **options | {"step": 1e4, "duration": 2})

    monkeypatch.setattr(yaiche, "simulate", hasty)
    assert verdicts(yaiche._protocol) == [False, False]


@pytest.mark.parametrize(
    "experiment", [harks._falling_rate, harks._stability, harks._snakes, harks._potentials, harks._heavy_snake]
)
def test_harks_constructions_fail_on_a_harmless_game(monkeypatch, experiment):
    links = [{"id": name, "capacity": 1} for name in "ab"]
    harmless = harks.from_dict({"links": links, "flows": [{"one_of": ["a", "b"]}] * 2})
    monkeypatch.setattr(harks, "generate", lambda *_, **__: harmless)
    assert set(verdicts(experiment)) == {False}


def test_theorem_24_follows_the_games(monkeypatch):
    """If the light player may use both links too, the counter-example is gone."""
    links = [{"id": "a", "capacity": 10}, {"id": "b", "capacity": 9}]
    free = harks.from_dict({"links": links, "flows": [{"one_of": ["a", "b"], "weight": w} for w in (1, 9)]})
    assert optnet.anarchy(free).poa.upper == pytest.approx(1)
    monkeypatch.setattr(harks, "generate", lambda name: free)
    monkeypatch.setattr(harks, "_singleton_game", lambda *_, **__: optnet.generate("heavy-singleton"))
    assert verdicts(harks._single_links) == [False, False, True]


def test_gasiors_claims_fail_for_other_algorithms(monkeypatch):
    def first_round(problem, **options):
        result = optnet.equilibrium(problem, max_rounds=1, **options)
        return replace(result, extra={**result.extra, "welfare": 0.9 * result.welfare})

    real = gasior.iterations
    monkeypatch.setattr(gasior, "equilibrium", first_round)
    monkeypatch.setattr(gasior, "iterations", lambda game: reversed(list(real(game))))
    assert verdicts(gasior._random_routes, 5, 8) == [False] * 5


def test_example_4_is_run_where_its_terms_differ(monkeypatch):
    assert gasior._printed_terms(1, 1) == pytest.approx([10**0.5 / 3, 20**0.5 / 4])
    assert gasior._printed_terms(1, 1 / 3) == pytest.approx([1.0541, 1.0954], abs=5e-5)
    other = optnet.anarchy(optnet.from_matrix([[1]], 1), game="capacity", fairness=0.5)
    monkeypatch.setattr(gasior, "anarchy", lambda *_, **__: other)
    assert verdicts(gasior._serial_network) == [False] * 3


def test_lazars_claims_fail_for_schemes_that_never_move(monkeypatch):
    monkeypatch.setattr(lazar, "_MAX_ROUNDS", 3)
    for name in "gauss_seidel", "jacobi":
        monkeypatch.setattr(lazar, name, lambda game, state, rng=None: repeat(state))
    monkeypatch.setattr(lazar, "direct", lambda game: [np.full(len(game.load), 5.0)])
    with np.errstate(invalid="ignore"):
        found = lazar.run(quick=True)
    assert {claim.holds for claim in found.claims} == {False}
