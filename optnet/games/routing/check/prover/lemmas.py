"""Drives the check of a SAT solver's lemmas."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from optnet.games.routing.check.prover.kernels import propagation
from optnet.games.routing.check.prover.kernels.propagation import Clauses, take_clauses
from optnet.verification.audit import Refuted

_CLAUSES_A_CALL = 500


def confirm_clauses(
    given: Sequence[Sequence[int]],
    variables: int,
    lemmas: np.ndarray,
    wanted: Sequence[tuple[int, Sequence[int]]],
    keep_time: Callable[[], None],
) -> None:
    """Each `wanted` clause must follow from those `given`, and from the `lemmas` up to its offset among their bytes."""
    literals = 2 * variables + 2
    if literals > 1 << propagation.LITERAL_BITS:
        raise Refuted("it has too many variables")
    first, goals = _as_bytes(given), [(offset, _as_bytes([clause])) for offset, clause in sorted(wanted)]
    slots = 2 * (len(lemmas) - int(np.count_nonzero(lemmas)) + len(goals)) + 1
    clauses = Clauses(
        store=np.zeros(1 + len(first) + len(lemmas) + sum(len(goal) for _, goal in goals), np.int32),
        watching=np.zeros((literals, 3), np.int64),
        pool=np.zeros(len(given), np.int64),
        value=np.zeros(literals, np.int8),
        seen=np.zeros(literals, np.int8),
        trail=np.zeros(literals, np.int32),
        table=np.zeros(slots, np.int64),
        hashes=np.zeros(slots, np.int64),
        counters=np.zeros(len(propagation.COUNTERS), np.int64),
    )
    clauses.counters[propagation.STORED] = 1  # 0 marks an empty slot
    clauses, read = _take(clauses, first, False, keep_time), 0
    for offset, goal in goals:
        if not read <= offset <= len(lemmas):
            raise Refuted("its lemmas are cut short")
        clauses = _take(_take(clauses, lemmas[read:offset], True, keep_time), goal, True, keep_time)
        read = offset


def _take(clauses: Clauses, stream: np.ndarray, are_lemmas: bool, keep_time: Callable[[], None]) -> Clauses:
    clauses.counters[propagation.POSITION] = 0
    stream = stream.view()
    stream.flags.writeable = False  # or the kernel is compiled twice
    while (outcome := take_clauses(clauses, stream, are_lemmas, _CLAUSES_A_CALL)) != propagation.DONE:
        keep_time()
        if outcome == propagation.NEEDS_ROOM:
            clauses = clauses._replace(pool=np.concatenate([clauses.pool, np.zeros(len(clauses.pool) + 64, np.int64)]))
        elif outcome == propagation.MALFORMED:
            raise Refuted("its lemmas are malformed")
        elif outcome == propagation.UNFOUNDED:
            raise Refuted("a lemma does not follow from the game's clauses")
    return clauses


def _as_bytes(clauses: Sequence[Sequence[int]]) -> np.ndarray:
    """Binary DRAT: "a", the literals in groups of seven bits, and 0."""
    signed = np.fromiter(itertools.chain.from_iterable((0, *clause, 0) for clause in clauses), np.int64)
    numbers = 2 * np.abs(signed) + (signed < 0)
    numbers[np.flatnonzero(signed == 0)[::2]] = ord("a")
    rest = numbers[:, None] >> np.arange(0, propagation.LITERAL_BITS, 7)
    is_needed = rest > 0
    is_needed[:, 0] = True
    return np.asarray((rest & 127 | (rest > 127) << 7)[is_needed], dtype=np.uint8)
