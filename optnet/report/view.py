"""Any result in one shape, for tables, figures and the page: states, headline figures and a history."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.problem.network import Network
from optnet.problem.problem import Problem
from optnet.registry import find_game, game_names
from optnet.results.common import Result
from optnet.results.ends import all_flow_ends, link_ends
from optnet.results.figures import common_unit, figure, percent, rate
from optnet.results.paths import SplitsOnDemand, joined_rows
from optnet.results.showing import Bars, LinkChange, LinkMaps, Shading, Shown, Spread
from optnet.results.tables import Style, loads_on, measure_unit, paths_in, utilisation

OVERLOADED_ABOVE = 1 + 1e-6
_BINS, _BARS = 60, 30
_CLOCKS = {"seconds": "time (s)", "time": "simulated time (s)"}


@dataclass(frozen=True)
class State:
    key: str
    title: str
    rates: Floats
    paths: Sequence[list[tuple[list[int], float]]]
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
        return f"{percent(self.reach)} of capacity" if self.change.is_load else (self.change.show or figure)(self.reach)


def darkest(shading: Shading) -> float:
    """Where its colours end."""
    return max(float(own[np.isfinite(own)].max(initial=0)) for own in shading.values) or 1.0


def has_overloads(shading: Shading) -> bool:
    return any(np.isinf(own).any() for own in shading.values)


def shown_bars(bars: Bars) -> tuple[list[int], str]:
    """The positions to draw, and what to say if that is not all."""
    count, half = len(bars.values), _BARS // 2
    if count <= _BARS:
        return list(range(count)), ""
    return [*range(half), *range(count - half, count)], f"The {half} highest and {half} lowest of {count} {bars.nouns}"


class View:
    def __init__(self, result: Result) -> None:
        self.result, self.problem = result, result.problem

    @cached_property
    def states(self) -> list[State]:
        return [_state(self.problem, shown) for shown in self.result.states()]

    @cached_property
    def maps(self) -> LinkMaps | None:
        """The result's own, or its game's if it is a model's."""
        game = self.result.options.get("game")
        if self.result.command != "solve" or game not in game_names() or not self.states:
            return self.result.link_maps()
        kind: type[Result] = getattr(find_game(game), "equilibrium_result", None) or Result
        return kind.maps_of_model(self.result, [(f"{own.title}: {own.worth}", own.loads) for own in self.states])

    @cached_property
    def bars(self) -> Bars | None:
        return self.result.bars()

    def utilisation(self, state: State) -> Floats:
        """Infinite for a link of capacity 0 that carries more than a solver's rounding."""
        is_crossed = (self.problem.capacity == 0) & (state.loads > 1e-6 * state.loads.max(initial=0))
        return np.where(is_crossed, np.inf, utilisation(self.problem, state.loads))

    @cached_property
    def busiest(self) -> Floats:
        """Each link's highest utilisation in the states that are drawn."""
        return np.asarray(np.max([self.utilisation(state) for state in self.states[:2]], axis=0))

    @cached_property
    def darkest_load(self) -> float:
        """Where a map's colours end: at a full link, or at the most overloaded one."""
        most = float(self.busiest[np.isfinite(self.busiest)].max(initial=0))
        return most if most > OVERLOADED_ABOVE else 1.0

    @property
    def overloaded(self) -> int:
        """How many links carry more than their capacity."""
        return int((self.busiest > OVERLOADED_ABOVE).sum()) if self.states else 0

    @property
    def rate_title(self) -> str:
        """What the result calls a flow's rate."""
        return (self.result.styles().get("rate", Style()).title or "rate").lower()

    @cached_property
    def layers(self) -> list[Layer]:
        """Those in which nothing changed come last."""
        layers, capacity = [], self.problem.capacity
        for change in self.result.link_changes():
            moved = (change.after - change.before) / (np.where(capacity > 0, capacity, 1) if change.is_load else 1)
            moved[np.abs(moved) <= 1e-6 * (np.abs(change.after).max(initial=0) if change.show else 1)] = 0
            reach = float(np.abs(moved).max(initial=0))
            layers.append(Layer(change, moved / (reach or 1), reach))
        return sorted(layers, key=lambda layer: not layer.reach)

    @property
    def prices(self) -> Floats | None:
        return self.result.link_prices()

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self.result.headlines()

    @property
    def cards(self) -> dict[str, str]:
        """The summary as people read it."""
        styles = self.result.styles()
        styled = ((name, value, styles.get(name, Style())) for name, value in self.summary.items())
        if "final flows" in self.summary:  # the gap of unfinished max-min is only that of its least level
            styled = (card for card in styled if card[0] != "gap")
        return {style.title or name: style.show(value) for name, value, style in styled}

    def flow_columns(self) -> dict[str, Any]:
        """Plain values in the order of the flows. Programs count on the columns' places, so add new ones last."""
        ids, columns = self.problem.flow_ids, dict[str, Any]()
        for state in self.states if self.result.has_rates else ():
            columns[state.key] = state.rates
        if {"optimum", "worst"} <= columns.keys():
            columns["change"] = columns["worst"] - columns["optimum"]
        columns |= self.result.flow_columns()
        for state in self.states:
            columns["route" if len(self.states) == 1 else f"{state.key} route"] = _route_cells(self.problem, state)
        columns |= _end_columns(self.problem.network, all_flow_ends(self.problem))
        columns |= {name: values for name, values in self.result.flow_details().items() if name not in columns}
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
        network = self.problem.network
        ends = _end_columns(network, np.array([link_ends(network, link) for link in range(len(network.capacity))]).T)
        return columns | self.result.link_columns() | ends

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

    @cached_property
    def progress(self) -> tuple[str, str, list[Series]]:
        """The history to draw: finite, in a unit that suits it, and with no line that counts in something else."""
        clock, measure, lines = self.history
        if measure == "total rate":
            lines = [line for line in lines if line.name != "welfare"]
        known = {line.name: [p for p in zip(line.x, line.y, strict=True) if math.isfinite(p[1])] for line in lines}
        largest = max((abs(y) for points in known.values() for _, y in points), default=0)
        factor, label = axis_scale(measure, largest, measure_unit(self.problem, measure))
        lines = [Series(name, [x for x, _ in own], [y * factor for _, y in own]) for name, own in known.items() if own]
        return _CLOCKS.get(clock, clock), label, lines

    @cached_property
    def spread(self) -> Spread | None:
        """The result's, in a unit that suits it."""
        if (found := self.result.spread()) is None:
            return None
        largest = max(*found.values, *found.marks.values(), 0)
        factor, label = axis_scale(found.measure, largest, measure_unit(self.problem, found.measure))
        marks = {name: value * factor for name, value in found.marks.items()}
        return Spread(label, [value * factor for value in found.values], marks)


