"""The routing programs that have rates, as users extend them and read them."""

from typing import Any

import numpy as np

from optnet.allocation.results import Allocation
from optnet.allocation.solving.feasibility import fitted_if_needed
from optnet.formulations.interface import Reading
from optnet.games.routing.check.sharing import FairState
from optnet.games.routing.models.choices import Choices, chosen_routes, exclude
from optnet.games.routing.models.solutions import solved_routes
from optnet.problem.arrays import Floats, Route
from optnet.problem.routing import Routing
from optnet.results.formula import RATE, USES, Formula, Term
from optnet.results.showing import Splits


class Rates(Choices):
    """Any rates that fit."""

    def typical(self, term: Term) -> float:
        return float(self.unit)

    def meaning(self, part: Any) -> Formula | None:
        if part.parent_component() is self.rate:
            return Formula.of(RATE, part.index()).times(1 / self.unit)
        if part.parent_component() is self.link_rate:
            return Formula.of(RATE, *part.index()).times(1 / self.unit)
        return super().meaning(part)

    def limits_of_links(self) -> dict[str, Any]:
        own = self.built_from.problem.network.resource_index
        return {link: limit for link, limit in self.capacity.items() if link in own}

    def read(self) -> Reading:
        routes = list(solved_routes(self).values())
        return Reading(self._rates_on(routes), self.problem.named_routes(routes))

    def _rates_on(self, routes: list[Route]) -> Floats:
        return self._fitted([[route] for route in routes]).rates

    def _fitted(self, paths: list[list[Route]]) -> Allocation:
        problem = self.built_from.problem
        rates = np.array([rate.value for rate in self.rate.values()]) * self.unit + 0.0
        found = Allocation(Routing.of(len(problem.capacity), paths), rates, np.zeros(len(problem.capacity)))
        return fitted_if_needed(found, problem.capacity, problem.min_rate, problem.peak_rate)

    def _parts_of(self, flow: int) -> list[str]:
        """The flows of the model that stand for this one of the problem."""
        return [self.problem.flow_ids[flow]]

    def _rate(self, flow: int) -> Any:
        return self.unit * sum(self.rate[part] for part in self._parts_of(flow))

    def _rate_on(self, flow: int, link: int) -> Any:
        return self._carried(self._parts_of(flow), link)

    def _load(self, link: int) -> Any:
        return self._carried([self.problem.flow_ids[user] for user in self.link_users.get(link, ())], link)

    def _carried(self, parts: list[str], link: int) -> Any:
        name = self.problem.link_ids[link]
        rates = [self.link_rate[part, name] for part in parts if (part, name) in self.link_rate]
        return self.unit * sum(rates) if rates else 0


class OneRate(Rates):
    def _rates_on(self, routes: list[Route]) -> Floats:
        rates = super()._rates_on(routes)
        return np.full(len(rates), rates.min())


class FairShares(Rates):
    """The routes decide the rates."""

    def limits_of_links(self) -> dict[str, Any]:
        return {}  # a capacity also decides the shares, so it cannot be dropped alone

    def rule_out(self) -> bool:
        """Within its tolerances a solver may take a near tie for a tie."""
        exclude(self, chosen_routes(self))
        return True

    def _rates_on(self, routes: list[Route]) -> Floats:
        return np.array(FairState(self.problem, routes).rates, dtype=np.float64)


class Copies(Rates):
    """Each flow of the problem is several flows of the model."""

    def meaning(self, part: Any) -> Formula | None:
        return None

    def read(self) -> Reading:
        problem, count = self.built_from.problem, self.built_from.arguments["paths"]
        routes = [tuple(e for e in route if e < self.own_links) for route in solved_routes(self).values()]
        fitted = self._fitted([routes[first : first + count] for first in range(0, len(routes), count)])
        # A path that carries nothing is left out, unless the user asked where the flow goes.
        watched = {term.arguments[0] for term in self.marked_terms if term.name == USES}
        splits: Splits = {}
        for flow, name in enumerate(problem.flow_ids):
            carried: dict[Route, float] = {}
            for path in range(flow * count, (flow + 1) * count):
                if (rate := float(fitted.path_rates[path])) or name in watched:
                    carried[routes[path]] = carried.get(routes[path], 0.0) + rate
            splits[name] = [{"route": [problem.link_ids[e] for e in p], "rate": rate} for p, rate in carried.items()]
        return Reading(fitted.rates, splits=splits)

    def _parts_of(self, flow: int) -> list[str]:
        count = self.built_from.arguments["paths"]
        return list(self.problem.flow_ids[flow * count : (flow + 1) * count])

    def _uses(self, flow: int, link: int) -> Any:
        index = self.built_from.problem.flow_ids[flow], self.problem.link_ids[link]
        uses = [self.uses[part, index[1]] for part in self._parts_of(flow) if (part, index[1]) in self.uses]
        if uses and index not in self.any_uses:
            self.routing.add(self.any_uses[index] <= sum(uses))
            for one in uses:
                self.routing.add(self.any_uses[index] >= one)
        return self.any_uses[index] if uses else 0
