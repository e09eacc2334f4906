"""Brings split flows onto few of their paths, at the same rates and with no link's load higher.

An engine spreads a flow over all paths that tie. Take the shares of some flows' paths as unknowns, with a row for each
flow and each link. A vertex of that polytope has at most one path a flow, and one more for each link. No path is new,
so all are allowed; and a bound rests only on prices, so the certificate's holds for these paths too.
"""

import numpy as np
import scipy.sparse as sp

from optnet.problem.arrays import Floats
from optnet.problem.routing import Routing

_PATHS_AT_ONCE = 2000  # the simplex method's time grows faster than the program
_NOISE = 1e-6
"""A smaller share of a flow is dropped, if the links have room for it on the flow's other paths."""
_ROUNDING = 1e-9
"""No load may rise by more than this share of it."""


def on_few_paths(routing: Routing, rates: Floats) -> Floats:
    """New path rates, most of them 0. If a step would raise a load, it is left out."""
    ceiling = routing.matrix @ rates * (1 + _ROUNDING)
    rates, at_once = _without_noise(routing, rates, ceiling), _PATHS_AT_ONCE
    while len(paths := _of_split_flows(routing, rates)):
        owner = routing.owner[paths]
        batch = np.searchsorted(owner, owner) // at_once  # a flow's paths stay together
        for own in np.split(paths, np.flatnonzero(np.diff(batch)) + 1):
            rates = _if_it_fits(routing, rates, _at_a_vertex(routing, rates, own), ceiling)
        if not batch[-1]:
            break
        if len(_of_split_flows(routing, rates)) > len(paths) / 2:
            at_once *= 2
    return _without_noise(routing, rates, ceiling)


def _of_split_flows(routing: Routing, rates: Floats) -> np.ndarray:
    used = np.flatnonzero(rates)
    owner = routing.owner[used]
    return used[np.bincount(owner)[owner] > 1]


def _at_a_vertex(routing: Routing, rates: Floats, paths: np.ndarray) -> Floats:
    """With the rates of these paths exchanged, so that they use the fewest links."""
    from scipy.optimize import linprog

    flow = np.unique(routing.owner[paths], return_inverse=True)[1]
    whole, crossing = np.bincount(flow, rates[paths])[flow], sp.csr_array(routing.matrix[:, paths])
    loads = crossing @ rates[paths]
    links = np.flatnonzero(loads)
    found = linprog(
        routing.lengths[paths],
        sp.csr_array(crossing[links] * whole / loads[links, None]),
        np.ones(len(links)),
        sp.csr_array((np.ones(len(paths)), (flow, np.arange(len(paths))))),
        np.ones(flow.max() + 1),
        method="highs-ds",
        options={"primal_feasibility_tolerance": _ROUNDING / 10, "presolve": False},
    )
    if not found.success:
        return rates
    shares, exchanged = found.x.clip(0), rates.copy()
    exchanged[paths] = whole * shares / np.bincount(flow, shares)[flow]
    return exchanged


def _without_noise(routing: Routing, rates: Floats, ceiling: Floats) -> Floats:
    whole, share = routing.per_flow(rates), _NOISE
    while share > 1e-16:
        kept = np.where(rates < share * whole[routing.owner], 0.0, rates)
        kept *= np.divide(whole, routing.per_flow(kept), out=np.ones(len(whole)), where=whole > 0)[routing.owner]
        if _if_it_fits(routing, rates, kept, ceiling) is kept:
            return kept
        share /= 10
    return rates


def _if_it_fits(routing: Routing, old: Floats, new: Floats, ceiling: Floats) -> Floats:
    return new if (routing.matrix @ new <= ceiling).all() else old
