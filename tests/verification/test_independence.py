"""The checker's bounds are its own, and agree with brute force."""

import dataclasses
import math
import random

import numpy as np
import pytest

import optnet
from optnet.allocation.certificate import certify
from optnet.games.capacity.check.bounds import least_stable_welfare, stable_welfare_at_most, welfare_at_most
from optnet.games.capacity.check.states import regrets
from optnet.games.capacity.rules import CapacityGame
from optnet.games.routing.check import listing
from optnet.games.routing.check.ceilings import Ceilings
from optnet.games.routing.check.coalitions import check_coalitions
from optnet.games.routing.check.filling import state_of
from optnet.games.routing.relaxation import Relaxation
from optnet.verification.audit import Audit
from optnet.verification.strategies import greatest_widths, least_prices
from tests.reference.games import problem_from, random_game, rich_game, routes_of
from tests.verification.stored import stored


def small_game(seed):
    """With weights, peaks, ties and hop limits; the odd ones also with matroids and rate functions."""
    game = rich_game(seed // 2, most_states=60) if seed % 2 else random_game(seed // 2, most_states=60)
    return game, problem_from(game.data)


@pytest.mark.parametrize("seed", range(40))
def test_bounds_and_listing_match_brute_force(seed):
    game, problem = small_game(seed)
    strategies, capacity = [routes_of(problem, own) for own in game.strategies], problem.capacity
    widths = [max(capacity[list(route)].min() for route in own) for own in strategies]
    assert greatest_widths(problem, math.inf).tolist() == widths
    fair, free, uniform = (Ceilings(problem, sharing) for sharing in ("fair", "free", "uniform"))
    assert fair.equilibrium_at_least() <= game.totals["worst"]
    assert uniform.total_at_most() * (1 + 1e-12) >= game.uniform_optimum
    for price in np.random.default_rng(seed).choice([0, 0, 0.5, 1], (5, len(capacity))):
        least = [min(price[list(route)].sum() for route in own) for own in strategies]
        assert least_prices(problem, price, math.inf).tolist() == least
        assert fair.total_at_most(price) * (1 + 1e-12) >= game.totals["fair"]
        assert free.total_at_most(price) * (1 + 1e-12) >= game.free_optimum
    choices = listing.list_choices(problem, 1, math.inf)
    assert listing.free_optimum(problem, choices, 0, math.inf) == pytest.approx([float(game.free_optimum)] * 2)
    assert listing.uniform_optimum(problem, choices, math.inf) == pytest.approx(float(game.uniform_optimum))
    listed = listing.fair_extremes(problem, choices, 2, math.inf)
    assert list(listed.values()) == pytest.approx(list(map(float, [game.totals["fair"], *game.stable_totals(2)])))
    for state in game.equilibria[:4]:
        for size in 2, problem.flow_count:
            audit = Audit()
            check_coalitions(state_of(problem, routes_of(problem, state)), size, "", audit)
            assert (audit.verdict().proven, audit.undecided) == (game.withstands(state, size), [])


@pytest.mark.parametrize("seed", range(10))
def test_the_capacity_games_bounds_enclose_sampled_equilibria(seed):
    rng, names = random.Random(seed), "abc"
    links = [{"id": name, "capacity": rng.choice([1, 2, 2, 5])} for name in names]
    flows = [{"route": rng.sample(names, hops), "weight": rng.choice([1, 1, 3])} for hops in (1, 1, 1, 2, 3)]
    problem = optnet.from_dict({"links": links, "flows": flows})
    game = CapacityGame.of(problem, rng.choice([0.3, 0.5, 1, 2]), rng.choice(["uniform", "path-length"]))
    draw, welfares = np.random.default_rng(seed), []
    for wanted in draw.random((200, 5)) * draw.choice([0, 1, 1, 20], (200, 5)):
        rates = game.completed(wanted)
        assert not regrets(game, rates[game.flow_of]).any()
        welfares.append(game.welfare(rates))
    holds = game.is_long[game.flow_of] & (game.local_speed > 0)[game.routing.entries]
    for price in draw.random((20, 3)) * 3:
        assert welfare_at_most(game, price) >= max(welfares)
        signed = price - (game.local_speed > 0)
        assert stable_welfare_at_most(game, signed, holds * draw.random(len(holds))) >= max(welfares)
    if game.alpha < 1:
        least = least_stable_welfare(game, math.inf)
        assert least <= min(welfares) * (1 + 1e-12)
        assert least == pytest.approx(min(welfares), rel=0.02)


def reasons(problem, result):
    verdict = optnet.verify(problem, result)
    assert not verdict.holds
    return " ".join(verdict.reasons)


def test_a_wrong_floor_of_the_search_is_refuted(monkeypatch):
    problem = optnet.load("abilene")
    monkeypatch.setattr(Relaxation, "least_equilibrium_total", lambda _: 60.0)
    result = optnet.anarchy(problem)
    assert result.poa.upper == pytest.approx(1)
    assert "the relaxation gives less" in reasons(problem, result)


def test_a_wrong_ceiling_of_the_search_is_refuted(monkeypatch):
    problem = stored("optimum-fair")[0]
    monkeypatch.setattr(Relaxation, "total_at_most", lambda *_: 9.0)
    result = optnet.optimum(problem, sharing="fair")
    assert result.bound == 9
    assert "the relaxation gives less" in reasons(problem, result)


@pytest.mark.parametrize("fairness", ["proportional", "throughput", "max-min", "max-concurrent"])
def test_a_wrong_certificate_is_refuted(monkeypatch, fairness):
    def flattering(sharing, allocation):
        found = certify(sharing, allocation)
        errors = {"flow_residuals": 0 * allocation.rates, "link_residuals": 0 * allocation.prices}
        return dataclasses.replace(found, bound=found.objective, gap=0.0, **errors)

    problem = stored("allocate-split")[0]
    result = optnet.allocate(problem, fairness)
    poor = dataclasses.replace(result.allocation, path_rates=result.allocation.path_rates / 2)
    sharing = optnet.allocation.sharing.Sharing(problem, optnet.allocation.rules.Fairness.parse(fairness))
    result = dataclasses.replace(result, allocation=poor, certificate=flattering(sharing, poor))
    monkeypatch.setattr("optnet.allocation.check.claims.certify", flattering)
    found = reasons(problem, result)
    assert "not optimal" in found and "follows from the evidence" in found


@pytest.mark.parametrize("name", ["optimum_welfare_bound", "equilibrium_welfare_bound"])
def test_a_wrong_bound_on_welfare_is_refuted(monkeypatch, name):
    for module in "games.capacity.extremes", "games.capacity.certificates":
        monkeypatch.setattr(f"optnet.{module}.{name}", lambda *_: -math.inf)
    problem = optnet.load("gasior-ten-links")
    result = optnet.anarchy(problem, game="capacity", payoff="path-length").to_dict()
    prices = result["prices"] if name == "optimum_welfare_bound" else result["multipliers"]["price"]
    prices["l1"] += 1
    assert "does not follow from the prices" in reasons(problem, result)


def test_a_wrong_bound_on_cost_is_refuted(monkeypatch):
    for module in "games.virtual_path.extremes", "games.virtual_path.certificates":
        monkeypatch.setattr(f"optnet.{module}.least_total_cost", lambda *_: math.inf)
    monkeypatch.setattr(
        "optnet.games.virtual_path.solving.social_optimum", lambda _, state, *__: (state, np.ones(1) / 30)
    )
    problem = optnet.load("lazar-four-users")
    result = optnet.anarchy(problem, game="virtual-path")
    assert result.poa.upper == 1
    assert "does not follow from the prices" in reasons(problem, result)


def test_a_wrong_ratio_is_refuted(monkeypatch):
    monkeypatch.setattr("optnet.results.games.ratio", lambda *_: optnet.results.games.Interval(1.0, 1.0))
    problem = optnet.load("yang-ring")
    assert "poa: lower is given as 1" in reasons(problem, optnet.anarchy(problem))
