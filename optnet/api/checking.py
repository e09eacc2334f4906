"""`verify`: does this answer hold for this problem?"""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack, cast

from optnet.api import verifying as recheck
from optnet.api.claims import ResultSource, problem_for
from optnet.errors import InputError, NotApplicableError, quoted
from optnet.games.routing.rules import coalition_size
from optnet.io.sources import FileOptions, ProblemSource
from optnet.limits import deadline_after, seconds_left
from optnet.signatures import public
from optnet.solvers.settings import seconds_allowed
from optnet.verification.audit import Verdict

if TYPE_CHECKING:
    from optnet.studies.comparison import Comparison

_LEAST_SECONDS = 0.3
"""`verify` always has this long, so that a small result holds even with a time limit of 0."""


class _Unstated(int):
    """A default, which can be told from the same number given by the caller."""


_USUAL_SECONDS = _Unstated(30)


@public
def verify(
    problem: ProblemSource | Sequence[ProblemSource],
    result: "ResultSource | Comparison",
    *,
    equilibria: str | int | None = None,
    time_limit: float | None = _USUAL_SECONDS,
    strict: bool = False,
    proof: str | os.PathLike[str] | None = None,
    **shaping: Unpack[FileOptions],
) -> Verdict:
    """Recheck a result, its dictionary or its JSON file, from the problem's data alone.

    The verdict `holds` unless a claim is refuted or undecided, and is `proven` if also nothing rests on a search.

    problem: a path or a model's name is loaded with the options and edits that the result records, and with the
        keywords of `load` that are given here. A Problem is taken as it is.
        For a comparison: all or some of what `compare` was given.
    equilibria: hold its equilibria to this standard ("strong" or a coalition size), not their own.
    time_limit: for the whole check. What is not checked by then is undecided. With a proof, none by default.
    strict: the verdict counts as true only if the result is proven.
    proof: the file that `anarchy` or `optimum` wrote. Its certificates are replayed, with no search.
    """
    if proof is not None and not isinstance(proof, str | os.PathLike):
        raise InputError(f"--proof must be the name of a file, not {quoted(proof)}")
    time_limit = None if proof is not None and time_limit is _USUAL_SECONDS else time_limit
    deadline = deadline_after(seconds_allowed(time_limit))
    claim = recheck.claim_of(given := cast(Any, result))
    if claim["command"] == "compare":
        from optnet.studies.check import verify_comparison

        if equilibria is not None or proof is not None:
            raise NotApplicableError("--equilibria and --proof do not apply to a comparison")
        deadline = max(deadline, deadline_after(_LEAST_SECONDS), key=seconds_left)
        verdict = verify_comparison(problem, claim, shaping, deadline, getattr(result, "utility", None))
        return replace(verdict, strict=bool(strict))
    problem = recheck.with_utility_of(given, problem_for(claim, cast(Any, problem), shaping))
    if equilibria is not None:
        coalition_size(equilibria, problem.flow_count)
    deadline = max(deadline, deadline_after(_LEAST_SECONDS), key=seconds_left)
    verdict = recheck.verdict_on(problem, claim, equilibria=equilibria, deadline=deadline, proof=proof)
    return replace(verdict, strict=bool(strict))