def axis_scale(name: str, largest: float, unit: float | None) -> tuple[float, str]:
    """What to multiply the values on an axis by, and its label with their unit."""
    factor, named = common_unit(largest, unit)
    return factor, f"{name} ({named})" if named else name


def binned(spread: Spread) -> tuple[Any, Floats]:
    """Counts and edges. The bins span the marks too, and the outer ones are centred on the ends."""
    low, high = (pick([*spread.values, *spread.marks.values()]) for pick in (min, max))
    width = max(high - low, 1e-3 * high) / _BINS or 1.0
    return np.histogram(spread.values, low + width * (np.arange(_BINS + 2) - 0.5))


@dataclass(frozen=True)
class _PathsOnDemand(Sequence[Any]):
    problem: Problem
    shown: Shown

    def __len__(self) -> int:
        return self.problem.flow_count

    def __getitem__(self, flow: Any) -> Any:
        name, routes, splits = self.problem.flow_ids[flow], self.shown.routes, self.shown.splits
        parts = splits[name] if splits else [{"route": routes[name] if routes else [], "rate": self.shown.rates[flow]}]
        return [([self.problem.link_index[link] for link in part["route"]], float(part["rate"])) for part in parts]


def _state(problem: Problem, shown: Shown) -> State:
    worth = shown.worth or f"total rate {rate(shown.rates.sum(), problem.unit)}"
    if shown.loads is not None:
        return State(shown.key, shown.title, shown.rates, _PathsOnDemand(problem, shown), shown.loads, worth)
    paths = paths_in(problem, shown)
    return State(shown.key, shown.title, shown.rates, paths, loads_on(problem, paths), worth)


def _route_cells(problem: Problem, state: State) -> list[str]:
    """Each flow's paths, with a bar between them."""
    links, paths = problem.link_ids, state.paths
    if isinstance(paths, _PathsOnDemand) and isinstance(paths.shown.splits, SplitsOnDemand):
        routing = paths.shown.splits.used.routing
        routes = joined_rows(links, routing.first_entry, routing.entries)
        return joined_rows(routes, routing.first_path, np.arange(len(routes)), " | ")
    return [" | ".join(" ".join(links[e] for e in route) for route, _ in own) for own in paths]


def _end_columns(network: Network, ends: Ints) -> dict[str, list[str | None]]:
    """The ids of the sources and the targets, and their labels if any node has one."""
    if not network.arcs:
        return {}
    names: dict[str, list[str | None]] = {
        "": [node.id for node in network.nodes],
        " label": [node.label for node in network.nodes],
    }
    return {
        side + kind: np.array([*own, None], object)[nodes].tolist()  # NO_NODE, which is -1, finds the None
        for kind, own in names.items()
        for side, nodes in zip(("from", "to"), ends, strict=True)
        if not kind or any(own)
    }
