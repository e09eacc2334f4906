"""Reads a result, picks its check, and accounts for every key of it."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from optnet.api import claims
from optnet.api.claims import ResultSource
from optnet.errors import InputError, NotApplicableError, quoted
from optnet.problem.problem import Problem
from optnet.registry import DEFAULT_GAME, find_game, game_names
from optnet.results.common import Result
from optnet.verification.audit import Audit, Claim, CoalitionFinder, Refuted, Verdict, mapping
from optnet.verification.keys import Tracked, account_for_keys
from optnet.verification.provenance import hashes_of, is_for, python_utilities, why_another_problem
from optnet.verification.shaping import check_shaping

_COMMANDS = ("allocate", "anarchy", "design", "equilibrium", "evaluate", "optimum", "simulate", "solve")


def verify(
    problem: Problem,
    result: ResultSource,
    find_coalition: CoalitionFinder | None = None,
    equilibria: str | int | None = None,
    *,
    deadline: float = math.inf,
    proof: str | os.PathLike[str] | None = None,
) -> Verdict:
    """See `optnet.verify`. `find_coalition` replaces the game's own search for coalitions."""
    problem = with_utility_of(result, problem)
    return verdict_on(problem, claim_of(result), find_coalition, equilibria, deadline=deadline, proof=proof)


def with_utility_of(result: ResultSource, problem: Problem) -> Problem:
    """The `utility` that `allocate` was given is part of the question, and only the result's object holds it.

    It never replaces a Python utility that the problem has of its own.
    """
    if not isinstance(result, Result) or result.options.get("utility") != "python":
        return problem
    if result.problem.flow_count != problem.flow_count:
        return problem
    lent = {**result.problem.flows.utility, **problem.flows.utility, **python_utilities(result.problem)}
    return replace(problem, flows=replace(problem.flows, utility=lent | python_utilities(problem)))


def verdict_on(
    problem: Problem,
    stored: Claim,
    find_coalition: CoalitionFinder | None = None,
    equilibria: str | int | None = None,
    *,
    deadline: float = math.inf,
    proof: str | os.PathLike[str] | None = None,
) -> Verdict:
    """`stored` comes from `claim_of`."""
    claim = Tracked(stored)
    claim.read.add("format")
    game = _game_of(claim)
    if equilibria is not None and str(equilibria) not in ("nash", "1") and not _has_coalitions(game, claim):
        raise NotApplicableError("--equilibria applies only to results that hold equilibria of a game with coalitions")
    audit = Audit(find_coalition, deadline=deadline, equilibria=equilibria)
    hashes = hashes_of(claim)
    if not (same := is_for(problem, stored)):
        audit.reasons.append(why_another_problem(problem, stored))
    else:
        check_shaping(problem, stored, audit)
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
    if not isinstance(options, Mapping):
        return DEFAULT_GAME
    if claim["command"] == "allocate" or (claim["command"] in ("simulate", "solve") and "game" not in options):
        return None
    return options.get("game", DEFAULT_GAME) or ""


def _has_coalitions(game: object, claim: Claim) -> bool:
    holds_equilibria = claim["command"] not in ("evaluate", "optimum", "solve")
    return holds_equilibria and game in game_names() and find_game(game).has_coalitions


def _check(name: object, problem: Problem, claim: Claim, audit: Audit) -> None:
    mapping(claim.get("options"), "options")
    if claim["command"] == "solve":
        from optnet.modelling.claims import check_solved

        check_solved(problem, claim, audit)
        return
    if name is None:
        from optnet.allocation.check.claims import check_allocation, check_simulation

        (check_allocation if claim["command"] == "allocate" else check_simulation)(problem, claim, audit)
        return
    game = find_game(name)
    audit.searches = game.searches()
    game.check(problem, claim, audit)


def claim_of(result: ResultSource) -> Mapping[str, Any]:
    """The result as its JSON holds it, if it is of a kind that can be checked."""
    claim = claims.claim_of(result)
    claims.require_no_study(claim, claims.place_of(result))
    if claim["command"] not in (*_COMMANDS, "compare"):
        raise InputError(f"{claims.place_of(result)}: cannot verify the result of command {quoted(claim['command'])}")
    return claim


def read_result(path: Path) -> Mapping[str, Any]:
    return claim_of(path)
