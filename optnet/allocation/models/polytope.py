"""The rates that fit, as CVXPY variables and constraints: the part that all allocation models share."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from optnet.allocation.results import Allocation
from optnet.allocation.sharing import Sharing
from optnet.errors import NotApplicableError
from optnet.formulations.convex_model import Quantities
from optnet.formulations.size import require_small_polytope
from optnet.problem.arrays import Floats, Route
from optnet.problem.decomposition import take_path
from optnet.problem.routing import Routing
from optnet.results.formula import LOAD, RATE

_NEGLIGIBLE = 1e-11


class Polytope:
    """Listed paths each have a variable. Flows that may take any path are in arc form, one commodity
    for each target, so that no path is listed.

    `scale` is a guess at each flow's rate. Variables are multiples of it, and each capacity
    constraint is divided by its capacity, so that the solver sees numbers near 1 in any units.
    """

    def __init__(self, sharing: Sharing, scale: Floats) -> None:
        self.sharing, self.scale = sharing, scale
        problem, allowed = sharing.problem, sharing.allowed
        if sharing.has_unlisted_limits:
            raise NotApplicableError(
                f"{problem.name}: the paths within the hop or delay limits are too many to list, as a CVXPY model "
                "must, and so do minimum rates; add --candidates K, or drop the limits"
            )
        capacity = problem.capacity
        share: Any = cp.Variable(problem.flow_count, name="share", nonneg=True)
        self.share, share.stands_for = share, Quantities(RATE, problem.flow_ids, scale)
        self.rate = cp.multiply(scale, self.share)
        self._row = np.where(capacity > 0, capacity, scale.max())
        self.constraints: list[Any] = []
        self._on_path: Any = None
        self._free = np.flatnonzero(allowed.counts == 0)
        self._loads: list[tuple[Any, Any]] = []
        """Matrices and variables, whose products add up to the utilisations."""
        if allowed.is_single:
            self._on_path, self._path_scale = self.share, scale
        elif len(allowed.owner):
            width = allowed.least_along(capacity)
            self._path_scale = np.where(width > 0, np.minimum(scale[allowed.owner], width), scale[allowed.owner])
            self._on_path = cp.Variable(len(allowed.owner), name="on_path", nonneg=True)
            parts = self._path_scale / scale[allowed.owner], (allowed.owner, np.arange(len(allowed.owner)))
            listed = np.flatnonzero(allowed.counts)
            sums = sp.csr_array(parts, shape=(problem.flow_count, len(allowed.owner)))[listed]
            self.constraints.append(sums @ self._on_path == self.share[listed])
        if len(allowed.owner):
            scaled = sp.diags_array(1 / self._row) @ allowed.matrix @ sp.diags_array(self._path_scale)
            self._loads.append((scaled.tocsr(), self._on_path))
        if len(self._free):
            self._loads.append((self._add_arcs(), self._on_arc))
        products = [matrix @ variable for matrix, variable in self._loads]
        # A user's + would take a plain sum apart, and its mark would be lost.
        utilisation: Any = products[0] if len(products) == 1 else cp.sum(cp.vstack(products), axis=0)
        self.utilisation, utilisation.stands_for = utilisation, Quantities(LOAD, problem.link_ids, self._row)
        self.capacity = self.utilisation <= (capacity > 0).astype(float)
        self.constraints.append(self.capacity)

    def within(self, least: Floats, most: Floats) -> list[Any]:
        lower, upper = np.flatnonzero(least > 0), np.flatnonzero(most < self.sharing.widths)
        limits = [self.share[lower] >= (least / self.scale)[lower]] if len(lower) else []
        return limits + ([self.share[upper] <= (most / self.scale)[upper]] if len(upper) else [])

    def _add_arcs(self) -> Any:
        problem, network = self.sharing.problem, self.sharing.problem.network
        nodes, arcs, free = len(network.nodes), len(network.arcs), self._free
        self._targets, commodity = np.unique(problem.flows.target[free], return_inverse=True)
        require_small_polytope(problem, len(self._targets))
        self._arc_scale = np.bincount(commodity, self.scale[free]) / np.bincount(commodity)
        self._on_arc: Any = cp.Variable(len(self._targets) * arcs, name="on_arc", nonneg=True)
        ones, each = np.ones(arcs), np.arange(arcs)
        incidence = sp.csr_array((ones, (network.tail, each)), (nodes, arcs)) - sp.csr_array(
            (ones, (network.head, each)), (nodes, arcs)
        )
        enters = self.scale[free] / self._arc_scale[commodity], (commodity * nodes + problem.flows.source[free], free)
        supply = sp.csr_array(enters, (len(self._targets) * nodes, problem.flow_count))
        rows = np.setdiff1d(np.arange(supply.shape[0]), np.arange(len(self._targets)) * nodes + self._targets)
        balance = sp.kron(sp.eye_array(len(self._targets)), incidence, format="csr")
        self.constraints.append(balance[rows] @ self._on_arc == supply[rows] @ self.share)
        draws = sp.csr_array((1 / self._row[network.resource], (network.resource, each)), (len(self._row), arcs))
        return sp.kron(self._arc_scale[None, :], draws, format="csr")

    def load(self, link: int) -> Any:
        return sum((self._row[link] * matrix[[link]]) @ variable for matrix, variable in self._loads)

    def paths_over(self, flow: int, link: int) -> list[int]:
        """The positions of the flow's listed paths that have the link."""
        allowed = self.sharing.allowed
        own = range(allowed.first_path[flow], allowed.first_path[flow + 1])
        return [path for path in own if link in allowed.path(path)]

    def rate_over(self, paths: list[int]) -> Any:
        return self._path_scale[paths] @ self._on_path[paths]

    def prices(self) -> Floats:
        """The capacity constraints' multipliers, for a unit of rate. NaN if the solver gave none, as with integers."""
        if self.capacity.dual_value is None:
            return np.full(len(self._row), np.nan)
        return np.asarray(np.maximum(self.capacity.dual_value, 0) / self._row)

    def decode(self, objective_unit: float = 1.0) -> Allocation:
        """The solver's paths, rates and prices. They hold only to its tolerances."""
        allowed = self.sharing.allowed
        rates = np.maximum(self._on_path.value, 0) * self._path_scale if len(allowed.owner) else np.zeros(0)
        prices = self.prices() * objective_unit
        if not len(self._free):
            return Allocation(allowed, rates, prices)
        found = self._paths_of_arcs()
        routing, order = allowed.joined(Routing.of(allowed.links, [list(paths) for paths in found]))
        return Allocation(routing, np.append(rates, [r for paths in found for r in paths.values()])[order], prices)

    def _paths_of_arcs(self) -> Sequence[dict[Route, float]]:
        problem, network = self.sharing.problem, self.sharing.problem.network
        carried = np.maximum(self._on_arc.value, 0).reshape(len(self._targets), -1) * self._arc_scale[:, None]
        by_target = dict(zip(self._targets.tolist(), carried.tolist(), strict=True))
        found: list[dict[Route, float]] = [defaultdict(float) for _ in range(problem.flow_count)]
        wanted = np.maximum(self.share.value, 0) * self.scale
        # Small flows go first, so that rounding errors are left to the large ones.
        for flow in self._free[np.argsort(wanted[self._free], kind="stable")]:
            source, target = int(problem.flows.source[flow]), int(problem.flows.target[flow])
            left, amount = by_target[target], wanted[flow]
            while amount > _NEGLIGIBLE * self.scale[flow]:
                path, taken = take_path(network, left, source, target, amount)
                if not path:
                    break
                found[flow][tuple(network.arcs[arc][2] for arc in path)] += taken
                amount -= taken
        return found


def fair_guess(sharing: Sharing, weight: Floats) -> Floats:
    """Each flow's share, by these weights, of the busiest link on its shortest path. Always positive."""
    problem = sharing.problem
    routing = sharing.allowed if sharing.allowed.is_single else Sharing(problem, sharing.fairness).allowed
    crowd = routing.matrix @ weight
    level = np.divide(problem.capacity, crowd, out=np.full(len(crowd), np.inf), where=crowd * problem.capacity > 0)
    with np.errstate(invalid="ignore"):
        guess = np.maximum(np.fmin(weight * routing.least_along(level), sharing.most), problem.min_rate)
    usable = (guess > 0) & np.isfinite(guess)
    return np.where(usable, guess, np.median(guess[usable]) if usable.any() else 1.0)
