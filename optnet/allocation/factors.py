"""What max-min rates that are not finished still prove: which flows are final, and a factor for the rest."""

from dataclasses import replace

import numpy as np

from optnet.allocation.results import Allocation, Certificate
from optnet.allocation.sharing import Sharing
from optnet.problem.arrays import Floats
from optnet.results.common import OPTIMAL_GAP


def with_factor(sharing: Sharing, allocation: Allocation, certificate: Certificate) -> Certificate:
    if certificate.is_optimal or not sharing.split:
        return certificate
    final = final_flows(sharing, allocation, certificate)
    return replace(certificate, final=final, factor=fairness_factor(sharing, allocation))


def final_flows(sharing: Sharing, allocation: Allocation, certificate: Certificate) -> np.ndarray:
    """The flows below the level of every flow that may still gain.

    None of them can gain unless one that is no richer loses. So, from the poorest up, each has its max-min rate.
    """
    level, settled = _levels(sharing, allocation), certificate.flow_residuals <= OPTIMAL_GAP
    return np.asarray(settled & ((level * (1 + OPTIMAL_GAP) < level[~settled].min(initial=np.inf)) | np.isinf(level)))


def fairness_factor(sharing: Sharing, allocation: Allocation) -> float:
    """An F such that no flow can get over F times its rate, unless a flow at no more than F times its level loses.

    Under a set's weights, the flows that have a cost and are above their minimums are the only ones that can free
    any worth. While they keep their rates, a flow can add at most the unspent worth over its own cost.
    """
    problem, rates, level = sharing.problem, allocation.rates, _levels(sharing, allocation)
    with np.errstate(all="ignore"):
        factor = np.where(sharing.is_cut_off | np.isinf(level) | (sharing.most <= rates), 1.0, sharing.most / rates)
        for position, weights in enumerate(allocation.bottleneck_sets or ()):
            cost = np.where(sharing.is_cut_off, 0.0, sharing.cheapest(weights))
            worth = (weights * problem.capacity).sum()
            # A flow whose part is lost in the rounding of that sum gets no proof from it.
            flows = np.flatnonzero((allocation.bottlenecks == position) & (cost * rates > 2e-11 * worth))
            richest = level[(cost > 0) & (rates > problem.min_rate * (1 + 1e-12))].max(initial=0)
            unspent = max(worth - (cost * rates).sum(), 0.0) + 1e-12 * worth  # with room for rounding
            proven = np.maximum(richest / level[flows], 1 + unspent / (cost * rates)[flows])
            factor[flows] = np.fmin(factor[flows], proven)
    return float(factor.max())


def _levels(sharing: Sharing, allocation: Allocation) -> Floats:
    weight = sharing.problem.weight
    return np.divide(allocation.rates, weight, out=np.full(len(weight), np.inf), where=weight > 0)
