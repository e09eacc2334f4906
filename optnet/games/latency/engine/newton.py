"""A step on all pairs at once.

Where one link is far steeper than the others, such as a queue that is nearly full, no single pair can move much:
one flow must leave that link just as another enters it. Going round the pairs then crawls. Newton's method does not.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from optnet.games.latency.engine.state import State
from optnet.games.latency.kernels.costs import Curves
from optnet.games.latency.kernels.pairs import Pairs, shift_all
from optnet.limits import expired
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.blas import threads_for

_MAX_PAIRS = 4000
_MAX_COUPLED = 1000
"""A dense system has a row for each link, or else for each pair. If both are too many, it takes the steepest links,
and any others count for each pair as if it moved alone."""
_MAX_DENSE = 50_000
_DAMPING = 0.1
_LEAST_DAMPING = 1e-13
"""Of a pair's own slope. With less, rounding errors would hide the steepest links."""
_MAX_SOLVES = 12


class JointSteps:
    """For the state's present pairs."""

    def __init__(self, state: State, deadline: float) -> None:
        self._state, self._deadline, pairs = state, deadline, state.pairs
        first = pairs.first[: pairs.kept[0] + 1].astype(np.int64)
        self._slots, slot = np.unique(pairs.slot[: first[-1]], return_inverse=True)
        self._on_slots = _by_pair(first, slot, pairs.sign, len(self._slots))
        self._on_links = _by_pair(first, pairs.link, pairs.weight, len(state.loads))
        self._squares = self._on_links.power(2)
        self._owner = np.repeat(np.arange(len(first) - 1), np.diff(self._on_slots.indptr))

    def take(self, curves: Curves) -> None:
        """The true costs and the slots' traffic decide how far to go, so a poor direction does no harm."""
        state = self._state
        if not len(self._slots):  # no traffic has a choice, and the gap is only rounding
            return
        try:
            with np.errstate(all="ignore"):
                steps = self._steps()
        except LinAlgError:  # rounding has made the system singular
            return
        by_slot, by_link = steps @ self._on_slots, steps @ self._on_links
        if np.isfinite(steps).all() and (by_slot < 0).any():
            shift_all(curves, state.links, _as_pair(self._slots, by_slot, by_link), state.flows, 1, 0.0)

    def _steps(self) -> Floats:
        """Each pair is damped by its difference in cost over the traffic that it can move, which keeps most steps in
        bounds. One that still oversteps is damped more, and the others make up for it."""
        links, flows = self._state.links, self._state.flows[self._slots]
        slot, sign, owner = self._on_slots.indices, self._on_slots.data, self._owner
        excess = self._on_links @ links.cost
        room = self._least(np.where(sign == np.where(excess < 0, -1, 1)[owner], flows[slot], np.inf))
        typical = np.abs(excess * room).sum() / room.sum()
        damping = np.maximum(_DAMPING * (np.abs(excess) + typical) / room, _LEAST_DAMPING * self._squares @ links.slope)
        solve = self._solver(np.where(np.isfinite(links.slope), links.slope, 0.0))
        for _ in range(_MAX_SOLVES):
            steps = solve(damping, -excess)
            moves = sign * steps[owner]
            allowed = flows / np.abs(np.bincount(slot, moves).clip(max=0))
            share = self._least(np.where((moves < 0) & (allowed[slot] < 1), allowed[slot], 1.0))
            if not share.min() < 0.5 or expired(self._deadline):
                break
            damping = damping / share**2
        return steps

    def _least(self, by_entry: Floats) -> Floats:
        return np.minimum.reduceat(by_entry, self._on_slots.indptr[:-1])

    def _solver(self, slope: Floats) -> Callable[[Floats, Floats], Floats]:
        """Solves (damping + A slope A') x = right, where A is pairs x links, by a system with a row for each link."""
        steepness = slope * (self._squares.sum(axis=0) > 0)
        if np.count_nonzero(steepness) > _MAX_COUPLED and self._on_links.shape[0] <= _MAX_PAIRS:
            return self._solver_by_pairs(slope)
        coupled = np.argsort(-steepness)[: min(np.count_nonzero(steepness), _MAX_COUPLED)]
        steepness[coupled] = 0
        alone, steep = self._squares @ steepness, self._on_links[:, coupled]
        is_dense = len(alone) * len(coupled) <= _MAX_DENSE
        steep = steep.toarray() if is_dense else steep

        def solve(damping: Floats, right: Floats) -> Floats:
            freedom = 1 / (damping + alone)
            with threads_for(len(coupled)):
                product = steep.T @ (steep * freedom[:, None])
                system = (product if is_dense else product.toarray()) + np.diag(1 / slope[coupled])
                factors = cho_factor(system, overwrite_a=True, check_finite=False)
                tolls = cho_solve(factors, steep.T @ (freedom * right), check_finite=False)
                return np.asarray(freedom * (right - steep @ tolls))

        return solve

    def _solver_by_pairs(self, slope: Floats) -> Callable[[Floats, Floats], Floats]:
        """The same system as it stands."""
        coupling = ((self._on_links * slope) @ self._on_links.T).toarray()

        def solve(damping: Floats, right: Floats) -> Floats:
            system = coupling.copy()
            np.fill_diagonal(system, system.diagonal() + damping)
            with threads_for(len(system)):
                factors = cho_factor(system.T, lower=True, overwrite_a=True, check_finite=False)
                return np.asarray(cho_solve(factors, right, check_finite=False))

        return solve


def _by_pair(first: Ints, columns: Ints, values: Floats, width: int) -> sp.csr_array:
    table = sp.csr_array((values[: first[-1]], columns[: first[-1]], first), shape=(len(first) - 1, width), copy=True)
    table.eliminate_zeros()
    return table


def _as_pair(slots: Ints, by_slot: Floats, by_link: Floats) -> Pairs:
    """The whole step as one pair, whose entries are first the slots and then the links."""
    links = np.flatnonzero(by_link)
    size, after, before = len(slots) + len(links), (0, len(links)), (len(slots), 0)
    slot, link = np.pad(slots, after, "edge").astype(np.uint32), np.pad(links, before).astype(np.uint32)
    sign, weight = np.pad(by_slot, after), np.pad(by_link[links], before)
    return Pairs(np.ones(1, np.int64), np.array([0, size], np.uint32), slot, sign, link, weight, np.empty(size))
