"""`verify`: does this answer hold for this problem?"""

import inspect
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from optnet.api import verifying as recheck
from optnet.errors import InputError, quoted
from optnet.games.routing.rules import coalition_size
from optnet.io.sources import ProblemSource, as_problem
from optnet.limits import deadline_after
from optnet.problem.problem import Problem
from optnet.results.common import Result
from optnet.signatures import public
from optnet.solvers.settings import seconds_allowed
from optnet.verification.audit import Verdict
from optnet.verification.corrections import problem_of

_LEAST_SECONDS = 0.3
"""`verify` always has this long, so that a small result holds even with a time limit of 0."""


class _Unstated(int):
    """A default, which can be told from the same number given by the caller."""


_USUAL_SECONDS = _Unstated(30)


@public
def verify(
    problem: ProblemSource,
    result: Result | Mapping[str, Any] | str | os.PathLike[str],
    *,
    equilibria: str | int | None = None,
    time_limit: float | None = _USUAL_SECONDS,
    strict: bool = False,
    proof: str | os.PathLike[str] | None = None,
) -> Verdict:
    """Recheck a result, its dictionary or its JSON file, from the problem's data alone.

    The verdict `holds` unless a claim is refuted or undecided, and is `proven` if also nothing rests on a search.

    problem: a path or a model's name is loaded with the options that the result records.
    equilibria: hold its equilibria to this standard ("strong" or a coalition size), not their own.
    time_limit: for the whole check. What is not checked by then is undecided. With a proof, none by default.
    strict: the verdict counts as true only if the result is proven.
    proof: the file that `anarchy` or `optimum` wrote. Its certificates are replayed, with no search.
    """
    if proof is not None and not isinstance(proof, str | os.PathLike):
        raise InputError(f"--proof must be the name of a file, not {quoted(proof)}")
    time_limit = None if proof is not None and time_limit is _USUAL_SECONDS else time_limit
    deadline = deadline_after(max(seconds_allowed(time_limit), _LEAST_SECONDS))
    if isinstance(problem, str | os.PathLike):
        claim = recheck.claim_of(result)
        problem = problem_of(claim, problem, partial(_load_as_recorded, problem))
        result = result if isinstance(result, Result) else claim
    problem = as_problem(problem)
    if equilibria is not None:
        coalition_size(equilibria, problem.flow_count)
    verdict = recheck.verify(problem, result, equilibria=equilibria, deadline=deadline, proof=proof)
    return replace(verdict, strict=bool(strict))


def _load_as_recorded(source: str | os.PathLike[str], recorded: Mapping[str, Any]) -> Problem:
    from optnet.io.loading import load

    names = (inspect.signature(load).parameters.keys() - {"source"}) & recorded.keys()
    return load(source, **{name: recorded[name] for name in names} | {"seed": recorded.get("traffic_seed", 0)})
