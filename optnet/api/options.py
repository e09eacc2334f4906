"""Hands a game the options that it takes, and refuses the rest."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from optnet.io.sources import as_problem
from optnet.registry import find_game
from optnet.results.common import Result
from optnet.signatures import passed_keywords, require_known

_NOT_OPTIONS = ("problem", "game", "game_options")


def ask(answer: Callable[..., Any], owner: str, question: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Call `answer` with those `values` of the public function `question` that it takes.

    What the caller left out, or gave as the None that is its default, is left to `answer`. An option that `answer`
    does not take must be at its default.
    """
    defaults = {name: one.default for name, one in inspect.signature(question).parameters.items()}
    taken = list(inspect.signature(answer).parameters)[1:]
    options = {
        name: values[name]
        for name, default in defaults.items()
        if name not in _NOT_OPTIONS
        and (
            not _is_default(values[name], default)
            or (name in taken and name in passed_keywords.get() and default is not None)
        )
    }
    if "progress" not in taken:  # it only watches, so a game need not call it
        options.pop("progress", None)
    options |= values["game_options"] or {}
    require_known(options, taken, owner)
    problem = as_problem(values["problem"])
    if (game := values.get("game")) is None:
        return answer(problem, **options)
    problem.require_keys(find_game(game).keys)
    result = answer(problem, **options)
    if isinstance(result, Result) and "game" not in result.options:  # `verify` picks its check by this
        return replace(result, options={"game": game, **result.options})
    return result


def _is_default(value: object, default: object) -> bool:
    return value is default or (isinstance(value, str | int | float) and value == default)
