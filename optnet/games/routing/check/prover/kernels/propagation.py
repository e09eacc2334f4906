"""Checks that each lemma follows from the clauses before it: with its literals false, unit propagation must fail.

Variable v is literal 2v, and its negation 2v + 1, as in the binary DRAT format that the lemmas come in. Dropping a
clause can only make a check fail, so deletions need no care, and a variable that is fixed stays fixed.
"""

from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Ints
from optnet.solvers.compiling import inner, kernel

DONE, PAUSED, NEEDS_ROOM, MALFORMED, UNFOUNDED = range(5)
# Entries of `Clauses.counters`.
POSITION, STORED, POOLED, ASSIGNED, IS_ABSURD = COUNTERS = range(5)
# Columns of `Clauses.watching`.
START, LENGTH, ROOM = range(3)
LITERAL_BITS = 26
_ADD, _DELETE = b"ad"
_CONFLICT, _NO_CONFLICT = -1, -2
_EMPTY, _GONE = 0, -1  # in `Clauses.table`


class Clauses(NamedTuple):
    store: np.ndarray  # each clause as its length, negated once deleted, then its literals; the first two are watched
    watching: Ints  # for each literal, its part of `pool`
    pool: Ints  # a clause's place in `store`, over a literal whose truth spares a look at it
    value: np.ndarray  # of each literal: 1, -1, or 0 for none
    seen: np.ndarray
    trail: np.ndarray
    table: Ints  # the lemmas' places in `store`, by hash
    hashes: Ints
    counters: Ints


@inner
def _assign(c: Clauses, literal: int) -> None:
    c.value[literal], c.value[literal ^ 1] = 1, -1
    c.trail[c.counters[ASSIGNED]] = literal
    c.counters[ASSIGNED] += 1


@inner
def _undo(c: Clauses, assigned: int) -> None:
    for k in range(assigned, c.counters[ASSIGNED]):
        c.value[c.trail[k]] = c.value[c.trail[k] ^ 1] = 0
    c.counters[ASSIGNED] = assigned


@inner
def _make_room(c: Clauses, literal: int) -> bool:
    """For one more clause that watches the literal."""
    start, length, pooled = c.watching[literal, START], c.watching[literal, LENGTH], c.counters[POOLED]
    if length < c.watching[literal, ROOM]:
        return True
    if pooled + 2 * length + 4 > len(c.pool):
        return False
    for k in range(length):
        c.pool[pooled + k] = c.pool[start + k]
    c.watching[literal, START], c.watching[literal, ROOM] = pooled, 2 * length + 4
    c.counters[POOLED] += 2 * length + 4
    return True


@inner
def _watch(c: Clauses, literal: int, clause: int, other: int) -> None:
    c.pool[c.watching[literal, START] + c.watching[literal, LENGTH]] = clause << LITERAL_BITS | other
    c.watching[literal, LENGTH] += 1


@inner
def _propagate(c: Clauses, head: int) -> int:
    store, pool, value, outcome = c.store, c.pool, c.value, _NO_CONFLICT
    while head < c.counters[ASSIGNED] and outcome == _NO_CONFLICT:
        false = c.trail[head] ^ 1
        head += 1
        kept = start = c.watching[false, START]
        for k in range(start, start + c.watching[false, LENGTH]):
            watch = pool[kept] = pool[k]
            kept += 1
            if value[watch & (1 << LITERAL_BITS) - 1] > 0 or outcome != _NO_CONFLICT:
                continue
            clause = watch >> LITERAL_BITS
            if store[clause] < 0:
                kept -= 1
                continue
            other = store[clause + 1] ^ store[clause + 2] ^ false
            if value[other] > 0:
                pool[kept - 1] = clause << LITERAL_BITS | other
                continue
            spare, end = clause + 3, clause + 1 + store[clause]
            while spare < end and value[store[spare]] < 0:
                spare += 1
            if spare == end:
                if value[other] < 0:
                    outcome = _CONFLICT
                else:
                    _assign(c, other)
                continue
            literal = store[spare]
            if value[literal] > 0:
                pool[kept - 1] = clause << LITERAL_BITS | literal
            elif c.watching[literal, LENGTH] < c.watching[literal, ROOM] or _make_room(c, literal):
                store[clause + 1], store[clause + 2], store[spare] = other, literal, false
                _watch(c, literal, clause, other)
                kept -= 1
            else:
                outcome = NEEDS_ROOM
        c.watching[false, LENGTH] = kept - start
    return outcome


