"""A CVXPY model of rates, as users extend it and read it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from optnet.allocation.models.polytope import Polytope
from optnet.allocation.results import Allocation
from optnet.allocation.solving.feasibility import carrying
from optnet.errors import InputError, NotApplicableError
from optnet.formulations.convex_model import ConvexModel
from optnet.formulations.interface import Origin, Reading
from optnet.results.common import OPTIMAL_GAP
from optnet.results.formula import LOAD, Formula, Term
from optnet.results.showing import Splits

_TOLERANCE = 1e-4
_DUST = 1e-9
"""A cone solver leaves about this share of a flow on the paths that it does not use."""


class RateModel(ConvexModel):
    """A CVXPY problem over a polytope of rates.

    `rate` is the flows' rates in the problem's units and `utilisation` each link's load over its
    capacity. The objective is the true one divided by `objective_unit`, less a constant. For a linear
    model that constant is `objective_constant`.
    """

    objective_constant = 0.0
    carried = (*ConvexModel.carried, "objective_constant")
    is_draft = False
    """An engine repairs and certifies what it decodes, so it takes even the point of a solve that was cut short."""

    def __init__(self, objective: Any, constraints: list[Any], polytope: Polytope, objective_unit: float = 1.0) -> None:
        super().__init__(objective, constraints)
        self.polytope, self.objective_unit = polytope, objective_unit
        self.rate, self.utilisation = polytope.rate, polytope.utilisation

    def named(self, builder: str) -> Self:
        sharing = self.polytope.sharing
        arguments = {"fairness": sharing.fairness.option, "split": bool(sharing.split)}
        return self.described(Origin(builder, sharing.problem, arguments))

    def _extended(self, constraints: list[Any]) -> "RateModel":
        return type(self)(self.objective, [*self.constraints, *constraints], self.polytope, self.objective_unit)

    def _aimed_at(self, objective: Any) -> "RateModel":
        return RateModel(objective, self.constraints, self.polytope)

    def _rate(self, flow: int) -> Any:
        return self.polytope.scale[flow] * self.polytope.share[flow]

    def _load(self, link: int) -> Any:
        return self.polytope.load(link)

    def _rate_on(self, flow: int, link: int) -> Any:
        problem = self.built_from.problem
        if self.polytope.sharing.allowed.counts[flow]:
            paths = self.polytope.paths_over(flow, link)
            return self.polytope.rate_over(paths) if paths else 0
        if link not in problem.spaces[flow].resources():
            return 0
        raise NotApplicableError(
            f"{problem.about(flow)} may split over any path, and the model follows only the sum of the flows to each "
            "target; list its paths, as --candidates K does"
        )

    def _uses(self, flow: int, link: int) -> int:
        problem, listed = self.built_from.problem, self.polytope.sharing.allowed.counts[flow]
        crossing = len(self.polytope.paths_over(flow, link))
        if listed and crossing in (0, listed):
            return int(bool(crossing))
        if not listed and link not in problem.spaces[flow].resources():
            return 0
        raise NotApplicableError(
            f"{problem.about(flow)} may split, so this model does not choose whether it uses a link; limit "
            "`rate_of(flow, link)`, or take a model that chooses routes, such as `mcap` or `k_splittable_flow`"
        )

    def stacked(self, formulas: Sequence[Formula]) -> Any:
        problem, polytope = self.built_from.problem, self.polytope
        stacked: Any = np.array([formula.constant for formula in formulas])
        for vector, index in (polytope.share, problem.flow_index), (polytope.utilisation, problem.link_index):
            name, _, scale = vector.stands_for
            entries = [
                (row, index[term.arguments[0]], factor)
                for row, formula in enumerate(formulas)
                for term, factor in formula.terms.items()
                if term.name == name
            ]
            if entries:
                rows, columns, factors = map(np.array, zip(*entries, strict=True))
                matrix = sp.csr_array((factors * scale[columns], (rows, columns)), (len(formulas), vector.size))
                stacked = matrix @ vector + stacked
        return stacked

    def typical(self, term: Term) -> float:
        if term.name == LOAD:
            return float(self.built_from.problem.capacity[self.built_from.link(term.arguments[0])]) or super().typical(
                term
            )
        return float(self.polytope.scale[self.built_from.flow(term.arguments[0])])

    def read(self) -> Reading:
        return self.reading_of(self.polytope.decode())

    def reading_of(self, found: Allocation) -> Reading:
        sharing, fitted = self.polytope.sharing, self._fitted(found)
        problem, routing, rates = sharing.problem, fitted.routing, fitted.rates
        is_faithful = bool((np.abs(rates - found.rates) <= OPTIMAL_GAP * rates + 1e-8 * self.polytope.scale).all())
        if not sharing.split:
            routes = problem.named_routes([routing.path(flow) for flow in range(problem.flow_count)])
            return Reading(rates, routes, prices=found.prices, is_faithful=is_faithful)
        splits: Splits = {flow: [] for flow in problem.flow_ids}
        for path in np.flatnonzero(fitted.path_rates).tolist():
            part = {"route": [problem.link_ids[e] for e in routing.path(path)], "rate": float(fitted.path_rates[path])}
            splits[problem.flow_ids[routing.owner[path]]].append(part)
        return Reading(rates, splits=splits, prices=found.prices, is_faithful=is_faithful)

    def _fitted(self, found: Allocation) -> Allocation:
        sharing, problem = self.polytope.sharing, self.polytope.sharing.problem
        is_used = found.path_rates > _DUST * found.rates[found.routing.owner]
        is_used &= found.routing.least_along(problem.capacity) > 0
        found = carrying(replace(found, path_rates=found.path_rates * is_used), found.rates)
        return sharing.fairness.fitted(sharing, found)

    def decode(self) -> Allocation:
        """The `rates`, `prices` and `loads` of this model's last solve. Raises InputError if it left no solution."""
        if self.status in cp.settings.SOLUTION_PRESENT:
            self.unpack(self.solution)  # a model from `with_constraints` shares these variables
            if self.status == cp.USER_LIMIT and not self.is_draft and not self._holds():
                raise InputError("the model holds no solution: its solver stopped at a limit before it found one")
        elif self.status is not None:
            raise InputError(f"the model holds no solution: its solver's answer was {self.status}")
        elif not self._holds():
            raise InputError("the model holds no solution: solve it first")
        return self.polytope.decode(self.objective_unit)

    def _holds(self) -> bool:
        """Whether its variables meet its constraints, as they do once a user has solved those for another objective."""
        has_values = all(variable.value is not None for variable in self.variables())
        return has_values and all(np.all(constraint.violation() <= _TOLERANCE) for constraint in self.constraints)
