"""What a result of `anarchy` says beside its extremes."""

import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

import optnet
from optnet.games.routing.check.explanation import check_explanation
from optnet.games.routing.explaining.explanation import explanation_of
from optnet.games.routing.explaining.holding import hold_on
from optnet.games.routing.search import sampling
from optnet.games.routing.theorems import ratio_within, theorems_for, tightened
from optnet.games.routing.welfare import welfare_named
from optnet.problem.spaces import ListedSpace
from optnet.results.games import Extreme, Interval
from optnet.verification.audit import Audit
from tests.reference.games import problem_from, random_game, rich_game, state_of
from tests.verification.stored import GONE, edited
from tests.verification.test_edits import edits_of

# In the worst equilibrium each flow goes the long way round, over the other's direct link.
CROSSED = {
    "links": [{"id": name, "capacity": 2} for name in ("a", "b", "c")],
    "flows": [
        {"id": "x", "strategies": [["a"], ["a", "b", "c"], ["b", "c"]]},
        {"id": "y", "strategies": [["b"], ["a", "c"], ["a", "b", "c"]]},
        {"id": "z", "strategies": [["c"], ["a", "b"]]},
    ],
}


def small_game(seed):
    game = rich_game(seed // 2, most_states=60) if seed % 2 else random_game(seed // 2, most_states=60)
    return game, problem_from(game.data)


def extreme_at(game, problem, state):
    rates = np.array(game.payoffs[state], dtype=float)
    return Extreme(rates.sum(), rates.sum(), dict(zip(problem.flow_ids, map(list, state), strict=True)), rates, "")


def lines(result):
    return "\n".join(part for part in result.text() if isinstance(part, str))


@pytest.mark.parametrize("seed", range(60))
def test_every_flow_of_an_equilibrium_is_explained_as_brute_force_would(seed):
    game, problem = small_game(seed)
    capacity = dict(zip(problem.link_ids, problem.capacity, strict=True))
    fewest = [min(map(len, [s for s in own if all(map(capacity.get, s))] or own)) for own in game.strategies]
    top = max(game.payoffs, key=lambda state: sum(game.payoffs[state]))
    for state in {game.equilibria[0], game.equilibria[-1]}:
        ends = {"optimum": extreme_at(game, problem, top), "worst": extreme_at(game, problem, state)}
        rates = game.payoffs[state]
        for player, flow in enumerate(problem.flow_ids):
            found = explanation_of(problem, *ends.values(), flow)
            cut = {blocker.link for blocker in found.held.cut}
            if found.held.reason == "cut":
                crossings = [cut.intersection(strategy) for strategy in game.strategies[player]]
                assert all(crossings) and all({link} in crossings for link in cut)
                assert all(blocker.left <= rates[player] + 1e-7 * blocker.capacity for blocker in found.held.cut)
            else:
                assert found.held.reason == ("peak" if problem.weight[player] else "idle")
                assert rates[player] == approx(problem.peak_rate[player] if problem.weight[player] else 0)
            claim = {name: end.describe(problem) for name, end in ends.items()}
            claim |= {"options": {"explain": flow}, "explanation": found.to_dict()}
            check_explanation(problem, json.loads(json.dumps(claim)), audit := Audit())
            assert audit.verdict().proven
        waste = sum(x * max(len(route) - least, 0) for x, route, least in zip(rates, state, fewest, strict=True))
        assert (found.fewest_hops, found.worst.detour_capacity) == (sum(fewest), approx(float(waste)))
        gains = [Fraction(x) - y for x, y in zip(rates, game.payoffs[top], strict=True)]
        assert (found.better_off, found.worse_off) == (sum(g > 0 for g in gains), sum(g < 0 for g in gains))


@pytest.mark.parametrize(("hops", "cut"), [(1, ["direct"]), (2, ["direct", "first"])])
def test_a_hop_limit_shortens_the_cut(hops, cut):
    ends = {"direct": "st", "first": "sm", "second": "mt"}
    links = [{"id": k, "from": a, "to": b, "capacity": 5 if k == "second" else 1} for k, (a, b) in ends.items()]
    problem = problem_from({"links": links, "flows": [{"id": "f", "from": "s", "to": "t", "max_hops": hops}]})
    result = optnet.anarchy(problem, explain="f")
    assert [blocker.link for blocker in result.explain("f").cut] == cut
    assert result.explanation.fewest_hops == 1 and optnet.verify(problem, result).proven


def test_a_cut_of_many_listed_links_takes_no_search_for_each(monkeypatch):
    names = [f"e{k}" for k in range(500)]
    problem = problem_from({"links": [{"id": name, "capacity": 1} for name in names], "flows": [{"one_of": names}]})
    monkeypatch.delattr(ListedSpace, "find")
    assert [blocker.link for blocker in hold_on(problem, [(0,)], np.ones(1), 0).cut] == names


@pytest.mark.parametrize(
    "curve",
    [
        {"utility": {"power": 0.5}},
        {"rate_function": {"power": 2}},
        {"rate_function": {"points": [[0, 0], [1, 1], [5, 1], [6, 2]]}},
    ],
)
def test_a_cut_is_found_for_curved_and_flat_rate_functions(curve):
    links = [{"id": "a", "capacity": 3}, {"id": "b", "capacity": 2}, {"id": "dead", "capacity": 0}]
    flows = [{"one_of": ["a", "b"], **curve}, {"one_of": ["a", "b"]}, {"route": ["a"]}, {"route": ["dead"], **curve}]
    problem = problem_from({"links": links, "flows": flows})
    for flow, cut in zip(problem.flow_ids, (["a", "b"], ["a", "b"], ["a"], ["dead"]), strict=True):
        result = optnet.anarchy(problem, explain=flow)
        assert [blocker.link for blocker in result.explanation.held.cut] == cut
        assert optnet.verify(problem, result).proven


def every_place(value, path):
    yield path, value
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from every_place(part, (*path, key))


def test_every_edit_of_the_explanation_the_samples_or_a_paper_is_refuted():
    problem = problem_from(CROSSED)
    result = json.loads(optnet.anarchy(problem, samples=5).to_json())
    verdict = optnet.verify(problem, result)
    assert verdict.proven and "samples.values" in verdict.unchecked
    assert result["explanation"]["worst"]["detour_capacity"] > 0 and result["explanation"]["held"]["cut"]
    places = [*every_place(result["explanation"], ("explanation",)), *every_place(result["samples"], ("samples",))]
    places = [(path, value) for path, value in places if path[:2] != ("samples", "values") or len(path) == 2]
    edits = [(path, new) for path, value in places for new in edits_of(value)]
    edits += [(("theorems", 0, "paper"), "mine"), (("options", "explain"), "nobody"), (("options", "samples"), 4)]
    edits += [(("samples", "values", 0), value) for value in (0.5, 7, None)] + [(("open",), ["worst"])]
    passed = [(path, new) for path, new in edits if optnet.verify(problem, edited(result, path, new)).holds]
    assert passed == [(("explanation",), GONE)] and len(edits) > 300


def test_a_cut_must_block_and_be_minimal():
    links = [{"id": name, "capacity": c} for name, c in (("a", 1), ("b", 1), ("wide", 9))]
    problem = problem_from({"links": links, "flows": [{"id": "f", "route": ["a", "b", "wide"]}]})
    result = optnet.anarchy(problem, explain="f").to_dict()
    for cut, reason in (links[1:2], None), (links[:2], "not minimal"), (links[2:], "more room"), ([], "avoids"):
        cut = [{"link": link["id"], "capacity": link["capacity"], "kept": {}} for link in cut]
        reasons = optnet.verify(problem, edited(result, ("explanation", "held", "cut"), cut)).reasons
        assert reason in reasons[0] if reason else not reasons


def test_the_text_points_to_other_welfares_when_most_flows_gain():
    links = [{"id": "a", "capacity": 6}, {"id": "b", "capacity": 6}, {"id": "thin", "capacity": 1}]
    flows = [{"id": name, "strategies": [["a", "b"], ["thin"]]} for name in "xyz"]
    result = optnet.anarchy(problem_from({"links": links, "flows": [*flows, {"route": ["a"]}, {"route": ["b"]}]}))
    assert (result.explanation.better_off, result.explanation.worse_off) == (3, 2)
    assert "--welfare" in lines(result) and "--welfare" not in lines(optnet.anarchy(problem_from(CROSSED)))
    assert result.to_frame()["worst hops"].tolist() == [2, 2, 2, 1, 1]
    assert result.to_frame("links")["worst flows"].tolist() == [4, 4, 0]


def test_watching_progress_explains_nothing():
    seen = []
    optnet.anarchy("two-links", progress=seen.append, samples=3)
    assert seen and not any("explanation" in vars(result) for result in seen)
    assert json.loads(optnet.anarchy("two-links", progress=lambda now: now.to_json()).to_json())["explanation"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--explain", "nobody"], "--explain: unknown flow 'nobody'"),
        (["--samples", 0], "at least 1"),
        (["--samples", 10_001], "at most 10,000"),
        (["--samples", 5, "--game", "capacity"], "--samples does not apply"),
    ],
)
def test_bad_options_are_refused(cli, options, message):
    ended = cli("anarchy", "two-links", *options)
    assert ended.code == 2 and message in ended.err


