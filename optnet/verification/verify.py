"""`verify`: does this answer hold for this problem?"""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from optnet.errors import InputError, quoted
from optnet.io.text import read_text
from optnet.problem.problem import Problem
from optnet.results.common import FORMAT, Result
from optnet.verification import allocation, capacity, routing, virtual_path
from optnet.verification.audit import Audit, CoalitionFinder, Refuted, Verdict, mapping

_GAMES = {"routing": routing, "capacity": capacity, "virtual-path": virtual_path}
_COMMANDS = ("allocate", "anarchy", "design", "equilibrium", "optimum", "simulate")


def verify(
    problem: Problem,
    result: Result | Mapping[str, Any] | str | os.PathLike[str],
    find_coalition: CoalitionFinder | None = None,
    equilibria: str | int | None = None,
) -> Verdict:
    """See `optnet.verify`, which supplies `find_coalition`."""
    if isinstance(result, Result):
        claim: Mapping[str, Any] = result.to_dict()
        if result.options.get("utility") == "python":
            problem = replace(problem, flows=replace(problem.flows, utility=result.problem.flows.utility))
    elif isinstance(result, Mapping):
        claim = _recognised(result, "the result")
    else:
        claim = read_result(Path(result))
    if equilibria is not None and isinstance(claim.get("options"), Mapping):
        claim = {**claim, "options": {**claim["options"], "equilibria": equilibria}}
    audit = Audit(find_coalition)
    hashes = claim.get("problem_hash"), claim.get("designed_hash") if claim["command"] == "design" else None
    if audit.require(problem.hash in hashes, "the result is for a different problem"):
        try:
            _check_for(claim)(problem, claim, audit)
        except Refuted as refusal:
            audit.reasons.append(str(refusal))
    return audit.verdict()


def _check_for(claim: Mapping[str, Any]) -> Callable[[Problem, Mapping[str, Any], Audit], None]:
    options, command = mapping(claim.get("options"), "options"), claim["command"]
    if command == "allocate":
        return allocation.check_allocation
    if command == "simulate" and "game" not in options:
        return allocation.check_simulation
    if command in ("optimum", "design"):
        return routing.check_optimum if command == "optimum" else routing.check_design
    if (game := _GAMES.get(str(options.get("game", "routing")))) is None:
        raise Refuted(f"options: unknown game {quoted(options['game'])}")
    return game.check_anarchy if command == "anarchy" else game.check_equilibrium


def read_result(path: Path) -> Mapping[str, Any]:
    text = read_text(path)
    try:
        return _recognised(json.loads(text), str(path))
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON ({error.msg}); save the output of --json") from None
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply to be a result") from None


def _recognised(claim: object, place: str) -> Mapping[str, Any]:
    if not isinstance(claim, Mapping) or claim.get("format") != FORMAT:
        raise InputError(f"{place}: not an optnet result: its `format` must be {FORMAT}")
    if not isinstance(claim.get("command"), str) or claim["command"] not in _COMMANDS:
        raise InputError(f"{place}: cannot verify the result of command {quoted(claim.get('command'))}")
    return claim
