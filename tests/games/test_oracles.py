"""The oracles of the capacity and virtual path games, against a general-purpose minimiser and closed forms."""

import json
import math
import random
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.special import gammaincc, gammaln

import optnet

PARALLEL = {
    "links": [{"id": "a", "capacity": 30}, {"id": "b", "capacity": 12}, {"id": "c", "capacity": 25}],
    "flows": [
        {"id": "either", "one_of": ["a", "b"], "erlangs": 9},
        {"id": "long", "route": ["a", "c"], "erlangs": 6, "max_blocking": 0.5},
        {"id": "short", "route": ["b"], "erlangs": 3},
    ],
}
RESERVED = {"either": [{"route": ["a"], "rate": 2}, {"route": ["b"], "rate": 5}], "long": 11, "short": 1}


def capacity_case(seed):
    rng = random.Random(seed)
    capacity = {name: rng.choice([1, 2, 5]) for name in "abc"}
    flows = [
        {"id": f"f{k}", "route": rng.sample("abc", hops), "weight": rng.choice([1, 1, 3])}
        | ({"peak_rate": 0.3} if rng.random() < 0.2 else {})
        for k, hops in enumerate((1, 1, 2, 2, 3))
    ]
    problem = optnet.from_dict({"links": [{"id": e, "capacity": c} for e, c in capacity.items()], "flows": flows})
    shares = {e: {f["id"]: c * rng.uniform(0.02, 0.2) for f in flows if e in f["route"]} for e, c in capacity.items()}
    options = {
        "game": "capacity",
        "fairness": rng.choice([0.5, 1, 2]),
        "payoff": rng.choice(["uniform", "path-length"]),
    }
    return problem, flows, shares, options


def link_payoff(flows, shares, link, options):
    alpha, total = options["fairness"], 0.0
    for flow in (flow for flow in flows if link in flow["route"]):
        rate = min(flow.get("peak_rate", math.inf), *(shares[e][flow["id"]] for e in flow["route"]))
        worth = flow["weight"] / (len(flow["route"]) if options["payoff"] == "path-length" else 1)
        total += worth * (math.log(rate) if alpha == 1 else rate ** (1 - alpha) / (1 - alpha))
    return total


@pytest.mark.parametrize("seed", range(8))
def test_a_link_s_best_response_is_the_most_that_a_minimiser_finds(seed):
    problem, flows, shares, options = capacity_case(seed)
    state = optnet.evaluate(problem, shares, **options)
    assert state.payoffs == pytest.approx([link_payoff(flows, shares, link, options) for link in "abc"])
    for position, (link, capacity) in enumerate(zip("abc", problem.capacity, strict=True)):
        usable = dict(
            zip(problem.flow_ids, optnet.available_bandwidth(problem, shares, link, game="capacity"), strict=True)
        )
        for flow in flows:
            limits = [
                capacity,
                flow.get("peak_rate", math.inf),
                *(shares[e][flow["id"]] for e in flow["route"] if e != link),
            ]
            assert usable[flow["id"]] == min(limits) * (link in flow["route"])
        # In logarithms, as SLSQP stops short where one share's slope is thousands of times another's.
        best = -minimize(
            lambda x, link=link: (
                -link_payoff(flows, shares | {link: dict(zip(shares[link], np.exp(x), strict=True))}, link, options)
            ),
            np.log([min(share, usable[flow]) for flow, share in shares[link].items()]),
            bounds=np.log([(1e-6, usable[flow]) for flow in shares[link]]),
            constraints={"type": "ineq", "fun": lambda x, capacity=capacity: capacity - np.exp(x).sum()},
            tol=1e-13,
        ).fun
        response = optnet.best_response(problem, shares, link, **options)
        assert response.payoff == pytest.approx(link_payoff(flows, shares | {link: response.shares}, link, options))
        assert response.payoff == pytest.approx(best, abs=1e-6) and sum(response.shares.values()) <= capacity + 1e-12
        assert response.gain == state.regrets[position] == pytest.approx(best - state.payoffs[position], abs=1e-6)
    assert optnet.verify(problem, json.loads(state.to_json())).proven


