"""What to tell the owner of a result of optnet 0.1.0 whose problem file is now read differently."""

import os
from collections.abc import Mapping
from typing import Any

from optnet.problem.problem import Correction, Problem

_HOW_TO_GO_ON = (
    "Run the command again for the corrected answer. To check the old result as it was, `optnet convert` the "
    "file with optnet 0.1.0, giving the same options, and verify against the converted file"
)


def _is_from_first_release(result: Mapping[str, Any]) -> bool:
    return "version" not in result


def now_read_differently(problem: Problem, result: Mapping[str, Any]) -> str | None:
    """Why the result does not fit the problem, if this is why."""
    notes = [f'"{note.text}"' for note in problem.notes if isinstance(note, Correction)]
    if not notes or not _is_from_first_release(result):
        return None
    return f"it is from optnet 0.1.0, and the file is now read differently: {'; '.join(notes)}. {_HOW_TO_GO_ON}"


def may_be_read_differently(result: Mapping[str, Any], source: str | os.PathLike[str]) -> str | None:
    """What to add to a refusal of the file."""
    if not _is_from_first_release(result) or not os.path.isfile(source):
        return None
    return (
        "The result is from optnet 0.1.0. If it was made from this file, the file "
        f"is now read differently: mend it as this message says. {_HOW_TO_GO_ON}."
    )
