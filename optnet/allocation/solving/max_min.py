"""The native engine for max-min rates on fixed routes."""

import numpy as np
import scipy.sparse as sp

from optnet.allocation.kernels.max_min import FIXED, RISING, WAITING, Reservoir, pour
from optnet.problem.arrays import Floats, Ints
from optnet.problem.routing import Routing


def max_min_rates(
    routing: Routing, capacity: Floats, weight: Floats, least: Floats, peak: Floats
) -> tuple[Floats, Ints]:
    """The rates, and each flow's bottleneck link: -1 for one at its peak or of weight 0.

    The minimum rates must fit.
    """
    matrix = routing.matrix
    by_link = sp.csc_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), shape=matrix.shape).tocsr()
    state = np.where(weight == 0, FIXED, np.where(least > 0, WAITING, RISING)).astype(np.int8)
    starting, peaking = np.flatnonzero(state == WAITING), np.flatnonzero((state != FIXED) & np.isfinite(peak))
    levels = np.concatenate([least[starting] / weight[starting], peak[peaking] / weight[peaking]])
    order = np.argsort(levels, kind="stable")
    reservoir = Reservoir(
        start=routing.first_entry.astype(np.int64),
        link=routing.entries.astype(np.int32),
        first_user=by_link.indptr.astype(np.int64),
        user=by_link.indices.astype(np.int32, copy=False),
        weight=np.array(weight),
        least=np.array(least),
        peak=np.array(peak),
        event_level=levels[order],
        event_flow=np.concatenate([starting, ~peaking])[order],
        room=np.maximum(capacity - matrix @ least, 0) if least.any() else np.array(capacity),
        speed=matrix @ np.where(state == RISING, weight, 0.0),
        tree=np.full(2 << (len(capacity) - 1).bit_length(), np.inf),
        state=state,
        rate=np.array(least),
        bottleneck=np.full(len(weight), -1),
    )
    pour(reservoir)
    return reservoir.rate, reservoir.bottleneck
