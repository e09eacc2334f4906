"""Finds the flows of a class to which the kept rates leave nothing. A logarithm cannot count them."""

import numpy as np

from optnet.allocation.engines import best_answer, choose_engine
from optnet.allocation.priorities.stages import NOTHING, with_flows
from optnet.allocation.results import Allocation
from optnet.allocation.rules import Fairness
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import Room
from optnet.allocation.solving.request import Request
from optnet.limits import expired
from optnet.problem.arrays import Floats

_PROBES = 12
_TASTE = 1e-3  # of a flow's width: enough to tell from nothing, and so little that many flows get it at once


def shut_out_flows(
    sharing: Sharing, own: np.ndarray, kept: Floats, fitting: Allocation | None, hints: list[Floats], deadline: float
) -> tuple[np.ndarray, list[Floats]]:
    """Those flows and, where flows split, link weights that prove it. `fitting` carries the kept rates."""
    problem, widths = sharing.problem, sharing.widths
    wanting = own & (problem.weight > 0) & (problem.peak_rate > kept) & ~sharing.is_cut_off & np.isfinite(widths)
    if sharing.allowed.is_single:
        free = sharing.allowed.least_along(problem.capacity - sharing.allowed.matrix @ kept)
        return wanting & (free <= NOTHING * widths), []
    shut_out, cuts = np.zeros(problem.flow_count, bool), list[Floats]()
    if fitting is None:
        return shut_out, cuts
    # A flow with a path round the full links can surely gain.
    is_full = fitting.loads > problem.capacity * (1 - 10 * NOTHING)
    doubtful = wanting & (sharing.cheapest(is_full.astype(float)) > 0)

    def take(weights: Floats) -> None:
        if (shown := doubtful & _shown_by(sharing, weights, kept)).any():
            cuts.append(weights)
            shut_out[shown], doubtful[shown] = True, False

    for weights in hints:
        take(weights)
    for _ in range(_PROBES if sharing.fairness.alpha else 0):  # a linear utility copes with a rate of 0
        if not doubtful.any() or expired(deadline):
            break
        before, found = doubtful.sum(), _probe(sharing, doubtful, kept, fitting, deadline)
        take(found.prices)
        doubtful &= found.rates - kept <= NOTHING * widths
        if doubtful.sum() == before:
            break
    return shut_out, cuts


def _shown_by(sharing: Sharing, weights: Floats, kept: Floats) -> np.ndarray:
    """A flow can add at most the worth that the kept rates leave, over the cost of its cheapest path."""
    cost, worth = np.where(sharing.is_cut_off, 0.0, sharing.cheapest(weights)), weights @ sharing.problem.capacity
    spare = max(float(worth - cost @ kept), 0.0) + 1e-14 * worth
    return np.asarray((cost > 0) & (spare <= NOTHING * cost * np.where(cost > 0, sharing.widths, 0)))


def _probe(sharing: Sharing, flows: np.ndarray, kept: Floats, fitting: Allocation, deadline: float) -> Allocation:
    """The most that these flows can add together. Once that is nothing, its prices show why."""
    most = kept + _TASTE * np.where(flows, sharing.widths, 0.0)
    probe = with_flows(sharing, Fairness.parse(0), weight=1.0 * flows, min_rate=kept, peak_rate=most, utility={})
    request = Request(choose_engine(probe, "auto", None), Room(fitting=fitting), None, deadline, start=fitting)
    return best_answer(probe, request)[0]
