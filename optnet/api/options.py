"""Hands a game the options that it takes, and refuses the rest."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from optnet.io.sources import as_problem
from optnet.registry import find_game
from optnet.signatures import require_known

_NOT_OPTIONS = ("problem", "game", "game_options")


def ask(answer: Callable[..., Any], owner: str, question: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Call `answer` with those `values` of the public function `question` that it takes.

    One that it does not take must be at its default, and a default of None leaves the choice to `answer`.
    """
    defaults = {name: one.default for name, one in inspect.signature(question).parameters.items()}
    taken = list(inspect.signature(answer).parameters)[1:]
    options = {
        name: values[name]
        for name, default in defaults.items()
        if name not in _NOT_OPTIONS
        and ((name in taken and default is not None) or not _is_default(values[name], default))
    }
    if "progress" not in taken:  # it only watches, so a game need not call it
        options.pop("progress", None)
    options |= values["game_options"] or {}
    require_known(options, taken, owner)
    problem = as_problem(values["problem"])
    if values.get("game") is not None:
        problem.require_keys(find_game(values["game"]).keys)
    return answer(problem, **options)


def _is_default(value: object, default: object) -> bool:
    return value is default or (isinstance(value, str | int | float) and value == default)
