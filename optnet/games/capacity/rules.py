"""The capacity allocation game's data. Each link splits its capacity; a flow gets its least share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optnet.allocation.rules import AlphaFair, Fairness
from optnet.errors import InputError, NotApplicableError, quoted, require_choice
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import Note, Problem
from optnet.problem.routing import Routing, fixed_routes_note, shortest_routing


def require_no_peaks(problem: Problem) -> None:
    for flow in np.flatnonzero(np.isfinite(problem.peak_rate))[:1]:
        raise NotApplicableError(
            f"{problem.about(flow)} has a peak, under which the equilibria form no polytope; "
            "give --demand-as weight or none, or use `equilibrium`"
        )


@dataclass(frozen=True, eq=False)
class CapacityGame:
    """A profile is an array of *shares*, one for each entry of `routing`: a link on a flow's route."""

    problem: Problem
    alpha: float
    payoff: str

    @classmethod
    def of(cls, problem: Problem, fairness: object = "proportional", payoff: str = "uniform") -> "CapacityGame":
        require_choice("--payoff", payoff, ("uniform", "path-length"))
        rule = Fairness.parse(fairness)
        if not isinstance(rule, AlphaFair):
            raise InputError(f"--fairness: the capacity game needs a finite alpha above 0, not {quoted(fairness)}")
        problem.require_rates(honours={"max_delay"})
        for flow in np.flatnonzero(problem.min_rate > 0)[:1]:
            raise NotApplicableError(
                f"{problem.about(flow)} has a min_rate, which the capacity game cannot honour; `allocate` can"
            )
        return cls(problem, rule.alpha, payoff)

    @cached_property
    def routing(self) -> Routing:
        return shortest_routing(self.problem)

    @property
    def options(self) -> dict[str, Any]:
        return {"fairness": self.alpha, "payoff": self.payoff}

    @cached_property
    def remarks(self) -> tuple[Note, ...]:
        return fixed_routes_note(self.problem, self.routing, "capacity game")

    @cached_property
    def flow_of(self) -> Ints:
        return np.repeat(np.arange(self.problem.flow_count), self.routing.lengths)

    @cached_property
    def worth(self) -> Floats:
        """The weight of each flow's utility in the payoff of each of its links."""
        return self.problem.weight / (np.maximum(self.routing.lengths, 1) if self.payoff == "path-length" else 1)

    @cached_property
    def speed(self) -> Floats:
        """A link that is free to choose gives shares in these proportions."""
        relative = (self.worth / (self.worth.max() or 1.0)) ** (1 / self.alpha)
        return np.where(self.worth > 0, np.maximum(relative, 1e-150), 0.0)

    @cached_property
    def widths(self) -> Floats:
        return np.minimum(self.routing.least_along(self.problem.capacity), self.problem.peak_rate)

    @cached_property
    def counts(self) -> np.ndarray:
        """The flows that count towards welfare: with a weight, and able to get any rate at all."""
        return (self.problem.weight > 0) & (self.widths > 0)

    @property
    def measure(self) -> str:
        """A ratio of negative welfares means nothing, so from alpha = 1 on, equivalent rates are compared."""
        return "welfare" if self.alpha < 1 else "equivalent rate"

    def rates(self, shares: Floats) -> Floats:
        rates, crossing = np.array(self.problem.peak_rate), self.routing.lengths > 0
        if crossing.any():
            rates[crossing] = np.minimum(
                rates[crossing], np.minimum.reduceat(shares, self.routing.first_entry[:-1][crossing])
            )
        return rates

    def utility(self, rates: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.log(rates) if self.alpha == 1 else rates ** (1 - self.alpha) / (1 - self.alpha)

    def welfare(self, rates: Floats) -> float:
        return float((self.problem.weight[self.counts] * self.utility(rates[self.counts])).sum())

    def measured(self, welfare: float) -> float:
        """The welfare itself, or the one rate that would give it if every flow had it."""
        if self.alpha < 1 or not self.counts.any():
            return welfare
        mean = np.float64(welfare) / self.problem.weight[self.counts].sum()
        with np.errstate(divide="ignore", over="ignore"):
            return float(
                np.exp(mean)
                if self.alpha == 1
                else max((1 - self.alpha) * mean, np.float64(0)) ** (1 / (1 - self.alpha))
            )

    @cached_property
    def is_local(self) -> np.ndarray:
        return self.counts & (self.routing.lengths == 1)

    @cached_property
    def is_long(self) -> np.ndarray:
        return self.counts & (self.routing.lengths > 1)

    @cached_property
    def local_speed(self) -> Floats:
        """For each link, the summed speed of the flows that cross no other."""
        return np.asarray(self.routing.matrix @ (self.speed * self.is_local))

    def completed(self, rates: Floats) -> Floats:
        """The equilibrium with these rates for the long flows, scaled down just enough to be one.

        Rates are an equilibrium's exactly when each link with local flows is full, and has a level at
        which they get speed * level and no long flow gets more. So the long flows' rates determine the rest.
        """
        routing, capacity, link = self.routing, self.problem.capacity, self.routing.entries
        rates = np.where(self.is_long, np.maximum(rates, 0), 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            highest = -routing.least_on_links(np.where(self.is_long, -rates / self.speed, 0.0))
            needed = routing.matrix @ rates + self.local_speed * highest.clip(0)
            rates *= np.minimum(routing.least_along(np.where(needed > capacity, capacity / needed, 1.0)), 1)
            level = (capacity - routing.matrix @ rates).clip(0) / self.local_speed
        rates[self.is_local] = self.speed[self.is_local] * level[link[routing.first_entry[:-1][self.is_local]]]
        return rates