def user_cost(amounts, left, load, max_blocking=1.0):
    """Lazar's cost (3). Each path has an amount, and what the others leave on each of its links."""
    circuits = sum(amounts)
    blocking = math.exp(circuits * math.log(load) - load - gammaln(circuits + 1)) / gammaincc(circuits + 1, load)
    return sum(x / (room - x) for x, rooms in zip(amounts, left, strict=True) for room in rooms) + 1 / (
        max_blocking - blocking
    )


def test_a_user_s_best_response_is_the_least_that_a_minimiser_finds():
    problem, ask = optnet.from_dict(PARALLEL), {"game": "virtual-path"}
    state = optnet.evaluate(problem, RESERVED, **ask)
    costs = {
        "either": lambda x: user_cost(x, [[19], [11]], 9),
        "long": lambda x: user_cost([x], [[28, 25]], 6, 0.5),
        "short": lambda x: user_cost([x], [[7]], 3),
    }
    best = [
        minimize(costs["either"], [2, 5], bounds=[(0, 18), (0, 10)], tol=1e-14),
        minimize_scalar(costs["long"], bounds=(4, 24), options={"xatol": 1e-9}),
        minimize_scalar(costs["short"], bounds=(0.1, 6.9), options={"xatol": 1e-9}),
    ]
    assert state.costs == pytest.approx([costs["either"]([2, 5]), costs["long"](11), costs["short"](1)])
    assert state.loads.tolist() == [13, 6, 11] and state.regrets == pytest.approx(state.costs - [b.fun for b in best])
    for name, found, regret in zip(costs, best, state.regrets, strict=True):
        response = optnet.best_response(problem, RESERVED, name, **ask)
        assert [part["rate"] for part in response.splits] == pytest.approx(np.atleast_1d(found.x), rel=1e-4)
        assert (-response.payoff, response.gain) == pytest.approx((found.fun, regret))
    assert optnet.available_bandwidth(problem, RESERVED, "either", **ask).tolist() == [19, 11, 14]


@pytest.mark.parametrize(
    ("game", "source"),
    [("capacity", "gasior-two-links"), ("virtual-path", "lazar-four-users"), ("virtual-path", PARALLEL)],
    ids=["capacity", "single", "parallel"],
)
def test_states_and_orders(game, source, cli, write, tmp_path):
    file = write(source) if isinstance(source, dict) else source
    problem = optnet.load(file)
    played, start = optnet.equilibrium(problem, game=game), optnet.evaluate(problem, game=game)
    plain = [played.splits] if source is PARALLEL else [played.rates, played.to_dict()["rates"]]
    for form in played, played.to_dict(), write(played.to_json(), "played.json"), *plain:
        state = optnet.evaluate(problem, form, game=game)
        assert state.is_equilibrium and state.rates == pytest.approx(played.rates)
    assert optnet.verify(problem, state).proven and not start.is_equilibrium
    assert optnet.evaluate(problem, start, game=game).regrets.tolist() == start.regrets.tolist()
    ended = cli("evaluate", file, "--game", game, "--report", tmp_path / "page.html")
    assert ended.code == 0 and "This is no equilibrium" in ended.out

    claim = json.loads(start.to_json())
    assert optnet.verify(problem, claim).proven
    forgeries = [claim | {"is_equilibrium": True}]
    for key in {"rates", "loads", "utilisation", "payoffs", "regrets", "blocking"} & claim.keys():
        name, value = max(claim[key].items(), key=lambda entry: abs(entry[1]))
        forgeries.append(claim | {key: claim[key] | {name: value * 0.99}})
    assert [forged for forged in forgeries if optnet.verify(problem, forged).holds] == []

    players = list(start.players)
    for order in players[::-1], "random", lambda now: now.players[now.regrets.argmax()]:
        ordered = optnet.equilibrium(problem, game=game, order=order)
        assert ordered.status == "equilibrium" and optnet.verify(problem, ordered).holds
        assert game == "capacity" or ordered.rates == pytest.approx(played.rates, rel=2e-3)
    idle = [players[start.regrets.argmin()]]
    partial = optnet.equilibrium(problem, game=game, order=idle)
    assert partial.status == "not-converged" and "the order gave no turn to" in partial.notes[-1].text
    with pytest.raises(optnet.InputError, match="`order` applies only to `method="):
        optnet.equilibrium(problem, game=game, order=idle, method=played.options["method"])


