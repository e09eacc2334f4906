"""Replays the certificates of a proof file."""

from collections.abc import Callable

from optnet.errors import quoted
from optnet.games.routing.check.layers import replay_layers
from optnet.games.routing.check.prover.replay import replay_prover
from optnet.games.routing.welfare import Welfare
from optnet.problem.problem import Problem
from optnet.verification.audit import Refuted, at_most
from optnet.verification.certificates import Certificate
from optnet.verification.proof_file import Proof

Replay = Callable[[Problem, Certificate, Welfare, float], float]
"""Given a deadline, the bound that a certificate proves. It may raise Refuted or OutOfTime."""

REPLAYS: dict[str, Replay] = {"layers": replay_layers, "prover": replay_prover}


def replay_proof(problem: Problem, proof: Proof, welfare: Welfare, deadline: float) -> dict[str, float]:
    """The bound that it proves on each kind of state. Every certificate must prove the bound that it states."""
    if proof.welfare != welfare.name:
        raise Refuted(f"it is for the welfare {quoted(proof.welfare)}, not {welfare.name}")
    proven: dict[str, float] = {}
    for certificate in proof.certificates:
        states, stated = certificate.states, certificate.bound
        try:
            if certificate.method not in REPLAYS or states not in ("fair", "best", "worst") or states in proven:
                raise Refuted(f"it is a second one, or of the unknown kind {quoted(certificate.method)}")
            proven[states] = bound = REPLAYS[certificate.method](problem, certificate, welfare, deadline)
            if not (at_most(stated, bound) if states == "worst" else at_most(bound, stated)):
                raise Refuted(f"it states {stated:.10g}, but proves {bound:.10g}")
        except Refuted as fault:
            raise Refuted(f"the certificate for {quoted(states)}: {fault}") from None
    return proven
