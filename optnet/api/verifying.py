"""`verify`: does this answer hold for this problem?"""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from optnet.allocation.check import claims as allocation
from optnet.errors import InputError, NotApplicableError, quoted
from optnet.games.capacity.check import claims as capacity
from optnet.games.routing.check import claims as routing
from optnet.games.virtual_path.check import claims as virtual_path
from optnet.io.text import read_text
from optnet.problem.problem import Problem
from optnet.results.common import FORMAT, Result
from optnet.verification.audit import Audit, CoalitionFinder, Verdict, mapping, option
from optnet.verification.corrections import why_another_problem
from optnet.verification.keys import Tracked, account_for_keys
from optnet.verification.searches import Searches

_GAMES = {"routing": routing, "capacity": capacity, "virtual-path": virtual_path}
_COMMANDS = ("allocate", "anarchy", "design", "equilibrium", "optimum", "simulate")


def verify(
    problem: Problem,
    result: Result | Mapping[str, Any] | str | os.PathLike[str],
    find_coalition: CoalitionFinder | None = None,
    equilibria: str | int | None = None,
    *,
    searches: Searches | None = None,
    deadline: float = math.inf,
) -> Verdict:
    """See `optnet.verify`, which supplies the `searches`. `find_coalition` replaces their search for coalitions."""
    claim = Tracked(claim_of(result))
    _recognised(claim, "the result")  # again, so that its keys count as read
    if isinstance(result, Result) and result.options.get("utility") == "python":
        problem = replace(problem, flows=replace(problem.flows, utility=result.problem.flows.utility))
    if equilibria is not None and str(equilibria) not in ("nash", "1") and not _is_routing_equilibrium(claim):
        raise NotApplicableError("--equilibria applies only to results that hold equilibria of the routing game")
    audit = Audit(find_coalition, searches=searches, deadline=deadline, equilibria=equilibria)
    hashes = claim.get("problem_hash"), claim.get("designed_hash") if claim["command"] == "design" else None
    same = audit.require(problem.hash in hashes, why_another_problem(problem, claim))
    if same and problem.hash != hashes[0]:
        audit.unchecked.append("problem_hash")  # of the original problem, where the designed one was given
    finished = same and audit.run(lambda: _check_for(claim)(problem, claim, audit))
    account_for_keys(claim, audit, finished=finished)
    return audit.verdict()


def _is_routing_equilibrium(claim: Mapping[str, Any]) -> bool:
    options, command = claim.get("options"), claim["command"]
    game = options.get("game") if isinstance(options, Mapping) else None
    return game == "routing" or (game is None and command in ("anarchy", "design", "equilibrium"))


def _check_for(claim: Mapping[str, Any]) -> Callable[[Problem, Mapping[str, Any], Audit], None]:
    options, command = mapping(claim.get("options"), "options"), claim["command"]
    if command == "allocate":
        return allocation.check_allocation
    if command == "simulate" and "game" not in options:
        return allocation.check_simulation
    if command in ("optimum", "design"):
        return routing.check_optimum if command == "optimum" else routing.check_design
    game = _GAMES[option(claim, "game", tuple(_GAMES))]
    return game.check_anarchy if command == "anarchy" else game.check_equilibrium


def claim_of(result: Result | Mapping[str, Any] | str | os.PathLike[str]) -> Mapping[str, Any]:
    if isinstance(result, str | os.PathLike):
        return read_result(Path(result))
    return _recognised(result.to_dict() if isinstance(result, Result) else result, "the result")


def read_result(path: Path) -> Mapping[str, Any]:
    text = read_text(path)
    try:
        claim = json.loads(text)
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON ({error.msg}); save the output of --json") from None
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply to be a result") from None
    except ValueError:
        raise InputError(f"{path}: a number has too many digits to be part of a result") from None
    return _recognised(claim, str(path))


def _recognised(claim: object, place: str) -> Mapping[str, Any]:
    if not isinstance(claim, Mapping) or claim.get("format") != FORMAT:
        raise InputError(f"{place}: not an optnet result: its `format` must be {FORMAT}")
    if not isinstance(claim.get("command"), str) or claim["command"] not in _COMMANDS:
        raise InputError(f"{place}: cannot verify the result of command {quoted(claim.get('command'))}")
    return claim
