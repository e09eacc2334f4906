"""Any result in one shape, for tables, figures and the page: states, headline figures and a history."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optnet.allocation.results import AllocationResult
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import Result
from optnet.results.games import AnarchyResult

_HEADLINES = (
    "objective",
    "bound",
    "gap",
    "total",
    "cost",
    "welfare",
    "regret",
    "rounds",
    "moves",
    "revenue",
    "engine",
    "ratio",
)
_FLOW_COLUMNS = {
    "route_prices": "route price",
    "charges": "charge",
    "blocking": "blocking",
    "costs": "cost",
    "weights": "weight",
}


@dataclass(frozen=True)
class State:
    key: str
    title: str
    rates: Floats
    paths: list[list[tuple[list[int], float]]]
    """For each flow its paths, each as links and a rate."""
    loads: Floats


@dataclass(frozen=True)
class Series:
    name: str
    x: list[float]
    y: list[float]


class View:
    def __init__(self, result: Result) -> None:
        self.result, self.problem = result, result.problem

    @cached_property
    def states(self) -> list[State]:
        """For `anarchy` the optimum, the worst and the best equilibrium; else the one state that was found."""
        holders: list[tuple[str, str, Any]] = [("rate", self.result.command.capitalize(), self.result)]
        if isinstance(self.result, AnarchyResult):
            titles = {"optimum": "Optimum", "worst": "Worst equilibrium", "best": "Best equilibrium"}
            holders = [
                (key, title if getattr(self.result, key).is_closed else f"{title} found", getattr(self.result, key))
                for key, title in titles.items()
            ]
        return [_state(self.problem, *holder) for holder in holders if getattr(holder[2], "rates", None) is not None]

    def utilisation(self, state: State) -> Floats:
        capacity = self.problem.capacity
        return np.divide(state.loads, capacity, out=np.zeros(len(capacity)), where=capacity > 0)

    @property
    def prices(self) -> Floats | None:
        return getattr(self.result, "prices", None)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Values are numbers, text or intervals."""
        result: Any = self.result
        figures = {"status": result.status}
        if isinstance(result, AnarchyResult):
            figures |= {"price of anarchy": result.poa, "price of stability": result.pos}
            named = ("optimum", result.optimum), ("best equilibrium", result.best), ("worst equilibrium", result.worst)
            return figures | {f"{name} ({result.measure})": end for name, end in named}
        return figures | {name: value for name in _HEADLINES if (value := getattr(result, name, None)) is not None}

    def flow_columns(self) -> dict[str, Any]:
        ids, links, columns = self.problem.flow_ids, self.problem.link_ids, dict[str, Any]()
        for state in self.states:
            columns[state.key] = state.rates
        if {"optimum", "worst"} <= columns.keys():
            columns["change"] = columns["worst"] - columns["optimum"]
        for name, title in _FLOW_COLUMNS.items():
            if (values := getattr(self.result, name, None)) is not None:
                columns[title] = list(values.values()) if isinstance(values, dict) else values
        for state in self.states:
            routes = [" | ".join(" ".join(links[e] for e in route) for route, _ in own) for own in state.paths]
            columns["route" if len(self.states) == 1 else f"{state.key} route"] = routes
        return {"flow": list(ids), **columns}

    def link_columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {"link": list(self.problem.link_ids), "capacity": self.problem.capacity}
        for state in self.states:
            prefix = "" if len(self.states) == 1 else f"{state.key} "
            columns |= {f"{prefix}load": state.loads, f"{prefix}utilisation": self.utilisation(state)}
        return columns | ({} if self.prices is None else {"price": self.prices})

    @cached_property
    def history(self) -> tuple[str, str, list[Series]]:
        """The labels of both axes, and the lines: bounds or convergence over time."""
        points = getattr(self.result, "history", None) or getattr(self.result, "extra", {}).get("trace") or []
        if not points:
            return "", "", []
        clock, *names = points[0]
        lines = [
            Series(name, *map(list, zip(*known, strict=True)))
            for name in names
            if (known := [(p[clock], p[name]) for p in points if p[name] is not None])
        ]
        if errors := [line for line in lines if line.name == "error"]:
            return (
                clock,
                "log10 of the largest relative error",
                [Series("error", errors[0].x, np.log10(np.maximum(errors[0].y, 1e-16)).tolist())],
            )
        return clock, getattr(self.result, "measure", "total rate"), lines


def _state(problem: Problem, key: str, title: str, holder: Any) -> State:
    index = problem.network.resource_index
    splits = (
        getattr(holder, "splits", None) if not isinstance(holder, AllocationResult) or holder.options["split"] else None
    )
    if splits is None:
        splits = {
            flow: [{"route": route, "rate": rate}]
            for (flow, route), rate in zip(holder.routes.items(), holder.rates, strict=True)
        }
    paths = [
        [([index[name] for name in part["route"]], float(part["rate"])) for part in own] for own in splits.values()
    ]
    loads = np.zeros(len(index))
    for links, rate in (part for own in paths for part in own):
        loads[links] += rate
    return State(key, title, holder.rates, paths, loads)
