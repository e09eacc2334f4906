"""What a result says of each priority class, and of all of them together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optnet.allocation.results import Allocation, AllocationResult, Certificate
from optnet.allocation.rules import Fairness, SumOfUtilities
from optnet.allocation.stored import flows_named, link_weights, stored_allocation
from optnet.problem.arrays import Floats
from optnet.results.status import Status
from optnet.results.stored import Stored

_FIGURES = ("objective", "bound", "gap")
_OF_THE_WHOLE = ("routes", "congestion_charges", "charges", "revenue")


@dataclass(frozen=True, eq=False, repr=False)
class PriorityClass:
    """Its status, objective, bound and gap hold given the rates of the earlier classes."""

    priority: int
    result: AllocationResult
    """The allocation at the end of its turn, with later classes at their minimum rates."""
    shut_out: np.ndarray
    """Its flows to which the other classes leave nothing above their minimum rates."""
    cuts: tuple[Floats, ...]
    """Where flows split: link weights which show that."""

    def __repr__(self) -> str:
        return f"<PriorityClass {self.priority}: {self.status}>"

    @property
    def members(self) -> np.ndarray:
        """For each flow, whether it is in this class."""
        return np.asarray(self.result.problem.flows.priority == self.priority)

    @property
    def status(self) -> Status:
        return self.result.status

    @property
    def objective(self) -> float:
        return self.result.objective

    @property
    def bound(self) -> float:
        return self.result.bound

    @property
    def gap(self) -> float:
        return self.result.gap

    @property
    def prices(self) -> Floats:
        return self.result.prices

    def to_dict(self) -> dict[str, Any]:
        result = self.result
        evidence = {key: value for key, value in result._answer().items() if key not in _OF_THE_WHOLE}
        evidence["shut_out"] = [result.problem.flow_ids[flow] for flow in np.flatnonzero(self.shut_out).tolist()]
        evidence["cuts"] = [result._sparse(cut) for cut in self.cuts]
        figures = {key: evidence.pop(key) for key in _FIGURES}
        return {"priority": self.priority, "status": str(self.status), **figures, "evidence": evidence}


def whole_result(classes: Sequence[PriorityClass]) -> AllocationResult:
    """The last class's allocation has every flow's rate."""
    last, parts = classes[-1].result, [own.result.certificate for own in classes]
    together: Any = sum if isinstance(Fairness.parse(last.options["fairness"]), SumOfUtilities) else min
    held = [own.shut_out | (False if (found := own.result.certificate.held) is None else found) for own in classes]
    certificate = Certificate(
        together(part.objective for part in parts),
        together(part.bound for part in parts),
        float(np.max([part.gap for part in parts])),
        np.max([part.flow_residuals for part in parts], axis=0),
        np.max([part.link_residuals for part in parts], axis=0),
        _by_class(classes, [part.route_prices for part in parts]),
        _by_class(classes, held),
    )
    statuses = {own.status for own in classes}
    return replace(
        last,
        status=next(own for own in (Status.NOT_CONVERGED, Status.BOUNDED, Status.OPTIMAL) if own in statuses),
        allocation=Allocation(last.allocation.routing, last.allocation.path_rates, last.prices),
        certificate=certificate,
        classes=tuple(classes),
    )


def stored_classes(stored: Stored, certificate: Certificate) -> dict[str, Any]:
    """The field `classes`, and the whole's `certificate` with each flow's route price from its own class."""
    entries = stored.get("classes", list[dict[str, Any]])
    if [entry.get("priority") for entry in entries] != list(stored.problem.priorities):
        raise stored.fault("classes", "they are not the problem's priorities, in order")
    classes = [_stored_class(stored, position, entry) for position, entry in enumerate(entries)]
    prices = _by_class(classes, [own.result.route_prices for own in classes])
    return {"classes": tuple(classes), "certificate": replace(certificate, route_prices=prices)}


def _stored_class(whole: Stored, position: int, entry: dict[str, Any]) -> PriorityClass:
    problem, place = whole.problem, f"classes.{position}."
    evidence = Stored(entry, problem, place).get("evidence", dict[str, Any])
    stored = Stored(evidence | entry | {key: whole.data.get(key) for key in ("options", "routes")}, problem, place)
    result = AllocationResult(
        problem=problem,
        options=whole.get("options"),
        status=stored.get("status", Status),
        seconds=whole.get("seconds", float),
        engine=stored.get("engine", str),
        unit=stored.get("unit", float),
        **stored_allocation(stored),
    )
    cuts = tuple(link_weights(stored, "cuts", cut) for cut in stored.get("cuts", list[dict[str, float]]))
    return PriorityClass(stored.get("priority", int), result, flows_named(stored, "shut_out"), cuts)


def _by_class(classes: Sequence[PriorityClass], columns: Sequence[np.ndarray]) -> np.ndarray:
    """Each flow's value in the column of its own class."""
    values = np.array(columns[0])
    for own, column in zip(classes, columns, strict=True):
        values[own.members] = column[own.members]
    return values
