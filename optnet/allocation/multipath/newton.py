"""One proximal step: Newton's method for the prices at which the flows' answers fit the links.

The prices minimise a convex function over p >= 0. Its slope in a link's price is the link's spare capacity, plus
`stiffness` times the change of that price since the step began.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dposv

from optnet.allocation.kernels import splitting
from optnet.allocation.kernels.splitting import Answer, Terms
from optnet.allocation.multipath.paths import Paths
from optnet.allocation.products import in_halves
from optnet.limits import expired
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.blas import threads_for

STEEP = 2  # alphas above this spread the prices over many orders of magnitude
_MAX_PIVOTS = 12
_MAX_TRIALS = 12


@dataclass(frozen=True, kw_only=True)
class Step:
    """What a proximal step holds fixed."""

    paths: Paths
    alpha: float
    terms: Terms
    anchor: Floats
    ease: Floats
    """For each flow, how much rate a unit of price difference moves."""
    capacity: Floats
    first_price: Floats
    stiffness: Floats
    softness: Floats
    """For each link, a typical fall of its load for a unit of price."""
    stretch: float
    """All capacities are multiplied by this, plus `stretch_ease` times (the price of all capacity - 1)."""
    stretch_ease: float


class Newton:
    def __init__(self, step: Step, rates: Floats, damping: float) -> None:
        """`rates` are guesses. `damping` times a link's softness is added to its curvature, and adapts."""
        self._step, self.price, self.damping = step, step.first_price, damping
        self.cost = step.paths.along(self.price)
        self.answer = self._answer_to(self.cost, rates)
        self.iterations = 0
        self._last_slope, self._restraint = np.zeros(len(self.price)), np.zeros(len(self.price))

    @property
    def stretch(self) -> float:
        return self._step.stretch + self._step.stretch_ease * float(self.price @ self._step.capacity - 1)

    def run(self, tolerance: float, most_iterations: int, deadline: float) -> bool:
        """Whether every link's condition holds within this share of its capacity."""
        step = self._step
        while True:
            self.load = step.paths.onto(self.answer.path_rate)
            slope = self.stretch * step.capacity - self.load + step.stiffness * (self.price - step.first_price)
            error = np.where(self.price > 0, np.abs(slope), -slope) / (step.capacity * step.stretch)
            if not error.max(initial=0) > tolerance:
                return True
            if self.iterations == most_iterations or expired(deadline):
                return False
            self.iterations += 1
            if step.alpha > STEEP:
                self._calm(slope, error > tolerance)
            moving = np.flatnonzero((self.price > 0) | (slope < 0))
            change = np.zeros(len(slope))
            # Prices can span many orders of magnitude. Rounding errors of the dear links must not drown the rest.
            pull = np.where(error > min(tolerance, 1e-13), slope, 0.0)
            matrix = self._curvature(moving)
            with threads_for(len(moving)):
                change[moving] = _bounded_minimum(matrix, pull[moving], -self._greatest_fall()[moving])
            share = self._advance(change, float(pull @ change))
            growth = 1 / 4 if share == 1 else 4 if share < 0.3 else 1
            self.damping = min(max(self.damping * growth, 1e-10), 1e3)

    def _calm(self, slope: Floats, is_off: np.ndarray) -> None:
        """The line search does not see a cheap link that swings to and fro, so such a link gets its own damping."""
        swings = is_off & (slope * self._last_slope < 0) & (np.abs(slope) > np.abs(self._last_slope) / 2)
        self._restraint = np.where(swings, np.maximum(8 * self._restraint, 0.1), self._restraint / 2)
        self._last_slope = slope

    def _greatest_fall(self) -> Floats:
        """Under a steep utility the line search sees only the dearest links, so no price that matters may crash."""
        step = self._step
        matters = (step.alpha > STEEP) & (self.price > 1e-3 * step.capacity / step.softness)
        return np.where(matters, 0.7 * self.price, self.price)

    def _answer_to(self, cost: Floats, guess: Floats) -> Answer:
        step, out = self._step, Answer(np.empty(len(cost)), guess.copy(), np.zeros(len(guess)))
        given = step.paths.first_path, step.anchor, cost, step.ease, step.alpha, step.terms, out
        in_halves(len(guess), 10 * len(cost), lambda first, last: splitting.respond(first, last, *given))
        return out

    def _curvature(self, links: Ints) -> Floats:
        step, paths, size = self._step, self._step.paths, len(links)
        row = np.full(len(step.capacity), -1, np.int32)
        row[links] = np.arange(size)
        ease = self._pooled_ease(links)

        def half(flows: slice) -> Floats:
            first, last = flows.start, flows.stop
            work, out = np.zeros((3, size + 1), np.uint32), np.zeros((size, size))
            splitting.curvature(
                first, last, paths.first_path, paths.start, paths.link, row, ease, self.answer, work, out
            )
            return out

        matrix = paths.summed_over(len(step.ease), half)
        matrix = matrix + matrix.T
        if step.stretch_ease:
            matrix += np.outer(step.stretch_ease * step.capacity[links], step.capacity[links])
        extra = step.stiffness[links] + (self.damping + self._restraint[links]) * step.softness[links]
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + 1e-13) + extra)
        return matrix

    def _pooled_ease(self, links: Ints) -> Floats:
        """Flows whose paths in use differ alike on these links add the same curvature, so one of them stands for all.
        A clash of their signs would spoil a step, but never a proof."""
        paths, ease = self._step.paths, self._step.ease
        mark, signs = np.zeros(paths.links, np.uint64), np.empty(len(ease), np.uint64)
        mark[links] = _marks(paths.links)[links]
        given = paths.first_path, paths.start, paths.link, mark, self.answer.path_rate, signs
        in_halves(len(ease), paths.steps, lambda first, last: splitting.sign(first, last, *given))
        flows = np.flatnonzero(signs)
        flows = flows[np.argsort(signs[flows])]
        leads = np.flatnonzero(np.diff(signs[flows], prepend=np.uint64(0)))
        pooled = np.zeros(len(ease))
        pooled[flows[leads]] = np.add.reduceat(ease[flows], leads)
        return pooled

    def _advance(self, change: Floats, descent: float) -> float:
        """Move the prices by a share of `change`, near the least of the function on that line."""
        step, before, rise = self._step, self.answer, self._step.paths.along(change)
        bend = float(step.stiffness @ change**2 + step.stretch_ease * (step.capacity @ change) ** 2)
        low, at_low, high, at_high, share = 0.0, descent, 1.0, 0.0, 1.0
        for trial in range(_MAX_TRIALS):
            cost = self.cost + share * rise
            answer = self._answer_to(cost, before.rate)
            slope = descent + share * bend + float(np.einsum("i,i", before.path_rate - answer.path_rate, rise))
            is_short = trial > 0 and slope < 0.7 * descent
            if (slope <= -0.2 * descent and not is_short) or trial == _MAX_TRIALS - 1:
                break
            if slope < 0:
                low, at_low = share, slope
            else:
                high, at_high = share, slope
            share = low + (high - low) * min(max(at_low / (at_low - at_high), 0.1), 0.9)
        self.price, self.cost, self.answer = np.maximum(self.price + share * change, 0), cost, answer
        return share


@lru_cache(maxsize=4)
def _marks(links: int) -> Ints:
    return np.random.default_rng(0).integers(1 << 63, size=links, dtype=np.uint64)


def _bounded_minimum(matrix: Floats, slope: Floats, lowest: Floats) -> Floats:
    """About the d >= lowest with the least slope'd + d' matrix d / 2, by block pivoting. It is always downhill."""
    best = np.maximum(-slope / matrix.diagonal(), lowest)
    best *= min(1.0, -(slope @ best) / (best @ matrix @ best or 1.0))
    least, bound = slope @ best + best @ matrix @ best / 2, (lowest == 0) & (slope >= 0)
    for _ in range(_MAX_PIVOTS):
        change, free = np.where(bound, lowest, 0.0), np.flatnonzero(~bound)
        if len(free):
            right = -(slope + matrix @ change)[free]
            _, change[free], failed = dposv(matrix[free][:, free].T, right, overwrite_a=True)
            if failed:
                break
        clipped = np.maximum(change, lowest)
        if (value := slope @ clipped + clipped @ matrix @ clipped / 2) < least:
            best, least = clipped, value
        following = np.where(bound, slope + matrix @ change >= 0, change < lowest)
        if (following == bound).all():
            break
        bound = following
    return best
