"""What to tell the owner of a result of optnet 0.1.0 whose problem file is now read differently."""

from collections.abc import Mapping
from typing import Any

from optnet.problem.problem import Correction, Problem

_HOW_TO_GO_ON = (
    "Run the command again for the corrected answer. To check the old result as it was, `optnet convert` the "
    "file with optnet 0.1.0, giving the same options, and verify against the converted file"
)


def is_from_first_release(result: Mapping[str, Any]) -> bool:
    return "version" not in result


def why_another_problem(problem: Problem, result: Mapping[str, Any]) -> str:
    reason = "the result is for a different problem"
    notes = [f'"{note.text}"' for note in problem.notes if isinstance(note, Correction)]
    if not notes or not is_from_first_release(result):
        return reason
    return (
        f"{reason}: it is from optnet 0.1.0, and the file is now read differently: {'; '.join(notes)}. {_HOW_TO_GO_ON}"
    )


def why_refused(refusal: str) -> str:
    return (
        f"{refusal.rstrip('.')}. The result is from optnet 0.1.0. If it was made from this file, the file is now read "
        f"differently: mend it as this message says. {_HOW_TO_GO_ON}."
    )
