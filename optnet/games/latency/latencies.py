"""The latencies of all links, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval

from optnet.games.latency.functions import LatencyFunction
from optnet.games.latency.polynomials import where_falling
from optnet.games.latency.sums import ROUNDOFF
from optnet.problem.arrays import Floats


@dataclass(frozen=True, eq=False)
class Latencies:
    """Each array is by position in `link_ids`. At load x, a link's latency is

        sum of coefficients[k] x^k  +  rise (x / capacity)^power  +  queue / (limit - x)^queue_power  +  function(x).

    Beside its constant, `coefficients[0]`, a link has at most one of these parts.
    """

    coefficients: Floats
    """Links x powers."""
    rise: Floats
    """BPR's delay x b. Where it is 0, `capacity` and `power` are 1. A power of 0 is part of the constant."""
    capacity: Floats
    power: Floats
    queue: Floats
    """M/M/1's packet size, in units of rate x time; 0 on other links."""
    limit: Floats
    """The load that each link must stay below: infinite, unless it is M/M/1."""
    functions: Mapping[int, LatencyFunction] = field(default_factory=dict)
    queue_power: int = 1
    """2 in marginal latencies."""

    @property
    def constant(self) -> Floats:
        return self.coefficients[:, 0]

    @cached_property
    def is_queue(self) -> np.ndarray:
        return np.isfinite(self.limit)

    def at(self, loads: Floats) -> Floats:
        """Infinite from a link's limit on."""
        with np.errstate(divide="ignore", over="ignore"):
            values = _polynomials(self.coefficients, loads) + self.rise * (loads / self.capacity) ** self.power
            values += self.queue / self._room(loads) ** self.queue_power
        for link, function in self.functions.items():
            values[link] += function.at(loads[link])
        return values

    def errors(self, loads: Floats) -> Floats:
        """The most that rounding moves `at`, by counting its operations. A constant and a Python function are exact,
        and so is infinity."""
        with np.errstate(divide="ignore", over="ignore"):
            # By Horner's rule the term of power k takes k products and k + 1 sums; its coefficient may be a product.
            errors = _polynomials(np.abs(self.coefficients) * 2 * self._counts * (self._counts > 1), loads)
            errors += (self.power + 8) * self.rise * (loads / self.capacity) ** self.power
            errors += 3 * self.queue_power * self.queue / self._room(loads) ** self.queue_power
        return ROUNDOFF * np.where((errors > 0) & (errors < np.inf), errors + self.constant, 0.0)

    def slopes(self, loads: Floats) -> Floats:
        """Infinite also at a load of 0 under a power below 1."""
        with np.errstate(divide="ignore", over="ignore"):
            values = _polynomials((self.coefficients * (self._counts - 1))[:, 1:], loads)
            values += self.rise * self.power / self.capacity * (loads / self.capacity) ** (self.power - 1)
            values += self.queue_power * self.queue / self._room(loads) ** (self.queue_power + 1)
        for link, function in self.functions.items():
            values[link] += function.slope(float(loads[link]))
        return values

    def integrals(self, loads: Floats) -> Floats:
        """From 0 to each load. Their sum is the potential."""
        with np.errstate(divide="ignore", over="ignore"):
            mean = _polynomials(self.coefficients / self._counts, loads)
            values = loads * (mean + self.rise * (loads / self.capacity) ** self.power / (self.power + 1))
            odds = loads / self._room(loads)
            values += self.queue * np.log1p(odds) if self.queue_power == 1 else self.queue / self.limit * odds
        for link, function in self.functions.items():
            values[link] += function.integral(float(loads[link]))
        return values

    def marginal(self) -> "Latencies":
        """l + x l', whose integral is the total x l. Its equilibrium is the optimum, if `is_total_convex`."""
        if self.queue_power != 1:
            raise ValueError("these latencies are marginal already")
        return replace(
            self,
            coefficients=self.coefficients * self._counts,
            rise=self.rise * (self.power + 1),
            queue=self.queue * np.where(self.is_queue, self.limit, 0.0),
            queue_power=2,
            functions={link: function.marginal() for link, function in self.functions.items()},
        )

    @cached_property
    def is_total_convex(self) -> bool:
        """Whether load x latency is convex on every link. For a Python function, samples decide."""
        signed = self.coefficients[(self.coefficients < 0).any(axis=1)]
        return all(where_falling(row * self._counts) is None for row in signed) and all(
            function.is_total_convex for function in self.functions.values()
        )

    @cached_property
    def rises_strictly(self) -> np.ndarray:
        """By link. For a Python function, samples decide."""
        rises: np.ndarray = self.coefficients[:, 1:].any(axis=1) | (self.rise > 0) | self.is_queue
        for link, function in self.functions.items():
            rises[link] = function.rises_strictly
        return rises

    @cached_property
    def degree(self) -> float | None:
        """The highest power, if every latency is a sum of powers with no negative coefficient."""
        if self.functions or self.is_queue.any() or (self.coefficients < 0).any():
            return None
        highest = np.flatnonzero(self.coefficients.any(axis=0)).max(initial=0)
        return float(self.power[self.rise > 0].max(initial=highest))

    @property
    def _counts(self) -> Floats:
        """Each coefficient's power, plus 1."""
        return np.arange(1.0, self.coefficients.shape[1] + 1)

    def _room(self, loads: Floats) -> Floats:
        return np.maximum(self.limit - loads, 0.0)


def _polynomials(coefficients: Floats, loads: Floats) -> Floats:
    if not coefficients.shape[1]:
        return np.zeros(len(loads))
    return np.asarray(polyval(loads, coefficients.T, tensor=False), np.float64)