def test_the_capacity_game_takes_its_options_from_the_result():
    played = optnet.equilibrium("gasior-ten-links", game="capacity", fairness=0.5, payoff="path-length")
    state = optnet.evaluate(played.problem, played, game="capacity")
    assert state.is_equilibrium and state.welfare == pytest.approx(played.welfare)
    assert state.payoffs.sum() == pytest.approx(played.welfare)
    assert optnet.evaluate(played.problem, played, game="capacity", payoff="uniform").payoffs.sum() > played.welfare


def test_infinite_payoffs_and_regrets_are_null_and_checked():
    starved = optnet.evaluate("gasior-two-links", [5, 0, 95], game="capacity")
    crowded = optnet.evaluate("lazar-four-users", [30, 30, 30, 30], game="virtual-path")
    for state in starved, crowded:
        claim = json.loads(state.to_json())
        assert (claim["regret"], state.regret, state.payoffs[0]) == (None, math.inf, -math.inf)
        assert optnet.verify(state.problem, claim).proven


SHARES = {"first": {"both": 5, "only-first": 5}, "second": {"both": 5, "only-second": 95}}


@pytest.mark.parametrize(
    ("game", "state", "player", "message"),
    [
        ("capacity", SHARES, "both", "the players are the links: unknown link 'both'"),
        ("capacity", SHARES | {"first": {"both": 5}}, "first", "the share of flow 'only-first' is missing"),
        ("capacity", SHARES | {"first": {"only-second": 1}}, "first", "flow 'only-second' does not cross it"),
        ("capacity", [6, 5, 1], "first", "link 'first' offers 11 in all, above its capacity 10"),
        ("capacity", [1, 1], "first", "a rate for each of the 3 flows"),
        ("capacity", None, "first", "`shares` are None where they equal its `rates`"),
        ("capacity", "ecmp", "first", "must be shortest or a file"),
        ("virtual-path", RESERVED | {"either": 7}, "long", "spreads over parallel links"),
        ("virtual-path", RESERVED | {"long": -1}, "long", "flow 'long': must be a finite number of 0 or more"),
        ("virtual-path", RESERVED | {"long": ["a", "c"]}, "long", "routes are fixed"),
        ("virtual-path", RESERVED | {"short": [{"route": ["a"], "rate": 1}]}, "long", "is not among its paths"),
        ("virtual-path", RESERVED, "lung", "unknown flow 'lung' (did you mean 'long'?)"),
    ],
)
def test_bad_input_is_named(game, state, player, message):
    problem = optnet.load("gasior-two-links") if game == "capacity" else optnet.from_dict(PARALLEL)
    with pytest.raises(optnet.InputError, match=re.escape(message)):
        optnet.best_response(problem, state, player, game=game)


@pytest.mark.parametrize(
    ("source", "state", "options"),
    [
        ("abilene", "shortest", {}),
        ("abilene", "shortest", {"regrets": False}),
        ("abilene", "ecmp", {"sharing": "demand"}),
        ("two-links", {"one": ["wide"], "two": [{"route": [e], "share": 1} for e in ("narrow", "wide")]}, {}),
        ("gasior-two-links", [5, 0, 95], {"game": "capacity", "regrets": False}),
        (PARALLEL, RESERVED, {"game": "virtual-path"}),
    ],
)
def test_a_stored_evaluation_comes_back(source, state, options, write):
    problem = optnet.from_dict(source) if isinstance(source, dict) else optnet.load(source)
    found = optnet.evaluate(problem, state, **options)
    read = optnet.read_result(write(found.to_json(), "result.json"), problem)
    assert type(read) is type(found) and read.notes == found.notes and optnet.verify(problem, read).proven
    assert all(read.to_frame(table).equals(found.to_frame(table)) for table in ("flows", "links", "summary"))
    assert (read.splits and dict(read.splits)) == (found.splits and dict(found.splits))
    if isinstance(found.find_regrets, str):
        with pytest.raises(optnet.NotApplicableError, match="there are no regrets"):
            read.regrets  # noqa: B018
    else:
        assert read.regrets.tolist() == found.regrets.tolist()


