"""The game that docs/own-game.md defines, as a stranger's package would supply it."""

import copy
import json
import os
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import optnet
from optnet import registry
from optnet.games import route_game
from tests.test_docs import blocks_of

SOURCE = blocks_of(Path(__file__).parents[2] / "docs" / "own-game.md")[0][2]
NAME = "equal-shares"
THREE = {
    "links": [{"id": f"l{k}", "capacity": c} for k, c in enumerate((3.1, 1, 1))],
    "flows": [{"one_of": ["l0", "l1", "l2"]}] * 3,
}


@pytest.fixture
def game(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    exec(SOURCE, {})
    return registry.find_game(NAME)


def test_it_is_short():
    assert len(SOURCE.splitlines()) < 80


def test_its_results_are_right_and_show_themselves(game, cli, write, tmp_path):
    file = write(THREE)
    result = optnet.anarchy(file, game=NAME)
    assert (result.optimum.upper, result.worst.lower, result.poa.upper) == pytest.approx((5.1, 3.1, 5.1 / 3.1))
    assert result.to_frame()["worst"].tolist() == pytest.approx([3.1 / 3] * 3)
    result.report(tmp_path / "page.html")
    assert "1.64516" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Total 3.1, regret 0" in cli("equilibrium", file, "--game", NAME).out
    stored = write(cli("anarchy", file, "--game", NAME, "--json").out, "result.json")
    assert cli("verify", file, stored, "--strict").code == 0


def test_a_false_result_is_refuted(game):
    problem = optnet.from_dict(THREE)
    played, found = (ask(problem, game=NAME).to_dict() for ask in (optnet.equilibrium, optnet.anarchy))
    spread = {key: found["optimum"][key] for key in ("routes", "rates")}
    assert "no equilibrium" in optnet.verify(problem, played | spread | {"total": 5.1}).reasons[0]
    assert not optnet.verify(problem, played | {"rates": dict.fromkeys(played["rates"], 2.0)}).holds
    one = {"lower": 1.0, "upper": 1.0}
    forged = found | {"optimum": copy.deepcopy(found["worst"]), "poa": one, "pos": one}
    assert optnet.verify(problem, forged).reasons == ("optimum: the total rate is 5.1, by listing every state",)


def test_the_bounds_of_a_game_too_large_to_list_are_not_proven(game, monkeypatch):
    monkeypatch.setattr(route_game, "LISTED_UP_TO", 26)
    verdict = optnet.verify(optnet.from_dict(THREE), optnet.anarchy(optnet.from_dict(THREE), game=NAME))
    assert (verdict.holds, verdict.proven) == (True, False)


def test_a_game_of_costs_has_its_ratios_the_other_way(game):
    class Delays(type(game)):
        name, measure, minimise = "delays", "delay", True

        def evaluate(self, problem, routes):
            state = super().evaluate(problem, routes)
            return state._replace(value=1 / state.value)

    optnet.register_game(Delays())
    result = optnet.anarchy(problem := optnet.from_dict(THREE), game="delays")
    assert result.poa.lower == pytest.approx(5.1 / 3.1) and optnet.verify(problem, result).proven


def test_its_options_are_its_own(game):
    class Staked(type(game)):
        name = "staked"

        def equilibrium(self, problem, *, stakes=1, seed=7):
            return stakes, seed

    optnet.register_game(Staked())
    assert optnet.equilibrium("two-links", game="staked", seed=4, game_options={"stakes": 3}) == (3, 4)
    assert [optnet.equilibrium("two-links", game="staked", **seed) for seed in ({}, {"seed": 0})] == [(1, 7), (1, 0)]
    with pytest.raises(optnet.InputError, match='`time_limit` does not apply to `game="staked"`'):
        optnet.equilibrium("two-links", game="staked", time_limit=5)
    with pytest.raises(optnet.InputError, match="has no protocol"):
        optnet.simulate("two-links", game="staked")


def test_what_is_no_game_or_takes_a_built_in_name_is_refused(game):
    with pytest.raises(optnet.InputError, match="an instance"):
        optnet.register_game(type(game))
    with pytest.raises(optnet.InputError, match="built-in"):
        optnet.register_game(type("Impostor", (optnet.Game,), {"name": "routing"})())


def test_an_installed_package_brings_its_game_to_the_command_line(write, tmp_path):
    write(SOURCE.replace("optnet.register_game(EqualShares())", "GAME = EqualShares()"), "my_package.py")
    (tmp_path / "my_package-1.dist-info").mkdir()
    write("Name: my-package\nVersion: 1\n", "my_package-1.dist-info/METADATA")
    write(f"[optnet.games]\n{NAME} = my_package:GAME\nbroken = gone:GAME\n", "my_package-1.dist-info/entry_points.txt")
    path = os.pathsep.join([str(tmp_path), str(Path(optnet.__file__).parents[1])])
    command = [sys.executable, "-m", "optnet", "anarchy", write(THREE), "--game", NAME, "--json"]
    ended = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    assert json.loads(ended.stdout)["poa"]["lower"] == pytest.approx(5.1 / 3.1), ended.stderr
    command[-2] = "broken"
    ended = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    assert (ended.returncode, "the installed game 'broken' cannot be loaded" in ended.stderr) == (2, True)


def test_negative_values_give_no_ratio_and_no_proof(game):
    class Losses(type(game)):
        name = "losses"

        def evaluate(self, problem, routes):
            state = super().evaluate(problem, routes)
            return state._replace(value=state.value - 10)

    problem = optnet.from_dict(THREE)
    optnet.register_game(Losses())
    with pytest.raises(optnet.NotApplicableError, match="negative value"):
        optnet.anarchy(problem, game="losses")
    claim, one = optnet.anarchy(problem, game=NAME).to_dict(), {"lower": 1.0, "upper": 1.0}
    for end in (claim[name] for name in ("optimum", "best", "worst")):
        end["lower"] = end["upper"] = end["lower"] - 10
    verdict = optnet.verify(problem, claim | {"options": {"game": "losses"}, "poa": one, "pos": one})
    assert "negative value" in verdict.reasons[0]


def test_a_game_without_routes_has_its_own_fields_checks_and_views(game, tmp_path):
    @dataclass(frozen=True, kw_only=True, eq=False, repr=False)
    class Bids(optnet.EquilibriumResult):
        bids: np.ndarray

    class Auction(optnet.Game):
        name = "auction"

        def equilibrium(self, problem):
            known = {"options": {}, "status": "equilibrium", "seconds": 0, "regret": 0, "rounds": 1, "moves": 0}
            return Bids(problem=problem, routes={}, rates=np.ones(3), bids=np.arange(3.0), **known)

        def extremes(self, problem):
            return optnet.Extremes(*(optnet.Extreme(v, v, None, np.full(3, v / 3), "algebra") for v in (6, 3, 2)))

        def check_equilibrium(self, problem, claim, audit):
            audit.require(claim["bids"] == [0, 1, 2], "other bids")

    optnet.register_game(Auction())
    problem = optnet.from_dict(THREE)
    played, found = optnet.equilibrium(problem, game="auction"), optnet.anarchy(problem, game="auction")
    assert optnet.verify(problem, played).holds and not optnet.verify(problem, replace(played, bids=np.ones(3))).holds
    assert (found.status, found.poa.lower, found.to_frame()["best"].tolist()) == ("optimal", 3, [1, 1, 1])
    assert list(next(played.text()).rows) == [(flow, "1", "") for flow in problem.flow_ids]
    found.report(tmp_path / "page.html")


def test_its_oracles_and_dynamics_come_from_its_payoffs(game):
    problem, ask = optnet.from_dict(THREE), {"game": NAME}
    first, second, third = problem.flow_ids
    spread = {first: ["l0"], second: ["l1"], third: ["l2"]}
    state, response = optnet.evaluate(problem, spread, **ask), optnet.best_response(problem, spread, third, **ask)
    assert state.regrets == pytest.approx([0, 0.55, 0.55]) and state.loads.tolist() == [3.1, 1, 1]
    assert (response.route, response.rate, response.gain) == (["l0"], 1.55, pytest.approx(0.55))
    claim = state.to_dict()
    assert optnet.verify(problem, claim).proven
    assert not optnet.verify(problem, claim | {"regrets": claim["regrets"] | {second: 0.0}}).holds
    partial = optnet.equilibrium(problem, start=spread, order=[third], **ask)
    assert (partial.status, partial.routes) == ("not-converged", spread | {third: ["l0"]})
    played = optnet.equilibrium(problem, start=spread, order=lambda now: now.players[now.regrets.argmax()], **ask)
    assert (played.status, played.moves, optnet.verify(problem, played).proven) == ("equilibrium", 2, True)
    with pytest.raises(optnet.NotApplicableError, match="has no `best_route_by_model`"):
        optnet.best_response(problem, spread, third, engine="model", **ask)


def test_a_game_that_defines_only_evaluate_must_be_about_its_rates(game):
    class Rates(optnet.RouteGame):
        name, evaluate = "rates", lambda self, problem, routes: game.evaluate(problem, routes)

    class Costs(optnet.RouteGame):
        name, evaluate = "costs", lambda self, problem, routes: game.evaluate(problem, routes)._replace(regret=0.1)

    optnet.register_game(Rates())
    optnet.register_game(Costs())
    problem = optnet.from_dict(THREE)
    spread = {flow: [link] for flow, link in zip(problem.flow_ids, problem.link_ids, strict=True)}
    assert optnet.evaluate(problem, spread, game="rates").regrets == pytest.approx([0, 0.55, 0.55])
    with pytest.raises(optnet.NotApplicableError, match="`payoffs` must return what each flow tries to raise"):
        optnet.evaluate(problem, spread, game="costs", regrets=True)


def test_its_best_response_can_come_from_a_model_of_its_own(game):
    class Modelled(type(game)):
        name = "modelled"

        def best_route_by_model(self, problem, routes, flow):
            others = np.bincount([route[0] for j, route in enumerate(routes) if j != flow], minlength=3)
            model = optnet.formulations.mcap(problem.only([flow]).edit(capacity=problem.capacity / (others + 1)))
            return tuple(map(problem.link_position, optnet.solve(model).routes[problem.flow_ids[flow]]))

    optnet.register_game(Modelled())
    problem = optnet.from_dict(THREE)
    start = {flow: ["l1"] for flow in problem.flow_ids}
    native, model = (optnet.equilibrium(problem, game="modelled", start=start, engine=e) for e in ("native", "model"))
    assert (model.status, model.routes, model.moves) == ("equilibrium", native.routes, 3)
