"""Hands a question to the function that answers it for one game."""

import inspect
from importlib import import_module
from typing import Any

from optnet.errors import InputError, require_choice
from optnet.io.sources import ProblemSource, as_problem
from optnet.problem.problem import Problem

_GAMES = {
    "routing": ("games.routing.equilibrium.routing_equilibrium", "games.routing.extremes.routing_anarchy"),
    "capacity": ("games.capacity.equilibrium.capacity_equilibrium", "games.capacity.equilibrium.capacity_anarchy"),
    "virtual-path": (
        "games.virtual_path.equilibrium.reservation_equilibrium",
        "games.virtual_path.equilibrium.reservation_anarchy",
    ),
}


def call(target: str, context: str, problem: Problem, options: dict[str, Any]) -> Any:
    """`target` is "module.function" in this package, imported on use. An option that it lacks is refused."""
    module, _, name = target.rpartition(".")
    function = getattr(import_module(f"optnet.{module}"), name)
    for option in sorted(options.keys() - inspect.signature(function).parameters.keys()):
        raise InputError(f"--{option.replace('_', '-')} does not apply to {context}")
    return function(problem, **options)


def equilibrium(problem: ProblemSource, *, game: str = "routing", **options: Any) -> Any:
    """Where does selfish play end? `game` is "routing", "capacity" or "virtual-path", each with its own options."""
    require_choice("--game", game, _GAMES)
    return call(_GAMES[game][0], f"--game {game}", as_problem(problem), options)


def anarchy(problem: ProblemSource, *, game: str = "routing", **options: Any) -> Any:
    """How much does selfishness cost? The prices of anarchy and stability, each enclosed by proven bounds."""
    require_choice("--game", game, _GAMES)
    return call(_GAMES[game][1], f"--game {game}", as_problem(problem), options)