@inner
def _take(c: Clauses, clause: int, length: int, digest: int, is_lemma: bool) -> int:
    """Checks, if it is a lemma, and keeps the clause whose literals follow this place in the store."""
    store, fixed, kept = c.store, c.counters[ASSIGNED], 0
    for k in range(clause + 1, clause + 1 + length):
        if c.value[store[k]] > 0:
            return DONE
        if c.value[store[k]] == 0:
            store[clause + 1 + kept] = store[k]
            kept += 1
    if is_lemma:
        for k in range(clause + 1, clause + 1 + kept):
            _assign(c, store[k] ^ 1)
        outcome = _propagate(c, fixed)
        _undo(c, fixed)
        if outcome != _CONFLICT:
            return NEEDS_ROOM if outcome == NEEDS_ROOM else UNFOUNDED
    if kept < 2:
        if kept:
            _assign(c, store[clause + 1])
        outcome = _propagate(c, fixed) if kept else _CONFLICT
        if outcome == NEEDS_ROOM:
            _undo(c, fixed)
            return NEEDS_ROOM
        c.counters[IS_ABSURD] = outcome == _CONFLICT
        return DONE
    first, second = store[clause + 1], store[clause + 2]
    if not (_make_room(c, first) and _make_room(c, second)):
        return NEEDS_ROOM
    store[clause] = kept
    _watch(c, first, clause, second)
    _watch(c, second, clause, first)
    c.counters[STORED] += 1 + kept
    if is_lemma and kept > 2:  # the solver may bring back a clause of two literals without saying so
        slot = digest % len(c.table)
        while c.table[slot] > 0:
            slot = (slot + 1) % len(c.table)
        c.table[slot], c.hashes[slot] = clause, digest
    return DONE


@inner
def _delete(c: Clauses, digest: int) -> None:
    slot = digest % len(c.table)
    while c.table[slot] != _EMPTY:
        if c.table[slot] != _GONE and c.hashes[slot] == digest:
            c.store[c.table[slot]] *= -1
            c.table[slot] = _GONE
            return
        slot = (slot + 1) % len(c.table)


@kernel
def take_clauses(c: Clauses, stream: np.ndarray, are_lemmas: bool, most: int) -> int:
    """Reads on from POSITION, for up to `most` clauses. After NEEDS_ROOM, enlarge the pool and call again.

    The store must have room for a number for each byte, and the table more slots than there are lemmas.
    """
    for _ in range(most):
        position, clause, length, digest = c.counters[POSITION], c.counters[STORED], 0, 0
        if position >= len(stream) or c.counters[IS_ABSURD]:
            return DONE
        action, literal, shift, is_trivial = stream[position], 0, 0, False
        while True:
            position += 1
            if position == len(stream) or shift > LITERAL_BITS:
                return MALFORMED
            literal |= int(np.int64(stream[position]) & 127) << shift
            shift += 7
            if stream[position] > 127:
                continue
            if literal == 0:
                break
            if not 2 <= literal < len(c.value):
                return MALFORMED
            if not c.seen[literal]:
                c.seen[literal] = 1
                is_trivial |= c.seen[literal ^ 1] == 1
                length += 1
                c.store[clause + length] = literal
                mixed = literal * 6364136223846793005
                digest += (mixed ^ mixed >> 29) * 1442695040888963407
            literal = shift = 0
        for k in range(clause + 1, clause + 1 + length):
            c.seen[c.store[k]] = 0
        digest = (digest ^ digest >> 32) & (1 << 62) - 1
        if action == _DELETE:
            _delete(c, digest)
        elif action != _ADD:
            return MALFORMED
        elif not is_trivial:
            outcome = _take(c, clause, length, digest, are_lemmas)
            if outcome != DONE:
                return outcome
        c.counters[POSITION] = position + 1
    return PAUSED
