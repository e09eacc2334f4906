"""CVXPY models of the latency game: the least potential, which is the equilibrium, and the least total delay."""

import math
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from optnet.errors import NotApplicableError, SolverError, quoted
from optnet.formulations.convex_model import ConvexModel
from optnet.formulations.interface import Origin, Reading
from optnet.games.latency.assignment import Overload
from optnet.games.latency.check.figures import Figures, least_paid
from optnet.games.latency.check.paths import cheapest_route
from optnet.games.latency.decomposition import paths_from
from optnet.games.latency.engine import assign
from optnet.games.latency.loading import Loading
from optnet.games.latency.rules import Traffic, traffic_of
from optnet.io.sources import ProblemSource, as_problem
from optnet.limits import OutOfTime, deadline_after, expired
from optnet.problem.arrays import Floats, Route
from optnet.problem.routing import Routing
from optnet.results.common import by_id
from optnet.results.formula import Term
from optnet.solvers import convex

_SECONDS_FOR_A_BOUND = 2.0


class _Variables:
    """Each origin has a variable for each arc that it may use, and each flow one for each of its listed paths.

    They are shares of the origin's or the flow's demand.
    """

    def __init__(self, traffic: Traffic) -> None:
        self.traffic, network, flows = traffic, traffic.problem.network, traffic.problem.flows
        self.trips = np.flatnonzero(traffic.is_free & (traffic.demands > 0) & (flows.source != flows.target))
        self.origins, row = np.unique(flows.source[self.trips], return_inverse=True)
        self.sent, origins, listed = (
            np.bincount(row, traffic.demands[self.trips]),
            self.origins[:, None],
            traffic.listed,
        )
        may_leave = ~traffic.is_zone[network.tail] | (network.tail == origins)
        self.row, self.arc = np.nonzero(traffic.is_open[network.resource] & may_leave & (network.head != origins))
        nodes, on_arcs, paths = len(network.nodes), np.arange(len(self.arc)), len(listed.lengths)
        self.share = cp.Variable(max(len(on_arcs) + paths, 1), nonneg=True, name="share")
        self.of_paths = len(on_arcs) + np.arange(paths)

        # What reaches each node, less what leaves it, ends there. The origin's own row follows from the others.
        places = [self.row * nodes + end[self.arc] for end in (network.head, network.tail)]
        rows = np.concatenate([*places, len(self.origins) * nodes + listed.owner])
        signs = np.concatenate([np.ones(len(on_arcs)), -np.ones(len(on_arcs)), np.ones(paths)])
        size = len(self.origins) * nodes
        ending = np.bincount(row * nodes + flows.target[self.trips], traffic.demands[self.trips] / self.sent[row], size)
        kept = np.setdiff1d(rows, np.arange(len(self.origins)) * nodes + self.origins)
        where = rows, np.concatenate([on_arcs, on_arcs, self.of_paths])
        matrix = sp.csr_array((signs, where), (size + len(traffic.demands), self.share.size))[kept]
        self.conserved = (
            [matrix @ self.share == np.r_[ending, np.ones(len(traffic.demands))][kept]] if len(kept) else []
        )

        crossing = listed.matrix.tocoo()
        amounts = np.concatenate([self.sent[self.row], traffic.demands[listed.owner[crossing.col]]])
        where = np.r_[network.resource[self.arc], crossing.row], np.r_[on_arcs, self.of_paths[crossing.col]]
        self.to_loads = sp.csr_array((amounts, where), (listed.links, self.share.size))

    def loading(self) -> Loading:
        """The solver's values as paths, which carry each demand exactly."""
        traffic, share = self.traffic, np.asarray(self.share.value).clip(0)
        problem, listed = traffic.problem, traffic.listed
        paths: list[dict[Route, float]] = [{} for _ in traffic.demands]
        entries = share[: len(self.arc)] * self.sent[self.row], (self.origins[self.row], self.arc)
        by_origin = sp.csr_array(entries, (len(problem.network.nodes), len(problem.network.arcs)))
        found, rates = paths_from(problem, self.trips, by_origin)
        for path, (flow, rate) in enumerate(zip(found.owner.tolist(), rates.tolist(), strict=True)):
            paths[flow][found.path(path)] = rate
        shares = share[self.of_paths]
        for path, (flow, whole) in enumerate(zip(listed.owner, listed.per_flow(shares)[listed.owner], strict=True)):
            if whole:
                paths[flow][listed.path(path)] = float(traffic.demands[flow] * shares[path] / whole)
        when_empty = traffic.latencies.at(np.zeros(listed.links)) + traffic.tolls
        for flow, demand in enumerate(traffic.demands.tolist()):
            paths[flow] = paths[flow] or {cheapest_route(traffic, flow, when_empty): demand}
        loads = np.array([amount for own in paths for amount in own.values()])
        return Loading.on_paths(problem, Routing.of(listed.links, [list(own) for own in paths]), loads)


