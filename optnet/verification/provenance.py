"""Finds the problem that a result is for, and says how another one differs from it."""

import contextlib
import inspect
import json
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from optnet.errors import InputError, quoted
from optnet.io.sources import RECORDED_OPTIONS
from optnet.problem.curves import PythonCurve
from optnet.problem.problem import Problem
from optnet.problem.provenance import demand_hash, record_of
from optnet.results.unhashed import has_other_delays
from optnet.verification.audit import Claim
from optnet.verification.corrections import may_be_read_differently, now_read_differently

_SIZES = {
    "links": "the number of links",
    "flows": "the number of flows",
    "capacity_sum": "the sum of the capacities",
    "demand_sum": "the sum of the demands",
}
_EDITS_NAMED = 3


def hashes_of(result: Claim) -> tuple[object, object]:
    """Those of the problems that it may be checked against."""
    return result.get("problem_hash"), result.get("designed_hash") if result["command"] == "design" else None


def problem_of(result: Claim, source: str | os.PathLike[str], load: Callable[[dict[str, Any]], Problem]) -> Problem:
    """Reads `source` by `load`, with the options and the edits that the result records.

    A file that `convert` or `design` wrote holds their effect already, so it is also tried as it stands.
    """
    options, edits = _with_flows_found(result, source), recorded_edits(result)

    def as_it_stands() -> Problem | None:
        with contextlib.suppress(InputError):
            if (options or edits) and is_for(plain := load({}), result):
                return plain
        return None

    try:
        problem = load(options)
    except InputError as refusal:
        if (plain := as_it_stands()) is not None:
            return plain
        if _is_another_source(result, source) and "flows" not in options:
            with contextlib.suppress(InputError):
                return load({})  # the options are not at fault, and `why_another_problem` says what is
        raise InputError(_with_advice(refusal.args[0], result, source)) from None
    problem = replayed(problem, edits)
    if "scale_delays" in options and has_other_delays(problem, result):  # which the hash may leave out
        plain = as_it_stands()
        return problem if plain is None or has_other_delays(plain, result) else plain
    return problem if is_for(problem, result) else as_it_stands() or problem


def is_for(problem: Problem, result: Claim) -> bool:
    """The one rule by which `verify` and `read_result` take a problem."""
    return problem.hash in hashes_of(result) and not has_other_demands(problem, result)


def has_other_demands(problem: Problem, result: Claim) -> bool:
    """The hash leaves out demands that set no peak or weight. Tables and the rules that scale demands use them."""
    return _record(result).get("demand_hash") not in (None, demand_hash(problem))


def is_its_source(problem: Problem, result: Claim) -> bool:
    source = problem.provenance.source
    return source is not None and _origin({"source": source}) == _origin(_record(result))


def python_utilities(problem: Problem) -> dict[int, PythonCurve]:
    return {flow: curve for flow, curve in problem.flows.utility.items() if isinstance(curve, PythonCurve)}


def why_another_problem(problem: Problem, result: Claim) -> str:
    reason = "the result is for a different problem"
    if correction := now_read_differently(problem, result):
        return f"{reason}: {correction}"
    differences = "; ".join(_differences(problem, result))
    return f"{reason}: {differences}" if differences else reason


def edits_text(edits: Sequence[Any]) -> str:
    """As calls, with long values cut short."""
    calls = [
        "edit({})".format(", ".join(f"{name}={quoted(value)}" for name, value in edit.items()))
        for edit in edits[:_EDITS_NAMED]
    ]
    return ", then ".join(calls) + f" and {len(edits) - _EDITS_NAMED} more" * (len(edits) > _EDITS_NAMED)


