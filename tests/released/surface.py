"""Describes what a program can depend on: names, signatures, flags and JSON keys."""

import ast
import dataclasses
import importlib
import inspect
from pathlib import Path

import typer

import optnet

REQUIRED, OTHER = "<required>", "<other>"


def signature_of(function):
    """[name, kind, default] for each parameter, or None where there is no signature."""
    try:
        parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[parameter.name, parameter.kind.name, _default(parameter)] for parameter in parameters]


def _default(parameter):
    if parameter.default is parameter.empty:
        return REQUIRED
    return parameter.default if parameter.default is None or isinstance(parameter.default, str | int) else OTHER


def members_of(cls):
    """Public methods, properties and fields, without those that the standard library supplies."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("optnet")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    names |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def modules():
    """{module: {name: description}} for the public names that each module defines."""
    root, found = Path(optnet.__file__).parent, {}
    for path in sorted(root.rglob("*.py")):
        if path.name != "__main__.py":
            name = ".".join(("optnet", *path.relative_to(root).with_suffix("").parts)).removesuffix(".__init__")
            module = importlib.import_module(name)
            names = sorted({*_defined_in(path), *getattr(module, "__all__", ())})
            found[name] = {own: _describe(getattr(module, own)) for own in names if not own.startswith("_")}
    return found


def _defined_in(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from (part.id for part in ast.walk(target) if isinstance(part, ast.Name))


def _describe(value):
    if not getattr(getattr(value, "py_func", value), "__module__", "").startswith("optnet"):
        return {}
    if inspect.isclass(value):
        members = {name: getattr(value, name, None) for name in members_of(value)}
        methods = {name: signature_of(m) if inspect.isroutine(m) else None for name, m in members.items()}
        return {"signature": signature_of(value), "members": methods}
    return {"signature": signature_of(value)} if inspect.isfunction(getattr(value, "py_func", value)) else {}


def commands():
    """{command: {flag or ARGUMENT: default}}, with the arguments in their order."""
    from optnet.cli import allocation, benchmarking, problems, routing, simulation  # noqa: F401
    from optnet.cli.app import app

    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        found[name] = {}
        for parameter in command.params:
            default = REQUIRED if parameter.required else parameter.default
            for flag in (*parameter.opts, *parameter.secondary_opts):
                found[name][flag] = str(default) if isinstance(default, Path) else default
    return found


def keys_of(value, path=""):
    """Every path of keys in a JSON value; the entries of a list share one path."""
    if isinstance(value, dict):
        return {key for name, part in value.items() for key in (f"{path}/{name}", *keys_of(part, f"{path}/{name}"))}
    return {key for part in value for key in keys_of(part, path)} if isinstance(value, list) else set()