def test_a_result_names_its_game(tmp_path):
    problem = optnet.load("gasior-two-links")
    result = optnet.equilibrium(problem, game="capacity", method="one-step")
    (path := tmp_path / "result.json").write_text(result.to_json())
    for state in result, result.to_dict(), path:
        evaluated = optnet.evaluate(problem, state)
        assert evaluated.options["game"] == "capacity" and not evaluated.is_equilibrium
        assert evaluated.rates.tolist() == result.rates.tolist()
        assert optnet.best_response(problem, state, "second").shares == {"both": 5, "only-second": 95}
        assert optnet.available_bandwidth(problem, state, "second").shape == (problem.flow_count,)
        for oracle, *player in [optnet.evaluate], [optnet.best_response, "both"], [optnet.available_bandwidth, "both"]:
            with pytest.raises(optnet.InputError, match="a result of the game 'capacity', not of 'routing'"):
                oracle(problem, state, *player, game="routing")


@pytest.mark.parametrize(("game", "key"), [("routing", "routes"), ("capacity", "rates"), ("virtual-path", "rates")])
def test_a_series_is_a_state_by_its_index(game, key):
    own = {"erlangs": 2} if game == "virtual-path" else {}
    flows = [{"id": "rates", "route": ["a"], **own}, {"id": "other", "route": ["b"], **own}]
    problem = optnet.from_dict({"links": [{"id": "a", "capacity": 3}, {"id": "b", "capacity": 5}], "flows": flows})
    state = pd.Series({"other": ["b"], "rates": ["a"]} if key == "routes" else {"other": 5, "rates": 3})
    assert optnet.evaluate(problem, state, game=game).rates.tolist() == [3, 5]
    if game == "routing":
        assert optnet.equilibrium(problem, start=state).rates.tolist() == [3, 5]
        assert optnet.allocate(problem, fairness="nash", tariff=pd.Series({"other": 2})).options["tariff"] == {
            "other": 2
        }
    if game == "capacity":
        shares = {"a": pd.Series({"rates": 1}), "b": pd.Series({"other": 2})}
        assert optnet.evaluate(problem, shares, game=game).rates.tolist() == [1, 2]


@pytest.mark.parametrize("equilibria", ["strong", 2])
def test_coalitions_override_no_order_and_no_limit(equilibria):
    for order in ["one"], lambda state: None:
        with pytest.raises(optnet.InputError, match='moves single players, so it needs `equilibria="nash"`'):
            optnet.equilibrium("two-links", equilibria=equilibria, order=order)
    start = {"one": ["narrow"], "two": ["narrow"]}
    held = optnet.equilibrium("two-links", equilibria=equilibria, start=start, max_rounds=0)
    assert (held.status, held.routes, held.moves) == ("not-converged", start, 0)
    assert optnet.equilibrium("two-links", equilibria=equilibria, start=start, max_rounds=5).status == "equilibrium"


def test_a_bad_answer_of_an_order_function_is_named():
    with pytest.raises(optnet.InputError, match=r"^the answer of the `order` function: unknown flow '0'$"):
        optnet.equilibrium("two-links", order=lambda state: 0)


@pytest.mark.parametrize("taken", [(8, 3.5), (10, 4), (12, 3.96)])
def test_a_squeezed_user_takes_its_guarantee_by_either_engine(taken):
    links = [{"id": "a", "capacity": 10}, {"id": "b", "capacity": 4}]
    flows = [{"id": "u", "erlangs": 5, "max_blocking": 0.3}, {"id": "v", "erlangs": 2}]
    problem = optnet.from_dict({"links": links, "flows": [flow | {"one_of": ["a", "b"]} for flow in flows]})
    state = {"u": [], "v": [{"route": [link], "rate": rate} for link, rate in zip("ab", taken, strict=True)]}
    native, model = (
        optnet.best_response(problem, state, "u", game="virtual-path", engine=e) for e in ("native", "model")
    )
    assert model.payoff == pytest.approx(native.payoff, rel=1e-8)
    assert native.rate > optnet.available_bandwidth(problem, state, "u", game="virtual-path").sum()
    assert not optnet.evaluate(problem, state | {"u": native.splits}, game="virtual-path").is_equilibrium


def test_newtons_method_counts_no_moves_in_its_text():
    def said(result):
        return " ".join(line for line in result.text() if isinstance(line, str))

    problem = optnet.from_dict(PARALLEL)
    direct, by_turns = (optnet.equilibrium(problem, game="virtual-path", method=m) for m in ("direct", "jacobi"))
    assert f"after {direct.rounds} rounds of Newton's method" in said(direct) and direct.to_dict()["moves"] == 0
    assert f"rounds and {by_turns.moves} moves" in said(by_turns)
