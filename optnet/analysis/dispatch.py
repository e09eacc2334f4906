"""Hands a question to the function that answers it for one game."""

import inspect
from importlib import import_module
from typing import Any

from optnet.errors import InputError
from optnet.problem.problem import Problem


def call(target: str, context: str, problem: Problem, options: dict[str, Any]) -> Any:
    """`target` is "module.function" in this package, imported on use. An option that it lacks is refused."""
    module, _, name = target.rpartition(".")
    function = getattr(import_module(f"optnet.analysis.{module}"), name)
    for option in sorted(options.keys() - inspect.signature(function).parameters.keys()):
        raise InputError(f"--{option.replace('_', '-')} does not apply to {context}")
    return function(problem, **options)
