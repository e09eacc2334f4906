"""Reads a result, picks its check, and accounts for every key of it."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from optnet.errors import InputError, NotApplicableError, quoted
from optnet.io.text import read_text
from optnet.problem.problem import Problem
from optnet.registry import DEFAULT_GAME, find_game, game_names
from optnet.results.common import FORMAT, Result
from optnet.verification.audit import Audit, Claim, CoalitionFinder, Refuted, Verdict, mapping
from optnet.verification.corrections import why_another_problem
from optnet.verification.keys import Tracked, account_for_keys

_OF_THE_DEFAULT_GAME = ("design", "optimum")
_COMMANDS = ("allocate", "anarchy", "design", "equilibrium", "optimum", "simulate")


def verify(
    problem: Problem,
    result: Result | Mapping[str, Any] | str | os.PathLike[str],
    find_coalition: CoalitionFinder | None = None,
    equilibria: str | int | None = None,
    *,
    deadline: float = math.inf,
    proof: str | os.PathLike[str] | None = None,
) -> Verdict:
    """See `optnet.verify`. `find_coalition` replaces the game's own search for coalitions."""
    claim = Tracked(claim_of(result))
    _recognised(claim, "the result")  # again, so that its keys count as read
    if isinstance(result, Result) and result.options.get("utility") == "python":
        problem = replace(problem, flows=replace(problem.flows, utility=result.problem.flows.utility))
    game = _game_of(claim)
    if equilibria is not None and str(equilibria) not in ("nash", "1") and not _has_coalitions(game, claim):
        raise NotApplicableError("--equilibria applies only to results that hold equilibria of a game with coalitions")
    audit = Audit(find_coalition, deadline=deadline, equilibria=equilibria)
    hashes = claim.get("problem_hash"), claim.get("designed_hash") if claim["command"] == "design" else None
    same = audit.require(problem.hash in hashes, why_another_problem(problem, claim))
    if same and problem.hash != hashes[0]:
        audit.unchecked.append("problem_hash")  # of the original problem, where the designed one was given
    if proof is not None and (claim["command"] not in ("anarchy", "optimum") or game != DEFAULT_GAME):
        raise NotApplicableError("--proof applies only to results of `anarchy` and `optimum` in the routing game")
    if same and proof is not None:
        _open_proof(Path(proof), problem, audit)
    finished = same and audit.run(lambda: _check(game, problem, claim, audit))
    account_for_keys(claim, audit, finished=finished, run_keys=find_game(game).run_keys if game in game_names() else ())
    return audit.verdict()


def _open_proof(path: Path, problem: Problem, audit: Audit) -> None:
    from optnet.verification.proof_file import read_proof_file

    try:
        proof = read_proof_file(path)
    except Refuted as fault:
        audit.refuse_proof(f"{path}: {fault}")
        return
    if proof.problem_hash == problem.hash:
        audit.proof = proof
    else:
        audit.refuse_proof(f"{path}: it is for another problem")


def _game_of(claim: Claim) -> object:
    """What the result gives as its game's name; None for an allocation."""
    options = claim.get("options")
    if claim["command"] in _OF_THE_DEFAULT_GAME or not isinstance(options, Mapping):
        return DEFAULT_GAME
    if claim["command"] == "allocate" or (claim["command"] == "simulate" and "game" not in options):
        return None
    return options.get("game", DEFAULT_GAME) or ""


def _has_coalitions(game: object, claim: Claim) -> bool:
    return claim["command"] != "optimum" and game in game_names() and find_game(game).has_coalitions


def _check(name: object, problem: Problem, claim: Claim, audit: Audit) -> None:
    mapping(claim.get("options"), "options")
    if name is None:
        from optnet.allocation.check.claims import check_allocation, check_simulation

        (check_allocation if claim["command"] == "allocate" else check_simulation)(problem, claim, audit)
        return
    game = find_game(name)
    audit.searches = game.searches()
    game.check(problem, claim, audit)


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
