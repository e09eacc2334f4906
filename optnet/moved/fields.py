"""Keeps the released fields that a class now holds in another form, as attributes and in its constructor."""

import functools
import inspect
from inspect import Parameter
from types import ModuleType
from typing import Any

from optnet.moved import resolve
from optnet.moved.table import EXTRAS, FIELDS


def keep_fields(module: ModuleType, prefix: str) -> None:
    for path, field in FIELDS.items():
        if path.startswith(prefix):
            owner, name = path.removeprefix(prefix).split(".")
            _keep_field(getattr(module, owner), name, *field)
    for path, names in EXTRAS.items():
        if path.startswith(prefix):
            _keep_extras(getattr(module, path.removeprefix(prefix)), names)


def _keep_field(owner: Any, old: str, position: int, default: object, path: str) -> None:
    construct = owner.__init__

    @functools.wraps(construct)
    def with_old_field(self: object, *arguments: Any, **keywords: Any) -> None:
        given = [*arguments[position : position + 1], *([keywords.pop(old)] if old in keywords else [])]
        construct(self, *arguments[:position], *arguments[position + 1 :], **keywords)
        for value in given:
            resolve(path).fset(self, value)

    def unpickle(self: object, state: dict[str, Any]) -> None:
        if old in state:
            with_old_field(self, **{k: v for k, v in state.items() if k == old or k in owner.__dataclass_fields__})
        else:
            vars(self).update(state)

    _add_parameters(owner, position, [Parameter(old, Parameter.POSITIONAL_OR_KEYWORD, default=default)])
    owner.__init__, owner.__setstate__ = with_old_field, unpickle
    setattr(owner, old, property(lambda self: resolve(path).fget(self)))


def _keep_extras(owner: Any, names: tuple[str, ...]) -> None:
    _add_parameters(owner, -1, [Parameter(name, Parameter.KEYWORD_ONLY, default=None) for name in names])
    for name in names:
        setattr(owner, name, _extra(name))


def _extra(name: str) -> property:
    return property(lambda self: self.model_extra.get(name), lambda self, value: self.model_extra.update({name: value}))


def _add_parameters(owner: Any, position: int, added: list[Parameter]) -> None:
    parameters = list(inspect.signature(owner).parameters.values())
    parameters[position:position] = added
    owner.__signature__ = inspect.Signature(parameters)