def options_text(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {quoted(value)}" for name, value in options.items())


def _differences(problem: Problem, result: Claim) -> Iterator[str]:
    there, here = _record(result), json.loads(json.dumps(record_of(problem)))
    if _all_options(result).get("utility") == "python":
        yield "it was made with a Python utility, " + (
            "and this one has its own"
            if python_utilities(problem)
            else "which only `problem.with_utility` can give this one"
        )
    said = list(_other_making(result, here))
    yield from said
    for key, what in _SIZES.items():
        if isinstance(there.get(key), int | float) and _differ(there[key], here[key]):
            yield f"{what} is {quoted(there[key]).removesuffix('.0')} in the result, and {here[key]:.10g} here"
    if problem.hash in hashes_of(result):
        yield "the flows' demands differ"
    if there and not said and "utility" not in _all_options(result):
        cause = "the file, or the problem in Python, was changed" if here["source"] else "their data differ"
        yield f"both were made in the same way, so {cause}"


def _other_making(result: Claim, here: Mapping[str, Any]) -> Iterator[str]:
    there, options = _record(result), recorded_options(result)
    if there and _origin(there) != _origin(here):
        yield f"it was made from {_origin(there)}, and this one from {_origin(here)}"
    for name in RECORDED_OPTIONS:
        if (theirs := options.get(name)) != (ours := here["options"].get(name)):
            flag = "--seed" if name == "traffic_seed" else f"--{name.replace('_', '-')}"
            theirs, ours = ("not given" if value is None else quoted(value) for value in (theirs, ours))
            yield f"{flag} is {theirs} in the result, and {ours} here"
    if there and (edits := recorded_edits(result)) != here["edits"]:
        theirs, ours = (edits_text(own) or "no edit" for own in (edits, here["edits"]))
        yield f"its problem had {theirs}, and this one has {ours}"


def _is_another_source(result: Claim, source: str | os.PathLike[str]) -> bool:
    first = _record(result).get("source")
    return isinstance(first, str) and os.path.basename(first) != os.path.basename(source)


def _origin(record: Mapping[str, Any]) -> str:
    source, made_by = record.get("source"), record.get("made_by")
    return repr(os.path.normpath(source)) if isinstance(source, str) else f"`{made_by}`" if made_by else "Python"


def _differ(recorded: float, actual: float) -> bool:
    return not abs(recorded) < 1e308 or not math.isclose(recorded, actual, rel_tol=1e-9)


def _record(result: Claim) -> Mapping[str, Any]:
    return record if isinstance(record := result.get("provenance"), Mapping) else {}


def _all_options(result: Claim) -> Mapping[str, Any]:
    return options if isinstance(options := result.get("options"), Mapping) else {}


def recorded_options(result: Claim) -> dict[str, Any]:
    return {name: value for name, value in _all_options(result).items() if name in RECORDED_OPTIONS}


def recorded_edits(result: Claim) -> list[Mapping[str, Any]]:
    edits = _record(result).get("edits")
    return edits if isinstance(edits, list) and all(isinstance(edit, Mapping) for edit in edits) else []


def replayed(problem: Problem, edits: Sequence[Mapping[str, Any]]) -> Problem:
    """The problem as it was, if an edit does not fit it or its values were too many to record."""
    edited, known = problem, inspect.signature(problem.edit).parameters.keys()
    try:
        for edit in edits:
            if not edit.keys() <= known:
                return problem
            edited = edited.edit(**edit)
    except InputError:
        return problem
    return edited


def _with_flows_found(result: Claim, source: str | os.PathLike[str]) -> dict[str, Any]:
    """The file of flows may have moved along with the problem's, or the command may now run in another folder."""
    options, first = recorded_options(result), _record(result).get("source")
    if isinstance(flows := options.get("flows"), str) and isinstance(first, str) and not os.path.exists(flows):
        with contextlib.suppress(ValueError):
            beside = os.path.join(os.path.dirname(source), os.path.relpath(flows, os.path.dirname(first) or "."))
            return options | {"flows": beside} if os.path.isfile(beside) else options
    return options


def _with_advice(refusal: str, result: Claim, source: str | os.PathLike[str]) -> str:
    if advice := may_be_read_differently(result, source):
        return f"{refusal.rstrip('.')}. {advice}"
    if not (options := recorded_options(result)):
        return refusal
    origin = f" from {_origin(_record(result))}" * bool(_record(result))
    shaped = options_text(options)
    return f"{refusal.rstrip('.')}. The result was made{origin} with these options, which apply here too: {shaped}"
