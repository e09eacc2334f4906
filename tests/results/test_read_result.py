"""A stored result comes back as the object that wrote it."""

import json
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pytest

import optnet
from tests.verification.stored import CASES, GONE, RELEASE, edited, stored

SQUARE, OVERLOADED = (RELEASE / "inputs" / f"{name}.yaml" for name in ("square", "overloaded"))
FILLED = {
    "links": [{"id": "a", "capacity": 2}, {"id": "b", "capacity": 3}],
    "flows": [{"route": ["a", "b"], "min_rate": 2}, {"route": ["a"]}, {"route": ["b"]}],
}
FRESH = {
    "proportional": ("parking-lot", "allocate", {}),
    "max-min": ("parking-lot", "allocate", {"fairness": "max-min"}),
    "tariffs": ("bargaining", "allocate", {"fairness": "nash", "tariff": {"gold": 2}}),
    "filled": (FILLED, "allocate", {}),
    "split": (SQUARE, "allocate", {"split": True}),
    "split-max-min": (SQUARE, "allocate", {"fairness": "max-min", "split": True}),
    "utilisation": (SQUARE, "allocate", {"fairness": "min-max-utilisation"}),
    "infeasible": (OVERLOADED, "allocate", {}),
    "paths": (SQUARE, "optimum", {"paths": 2}),
    "no-routes": (OVERLOADED, "optimum", {}),
    "open-optimum": ("abilene", "optimum", {"sharing": "fair", "time_limit": 0, "threads": 1}),
    "strong": (SQUARE, "equilibrium", {"equilibria": "strong"}),
    "cycle": ("no-equilibrium", "equilibrium", {"allow_non_monotone": True}),
    "capacity": ("gasior-two-links", "equilibrium", {"game": "capacity", "method": "one-step"}),
    "virtual-path": ("lazar-four-users", "equilibrium", {"game": "virtual-path"}),
    "anarchy": ("two-links", "anarchy", {"samples": 5, "welfare": "log"}),
    "open-anarchy": ("abilene", "anarchy", {"time_limit": 0, "threads": 1}),
    "capacity-anarchy": ("gasior-two-links", "anarchy", {"game": "capacity", "payoff": "path-length"}),
    "cost-anarchy": ("lazar-four-users", "anarchy", {"game": "virtual-path"}),
    "evaluate": (SQUARE, "evaluate", {}),
    "evaluate-ecmp": (SQUARE, "evaluate", {"routing": "ecmp", "sharing": "demand"}),
    "evaluate-capacity": ("gasior-two-links", "evaluate", {"game": "capacity"}),
    "evaluate-virtual-path": ("lazar-four-users", "evaluate", {"game": "virtual-path"}),
    "design": (SQUARE, "design", {}),
    "rate-control": ("bargaining", "simulate", {"leave": {"gold": 0.5}}),
    "token": ("two-links", "simulate", {"protocol": "token"}),
    "levels": ("gasior-two-links", "simulate", {"protocol": "levels"}),
    "locking": ("lazar-four-users", "simulate", {"protocol": "locking", "leave": {"user1": 1}}),
}


def text_of(result):
    return [
        part if isinstance(part, str) else [list(part.header), *map(list, islice(part.rows, 50))]
        for part in result.text()
    ]


def assert_comes_back(problem, result, tmp_path):
    written = json.loads(result.to_json())
    # A tool may sort the keys, and nothing may depend on their order.
    (path := tmp_path / "result.json").write_text(json.dumps(written, sort_keys=True))
    read, in_order = optnet.read_result(path, problem), optnet.read_result(written, problem)
    assert type(read) is type(result) and read.notes == result.notes
    assert read.to_dict() == written
    assert json.loads(replace(read).to_json()) == written  # a copy has only its fields to go by
    assert text_of(read) == text_of(result)
    assert read.progress()[1] == result.progress()[1]
    assert [next(iter(point)) for point in read.progress()[1]] == [next(iter(point)) for point in result.progress()[1]]
    for table in "flows", "links", "summary":
        assert read.to_frame(table).equals(result.to_frame(table))
    pages = tmp_path / "read.html", tmp_path / "original.html"
    in_order.report(pages[0])
    result.report(pages[1])
    assert pages[0].read_text() == pages[1].read_text()
    return read


@pytest.mark.parametrize("case", FRESH)
def test_every_kind_of_result_comes_back(case, tmp_path):
    source, command, options = FRESH[case]
    problem = optnet.from_dict(source) if isinstance(source, dict) else optnet.load(source)
    assert_comes_back(problem, getattr(optnet, command)(problem, **options), tmp_path)


@pytest.mark.parametrize("case", CASES)
def test_results_of_the_first_release_come_back(case):
    problem, written = stored(case)
    read = optnet.read_result(written, problem)
    assert read.to_dict() == written
    rebuilt = json.loads(replace(read).to_json())
    for theorem in rebuilt.get("theorems", ()):
        assert theorem.pop("paper") == ""  # that release named none
    if case == "anarchy-bounded":  # the theorem that it cites now also caps the ratio
        assert rebuilt["poa"]["upper"] == pytest.approx(written["theorems"][0]["bound"])
        rebuilt["poa"]["upper"] = written["poa"]["upper"]
    assert [key for key in written if rebuilt[key] != written[key]] == []
    assert text_of(read)
    if rates := written.get("rates"):
        frame = read.to_frame()
        assert dict(zip(frame["flow"], frame["rate"], strict=True)) == pytest.approx(rates)


class Effort(NamedTuple):
    tries: int
    share: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tried(optnet.EquilibriumResult):
    effort: Effort
    levels: np.ndarray