class TrafficModel(ConvexModel):
    """`loads` is the vector of all links' loads, in the problem's unit."""

    carried = (*ConvexModel.carried, "parts", "loads", "is_optimum")
    has_prices = False
    parts: _Variables
    loads: cp.Expression
    is_optimum: bool

    def read(self) -> Reading:
        traffic, loading = self.parts.traffic, self.parts.loading()
        figures, links = Figures(traffic, loading), traffic.problem.link_ids
        details = {
            "total": figures.total,
            "latencies": by_id(links, figures.latencies),
            "origin_loads": loading.named_origin_loads(),
            "bounding_loads": by_id(links, self._bounding_loads),
        }
        return Reading(traffic.demands, splits=loading.named_splits(), details=details)

    @cached_property
    def _bounding_loads(self) -> Floats:
        """From these the check recomputes a bound. The native engine's have the digits for that."""
        traffic = self.parts.traffic
        costs = (
            (traffic.latencies.marginal(), 0 * traffic.tolls) if self.is_optimum else (traffic.latencies, traffic.tolls)
        )
        try:
            return assign(traffic, *costs, gap=1e-10, deadline=deadline_after(_SECONDS_FOR_A_BOUND)).loads
        except (Overload, OutOfTime, SolverError):
            return 0 * traffic.tolls

    def typical(self, term: Term) -> float:
        return float(self.parts.sent.mean() if len(self.parts.sent) else self.parts.traffic.demands.mean()) or 1.0

    def _rate(self, flow: int) -> Any:
        return cp.Constant(self.parts.traffic.demands[flow]) + 0 * self.parts.share[0]

    def _load(self, link: int) -> Any:
        return self.parts.to_loads[[link]] @ self.parts.share

    def _rate_on(self, flow: int, link: int) -> Any:
        parts, listed = self.parts, self.parts.traffic.listed
        if not listed.counts[flow]:
            name = quoted(parts.traffic.problem.flow_ids[flow])
            raise self._lacks(f"rate of flow {name} on a link, unless its paths are listed; add --candidates K")
        own = [path for path in range(*listed.first_path[flow : flow + 2]) if link in listed.path(path)]
        return parts.traffic.demands[flow] * parts.share[parts.of_paths[own]] if own else 0

    def _uses(self, flow: int, link: int) -> Any:
        raise self._lacks("single routes; limit `load_of(link)` or `rate_of(flow, link)` instead")


def latency_equilibrium(
    problem: ProblemSource, *, latency: str | None = None, packet_size: float | str | None = None
) -> TrafficModel:
    """Minimises the potential: each link's latency plus toll, integrated up to its load. That is the equilibrium."""
    return _model(traffic_of(as_problem(problem), latency, packet_size), is_optimum=False)


def latency_optimum(
    problem: ProblemSource, *, latency: str | None = None, packet_size: float | str | None = None
) -> TrafficModel:
    """Minimises the total delay, the sum of load x latency. Tolls play no part."""
    return _model(traffic_of(as_problem(problem), latency, packet_size), is_optimum=True)


