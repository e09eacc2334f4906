"""`--proof`: writes the ledger's certificates, and names each bound that has none."""

import os
from collections.abc import Sequence
from pathlib import Path

from optnet.errors import InputError, quoted, require_destination
from optnet.games.routing.check.theorems import THEOREM
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.problem.problem import Note
from optnet.results.figures import at_least, at_most
from optnet.results.games import Extreme
from optnet.verification.proof_file import Proof, write_proof

_TITLES = {
    Goal.FREE: "the optimum",
    Goal.FAIR: "the optimum",
    Goal.BEST: "the best equilibrium",
    Goal.WORST: "the worst equilibrium",
}


def proof_path(proof: object) -> Path | None:
    """Refuses, before any work, a place that cannot take the file."""
    if proof is None:
        return None
    if not isinstance(proof, str | os.PathLike):
        raise InputError(f"--proof must be the name of a file, not {quoted(proof)}")
    require_destination(path := Path(proof))
    return path


def save_proof(path: Path, ledger: Ledger) -> None:
    write_proof(path, Proof(ledger.problem.hash, ledger.welfare.name, ledger.certificates()))


def uncertified_notes(ledger: Ledger, stated: Sequence[Extreme]) -> tuple[Note, ...]:
    """`stated` is what the result says of each goal."""
    notes = []
    for goal, end in zip(ledger.goals, stated, strict=True) if ledger.certifying else ():
        (bound, method), certified = ledger.bound(goal), ledger.certified_bound(goal)
        if end.proof == THEOREM:  # `verify` confirms that with no certificate
            certified = -end.lower if goal is Goal.WORST else end.upper
        if ledger.is_settled(goal) or certified <= bound:
            continue
        side, rounded = ("at least", at_least) if goal is Goal.WORST else ("at most", at_most)
        claimed, known = (f"{side} {rounded(abs(value), ledger.problem.unit)}" for value in (bound, certified))
        found = f"the bound on {_TITLES[goal]} by the {method}, {claimed}, has no certificate"
        outcome = f"the proof shows only {known}" if ledger.is_closed(goal) else f"the result states {known}"
        notes.append(Note("caution", f"{found}; {outcome}{_why(ledger, goal)}"))
    return tuple(notes)


def _why(ledger: Ledger, goal: Goal) -> str:
    if goal is Goal.FREE or ledger.problem.has_rate_functions:
        return f". No search gives one for {'free rates' if goal is Goal.FREE else 'rate functions'}"
    if goal.selfish and ledger.coalitions is not None:
        return ". A certificate bounds all Nash equilibria, so more time may not help"
    return ""