@pytest.mark.parametrize("seed", range(16))
def test_samples_are_where_play_from_their_seeds_ends(seed):
    (game, problem), size = small_game(seed), 1 + seed // 2 % 2
    result = optnet.anarchy(problem, samples=4, seed=seed, equilibria=size, engine="native")
    for k, value in enumerate(result.samples.values):
        played = optnet.equilibrium(problem, start="random", seed=10_000 * seed + k, equilibria=size)
        assert value == approx(played.total) and game.withstands(state_of(game, played.routes), size)
    assert len(result.samples.reached) == 4 and optnet.verify(problem, result).proven


@pytest.mark.parametrize("welfare", ["least", "log", 2])
def test_samples_count_in_the_runs_welfare_and_no_theorem_applies(welfare):
    problem = problem_from(CROSSED)
    result = optnet.anarchy(problem, samples=6, welfare=welfare)
    played = [optnet.equilibrium(problem, start="random", seed=k).rates for k in range(6)]
    assert result.samples.values == approx([welfare_named(welfare).of(rates) for rates in played])
    assert not result.theorems and optnet.verify(problem, result).proven
    cited = optnet.anarchy(problem).to_dict()["theorems"]
    assert not optnet.verify(problem, result.to_dict() | {"theorems": cited}).holds


def test_samples_are_witnesses_and_a_run_that_ends_early_says_so(monkeypatch):
    play, drawn = sampling.Sampler._play, iter(range(100))

    def until_ctrl_c(*arguments):
        if next(drawn) == 30:
            raise KeyboardInterrupt
        return play(*arguments)

    monkeypatch.setattr(sampling.Sampler, "_play", until_ctrl_c)
    result = optnet.anarchy("abilene", samples=50)
    spread = result.samples.spread
    assert (result.worst.upper, result.best.lower) == approx((spread["least"], spread["most"]))
    assert spread["least"] < spread["most"] and "before the other 20 were drawn" in lines(result)
    assert result.interrupted and optnet.verify("abilene", result).holds