def loading_by_model(traffic: Traffic, is_optimum: bool, deadline: float) -> Loading | None:
    """The best balanced of the solver's tries; None if the time ran out before any."""
    model, best, least = _model(traffic, is_optimum), None, math.inf
    for ending in convex.endings(model, None, deadline):
        if ending.has_point:
            figures = Figures(traffic, model.parts.loading())
            if (gap := figures.marginal_gap if is_optimum else figures.gap) < least:
                best, least = figures.loading, gap
            if ending.status == cp.OPTIMAL and best is not None:
                break
    if best is None and not expired(deadline):
        raise SolverError(f"{traffic.problem.name}: the solver found no state that fits; use --engine native")
    return best


def _model(traffic: Traffic, is_optimum: bool) -> TrafficModel:
    _require_cones(traffic)
    parts, latencies, whole = _Variables(traffic), traffic.latencies, float(traffic.demands.sum()) or 1.0
    # Each link's load is near 1 in a scale of its own, which keeps high powers within the solver's range.
    usual = whole / math.sqrt(max(len(parts.origins), 1))
    scale = np.where(latencies.is_queue, latencies.limit, np.where(latencies.rise > 0, latencies.capacity, usual))
    level = cp.Variable(len(scale), name="level")
    linear = latencies.constant + (0 if is_optimum else traffic.tolls)
    terms, limits = [(linear * scale) @ level], []
    for power, factors in _powers(traffic, scale):
        links, factors = np.flatnonzero(factors), factors * scale / (1 if is_optimum else power + 1)
        terms.append(factors[links] @ cp.power(level[links], power + 1, approx=float(power).is_integer()))
    if len(links := np.flatnonzero(latencies.is_queue)):
        room = 1 - level[links]
        limits = [room >= 0]  # the objective implies it, but a search for a conflict leaves that out
        terms.append(latencies.queue[links] @ (cp.inv_pos(room) - 1 if is_optimum else -cp.log(room)))
    unit = _rough_total(traffic, scale)
    summed = sp.diags_array(1 / scale) @ parts.to_loads @ parts.share
    model = TrafficModel(cp.Minimize(sum(terms) / unit), [*parts.conserved, level == summed, *limits])
    model.parts, model.loads, model.is_optimum = parts, parts.to_loads @ parts.share, is_optimum
    model.objective_unit = unit
    builder = "latency_optimum" if is_optimum else "latency_equilibrium"
    return model.described(Origin(builder, traffic.problem, traffic.options, "latency"))


def _powers(traffic: Traffic, scale: Floats) -> list[tuple[float, Floats]]:
    """Each power of load / scale that some latency has, with its factor on each link."""
    latencies, factors = traffic.latencies, dict[float, Floats]()
    for power in np.flatnonzero(latencies.coefficients.any(axis=0)).tolist():
        if power:
            own = latencies.coefficients[:, power]
            factors[power] = own * np.where(own > 0, scale, 1.0) ** power
    for power in np.unique(latencies.power[latencies.rise > 0]).tolist():
        factors[power] = factors.get(power, 0.0) + latencies.rise * (latencies.power == power)
    return list(factors.items())


def _rough_total(traffic: Traffic, scale: Floats) -> float:
    """When the links are lightly loaded."""
    light = np.minimum(scale, traffic.demands.sum()) / 2
    return least_paid(traffic, traffic.latencies.at(light)) or 1.0


def _require_cones(traffic: Traffic) -> None:
    latencies, problem = traffic.latencies, traffic.problem
    signed = np.flatnonzero((latencies.coefficients < 0).any(axis=1)).tolist()
    for links, what in (latencies.functions, "a Python function"), (signed, "a polynomial with a negative coefficient"):
        for link in links:
            raise NotApplicableError(
                f"{problem.name}: the latency of link {quoted(problem.link_ids[link])} is {what}, which CVXPY cannot "
                "take as convex; `equilibrium` and `optimum` can, with --engine native"
            )