class Delays(optnet.RouteGame):
    name, measure, minimise, equilibrium_result = "delays", "delay", True, Tried

    def evaluate(self, problem, routes):
        return optnet.Evaluation(np.ones(problem.flow_count), 2.0 + routes[0][0], 0.0)

    def equilibrium(self, problem):
        played = self.result_for(problem, [(0,)] * problem.flow_count, 1, 0)
        return Tried(**vars(played), effort=Effort(3, 0.5), levels=np.array([1.0, 2.0]))

    def extremes(self, problem):
        least, most = (self.extreme_at(problem, [(link,)] * problem.flow_count, "listing") for link in (0, 1))
        return optnet.Extremes(least, least, most)


def test_a_game_of_ones_own(monkeypatch, tmp_path):
    monkeypatch.setattr("optnet.registry._registered", {})
    optnet.register_game(Delays())
    problem = optnet.load("two-links")
    played, judged = optnet.equilibrium(problem, game="delays"), optnet.anarchy(problem, game="delays")
    read = assert_comes_back(problem, played, tmp_path)
    assert (read.effort.tries, read.levels.tolist()) == (3, [1, 2])
    monkeypatch.setattr("optnet.registry._registered", {})
    assert optnet.read_result(played.to_dict(), problem).effort == {"tries": 3, "share": 0.5}
    assert assert_comes_back(problem, judged, tmp_path).poa.lower == 1.5


def test_the_command_draws_the_page_of_the_original(cli, write, tmp_path):
    result = optnet.allocate(optnet.load(SQUARE, top=2, without_link="ac"))
    result.report(tmp_path / "original.html")
    path, page = write(result.to_json(), "result.json"), tmp_path / "page.html"
    assert cli("report", SQUARE, path, page, "--csv", tmp_path / "flows.csv").code == 0
    assert page.read_text() == (tmp_path / "original.html").read_text()
    assert (tmp_path / "flows.csv").read_text().count("\n") == 3
    assert optnet.read_result(path).problem.hash == result.problem.hash
    refused = cli("report", SQUARE, path, page, "--top", 1)
    assert refused.code == 2 and "--top is 2 in the result, and 1 here" in refused.err
    assert "needs a file of its own" in cli("report", SQUARE, path, path).err


@pytest.mark.parametrize(
    ("case", "path", "new", "message"),
    [
        ("allocate-split", ("splits", "one"), GONE, "splits: flow 'one' is missing"),
        ("allocate-split", ("prices", "zz"), 1, "prices: the problem has no link 'zz'"),
        ("allocate-split", ("prices", "ab"), "dear", "prices.ab: input should be a valid number"),
        ("allocate-split", ("gap",), float("nan"), "gap: NaN and Infinity are not JSON"),
        ("anarchy-routing", ("worst", "routes"), None, "worst.routes: there are rates, but no routes"),
        ("equilibrium-cycle", ("cycle", 1), {}, "cycle.1: flow '.*' is missing"),
        ("simulate-locking", ("costs", "user1"), GONE, "costs: flow 'user1' is missing"),
        ("simulate-token", ("trace", 1, "total"), "n/a", "trace.1.total: input should be a valid number"),
        ("simulate-rate-control", ("phases", 0, "start"), GONE, "phases.0.start: it is missing"),
        ("design", ("command",), "ANARCHY", "the output of 'ANARCHY' .*did you mean 'anarchy'"),
        ("optimum-free", ("routes", "one"), ["zz"], "routes: the problem has no link 'zz'"),
        ("anarchy-routing", ("worst", "upper"), GONE, "worst.upper: it is missing"),
        ("simulate-token", ("trace", 1, "total"), GONE, "trace.1.total: it is missing"),
        ("design", ("rounds",), None, "rounds: input should be a valid integer"),
        ("design", ("command",), "info", "the output of 'info' cannot be read back"),
        ("design", ("problem_hash",), "sha256:0", "the result is for a different problem"),
    ],
)
def test_a_damaged_result_is_refused_with_the_place(case, path, new, message, write):
    problem, written = stored(case)
    with pytest.raises(optnet.InputError, match=f"result.json: {message}"):
        optnet.read_result(write(edited(written, path, new), "result.json"), problem)


def test_reading_does_not_mend_a_forged_result():
    problem = optnet.load("two-links")
    read = optnet.read_result(optnet.equilibrium(problem).to_dict() | {"total": 99.0}, problem)
    assert "the stored `total` does not follow" in read.notes[-1].text
    assert not optnet.verify(problem, read).holds


@pytest.mark.parametrize(
    ("encoding", "number"), [("utf-8-sig", float), ("utf-16", lambda text: int(float(text))), ("cp1252", str)]
)
def test_a_file_as_other_tools_save_it(encoding, number, write):
    problem = optnet.from_matrix([[1, 1]], 8, demand=[2, 9], flow_ids=["Zürich", "Bern"])
    written = json.loads(optnet.allocate(problem, "max-min").to_json(), parse_float=lambda x: number(f"{float(x):.6f}"))
    text = json.dumps(written, indent=2, ensure_ascii=False).replace("\n", "\r\n")
    assert optnet.read_result(write(text.encode(encoding), "result.json"), problem).rates.tolist() == [2, 6]


@pytest.mark.parametrize("command", [optnet.anarchy, optnet.simulate])
def test_a_chart_of_numbers_saved_as_text(command):
    result = command("two-links", game="routing")
    read = optnet.read_result(json.loads(result.to_json(), parse_float=str), result.problem)
    assert result.progress()[1] and read.progress() == result.progress()
