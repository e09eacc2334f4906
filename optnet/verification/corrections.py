"""What to tell the owner of a result of optnet 0.1.0 whose problem file is now read differently."""

import contextlib
import os
from collections.abc import Callable, Mapping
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


def problem_of(
    result: Mapping[str, Any], source: str | os.PathLike[str], load: Callable[[dict[str, Any]], Problem]
) -> Problem:
    """Reads `source` by `load`, with the options that the result records."""
    recorded = dict(result["options"]) if isinstance(result.get("options"), Mapping) else {}
    if not _is_from_first_release(result) or not os.path.isfile(source):
        return load(recorded)

    def converted() -> Problem | None:
        """A file that 0.1.0 converted holds the flows as it read them, so their own file must not be read again."""
        with contextlib.suppress(InputError):
            if "flows" in recorded and (plain := load({})).hash == result.get("problem_hash"):
                return plain
        return None

    try:
        problem = load(recorded)
    except InputError as refusal:
        if (plain := converted()) is not None:
            return plain
        raise InputError(
            f"{str(refusal).rstrip('.')}. The result is from optnet 0.1.0. If it was made from this file, the file "
            f"is now read differently: mend it as this message says. {_HOW_TO_GO_ON}."
        ) from None
    return problem if problem.hash == result.get("problem_hash") else converted() or problem
