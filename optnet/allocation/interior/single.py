"""The flows' side of a Newton step when each has one path."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from optnet.allocation.interior.demand import Demand
from optnet.allocation.interior.linear_systems import EXACT_UP_TO
from optnet.allocation.products import Columns
from optnet.problem.arrays import Floats


class Traffic(Protocol):
    """The flows as the method sees them. Their own variables come in pairs whose product the barrier sets."""

    load: Floats
    diagonal: Floats
    marginal: Floats
    """For each link the least marginal utility among its flows: the scale of its price."""
    imbalance: float
    """How far the flows' own equations are from holding, relative."""
    caution: float
    """The barrier stays above this times the square of the largest such error."""
    clippable: int
    """How many of the last pairs may be stepped out of line: their equations are mended later."""
    is_small: bool
    patience: int
    """How many plain CG steps cost about as much as a factorisation."""

    def observe(self, price: Floats) -> float:
        """Set the attributes above. Returns how far the flows are from their own optimality conditions."""

    def pairs(self) -> tuple[Floats, Floats, Floats]:
        """The variables, their partners, and each pair's barrier weight."""

    def drift(self, target: Floats) -> Floats:
        """How the loads move, at constant prices, when the pairs' products move to `target`."""

    def product(self, price_step: Floats) -> Floats:
        """How far the loads fall for this change of prices."""

    def matrix(self, links: np.ndarray, *, exact: bool) -> Floats:
        """The upper triangle of `product` on these links, as a dense matrix; or something near it."""

    def follow(self, target: Floats, price_step: Floats) -> tuple[Floats, float, Callable[[float], None]]:
        """The step of the variables, the longest share of it that is safe, and a function that takes a share."""

    def accept(self, variables: Floats, partners: Floats, barrier: float) -> None: ...


class SinglePaths:
    imbalance, caution, patience, clippable = 0.0, 1.0, 500, 0

    def __init__(self, columns: Columns, demand: Demand) -> None:
        self.columns, self.demand = columns, demand
        self.is_small = columns.links <= EXACT_UP_TO and len(columns.link) <= 20_000

    def observe(self, price: Floats) -> float:
        demand = self.demand
        demand.respond(self.columns.along(price))
        self.load, self.diagonal, self.marginal = self.columns.survey(demand.rate, demand.slope, demand.marginal())
        return float(np.minimum(demand.slack, demand.multiplier).max(initial=0))

    def pairs(self) -> tuple[Floats, Floats, Floats]:
        return self.demand.multiplier, self.demand.slack, self.demand.unit

    def drift(self, target: Floats) -> Floats:
        return self.columns.onto(self.demand.drift(target)) if len(target) else np.zeros(self.columns.links)

    def product(self, price_step: Floats) -> Floats:
        return self.columns.normal_product(self.demand.slope, price_step)

    def matrix(self, links: np.ndarray, *, exact: bool) -> Floats:
        columns = self.columns
        start = columns.start.astype(np.int64)
        roots = np.repeat(np.sqrt(self.demand.slope), np.diff(start))
        scaled = sp.csc_array((roots, columns.link, start), shape=(columns.links, columns.paths))[links]
        return np.ascontiguousarray((scaled @ scaled.T).toarray())

    def follow(self, target: Floats, price_step: Floats) -> tuple[Floats, float, Callable[[float], None]]:
        if not len(target) and self.demand.alpha >= 1:
            return target, np.inf, lambda _: None
        route_step = self.columns.along(price_step)
        return self.demand.multiplier_step(target, route_step), self.demand.longest_step(route_step), lambda _: None

    def accept(self, variables: Floats, partners: Floats, barrier: float) -> None:
        self.demand.smoothing = np.maximum(variables * partners, self.demand.unit * barrier / 2)
