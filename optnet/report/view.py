"""Any result in one shape, for tables, figures and the page: states, headline figures and a history."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import Result
from optnet.results.figures import figure, percent
from optnet.results.showing import LinkChange, Shown, Spread, routes_in

_BINS = 60


@dataclass(frozen=True)
class State:
    key: str
    title: str
    rates: Floats
    paths: list[list[tuple[list[int], float]]]
    """For each flow its paths, each as links and a rate."""
    loads: Floats
    worth: str = ""
    """The measure and its value, for a caption."""


@dataclass(frozen=True)
class Series:
    name: str
    x: list[float]
    y: list[float]


@dataclass(frozen=True)
class Layer:
    """One way to colour the map of what changed."""

    change: LinkChange
    scaled: Floats
    """Each link's change, over `reach`."""
    reach: float
    """The largest change, up or down: for a load, as a share of its link's capacity."""

    @property
    def reach_text(self) -> str:
        return f"{percent(self.reach)} of capacity" if self.change.is_load else figure(self.reach)


class View:
    def __init__(self, result: Result) -> None:
        self.result, self.problem = result, result.problem

    @cached_property
    def states(self) -> list[State]:
        return [_state(self.problem, shown) for shown in self.result.states()]

    def utilisation(self, state: State) -> Floats:
        capacity = self.problem.capacity
        return np.divide(state.loads, capacity, out=np.zeros(len(capacity)), where=capacity > 0)

    @cached_property
    def layers(self) -> list[Layer]:
        """Those in which nothing changed come last."""
        layers, capacity = [], self.problem.capacity
        for change in self.result.link_changes():
            moved = (change.after - change.before) / (np.where(capacity > 0, capacity, 1) if change.is_load else 1)
            moved[np.abs(moved) < 1e-6] = 0
            reach = float(np.abs(moved).max(initial=0))
            layers.append(Layer(change, moved / (reach or 1), reach))
        return sorted(layers, key=lambda layer: not layer.reach)

    @property
    def prices(self) -> Floats | None:
        return self.result.link_prices()

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self.result.headlines()

    def flow_columns(self) -> dict[str, Any]:
        ids, links, columns = self.problem.flow_ids, self.problem.link_ids, dict[str, Any]()
        for state in self.states:
            columns[state.key] = state.rates
        if {"optimum", "worst"} <= columns.keys():
            columns["change"] = columns["worst"] - columns["optimum"]
        columns |= self.result.flow_columns()
        for state in self.states:
            routes = [" | ".join(" ".join(links[e] for e in route) for route, _ in own) for own in state.paths]
            columns["route" if len(self.states) == 1 else f"{state.key} route"] = routes
        return {"flow": list(ids), **columns}

    def link_columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {"link": list(self.problem.link_ids), "capacity": self.problem.capacity}
        for state in self.states:
            prefix = "" if len(self.states) == 1 else f"{state.key} "
            columns |= {f"{prefix}load": state.loads, f"{prefix}utilisation": self.utilisation(state)}
        columns |= {} if self.prices is None else {"price": self.prices}
        for change in self.result.link_changes():
            for state, values in zip(self.states, (change.before, change.after), strict=False):
                columns.setdefault(f"{state.key} {change.name}", values)
        return columns

    @cached_property
    def history(self) -> tuple[str, str, list[Series]]:
        """The labels of both axes, and the lines: bounds or convergence over time."""
        measure, points = self.result.progress()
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
        return clock, measure, lines


def binned(spread: Spread) -> tuple[Any, Floats]:
    """Counts and edges. The bins span the marks too, and the outer ones are centred on the ends."""
    low, high = (pick([*spread.values, *spread.marks.values()]) for pick in (min, max))
    width = max(high - low, 1e-3 * high) / _BINS or 1.0
    return np.histogram(spread.values, low + width * (np.arange(_BINS + 2) - 0.5))


def _state(problem: Problem, shown: Shown) -> State:
    index, splits = problem.network.resource_index, shown.splits
    if splits is None:
        pairs = zip(routes_in(shown, problem.flow_ids).items(), shown.rates, strict=True)
        splits = {flow: [{"route": route, "rate": rate}] for (flow, route), rate in pairs}
    paths = [
        [([index[name] for name in part["route"]], float(part["rate"])) for part in own] for own in splits.values()
    ]
    loads = np.zeros(len(index))
    for links, rate in (part for own in paths for part in own):
        loads[links] += rate
    worth = shown.worth or f"total rate {figure(shown.rates.sum())}"
    return State(shown.key, shown.title, shown.rates, paths, loads, worth)
