"""Results of `allocate`. Rates are arrays in the order of the flows; prices and loads, of the links."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from optnet.allocation import showing
from optnet.allocation.cautions import slight_flows_note, unfinished_class_note
from optnet.allocation.full_demand import FullDemand, at_full_demand
from optnet.allocation.rules import Fairness
from optnet.allocation.tunnels import on_few_paths
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import Note, Problem
from optnet.problem.routing import Routing
from optnet.results.common import OPTIMAL_GAP, Result, Routes, Splits, by_id, finite
from optnet.results.paths import UsedPaths
from optnet.results.showing import Section, Shown, TextTable
from optnet.results.tables import Style, Table, demand_met, link_use, utilisation

if TYPE_CHECKING:
    from optnet.allocation.priorities.classes import PriorityClass
    from optnet.results.stored import Stored

    Classes = tuple[PriorityClass, ...]
else:
    Classes = tuple  # `read_result` resolves the annotations, and that module imports this one

MaybeInfeasible = Any
"""In `AllocationResult | MaybeInfeasible`, a type checker knows the fields of the first, and allows a test for
`InfeasibleResult` without demanding one."""


@dataclass(frozen=True, eq=False)
class Allocation:
    """An engine's answer, with the evidence that it offers. Nothing in it is believed until certified."""

    routing: Routing
    path_rates: Floats
    prices: Floats
    filled: Floats | None = None
    """Link weights which show that the minimum rates leave some flows nothing to gain."""
    bottlenecks: Ints | None = None
    """For max-min: each flow's bottleneck link or, if flows split, its row of `bottleneck_sets`; else -1."""
    bottleneck_sets: list[Floats] | None = None

    @cached_property
    def rates(self) -> Floats:
        return self.routing.per_flow(self.path_rates)

    @cached_property
    def loads(self) -> Floats:
        return np.asarray(self.routing.matrix @ self.path_rates)

    def busiest(self, capacity: Floats) -> float:
        """The highest utilisation among the links that have a capacity."""
        is_open = capacity > 0
        return float((self.loads[is_open] / capacity[is_open]).max(initial=0))


