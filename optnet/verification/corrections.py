"""What to tell the owner of a result of optnet 0.1.0 whose problem file is now read differently."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Any

from optnet.errors import InputError
from optnet.problem.problem import Correction, Problem

_HOW_TO_GO_ON = (
    "Run the command again for the corrected answer. To check the old result as it was, `optnet convert` the "
    "file with optnet 0.1.0, giving the same options, and verify against the converted file"
)


def _is_from_first_release(result: Mapping[str, Any]) -> bool:
    return "version" not in result


def why_another_problem(problem: Problem, result: Mapping[str, Any]) -> str:
    reason = "the result is for a different problem"
    notes = [f'"{note.text}"' for note in problem.notes if isinstance(note, Correction)]
    if not notes or not _is_from_first_release(result):
        return reason
    return (
        f"{reason}: it is from optnet 0.1.0, and the file is now read differently: {'; '.join(notes)}. {_HOW_TO_GO_ON}"
    )


@contextlib.contextmanager
def explaining_a_refusal(source: str | os.PathLike[str], result: Mapping[str, Any]) -> Iterator[None]:
    """For reading the result's problem from `source`."""
    try:
        yield
    except InputError as refusal:
        if not _is_from_first_release(result) or not os.path.isfile(source):
            raise
        raise InputError(
            f"{str(refusal).rstrip('.')}. The result is from optnet 0.1.0. If it was made from this file, the file "
            f"is now read differently: mend it as this message says. {_HOW_TO_GO_ON}."
        ) from None
