"""`evaluate`, `best_response`, `available_bandwidth` and `order` in the routing game, against brute force."""

import copy
import json
import math
import pickle
import random
import re
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import optnet
from optnet.io import given_routes
from tests.reference.brute_force import TIE, BruteForce
from tests.reference.games import problem_from, random_game, rich_game, state_of

DIAMOND = {
    "links": [
        {"id": name, "from": name[0], "to": name[1], "capacity": capacity, "duplex": "full"}
        for name, capacity in {"sa": 10, "sb": 10, "at": 10, "bt": 4, "ab": 10}.items()
    ],
    "flows": [
        {"id": "video", "from": "s", "to": "t", "demand": 14.5},
        {"id": "mail", "from": "b", "to": "t", "demand": 1},
    ],
}
ROUTES = {"video": ["sb", "bt"], "mail": ["bt"]}


def small_game(seed):
    """With weights, peaks, ties, hop limits and listed strategies; the odd ones with matroids and rate functions."""
    game = rich_game(seed // 2, most_states=60) if seed % 2 else random_game(seed // 2, most_states=200)
    rng, problem = random.Random(seed), problem_from(game.data)
    return game, problem, [tuple(map(rng.choice, game.strategies)) for _ in range(2)]


def named(problem, state):
    return dict(zip(problem.flow_ids, map(list, state), strict=True))


def rates_after(game, state, player):
    return {own: game.rates((*state[:player], own, *state[player + 1 :]))[player] for own in game.strategies[player]}


def near(exact):
    return pytest.approx(np.array(exact, dtype=float), rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(60))
def test_every_oracle_matches_brute_force(seed):
    game, problem, states = small_game(seed)
    for state in states:
        routes, rates = named(problem, state), game.rates(state)
        found, regrets = optnet.evaluate(problem, routes), []
        assert found.rates == near(rates) and found.payoffs == near(rates)
        assert found.loads == near(
            [sum(x for x, own in zip(rates, state, strict=True) if e in own) for e in problem.link_ids]
        )
        for player, name in enumerate(problem.flow_ids):
            then, response = rates_after(game, state, player), optnet.best_response(problem, routes, name)
            best = max(then.values())
            regrets.append(best - rates[player] if best > rates[player] * (1 + TIE) else 0)
            assert then[state_of(game, routes | {name: response.route})[player]] * (1 + TIE) >= best
            assert [response.rate, response.gain] == near([best, regrets[-1]])
            assert regrets[-1] or response.route == routes[name]
            seen = dict(zip(problem.link_ids, optnet.available_bandwidth(problem, routes, name), strict=True))
            assert [min(problem.peak_rate[player], *map(seen.get, own)) for own in then] == near(list(then.values()))
        assert found.regrets == near(regrets) and found.is_equilibrium == (not any(regrets))
        assert routes == named(problem, state)
    assert optnet.verify(problem, json.loads(found.to_json())).proven


def test_a_gain_within_a_tie_is_none_and_one_beyond_it_counts():
    for margin, route in (1e-10, ["a"]), (1e-8, ["b"]):
        links = [{"id": "a", "capacity": 1}, {"id": "b", "capacity": 1 + margin}]
        problem = optnet.from_dict({"links": links, "flows": [{"id": "x", "one_of": ["a", "b"]}]})
        assert optnet.best_response(problem, {"x": ["a"]}, "x").route == route
        assert optnet.evaluate(problem, {"x": ["a"]}).is_equilibrium == (route == ["a"])


def test_a_list_that_the_caller_changes_is_read_again():
    problem, routes = optnet.from_dict(DIAMOND), copy.deepcopy(ROUTES)
    assert optnet.evaluate(problem, routes).rates.tolist() == [3, 1]
    routes["video"][:] = "sa", "at"
    assert optnet.evaluate(problem, routes).rates.tolist() == [10, 1]
    routes["video"].pop()
    with pytest.raises(optnet.InputError, match="it ends at node 'a'"):
        optnet.best_response(problem, routes, "mail")


def test_demands_may_overflow_and_the_command_shows_by_how_much(cli, write, tmp_path):
    file = write(DIAMOND)
    ended = cli("evaluate", file, "--sharing", "demand", "--report", tmp_path / "a.html", "--csv", tmp_path / "a.csv")
    assert ended.code == 0 and "145 %" in ended.out and "2 links overloaded" in ended.out
    assert "video" in (tmp_path / "a.html").read_text(encoding="utf-8")
    ended = cli("evaluate", file, "--routing", "ecmp", "--sharing", "demand", "--json")
    answer = ended.json()
    assert (answer["loads"]["bt"], answer["utilisation"]["sa"], answer["max_utilisation"]) == (8.25, 0.725, 8.25 / 4)
    stored = write(ended.out, "result.json")
    assert cli("verify", file, stored, "--strict").code == 0
    assert cli("evaluate", file, "--routing", stored, "--json").json()["rates"] == {"video": 6, "mail": 1}
    routes = write("video: [sb, bt]\nmail: [bt]\n", "routes.yaml")
    assert cli("evaluate", file, "--routing", routes, "--json").json()["regrets"] == {"video": 7, "mail": 0}
    assert "needs a file of its own" in cli("evaluate", file, "--routing", routes, "--csv", routes).err


def ecmp_fractions(game, flow):
    """From the listed paths: at each node a flow divides evenly among the links on which shortest paths go on."""
    metric = {link["id"]: Fraction(link.get("metric", 1)) for link in game.data["links"]}
    working = [path for path in game.strategies[flow] if all(map(game.capacity.get, path))]
    length = {path: sum(metric[name.removesuffix(":back")] for name in path) for path in working}
    shortest = [path for path in working if length[path] == min(length.values())]
    share = {
        path: math.prod(Fraction(1, len({p[k] for p in shortest if p[:k] == path[:k]})) for k in range(len(path)))
        for path in shortest
    }
    return {link: sum(share[path] for path in shortest if link in path) for link in game.capacity}


def filled(game, fractions):
    rates, rising = [Fraction(0)] * len(fractions), {j for j, weight in enumerate(game.weight) if weight}
    while rising:
        waits = [((game.peak[j] - rates[j]) / game.weight[j], {j}) for j in rising if game.peak[j] is not None]
        for link, capacity in game.capacity.items():
            if users := {j for j in rising if fractions[j][link]}:
                room = capacity - sum(own[link] * rate for own, rate in zip(fractions, rates, strict=True))
                waits.append((room / sum(fractions[j][link] * game.weight[j] for j in users), users))
        wait, stopped = min(waits, key=lambda event: event[0])
        rates = [rate + wait * game.weight[j] * (j in rising) for j, rate in enumerate(rates)]
        rising -= stopped
    return rates


@pytest.mark.parametrize("seed", range(12))
def test_ecmp_and_its_splits_match_exact_fractions(seed):
    rng, grid = random.Random(seed), nx.convert_node_labels_to_integers(nx.grid_2d_graph(2, 4))
    links = [
        {
            "id": f"e{k}",
            "from": a,
            "to": b,
            "capacity": rng.choice([1, 2, 5]) * (k != seed),
            "metric": rng.choice("1112"),
        }
        | {"duplex": rng.choice(["full", "shared"])}
        for k, (a, b) in enumerate([*grid.edges, (0, 1)])
    ]
    flows = [
        dict(zip(("from", "to"), rng.sample(range(8), 2), strict=True), weight=rng.choice([0, 1, 1, 3]))
        | {"peak_rate": rng.choice(["0.25", "1", "9"])}
        for _ in range(7)
    ]
    game, problem = BruteForce(data := {"links": links, "flows": flows}), problem_from(data)
    fractions = [ecmp_fractions(game, flow) for flow in range(len(flows))]
    for sharing, rates in ("demand", game.peak), ("fair", filled(game, fractions)):
        found = optnet.evaluate(problem, "ecmp", sharing=sharing)
        for result in found, optnet.evaluate(problem, dict(found.splits), sharing=sharing):
            assert result.rates == near(rates)
            assert result.loads == near(
                [sum(f[e] * x for f, x in zip(fractions, rates, strict=True)) for e in problem.link_ids]
            )
            assert optnet.verify(problem, result).proven


def test_ecmp_lists_no_paths_for_its_loads_and_few_for_its_tables():
    grid = nx.grid_2d_graph(16, 16)
    nx.set_edge_attributes(grid, 1, "capacity")
    problem = optnet.from_networkx(nx.convert_node_labels_to_integers(grid), [(0, 255)])
    found = optnet.evaluate(problem, "ecmp")  # 155 million shortest paths
    assert found.rates.tolist() == [2] and found.loads.sum() == pytest.approx(2 * 30)
    assert found.to_frame("links")["load"].tolist() == pytest.approx(found.loads.tolist(), abs=1e-12)


def test_a_result_gives_its_routes_or_the_proportions_of_its_splits():
    problem = optnet.from_dict(DIAMOND)
    best = optnet.allocate(problem, "min-max-utilisation", split=True)
    for form in best, best.to_dict(), best.splits:
        assert optnet.evaluate(problem, form, sharing="demand").max_utilisation == pytest.approx(15.5 / 14)
    played, found = optnet.equilibrium(problem), optnet.anarchy(problem)
    for form in played, played.to_dict(), played.routes, found.worst:
        assert optnet.evaluate(problem, form).is_equilibrium
    assert optnet.evaluate(problem, optnet.allocate(problem)).routes == optnet.evaluate(problem).routes
    with pytest.raises(optnet.InputError, match="give its `optimum`, `best` or `worst`"):
        optnet.evaluate(problem, found)


def test_regrets_wait_until_they_are_read_and_are_refused_where_there_are_none():
    problem = optnet.from_dict(DIAMOND)
    state = optnet.evaluate(problem, ROUTES)
    assert state.known_regrets == [] and pickle.loads(pickle.dumps(state)).regrets.tolist() == [7, 0]
    assert "regrets" not in optnet.evaluate(problem, ROUTES, regrets=False).to_dict()
    late = optnet.evaluate(problem, ROUTES, time_limit=0).to_dict()
    assert "is_equilibrium" not in late and "for lack of time" in late["notes"][-1]
    for state in optnet.evaluate(problem, "ecmp"), optnet.evaluate(problem, sharing="demand"):
        with pytest.raises(optnet.NotApplicableError, match="there are no regrets"):
            state.is_equilibrium  # noqa: B018


FAULTS = {
    "flow 'mail' is missing": {"video": ["sa", "at"]},
    "unknown flow 'male' (did you mean 'mail'?)": ROUTES | {"male": ["bt"]},
    "flow 'mail': unknown link 'btt' (did you mean 'bt'?)": ROUTES | {"mail": ["btt"]},
    "a route must be a list of link ids": ROUTES | {"mail": "bt"},
    "link 'at' does not start at node 'b'": ROUTES | {"mail": ["at"]},
    "it ends at node 'a', not at 't'": ROUTES | {"video": ["sa"]},
    "(did you mean ['ab:back', 'at']?)": ROUTES | {"mail": ["ab", "at"]},
    "it passes a node twice": ROUTES | {"mail": ["ab:back", "ab", "bt"]},
    "it has 3 links, and the flow's limit is 2": ROUTES | {"video": ["sa", "ab", "bt"]},
    "expected {flow id: [link ids]}": [["sb", "bt"], ["bt"]],
    "(did you mean 'shortest'?)": "shortst",
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_in_the_routes_is_named(message, monkeypatch):
    problem = optnet.from_dict(DIAMOND | {"flows": [DIAMOND["flows"][0] | {"max_hops": 2}, DIAMOND["flows"][1]]})
    monkeypatch.setattr(given_routes, "_ONE_BY_ONE_UP_TO", 0)  # so that `evaluate` reads them as it does very many
    for ask in optnet.evaluate, lambda *given: optnet.best_response(*given, "video"):
        with pytest.raises(optnet.InputError, match=re.escape(message)):
            ask(problem, FAULTS[message])


@pytest.mark.parametrize("seed", range(10))
def test_many_routes_are_checked_as_few_are(seed):
    game, rng = random_game(seed), random.Random(seed)
    problem = problem_from(game.data)
    paths = [(j, list(own)) for j, strategies in enumerate(game.strategies) for own in strategies]
    paths += [
        (rng.choice(paths)[0], [*rng.choice(paths)[1], *rng.choices(problem.link_ids, k=k % 3)]) for k in range(300)
    ]
    rows = given_routes._by_position(problem, [names for _, names in paths])
    passed = given_routes._are_free_paths(problem, np.array([j for j, _ in paths]), *rows)
    is_free = np.diff(problem.flows.first_strategy) == 0
    assert passed.tolist() == [is_free[j] and tuple(names) in game.strategies[j] for j, names in paths]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: optnet.best_response(p, ROUTES, "vidoe"), "unknown flow 'vidoe' (did you mean 'video'?)"),
        (lambda p: optnet.best_response(p, "shortest", "mail", engine="fast"), "`engine` must be one of"),
        (lambda p: optnet.best_response(p, optnet.evaluate(p, "ecmp"), "mail"), "these are split"),
        (lambda p: optnet.evaluate(p, sharing="equal"), "`sharing` must be one of fair, demand"),
        (lambda p: optnet.evaluate(p, fairness=2), '`fairness` does not apply to `game="routing"`'),
        (lambda p: optnet.evaluate("two-links", sharing="demand"), "flow 'one' has no `demand`"),
        (lambda p: optnet.evaluate(p, ROUTES | {"mail": [{"route": ["bt"], "rate": -1}]}), "rate: must be a finite"),
        (lambda p: optnet.evaluate(p, ROUTES | {"mail": [{"route": ["bt"]}]}), "each part needs"),
        (lambda p: optnet.equilibrium(p, order=["mail", "vidoe"]), "`order`: unknown flow 'vidoe'"),
        (lambda p: optnet.equilibrium(p, order={"mail"}), "must be a list of flow ids"),
        (lambda p: optnet.equilibrium(p, order=lambda state: 0.5), "must be a list of flow ids, not 0.5"),
        (lambda p: optnet.equilibrium(p, order=["mail"], method="dual-greedy"), "apply only to"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(optnet.InputError, match=re.escape(message)):
        call(optnet.from_dict(DIAMOND))


@pytest.mark.parametrize("routing", ["shortest", "ecmp", ROUTES, "splits"], ids=str)
@pytest.mark.parametrize("options", [{"sharing": "demand"}, {}, {"regrets": False}], ids=str)
def test_no_figure_can_be_changed_unnoticed(routing, options):
    problem = optnet.from_dict(DIAMOND)
    routing = dict(optnet.evaluate(problem, "ecmp").splits) if routing == "splits" else routing
    claim = optnet.evaluate(problem, routing, **options).to_dict()
    assert optnet.verify(problem, claim).proven
    forgeries = [claim | {"status": "equilibrium"}, claim | {"is_equilibrium": not claim.get("is_equilibrium")}]
    forgeries += [claim | {key: claim[key] + 0.01} for key in ("total", "max_utilisation", "regret") if key in claim]
    for key in {"rates", "loads", "utilisation", "regrets"} & claim.keys():
        forgeries += [claim | {key: claim[key] | {name: value + 0.01}} for name, value in claim[key].items()]
    for other in {"shortest", "ecmp"} - {claim["options"]["routing"]} if isinstance(routing, str) else ():
        forgeries.append(claim | {"options": claim["options"] | {"routing": other}})
    halved = {key: {name: value / 2 for name, value in claim[key].items()} for key in ("rates", "loads", "utilisation")}
    forgeries.append(claim | halved | {key: claim[key] / 2 for key in ("total", "max_utilisation")})
    assert [forged for forged in forgeries if optnet.verify(problem, forged).holds] == []


@pytest.mark.parametrize("seed", range(16))
def test_play_in_any_order_ends_at_an_equilibrium(seed):
    game, problem, (start, _) = small_game(seed)
    ids, rng = list(problem.flow_ids), random.Random(seed)
    plain = optnet.equilibrium(problem, start=named(problem, start))
    for order in ids, ids[::-1], lambda now: now.players[now.regrets.argmax()], lambda now: rng.choice(ids):
        played = optnet.equilibrium(problem, start=named(problem, start), order=order)
        state = state_of(game, played.routes)
        assert played.status == "equilibrium" and optnet.verify(problem, played).proven
        assert all(max(rates_after(game, state, j).values()) <= x * (1 + TIE) for j, x in enumerate(game.rates(state)))
        assert order is not ids or (played.routes, played.rounds, played.moves) == (
            plain.routes,
            plain.rounds,
            plain.moves,
        )


def test_the_order_decides_who_moves_and_those_left_out_are_still_checked(cli):
    for first, second in ("one", "two"), ("two", "one"):
        assert optnet.equilibrium("two-links", order=[first, second]).routes == {first: ["narrow"], second: ["wide"]}
    assert cli("equilibrium", "two-links", "--order", "two,one", "--json").json()["routes"]["two"] == ["narrow"]
    problem = optnet.from_dict(DIAMOND)
    for order in ["mail"], [], lambda state: "mail", lambda state: None:
        played = optnet.equilibrium(problem, start=ROUTES, order=order)
        assert (played.status, played.regret, played.routes) == ("not-converged", 7, ROUTES)
        assert "no turn to flow 'video'" in played.notes[-1].text
    assert optnet.equilibrium(problem, start=ROUTES, order=["video"]).status == "equilibrium"


def test_play_in_a_given_order_finds_a_cycle():
    problem = optnet.load("no-equilibrium")
    played = optnet.equilibrium(problem, allow_non_monotone=True, order=list(problem.flow_ids))
    assert played.cycle == optnet.equilibrium(problem, allow_non_monotone=True).cycle is not None
    assert optnet.verify(problem, optnet.evaluate(problem, played)).proven