@dataclass(frozen=True, eq=False)
class Certificate:
    """How far an allocation is from optimal, recomputed from the problem's data. All errors are relative."""

    objective: float
    bound: float
    gap: float
    flow_residuals: Floats
    link_residuals: Floats
    route_prices: Floats
    held: np.ndarray | None = None
    """The flows that cannot gain, and so stay at their minimum rates."""
    final: np.ndarray | None = None
    """In unfinished max-min: the flows that have their max-min fair rates."""
    factor: float | None = None
    """And there: no flow can get over this times its rate, unless one at no more than this times its level loses."""

    @property
    def residual(self) -> float:
        return float(np.max([self.flow_residuals.max(initial=0), self.link_residuals.max(initial=0)]))

    @property
    def is_optimal(self) -> bool:
        return self.gap <= OPTIMAL_GAP and self.residual <= OPTIMAL_GAP


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class InfeasibleResult(Result):
    """The minimum rates, or the demands, do not fit."""

    command = "allocate"
    prices: Floats
    """Link weights under which the flows need more than the links have."""
    loads: Floats | None = None
    """What the minimum rates put on each link, where routes are fixed."""
    objective = bound = rates = None

    @property
    def overloaded(self) -> list[str]:
        return [self.problem.link_ids[link] for link in np.flatnonzero(self.prices).tolist()]

    def link_prices(self) -> Floats:
        return self.prices

    def link_columns(self) -> dict[str, Any]:
        return {} if self.loads is None else {"needed": self.loads}

    def link_figures(self) -> dict[str, Any]:
        return {}

    def sections(self) -> Iterator[Section]:
        yield Section("Overloaded links", list(self.text()))

    def text(self) -> Iterator[str | TextTable]:
        yield "The flows need more than these links have" + (":" if self.loads is not None else " together:")
        yield showing.overload_table(self).text()

    def _answer(self) -> dict[str, Any]:
        links = self.problem.link_ids
        nothing = {"objective": None, "bound": None, "rates": None}
        return {
            "overloaded": self.overloaded,
            **nothing,
            "prices": by_id(links, self.prices),
            "loads": by_id(links, self.loads),
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AllocationResult(Result):
    command = "allocate"
    allocation: Allocation
    certificate: Certificate
    engine: str
    unit: float = 1.0
    """Objective, bound and prices are for rates in this unit. It is 1 unless they would overflow."""
    has_stored_notes: bool = False
    """A result that was read back has just the notes of its file."""
    classes: Classes = ()
    """Where flows differ in priority: each class, in the order in which they are served."""

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], problem: Problem) -> Any:
        """An `InfeasibleResult`, if that is its status."""
        if data.get("status") == "infeasible":
            return InfeasibleResult.from_dict(data, problem)
        return super().from_dict(data, problem)

    @classmethod
    def stored_fields(cls, stored: "Stored") -> dict[str, Any]:
        from optnet.allocation.priorities.classes import stored_classes
        from optnet.allocation.stored import stored_allocation

        fields: dict[str, Any] = stored_allocation(stored) | {"has_stored_notes": True, "classes": ()}
        return fields | (stored_classes(stored, fields["certificate"]) if stored.problem.has_priorities else {})

    @property
    def rates(self) -> Floats:
        return self.allocation.rates

    @property
    def loads(self) -> Floats:
        return self.allocation.loads

    @property
    def prices(self) -> Floats:
        return self.allocation.prices

    @cached_property
    def full_demand(self) -> FullDemand | None:
        """Under least utilisation: the links when every flow sends its whole demand."""
        if not Fairness.parse(self.options["fairness"]).may_overload:
            return None
        return at_full_demand(self.problem, self.rates, self.loads, self.prices, self.bound)

    @property
    def utilisation(self) -> Floats:
        """Each link's load over its capacity. Under least utilisation it is at the full demand, and may exceed 1."""
        return utilisation(self.problem, self.loads) if self.full_demand is None else self.full_demand.utilisation

    @property
    def utilisation_prices(self) -> Floats | None:
        """Under least utilisation: the change in the objective for a unit of each link's capacity, so 0 or less."""
        return None if self.full_demand is None else self.full_demand.prices

    @property
    def notes(self) -> tuple[Note, ...]:
        if self.has_stored_notes:
            return super().notes
        notes = *super().notes, *showing.scaling_note(self), *unfinished_class_note(self.classes)
        if (
            self.options["split"]
            and self.certificate.held is not None
            and Fairness.parse(self.options["fairness"]).is_smooth
        ):
            for turn in self.classes or (None,):
                rates = self.rates if turn is None else self.rates * (self.problem.flows.priority == turn.priority)
                notes = *notes, *slight_flows_note(self.problem, rates, self.route_prices)
        return notes

    @property
    def route_prices(self) -> Floats:
        """The price of each flow's cheapest path: infinite if every one has a link of capacity 0."""
        return self.certificate.route_prices

    @property
    def objective(self) -> float:
        return self.certificate.objective

    @property
    def bound(self) -> float:
        return self.certificate.bound

    @property
    def gap(self) -> float:
        return self.certificate.gap

    @property
    def residuals(self) -> Floats:
        return self.certificate.flow_residuals

    @property
    def cannot_gain(self) -> list[str]:
        held = self.certificate.held
        return [] if held is None else [self.problem.flow_ids[flow] for flow in np.flatnonzero(held).tolist()]

    @property
    def factor(self) -> float | None:
        """In unfinished max-min: see `Certificate.factor`."""
        return self.certificate.factor

    @property
    def final(self) -> list[str] | None:
        """In unfinished max-min: the flows that have their max-min fair rates."""
        final = self.certificate.final
        return None if final is None else [self.problem.flow_ids[flow] for flow in np.flatnonzero(final).tolist()]

    @cached_property
    def splits(self) -> Splits:
        """Each flow's paths and their rates."""
        routing, links = self.allocation.routing, self.problem.link_ids
        splits: Splits = {flow: [] for flow in self.problem.flow_ids}
        for path in np.flatnonzero(self.allocation.path_rates).tolist():
            part = {"route": [links[e] for e in routing.path(path)], "rate": float(self.allocation.path_rates[path])}
            splits[self.problem.flow_ids[routing.owner[path]]].append(part)
        return splits

    @cached_property
    def routes(self) -> Routes | None:
        """Each flow's path; None if flows may split."""
        routing = self.allocation.routing
        if self.options["split"]:
            return None
        return self.problem.named_routes([routing.path(flow) for flow in range(self.problem.flow_count)])

    @property
    def bottlenecks(self) -> dict[str, Any] | None:
        """For max-min: each flow's bottleneck link, or its position in `bottleneck_sets`, or None at its peak."""
        found = self.allocation.bottlenecks
        if found is None:
            return None
        names = range(len(self.allocation.bottleneck_sets or ())) if self.options["split"] else self.problem.link_ids
        return {
            flow: names[k] if k >= 0 else None for flow, k in zip(self.problem.flow_ids, found.tolist(), strict=True)
        }

    @cached_property
    def congestion_charges(self) -> Floats | None:
        """In Nash bargaining: the rate above the minimum times the route's price. It never exceeds the budget."""
        return Fairness.parse(self.options["fairness"]).congestion_charges(self.problem, self.rates, self.route_prices)

    @property
    def charges(self) -> Floats | None:
        tariff = self.options.get("tariff", 0)
        if isinstance(tariff, Mapping):
            tariff = np.array([tariff.get(flow, 0.0) for flow in self.problem.flow_ids])
        return None if self.congestion_charges is None else self.congestion_charges + tariff

    @property
    def revenue(self) -> float | None:
        return None if self.charges is None else math.fsum(self.charges)

    def states(self) -> list[Shown]:
        splits = self.splits if self.options["split"] else None
        state = Shown("rate", showing.title(self), self.rates, self.routes, splits)
        if (full := self.full_demand) is not None:
            state = state._replace(loads=full.loads, worth="the loads at the full demand")
        return [state]

    def used_paths(self) -> dict[str, UsedPaths]:
        routing, rates = self.allocation.routing, self.allocation.path_rates
        return {"rate": UsedPaths(routing, rates if routing.is_single else on_few_paths(routing, rates))}

    def headlines(self) -> dict[str, Any]:
        figures = super().headlines() | {"total rate": math.fsum(self.rates)}
        if (demands := self.flow_details().get("demand")) is not None:
            figures["demand met"] = demand_met(self.rates, demands)
        return figures | self._stated("objective", "bound", "gap", "revenue", "engine") | showing.standing(self)

    def flow_columns(self) -> dict[str, Any]:
        return {"route price": self.route_prices} | ({} if self.charges is None else {"charge": self.charges})

    def flow_details(self) -> dict[str, Any]:
        return showing.flow_details(self)

    def flow_table(self) -> Table:
        return showing.flows(self)

    def link_columns(self) -> dict[str, Any]:
        """A frame's `load` is that of the rates, also where the state that is drawn is at the full demand."""
        return {} if self.full_demand is None else {"load": self.loads}

    def link_details(self) -> dict[str, Any]:
        full = self.full_demand
        return {} if full is None else {"load at full demand": full.loads, "utilisation price": full.prices}

    def link_figures(self) -> dict[str, Any]:
        shown = self.full_demand or self.allocation
        return link_use(self.problem, shown.loads) | ({"price": shown.prices} if shown.prices.any() else {})

    def link_prices(self) -> Floats:
        return self.prices

    def styles(self) -> dict[str, Style]:
        return super().styles() | showing.styles(self)

    def sections(self) -> Iterator[Section]:
        return showing.class_sections(self)

    def text(self) -> Iterator[str | TextTable]:
        return showing.text(self)

    def _answer(self) -> dict[str, Any]:
        flows, links, allocation = self.problem.flow_ids, self.problem.link_ids, self.allocation
        answer = {
            "engine": self.engine,
            "objective": finite(self.objective),
            "bound": finite(self.bound),
            "gap": finite(self.gap),
            "residual": finite(self.certificate.residual),
            "unit": self.unit,
            **self.extra,
            "rates": by_id(flows, self.rates),
            "prices": by_id(links, self.prices),
            "loads": by_id(links, self.loads),
            "residuals": by_id(flows, np.fmin(self.residuals, 1e300)),
            "cannot_gain": self.cannot_gain,
            **({"splits": self.splits} if self.options["split"] else {"routes": self.routes}),
        }
        if self.factor is not None:
            answer |= {"final": self.final, "factor": finite(self.factor)}
        if (full := self.full_demand) is not None:
            answer |= {"utilisation": by_id(links, full.utilisation), "utilisation_prices": by_id(links, full.prices)}
        if allocation.filled is not None:
            answer["filled"] = self._sparse(allocation.filled)
        if allocation.bottlenecks is not None:
            answer["bottlenecks"] = self.bottlenecks
        if allocation.bottleneck_sets is not None:
            answer["bottleneck_sets"] = [self._sparse(weights) for weights in allocation.bottleneck_sets]
        if self.charges is not None:
            answer["congestion_charges"] = by_id(flows, self.congestion_charges)
            answer |= {"charges": by_id(flows, self.charges), "revenue": self.revenue}
        if self.classes:
            answer["classes"] = [own.to_dict() for own in self.classes]
        return answer

    def _sparse(self, weights: Floats) -> dict[str, float]:
        return {self.problem.link_ids[link]: float(weights[link]) for link in np.flatnonzero(weights).tolist()}
