"""Says so when an equilibrium is one only because a tiny gain counts as a tie."""

from optnet.errors import quoted
from optnet.games.routing.check.sharing import EXACT_PLAYERS, FairState
from optnet.games.routing.prover.boxes import Numbers
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.problem.problem import TIE, Note

_ROUNDING = 1e-13
"""A gain below this share of a rate comes from storing decimals as floats."""


def tie_notes(ledger: Ledger) -> tuple[Note, ...]:
    problem, notes = ledger.problem, []
    if problem.has_rate_functions or problem.flow_count > EXACT_PLAYERS or not Numbers(problem).tie:
        return ()
    for goal in Goal.BEST, Goal.WORST:
        if (witness := ledger.witness(goal)) is None:
            continue
        gain, player = FairState(problem, witness.routes, tie=_ROUNDING).best_gain(any_will_do=True)
        if player is not None:
            text = (
                f"in the {goal.value} equilibrium, flow {quoted(problem.flow_ids[player])} could gain {gain:.3g}. "
                f"That is below {TIE:g} of its rate, and counts as a tie; with no such tolerance the answer may differ"
            )
            notes.append(Note("caution", text))
    return tuple(notes)
