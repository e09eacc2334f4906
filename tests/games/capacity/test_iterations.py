"""Algorithm 1 of Gasior and Drwal, against its pseudocode in exact fractions and against water-filling."""

from fractions import Fraction

import numpy as np
import pytest

import optnet
from optnet.games.capacity import equilibrium as capacity
from optnet.games.capacity import play
from optnet.games.capacity.rules import CapacityGame


def by_the_paper(routes, capacities, weights):
    """The rates of each iteration, for logarithmic utilities and uniform payoffs."""
    fixed, history = {}, []
    users = [[r for r, route in enumerate(routes) if link in route] for link in range(len(capacities))]

    def share(link, flow):
        room = Fraction(capacities[link]) - sum(fixed.get(r, 0) for r in users[link])
        return room * weights[flow] / sum(weights[r] for r in users[link] if r not in fixed)

    while len(fixed) < len(routes):
        rates = [fixed[r] if r in fixed else min(share(e, r) for e in route) for r, route in enumerate(routes)]
        history.append(rates)
        full = (own for own, c in zip(users, capacities, strict=True) if sum(rates[r] for r in own) == c)
        fixed.update({r: rates[r] for r in next(own for own in full if set(own) - set(fixed))})
    return history


def random_matrix(rng, links=6, flows=9):
    matrix = np.zeros((links, flows))
    for flow in range(flows):
        matrix[rng.choice(links, rng.integers(1, 4), replace=False), flow] = 1
    return matrix


def test_example_2_round_by_round():
    problem = optnet.load("gasior-two-links")
    profiles = [shares.tolist() for shares in play.iterations(CapacityGame.of(problem))]
    assert profiles == [[5, 50, 5, 50], [5, 5, 5, 95]]
    result = optnet.equilibrium(problem, game="capacity")
    assert (result.rounds, result.moves, [point["total"] for point in result.trace]) == (2, 1, [60, 105])


def test_every_round_is_the_papers_also_with_ties():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        matrix, capacities, weights = random_matrix(rng), rng.integers(1, 4, 6) * 6, rng.integers(1, 3, 9)
        expected = by_the_paper([np.flatnonzero(c).tolist() for c in matrix.T], capacities.tolist(), weights.tolist())
        game = CapacityGame.of(optnet.from_matrix(matrix, capacities, weight=weights))
        ours = np.array([game.rates(shares) for shares in play.iterations(game)])
        assert ours == pytest.approx(np.array(expected, dtype=float), rel=1e-12), seed


def test_the_end_is_water_filling_with_peaks_dead_links_and_wide_spreads():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        problem = optnet.from_matrix(
            random_matrix(rng),
            rng.choice([0, 1, 1, 2, 7, 1e9], 6),
            weight=rng.choice([0, 1, 1, 3, 1000], 9),
            peak_rate=rng.choice([0.1, 0.5, np.inf, np.inf], 9),
        )
        options = {"fairness": [0.3, 1, 4][seed % 3], "payoff": ["uniform", "path-length"][seed % 2]}
        game = CapacityGame.of(problem, **options)
        result = optnet.equilibrium(problem, game="capacity", compare=False, **options)
        assert result.rates == pytest.approx(game.rates(play.iterated(game)), rel=1e-5, abs=1e-15), seed
        assert result.status == "equilibrium", seed


def test_max_rounds_stops_it_and_the_result_says_so():
    problem = optnet.load("gasior-two-links")
    cut = optnet.equilibrium(problem, game="capacity", max_rounds=1)
    assert (cut.status, cut.rounds, cut.rates.tolist()) == ("not-converged", 1, [5, 5, 50])
    assert "gains" in optnet.verify(problem, cut).reasons[0]
    assert optnet.equilibrium(problem, game="capacity", max_rounds=2).status == "equilibrium"
    assert optnet.equilibrium(problem, game="capacity", max_rounds=0).rounds == 0


def test_a_large_game_has_the_same_rates_and_rounds_without_a_trace(monkeypatch):
    problem = optnet.generate("random-routes", size=20, players=40)
    traced = optnet.equilibrium(problem, game="capacity", compare=False)
    monkeypatch.setattr(capacity, "_TRACED_UP_TO", 0)
    plain = optnet.equilibrium(problem, game="capacity", compare=False)
    assert (plain.rates, plain.rounds, plain.trace) == (pytest.approx(traced.rates), len(traced.trace), [])
    assert plain.rounds > 2


@pytest.mark.parametrize("method", ["iterated", "one-step", "best-response"])
def test_a_negative_time_limit_is_refused(method):
    with pytest.raises(optnet.InputError, match="`time_limit`"):
        optnet.equilibrium(optnet.load("gasior-two-links"), game="capacity", method=method, time_limit=-1)
