"""`read_result`: a stored result as an object again."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Unpack

from optnet.api.claims import ResultSource, claim_of, place_of, problem_for, require_no_study
from optnet.errors import InputError, quoted, suggestion
from optnet.io.collector import collector_paused
from optnet.io.sources import FileOptions, ProblemSource
from optnet.moved import resolve
from optnet.problem.problem import Note, Problem
from optnet.registry import DEFAULT_GAME, find_game, game_names, register_installed_games
from optnet.results.common import Result
from optnet.signatures import public
from optnet.verification.provenance import is_for, why_another_problem

_CLASSES = {
    "allocate": "allocation.results:AllocationResult",
    "anarchy": "results.games:AnarchyResult",
    "equilibrium": "results.games:EquilibriumResult",
    "evaluate": "results.evaluation:EvaluationResult",
    "optimum": "results.games:OptimumResult",
    "simulate": "results.games:SimulationResult",
    "stress": "studies.stress:StressResult",
    "solve": "modelling.result:ModelResult",
}
"""By command. A game names a class of its own as its attribute `<command>_result`."""
_WITHOUT_A_GAME = {
    "allocate": _CLASSES["allocate"],
    "simulate": "allocation.protocol.simulate:RateControlResult",
    "solve": _CLASSES["solve"],
}
"""For the results of these commands that name no game."""
_NO_ANSWER = ("options", "provenance", "seconds")


@public
def read_result(path: ResultSource, problem: ProblemSource | None = None, **shaping: Unpack[FileOptions]) -> Any:
    """The result that `--json` or `to_json` wrote, with its frames, plots and report. A dictionary will do too.

    It is refused if it is for another problem. Its claims are not rechecked: `verify` does that.

    problem: a path or a model's name is loaded with the options and edits that the result records, and with the
        keywords of `load` that are given here. By default, the source that the result records is loaded.
    """
    place, claim = place_of(path), claim_of(path)
    if claim["command"] == "compare":
        from optnet.studies.stored import read_comparison

        return read_comparison(claim, place, problem, shaping)
    require_no_study(claim, place, "For the study's page, run it again with --report. ")
    kind = _class_of(claim, place)
    problem = problem_for(claim, _recorded_source(claim, place) if problem is None else problem, shaping)
    if not is_for(problem, claim):
        raise InputError(f"{place}: {why_another_problem(problem, claim)}")
    try:
        result = _restored(kind, claim, problem)
    except InputError as fault:
        raise InputError(f"{place}: {fault.args[0]}") from None
    except (LookupError, TypeError, ValueError, ArithmeticError) as fault:
        raise InputError(f"{place}: its parts do not fit together ({fault!r}); `verify` may say why") from fault
    return result


@collector_paused()
def _restored(kind: type[Result], claim: Mapping[str, Any], problem: Problem) -> Result:
    try:
        text = json.dumps(claim, allow_nan=False)
    except ValueError:
        place = ".".join(next(_not_finite(claim)))
        raise InputError(f"{place}: NaN and Infinity are not JSON; a result has null for what is infinite") from None
    result = kind.from_dict(claim, problem)
    rebuilt = result.to_dict()
    if unknown := {key: value for key, value in claim.items() if key not in rebuilt}:
        result = replace(result, extra=unknown)
    compared = [key for key in rebuilt if key in claim and key not in _NO_ANSWER] if "version" in claim else []
    if differing := [f"`{key}`" for key in compared if _contradicts(claim[key], rebuilt[key])]:
        caution = f"the stored {', '.join(differing)} does not follow from the rest of the result; run `verify`"
        result = replace(result, remarks=(*result.remarks, Note("caution", caution)))
    result.keep_stored(text)
    return result


def _not_finite(value: Any) -> Iterator[list[str]]:
    """The keys that lead to each such number."""
    if isinstance(value, float) and not math.isfinite(value):
        yield []
    for key, part in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield from ([str(key), *rest] for rest in _not_finite(part))


def _contradicts(stored: Any, rebuilt: Any) -> bool:
    """Whether a number that the result's class works out, such as a total or a ratio, is stored otherwise."""
    if isinstance(stored, Mapping) and isinstance(rebuilt, Mapping):
        return stored != rebuilt and any(_contradicts(stored[key], rebuilt[key]) for key in stored if key in rebuilt)
    if isinstance(rebuilt, float):
        return isinstance(stored, int | float) and not math.isclose(stored, rebuilt, rel_tol=1e-6, abs_tol=1e-12)
    return False


def _class_of(claim: Mapping[str, Any], place: str) -> Any:
    command, options = claim["command"], claim.get("options")
    name = options.get("game") if isinstance(options, Mapping) else None
    if name is None and command in _WITHOUT_A_GAME:
        return resolve(_WITHOUT_A_GAME[command])
    if (name := name or DEFAULT_GAME) not in game_names():
        register_installed_games()
    # A game that only another program knows is shown with what all games share.
    if name in game_names() and (own := getattr(find_game(name), f"{command}_result", None)) is not None:
        return own
    if command not in _CLASSES:
        advice = suggestion(command.lower(), _CLASSES)
        raise InputError(f"{place}: the output of {quoted(command)} cannot be read back as a result{advice}")
    return resolve(_CLASSES[command])


def _recorded_source(claim: Mapping[str, Any], place: str) -> str | os.PathLike[str]:
    provenance = claim.get("provenance")
    source = provenance.get("source") if isinstance(provenance, Mapping) else None
    if not isinstance(source, str):
        raise InputError(f"{place}: it records no file that its problem came from; give the problem too")
    return source
