"""A result as its JSON holds it, and the problem that goes with it. Python and the command line both come here."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optnet.errors import InputError
from optnet.io.collector import collector_paused
from optnet.io.sources import ProblemSource, as_problem, load_keywords
from optnet.io.text import read_text
from optnet.problem.problem import Problem
from optnet.results.common import FORMAT, Result
from optnet.verification.provenance import problem_of

ResultSource = Result | Mapping[str, Any] | str | os.PathLike[str]
_LONG_TABLE = 10_000  # entries


class _FromFile(dict[str, Any]):
    """It needs no second trip through JSON."""


def place_of(result: ResultSource) -> str:
    return os.fspath(result) if isinstance(result, str | os.PathLike) else "the result"


@collector_paused()
def claim_of(result: ResultSource) -> Mapping[str, Any]:
    """An object or a dictionary gives what its file would, so that all three get one verdict."""
    if isinstance(result, str | os.PathLike):
        claim = _read_json(Path(result))
        claim = _FromFile(claim) if isinstance(claim, dict) else claim
    elif isinstance(result, _FromFile):
        claim = result
    elif isinstance(result, Result):
        claim = {key: own if _is_long_table(own) else _as_json(own) for key, own in result.to_dict().items()}
    else:
        claim = _as_json(result.to_dict() if hasattr(result, "to_dict") else result)
    if not isinstance(claim, Mapping) or claim.get("format") != FORMAT:
        hint = "; is this the problem's file?" * (isinstance(claim, Mapping) and "links" in claim)
        raise InputError(f"{place_of(result)}: not an optnet result: its `format` must be {FORMAT}{hint}")
    if not isinstance(claim.get("command"), str):
        raise InputError(f"{place_of(result)}: not an optnet result: it names no `command`")
    return claim


def require_no_study(claim: Mapping[str, Any], place: str, advice: str = "") -> None:
    """`advice` is for the study as a whole."""
    if claim["command"] == "what-if":
        raise InputError(
            f"{place}: the output of `what-if` has only a row for each scenario, and no result or proof. {advice}"
            "For one scenario's result, ask its command with --without-link, --scale-demands or --flows; "
            "or in Python, take `result_of(row)` and `problem_of(row)` from `optnet.what_if`, "
            "which solves no other scenario again if it has the study's --store"
        )


def problem_for(claim: Mapping[str, Any], source: ProblemSource, shaping: Mapping[str, Any]) -> Problem:
    """A Problem stays as it is. A path or a name is read as the result records, but for the `shaping` given."""
    given = {name: value for name, value in shaping.items() if value is not None}
    if isinstance(source, str | os.PathLike):
        from optnet.io.loading import load

        return problem_of(claim, source, lambda recorded: load(source, **load_keywords(recorded, given)))
    problem = as_problem(source)
    if given:
        raise InputError(f"{min(given)} shapes a problem as it is read; give it to `load` for {problem.name}")
    return problem


def _read_json(path: Path) -> Any:
    text = read_text(path)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON ({error.msg}); save the output of --json") from None
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply to be a result") from None
    except ValueError:
        raise InputError(f"{path}: a number has too many digits to be part of a result") from None


def _is_long_table(value: object) -> bool:
    """A result makes these plain, and their trip through JSON would take longer than their check."""
    return type(value) is dict and len(value) > _LONG_TABLE


def _as_json(value: object) -> Any:
    def plain(part: Any) -> Any:
        return dict(part) if isinstance(part, Mapping) else part.tolist() if hasattr(part, "tolist") else repr(part)

    try:
        return json.loads(json.dumps(value, default=plain))
    except (TypeError, ValueError, RecursionError):  # no file can hold it, and the checks say what is wrong with it
        return value
