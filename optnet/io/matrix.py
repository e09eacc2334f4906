"""Problems from a routing matrix, with no Python object for each flow."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from optnet.errors import InputError, quoted
from optnet.problem.arrays import Floats, Numbered
from optnet.problem.network import NO_NODE, Link, Network
from optnet.problem.problem import Flows, Problem
from optnet.problem.provenance import Provenance
from optnet.signatures import public

_NAME = "from_matrix"


@public
def from_matrix(
    matrix: Any,
    capacity: ArrayLike,
    *,
    weight: ArrayLike = 1.0,
    min_rate: ArrayLike = 0.0,
    peak_rate: ArrayLike = np.inf,
    demand: ArrayLike | None = None,
    flow_of: ArrayLike | None = None,
    link_ids: Sequence[str] | None = None,
    flow_ids: Sequence[str] | None = None,
) -> Problem:
    """A problem whose flows have fixed routes: `matrix[e, i]` is 1 if flow i crosses link e.

    The matrix may be dense or scipy.sparse. The other values are one number, or one for each link or
    flow. With `flow_of`, columns are candidate paths and `flow_of[column]` is the flow that may take it.
    Ids are "0", "1", ... unless given.
    """
    routes = _columns(matrix)
    links, paths = routes.shape
    first_strategy = np.arange(paths + 1)
    if flow_of is not None:
        owner = np.asarray(flow_of)
        if owner.shape != (paths,) or owner.dtype.kind not in "iu" or not 0 <= owner.min() <= owner.max() < paths:
            raise InputError(f"{_NAME}: flow_of must give a flow's position for each of the {paths} columns")
        if not (counts := np.bincount(owner)).all():
            raise InputError(f"{_NAME}: flow_of gives flow {counts.argmin()} no column")
        routes, first_strategy = routes[:, np.argsort(owner, kind="stable")], np.r_[0, np.cumsum(counts)]
    count = len(first_strategy) - 1
    least = _amounts(min_rate, count, "min_rate")
    peak = _amounts(peak_rate, count, "peak_rate", may_be_infinite=True)
    for flow in np.flatnonzero(least > peak)[:1]:
        raise InputError(f"{_NAME}: min_rate[{flow}] is {least[flow]:g}, above its peak_rate {peak[flow]:g}")
    capacities = _amounts(capacity, links, "capacity").tolist()
    network = Network((), list(map(Link, _ids(link_ids, links, "link_ids"), capacities)))
    unstated = np.broadcast_to(NO_NODE, count)
    flows = Flows(
        ids=_ids(flow_ids, count, "flow_ids"),
        source=unstated,
        target=unstated,
        max_hops=unstated,
        weight=_amounts(weight, count, "weight"),
        min_rate=least,
        peak_rate=peak,
        demand=np.broadcast_to(np.nan, count) if demand is None else _amounts(demand, count, "demand"),
        first_strategy=first_strategy,
        first_entry=routes.indptr.astype(np.int64),
        entries=routes.indices.astype(np.int32),
    )
    return Problem(network, flows, name=_NAME, provenance=Provenance(made_by=_NAME))


def _columns(matrix: Any) -> sp.csc_array:
    """The matrix in canonical form. The caller's own arrays are never changed."""
    try:
        routes = sp.csc_array(matrix if sp.issparse(matrix) else np.asarray(matrix, dtype=np.float64))
    except (TypeError, ValueError):
        raise InputError(f"{_NAME}: the matrix must be links x flows, dense or scipy.sparse") from None
    if not routes.shape[0]:
        raise InputError(f"{_NAME}: the matrix has no rows, so there are no links")
    if not routes.has_canonical_format or not routes.data.all():
        routes = routes.copy()
        routes.sum_duplicates()
        routes.eliminate_zeros()
    for entry in np.flatnonzero(routes.data != 1)[:1]:
        place = f"[{routes.indices[entry]}, {np.searchsorted(routes.indptr, entry, side='right') - 1}]"
        raise InputError(f"{_NAME}: matrix{place} is {routes.data[entry]:g}, but entries must be 0 or 1")
    return routes


def _amounts(values: ArrayLike, count: int, name: str, *, may_be_infinite: bool = False) -> Floats:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{_NAME}: {name} must be numbers, not {quoted(values)}") from None
    if array.shape not in ((), (count,)):
        raise InputError(f"{_NAME}: {name} must be one number or {count} of them, but its shape is {array.shape}")
    valid = (array == 0) | ((array >= 1e-100) & (array <= 1e100)) | (may_be_infinite & (array == np.inf))
    for position in np.flatnonzero(~valid)[:1]:
        value = array.ravel()[position]
        raise InputError(f"{_NAME}: {name}[{position}] is {value:g}, but must be 0 or between 1e-100 and 1e100")
    return np.broadcast_to(array, count)


def _ids(given: Sequence[str] | None, count: int, name: str) -> Sequence[str]:
    if given is None:
        return Numbered(count)
    ids = tuple(map(str, given))
    if len(ids) != count or len(set(ids)) != count:
        raise InputError(f"{_NAME}: {name} must be {count} different names")
    return ids
