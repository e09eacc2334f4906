"""What editors, type checkers and `help` see of the public API, and how Python callers are told of mistakes."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import optnet
from optnet import registry
from optnet.api import games, simulate

RIGHT = """
import optnet

problem = optnet.load("abilene", top=5)
rates = optnet.allocate(problem, "max-min", split=True, time_limit=5)
total: float = rates.rates.sum() + rates.gap
if isinstance(rates, optnet.InfeasibleResult):
    print(rates.overloaded)
result = optnet.anarchy("abilene", against="free", progress=lambda now: print(now.poa.upper))
ratio: float = result.poa.lower
proven: bool = result.status is optnet.Status.OPTIMAL and result.status == "optimal"
print(optnet.verify(problem, result, strict=True).proven, result.extra)
print(optnet.equilibrium(problem, order="random").potentials)
print(optnet.equilibrium(problem, game="virtual-path").blocking["a"])
print(optnet.equilibrium(problem, game="capacity", fairness=0.5).welfare)
print(optnet.equilibrium(problem, game="mine", game_options={"stakes": 2}).regret)
print(optnet.simulate(problem).phases, optnet.simulate(problem, protocol="locking", loss=0.1).timeouts)
print(optnet.optimum(problem).bound, optnet.design(problem).weights, optnet.generate("ring", size=4).flow_count)
print(optnet.compare("abilene", "gba", top=4).rows, optnet.formulations.mcap(problem), optnet.__version__)
"""
WRONG = {
    "optnet.alocate(problem)": "alocate",
    "optnet.formulations.mcpa(problem)": "mcpa",
    "optnet.allocate(problem, splitt=True)": "splitt",
    "optnet.anarchy(problem, time_limt=1)": "time_limt",
    "optnet.equilibrium(problem, oder='random')": "oder",
    "optnet.simulate(problem, los=0.1)": "los",
    "optnet.from_dict({}, candidate=2)": "candidate",
    "optnet.anarchy(problem, time_limit='1')": "time_limit",
    "optnet.allocate(problem).nonsense": "nonsense",
    "optnet.anarchy(problem).poa.lowr": "lowr",
    "optnet.equilibrium(problem).blocking": "blocking",
    "optnet.equilibrium(problem, game='virtual-path').blockng": "blockng",
    "optnet.Status.OPTIMUM": "OPTIMUM",
}
FUNCTIONS = [name for name in optnet.__all__ if inspect.isfunction(getattr(optnet, name))]


def test_mypy_passes_a_right_script_and_catches_each_misspelling(tmp_path):
    (tmp_path / "right.py").write_text(RIGHT)
    (tmp_path / "wrong.py").write_text("import optnet; problem = optnet.load('abilene')\n" + "\n".join(WRONG))
    options = ["--follow-imports=silent", "--ignore-missing-imports", "right.py", "wrong.py"]
    where = os.environ | {"MYPYPATH": str(Path(optnet.__file__).parents[1])}
    ended = subprocess.run(
        [sys.executable, "-m", "mypy", *options], cwd=tmp_path, env=where, capture_output=True, text=True
    )
    assert "right.py" not in ended.stdout, ended.stdout
    for line, word in enumerate(WRONG.values(), start=2):
        assert re.search(rf'^wrong.py:{line}: error: .*"{word}"', ended.stdout, re.MULTILINE), (word, ended.stdout)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_shows_all_its_options(name):
    function = getattr(optnet, name)
    signature = inspect.signature(function)
    assert function.__doc__ and signature.return_annotation is not signature.empty
    assert [p.name for p in signature.parameters.values() if p.kind == p.VAR_KEYWORD or p.annotation is p.empty] == []


@pytest.mark.parametrize("question", ["equilibrium", "anarchy", "simulate"])
def test_the_public_signatures_have_every_option_of_every_game_with_its_default(question):
    public = inspect.signature(getattr(optnet, question)).parameters
    for game in map(registry.find_game, ("routing", "capacity", "virtual-path")):
        for name, own in list(inspect.signature(getattr(game, question)).parameters.items())[1:]:
            assert name in ("method", "protocol") or public[name].default == own.default, (game.name, name)


@pytest.mark.parametrize(("module", "name"), [(games, "equilibrium"), (simulate, "simulate")])
def test_the_overloads_have_the_options_of_the_function(module, name):
    options = inspect.signature(getattr(module, name)).parameters.keys() - {"problem", "game", "protocol"}
    assert module._Options.__annotations__.keys() == options


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: optnet.anarchy("two-links", time_limit=-1), "`time_limit` must be a number of seconds"),
        (
            lambda: optnet.anarchy("two-links", time_limt=1),
            "`time_limt` does not apply to optnet.anarchy (did you mean 'time_limit'?)",
        ),
        (lambda: optnet.anarchy("two-links", game="capcity"), "not 'capcity' (did you mean 'capacity'?)"),
        (lambda: optnet.anarchy("two-links", payoff="path-length"), '`payoff` does not apply to `game="routing"`'),
        (lambda: optnet.equilibrium("two-links", oracle="matroid"), '`oracle` applies only to `method="dual-greedy"`'),
        (lambda: optnet.load("two-links", demand_as="peek"), "(did you mean 'peak'?)"),
        (lambda: optnet.optimum("two-links", paths=10**6), '`allocate split fairness="throughput"`'),
        (lambda: optnet.allocate("two-links", "a --b c"), "not 'a --b c'"),
    ],
)
def test_an_error_in_python_names_the_argument(call, message):
    with pytest.raises(optnet.InputError, match=re.escape(message)):
        call()


def test_the_same_error_on_the_command_line_names_the_flag(cli):
    assert "--time-limit must be" in cli("anarchy", "two-links", "--time-limit", -1).err
    assert (
        "--against does not apply to --game capacity"
        in cli("anarchy", "two-links", "--game", "capacity", "--against", "fair").err
    )


def test_a_misspelt_function_gets_the_nearest_name():
    with pytest.raises(AttributeError, match="did you mean 'allocate'"):
        optnet.alocate  # noqa: B018


def test_a_status_is_a_member_and_a_string():
    result = optnet.anarchy("two-links")
    assert result.status is optnet.Status.OPTIMAL
    assert (result.status, f"{result.status}", type(result.to_dict()["status"])) == ("optimal", "optimal", str)
    assert yaml.safe_dump([result.status]) == yaml.dump([result.status]) == "- optimal\n"


def test_every_builder_that_takes_a_problem_takes_a_name():
    more = {"route_prices": np.ones(2), "flow": "one", "price": 1, "paths": 2, "bounds": 1, "routes": [(0,), (0,)]}
    more["state"] = "shortest"
    for build in (getattr(optnet.formulations, name) for name in optnet.formulations.__all__):
        first, *rest = inspect.signature(build).parameters
        if first == "problem":
            with pytest.raises(optnet.InputError, match="neither a file nor a packaged model"):
                build("no-such-model", **{name: more[name] for name in rest if name in more})
    assert optnet.formulations.num("parking-lot").solve() is not None


def test_the_api_page_lists_every_public_name():
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [
        name for name in (*optnet.__all__, *optnet.formulations.__all__) if not re.search(rf"`{name}\b", page)
    ] == []