def test_with_no_time_no_sample_is_drawn():
    result = optnet.anarchy("two-links", samples=5, time_limit=0)
    assert result.to_dict()["samples"] == {"drawn": 0, "converged": 0, "values": [], "spread": {}, "poa": {}}
    assert optnet.verify("two-links", result).holds


@pytest.mark.parametrize("seed", range(80))
def test_what_a_theorem_adds_encloses_the_truth(seed):
    game = rich_game(seed, most_states=60)
    problem, top = problem_from(game.data), float(game.free_optimum if seed % 2 else game.totals["fair"])
    for size in 1, problem.flow_count:
        (best, worst), theorems = map(float, game.stable_totals(size)), theorems_for(problem, size)
        rates = np.zeros(1)
        for known in math.inf, best:
            loose = (top, math.inf), (best, known), (0, worst)
            ends = tightened(theorems, *(Extreme(*end, {}, rates, "search") for end in loose))
            assert ends[0].upper >= top and ends[1].upper >= best and ends[2].lower <= worst
            assert (ends[0].proof == "theorem") == bool(theorems)
        for name, stable in ("poa", worst), ("pos", best):
            assert top <= ratio_within(Interval(1, math.inf), theorems, name).upper * stable or not stable


def test_a_theorem_tightens_a_run_that_had_no_time_and_verify_recomputes_it():
    links = [{"id": f"e{k}", "capacity": 10 + k} for k in range(8)]
    problem = problem_from({"links": links, "flows": [{"one_of": [link["id"] for link in links]}] * 12})
    result = optnet.anarchy(problem, time_limit=0)
    bound = 2 - 1 / 12
    assert (result.worst.proof, result.worst.lower) == ("theorem", approx(108 / bound))
    assert result.poa.upper == approx(bound) and "Routing Games with Progressive Filling" in lines(result)
    claim = result.to_dict()
    assert optnet.verify(problem, claim).proven
    for path, new in (("worst", "lower"), 57), (("poa", "upper"), 1.9), (("theorems",), []):
        assert not optnet.verify(problem, edited(claim, path, new)).holds
    assert "the theorems give" in optnet.verify(problem, edited(claim, ("worst", "lower"), 57)).reasons[0]


def test_a_bounded_result_says_what_is_open_and_what_moved():
    closed = optnet.anarchy("abilene")
    assert (closed.open, closed.advice) == ([], []) and "open" not in closed.to_dict()

    def advice(*points, **more):
        history = [dict(zip(("seconds", "worst found", "worst bound"), point, strict=True)) for point in points]
        result = replace(closed, worst=replace(closed.worst, lower=10.0), history=tuple(history), **more)
        assert result.open == ["worst"]
        return " ".join(result.advice)

    late = advice((0, 50, 5), (1, 25, 5), (40, 25, 10), (60, 25, 10), idle_cores=3)
    assert "factor of 2.5" in late and "the state stood still and the bound moved by 100 %" in late
    assert "still moving" in late and "--threads left 3" in late and "--candidates K" in late
    assert "only slowly" in advice((0, 50, 5), (1, 25.1, 10), (60, 25, 10))
    early = advice((0, 50, 5), (1, 25, 10), (60, 25, 10))
    assert "No end was moving" in early and "--threads" not in early and "--engine" not in early
    assert "interrupted" in advice((0, 25, 10), interrupted=True)


def test_a_bounded_optimum_says_so_too():
    result = optnet.optimum("abilene", time_limit=0)
    assert "The optimum is open" in lines(result) and "--time-limit" in result.to_dict()["advice"][1]
    assert "advice" in optnet.verify("abilene", result).unchecked


def test_advice_names_only_options_that_the_problem_takes():
    crossed, abilene = (optnet.anarchy(problem, time_limit=0).advice for problem in (problem_from(CROSSED), "abilene"))
    assert "--top" in abilene[-1] and crossed[-1].endswith("leave flows out.")
