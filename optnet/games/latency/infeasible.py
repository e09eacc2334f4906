"""The answer to any question about demands that M/M/1 links cannot carry."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from optnet.allocation.results import InfeasibleResult
from optnet.games.latency.assignment import FULL_WITHIN, NEARLY_FULL, Overload, is_cut
from optnet.games.latency.check.figures import dot, least_paid
from optnet.games.latency.rules import Traffic
from optnet.problem.problem import Note, Problem
from optnet.results.common import Result, by_id
from optnet.results.figures import figure, rate
from optnet.results.showing import LinkMaps, Shading, TextTable
from optnet.results.status import Status
from optnet.results.stored import Stored
from optnet.results.tables import Style, link_table, rate_style


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LatencyInfeasible(InfeasibleResult):
    """`overloaded` names the cut. Its links have a price of 1, unless only other weights show the overload."""

    question: str
    """The command that was asked."""
    needed: float
    """The demands times their least prices."""
    available: float
    """The capacities times their prices. A queue needs strictly less."""
    total = poa = pos = None

    @property
    def command(self) -> str:  # type: ignore[override]
        return self.question

    @classmethod
    def stored_fields(cls, stored: Stored) -> dict[str, Any]:
        return {"question": stored.get("command", str)}

    def headlines(self) -> dict[str, Any]:
        return super().headlines() | self._stated("needed", "available")

    def styles(self) -> dict[str, Style]:
        return super().styles() | dict.fromkeys(["needed", "available"], rate_style(self.problem.unit))

    def link_maps(self) -> LinkMaps:
        if is_cut(self.prices):
            cut = Shading("cut", "the dark links cannot carry what must cross them", [self.prices], None)
        else:
            cut = Shading("weight", "what a link counts for among those that are overloaded", [self.prices], figure)
        return LinkMaps(["The links that limit the traffic"], [cut], cut)

    def text(self) -> Iterator[str | TextTable]:
        problem, is_plain = self.problem, is_cut(self.prices)
        needed, available = (rate(amount, problem.unit) for amount in (self.needed, self.available))
        weighted = "" if is_plain else ", each counted by its weight"
        yield f"The flows must send {needed} over these links{weighted}, whose queues need less than {available}:"
        columns = {"capacity": problem.capacity} | ({} if is_plain else {"weight": self.prices})
        yield link_table(problem, columns)._replace(order=np.flatnonzero(self.prices), first="").text()

    def _answer(self) -> dict[str, Any]:
        cut = {"overloaded": self.overloaded, "needed": self.needed, "available": self.available}
        return cut | dict.fromkeys(ANSWERS[self.question]) | {"prices": by_id(self.problem.link_ids, self.prices)}


ANSWERS = {
    "equilibrium": ("total", "loads"),
    "design": ("total", "loads"),
    "optimum": ("objective", "bound", "loads"),
    "anarchy": ("poa", "pos"),
}
"""The keys that are null, by the command."""


class MayBeInfeasible(Result):
    @classmethod
    def from_dict(cls, data: Mapping[str, Any], problem: Problem) -> Any:
        if data.get("status") == "infeasible":
            return LatencyInfeasible.from_dict(data, problem)
        return super().from_dict(data, problem)


def infeasible(traffic: Traffic, overload: Overload, question: str, **fields: Any) -> LatencyInfeasible:
    weights = overload.weights
    needed, available = least_paid(traffic, weights), dot(weights, traffic.latencies.limit)
    if needed <= available * (1 + FULL_WITHIN):
        fields["remarks"] = (*fields["remarks"], Note("assumed", NEARLY_FULL))
    return LatencyInfeasible(
        question=question,
        status=Status.INFEASIBLE,
        prices=weights,
        needed=needed,
        available=available,
        **fields,
    )
