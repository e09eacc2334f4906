import json

import numpy as np
import pytest
from scipy.optimize import minimize

import optnet
from optnet import formulations
from optnet.games.capacity import play
from optnet.games.capacity.check.claims import regrets
from optnet.games.capacity.pareto import pareto_improvement
from optnet.games.capacity.rules import CapacityGame


def network(seed, links=4, flows=7):
    rng = np.random.default_rng(seed)
    matrix = np.zeros((links, flows))
    for flow in range(flows):
        matrix[rng.choice(links, rng.choice([1, 1, 2, 3]), replace=False), flow] = 1
    return optnet.from_matrix(
        matrix, rng.uniform(1, 10, links) * 10.0 ** (9 * (seed % 2)), weight=rng.uniform(0.5, 4, flows)
    )


def checked(problem, result):
    assert optnet.verify(problem, json.loads(result.to_json())).reasons == ()
    return result


def test_examples_1_and_2():
    problem = optnet.load("gasior-two-links")
    one_step = optnet.equilibrium(problem, game="capacity", method="one-step")
    assert (one_step.status, one_step.rates.tolist(), one_step.pareto_optimal) == ("not-converged", [5, 5, 50], False)
    assert one_step.regret == pytest.approx(np.log(95 / 50))
    assert "gains" in optnet.verify(problem, one_step).reasons[0]
    for method in "iterated", "best-response":
        result = checked(problem, optnet.equilibrium(problem, game="capacity", method=method))
        assert (result.rates, result.pareto_optimal) == (pytest.approx([5, 5, 95]), True)
    assert checked(problem, optnet.simulate(problem, game="capacity")).rates == pytest.approx([5, 5, 95])


def test_example_3():
    problem = optnet.load("gasior-ten-links")
    game, optimum = CapacityGame.of(problem, 1, "path-length"), optnet.allocate(problem).rates
    assert optimum == pytest.approx([5, 1])
    assert play.best_response(game, optimum[game.flow_of], 0, play.entries_by_link(game)[0]) == pytest.approx([2, 4])
    assert regrets(game, optimum[game.flow_of])[0] == pytest.approx(np.log(2 * 16 / 5))


@pytest.mark.parametrize("seed", range(8))
def test_closed_form_and_regret_agree_with_the_cvxpy_model(seed):
    game = CapacityGame.of(network(seed), [0.5, 1, 2, 0.3][seed % 4], "path-length")
    shares = play.one_step(game) * np.random.default_rng(seed).uniform(0.3, 1, len(game.flow_of))
    for link, entries in enumerate(play.entries_by_link(game)):
        if len(entries):
            caps, worth = play.caps_elsewhere(game, shares, entries), game.worth[game.flow_of[entries]]
            model = formulations.link_best_response(game, link, caps)
            model.solve()
            best = np.minimum(caps, play.best_response(game, shares, link, entries))
            assert model.var_dict["share"].value * game.problem.capacity[link] == pytest.approx(best, rel=2e-3)
            gain = worth @ (game.utility(best) - game.utility(np.minimum(caps, shares[entries])))
            assert regrets(game, shares)[link] == pytest.approx(gain, rel=1e-6, abs=1e-20)


@pytest.mark.parametrize("seed", range(6))
def test_every_method_ends_in_an_equilibrium(seed):
    problem, options = network(seed), {"game": "capacity", "fairness": [0.5, 1, 3][seed % 3], "payoff": "path-length"}
    iterated = checked(problem, optnet.equilibrium(problem, **options))
    checked(problem, optnet.equilibrium(problem, method="best-response", **options))
    assert checked(problem, optnet.simulate(problem, **options)).rates == pytest.approx(iterated.rates)


@pytest.mark.parametrize("seed", range(8))
def test_theorem_2_and_the_pareto_check(seed):
    problem = network(seed)
    result = checked(problem, optnet.equilibrium(problem, game="capacity"))
    assert result.pareto_optimal
    game = CapacityGame.of(problem)
    assert pareto_improvement(game, result.rates * 0.999) is not None


@pytest.mark.parametrize("payoff", ["uniform", "path-length"])
@pytest.mark.parametrize(
    ("alpha", "long", "locals_"), [(0.5, 3, [1, 2, 1.5]), (0.8, 0.5, [1, 1]), (0.3, 1, [1, 1, 1, 1])]
)
def test_serial_networks_match_the_closed_form(alpha, long, locals_, payoff):
    links = len(locals_)
    problem = optnet.from_matrix(np.c_[np.eye(links), np.ones(links)], 7, weight=[*locals_, long])
    total, b = sum(locals_), 1 if payoff == "uniform" else 1 / links
    top, beta, o = (
        (long ** (1 / alpha) + total ** (1 / alpha)) ** alpha,
        (b * long) ** (1 / alpha),
        max(locals_) ** (1 / alpha),
    )
    crowded = top * (beta + o) ** (1 - alpha) / (total * o ** (1 - alpha) + long * beta ** (1 - alpha))
    result = checked(problem, optnet.anarchy(problem, game="capacity", fairness=alpha, payoff=payoff))
    assert (result.status, result.poa.upper) == ("optimal", pytest.approx(max(top / total, crowded)))
    assert result.pos.upper == pytest.approx(1 if long / total <= beta**alpha / o**alpha else crowded)


@pytest.mark.parametrize("seed", range(6))
def test_extremes_enclose_a_local_search_over_equilibria(seed):
    problem, alpha = network(seed), [0.4, 0.7, 2][seed % 3]
    result = checked(problem, optnet.anarchy(problem, game="capacity", fairness=alpha, payoff="path-length"))
    assert result.status == "optimal"
    game, rng = CapacityGame.of(problem, alpha, "path-length"), np.random.default_rng(seed)

    def value(shares):
        rates = game.completed(np.abs(shares) * game.widths)
        return game.measured(game.welfare(rates)) / result.best.upper

    draws = rng.uniform(0, 2, (300, 7)) * (rng.random((300, 7)) < 0.7)
    assert not any(regrets(game, game.completed(draw * game.widths)[game.flow_of]).any() for draw in draws[:30])
    assert min(map(value, draws)) >= result.worst.lower / result.best.upper * (1 - 1e-9)
    assert 0.97 < -minimize(lambda x: -value(x), max(draws, key=value), method="Nelder-Mead").fun <= 1 + 1e-9


def test_an_unbounded_price_of_anarchy_is_reported_as_such(cli):
    result = cli("anarchy", "gasior-two-links", "--game", "capacity", "--json").json()
    assert (result["poa"], result["measure"]) == ({"lower": None, "upper": None}, "equivalent rate")
    assert result["pos"]["upper"] == pytest.approx(1)
    shown = cli("anarchy", "gasior-two-links", "--game", "capacity").out
    assert "unbounded" in shown
    assert "compare equivalent rates" in shown
    assert "finite alpha above 0" in cli("equilibrium", "gasior-two-links", "--game", "capacity", "--fairness", 0).err
