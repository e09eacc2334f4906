"""What every public function does with its keywords."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from contextvars import ContextVar
from typing import ParamSpec, TypeVar, get_args

from optnet.errors import InputError, suggestion

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
passed_keywords: ContextVar[Collection[str]] = ContextVar("passed_keywords", default=())
"""Those that the caller of the running public function wrote out."""


class UnknownOption(InputError, TypeError):
    """A keyword that the function does not have."""


def public(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Answers a misspelt keyword with the nearest one, and spells `**options: Unpack[...]` out for `help`."""
    signature = inspect.signature(function)
    parameters = {p.name: p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD}
    for rest in signature.parameters.values():
        for name, kind in get_args(rest.annotation)[0].__annotations__.items() if rest.kind == rest.VAR_KEYWORD else ():
            parameters[name] = inspect.Parameter(name, rest.KEYWORD_ONLY, default=None, annotation=kind)

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        require_known(keywords, parameters, f"optnet.{function.__name__}")
        token = passed_keywords.set(keywords.keys())
        try:
            return function(*arguments, **keywords)
        finally:
            passed_keywords.reset(token)

    checked.__signature__ = signature.replace(parameters=list(parameters.values()))  # type: ignore[attr-defined]
    return checked


def require_known(options: Iterable[str], known: Collection[str], owner: str) -> None:
    for option in options:
        if option not in known:
            hint = suggestion(option, known) or "; a game's own options go in `game_options`" * (
                "game_options" in known
            )
            raise UnknownOption(f"--{option.replace('_', '-')} does not apply to {owner}{hint}")
