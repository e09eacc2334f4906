"""Old paths and names are the new objects. tests/released holds that none is missing."""

import importlib
import pickle
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import optnet
from optnet.moved.table import MOVED

PACKAGE = Path(optnet.__file__).parent


def test_an_old_module_is_the_new_one():
    import optnet.analysis.allocate
    import optnet.solvers.interior.method as old

    from optnet.allocation.interior import method
    from optnet.verification import relaxation

    assert old is method and optnet.analysis.allocate.allocate is optnet.allocate
    assert relaxation is importlib.import_module("optnet.games.routing.relaxation")
    assert pickle.loads(b"coptnet.results.routing\nDesignResult\n.") is type(optnet.design("two-links"))
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("optnet.analysis.nothing")


def test_old_functions_keywords_and_attributes_work():
    from optnet.analysis.anarchy import routing_anarchy
    from optnet.analysis.dispatch import call
    from optnet.problem.capacity_game import CapacityGame

    problem, names = optnet.load("two-links"), {}
    assert (
        routing_anarchy(problem, against="free").to_dict()["poa"]
        == optnet.anarchy(problem, against="free").to_dict()["poa"]
    )
    assert call("equilibrium.routing_equilibrium", "it", problem, {"max_rounds": 0}).rounds == 0
    game = CapacityGame(problem=problem, gamma=2.0, payoff="uniform")
    assert (game.gamma, game.alpha) == (2, 2)
    exec("from optnet.problem.reservation_game import *", names)
    assert names["ReservationGame"] is names["VirtualPathGame"]


def test_extra_still_holds_the_fields_of_a_game_and_takes_more():
    result = optnet.equilibrium("lazar-four-users", game="virtual-path")
    assert result.extra["blocking"] is result.blocking and result.extra["cost"] == result.cost
    fields = {name: getattr(result, name) for name in ("problem", "options", "seconds", "routes", "rates", "regret")}
    made = optnet.EquilibriumResult(**fields, status="equilibrium", rounds=0, moves=0, extra={"mine": 1, "trace": []})
    assert (made.mine, made.trace, made.to_dict()["mine"]) == (1, [], 1)


def test_no_old_module_is_a_file_and_the_package_uses_no_old_path():
    old_modules = [old for old in MOVED if ":" not in old]
    assert [old for old in old_modules if PACKAGE.joinpath(*old.split(".")).with_suffix(".py").exists()] == []
    uses = re.compile(rf"(?:from|import) optnet\.({'|'.join(map(re.escape, old_modules))})\b")
    assert [(path.name, old) for path in PACKAGE.rglob("*.py") for old in uses.findall(path.read_text("utf-8"))] == []


def test_replace_changes_a_field_or_extra_or_a_renamed_keyword():
    from optnet.problem.capacity_game import CapacityGame

    result = optnet.equilibrium("gasior-two-links", game="capacity")
    for changed in replace(result, extra={**result.extra, "welfare": 5}), replace(result, welfare=5):
        assert changed.welfare == changed.extra["welfare"] == changed.to_dict()["welfare"] == 5
    assert replace(replace(result, extra={"mine": 1}), rounds=9).to_dict()["mine"] == 1
    assert replace(result, status="mine").to_dict()["status"] == "mine"
    assert replace(CapacityGame(result.problem, 1.0, "uniform"), gamma=2.0).gamma == 2


def test_old_modules_are_attributes_and_old_functions_can_be_pickled():
    script = "import optnet; optnet.analysis.allocate.allocate, optnet.formulations.routes.mcap"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=PACKAGE.parent)
    sent = pickle.loads(pickle.dumps(optnet.analysis.anarchy.routing_anarchy))
    assert sent(optnet.load("two-links")).status == "optimal"
