"""Matplotlib figures. They use no global state, so they work without a screen."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from optnet.errors import NotApplicableError, require_choice
from optnet.problem.arrays import Floats
from optnet.problem.network import Network
from optnet.report.drawing import (
    CHANGE_COLOURS,
    LABELS_UP_TO,
    LINE_COLOURS,
    LOAD_COLOURS,
    MARKS,
    WIDTH,
    Drawing,
    change_width,
    draw,
)
from optnet.report.view import Series, View, binned
from optnet.results.common import Result
from optnet.results.showing import Spread

_NAMED_UP_TO = 30  # flows


def plot(result: Result, kind: str | None) -> Figure:
    view = View(result)
    kind = kind or ("network" if view.problem.network.arcs else "rates")
    require_choice("the kind of plot", kind, ("network", "rates", "progress", "change", "samples"))
    arcs = view.problem.network.arcs
    if kind == "network" and view.states and arcs:
        return _network(view)
    if kind == "rates" and view.states:
        return _rates(view)
    if kind == "progress" and view.history[2]:
        return line_figure(*view.history, steps=True)
    if kind == "change" and arcs and view.layers:
        return _change(view)
    if kind == "samples" and (spread := result.spread()) is not None:
        return _histogram(spread)
    raise NotApplicableError(f"this result has nothing to show in a {kind} plot")


def line_figure(x_label: str, y_label: str, lines: list[Series], *, steps: bool = False, log_y: bool = False) -> Figure:
    figure, axes = _plain_axes(x_label, y_label)
    for k, line in enumerate(lines):
        style = {"drawstyle": "steps-post"} if steps else {"marker": "osd^v<>p"[k % 8], "markersize": 4}
        axes.plot(
            line.x,
            line.y,
            label=line.name,
            color=LINE_COLOURS[k % len(LINE_COLOURS)],
            linestyle=("-", "--")[k % 2],
            **style,
        )
    axes.set_yscale("log" if log_y else "linear")
    for text in axes.legend(frameon=False, fontsize=8).get_texts():
        text.set_parse_math(False)
    return figure


def _plain_axes(x_label: str, y_label: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(5, 3.2), dpi=150, layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _network(view: View) -> Figure:
    network, states = view.problem.network, view.states[:2]
    drawing, colours = draw(network), _scale(LOAD_COLOURS, 0, 1)
    figure = _map_figure(drawing, 3.6, len(states))
    for axes, state in zip(figure.axes, states, strict=True):
        load = view.utilisation(state)[network.resource]
        _draw_map(axes, network, drawing, colours.to_rgba(load), np.ones(len(load)), np.argsort(load))
        axes.set_title(f"{state.title}: {state.worth}", fontsize=9)
    figure.colorbar(colours, ax=figure.axes, label="load / capacity", shrink=0.8)
    return figure


def _change(view: View) -> Figure:
    network, layer, (before, after) = view.problem.network, view.layers[0], view.states[:2]
    drawing, reach = draw(network), layer.reach or 1.0
    colours, change = _scale(CHANGE_COLOURS, -reach, reach), layer.scaled[network.resource]
    figure = _map_figure(drawing, 5.0, 1)
    axes, order = figure.axes[0], np.argsort(np.abs(change))
    _draw_map(axes, network, drawing, colours.to_rgba(reach * change), 1.3 * change_width(change), order)
    axes.set_title(f"{after.title} less {before.title.lower()}", fontsize=9)
    figure.colorbar(colours, ax=axes, label=layer.change.name + " / capacity" * layer.change.is_load, shrink=0.8)
    return figure


def _scale(colours: tuple[str, ...], low: float, high: float) -> ScalarMappable:
    return ScalarMappable(Normalize(low, high), LinearSegmentedColormap.from_list("scale", colours))


def _map_figure(drawing: Drawing, inches: float, maps: int) -> Figure:
    figure = Figure(figsize=(inches * maps + 0.8, inches * drawing.height / WIDTH + 0.7), dpi=150, layout="constrained")
    figure.subplots(1, maps)
    return figure


def _draw_map(axes: Any, network: Network, drawing: Drawing, colours: Any, widths: Floats, order: Any) -> None:
    t, (start, control, end) = np.linspace(0, 1, 12)[:, None, None], drawing.curves.swapaxes(0, 1)
    curves = ((1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end).swapaxes(0, 1)
    widths = 0.45 * drawing.stroke * widths
    axes.add_collection(LineCollection(list(curves[order]), colors=colours[order], linewidths=widths[order].tolist()))
    axes.scatter(*drawing.nodes.T, s=drawing.stroke**2, color="#1f2937", zorder=3)
    for node, point in zip(network.nodes, drawing.nodes, strict=True) if len(network.nodes) <= LABELS_UP_TO else ():
        name = node.label or node.id
        axes.annotate(name, point, (0, 3), textcoords="offset points", ha="center", fontsize=5, parse_math=False)
    axes.set(xlim=(0, WIDTH), ylim=(drawing.height, 0), aspect="equal")
    axes.set_axis_off()


def _histogram(spread: Spread) -> Figure:
    figure, axes = _plain_axes(spread.measure, "random starts")
    axes.stairs(*binned(spread), fill=True, color="#9ca3af")
    for (name, value), (colour, dashes) in zip(spread.marks.items(), MARKS, strict=False):
        axes.axvline(value, color=colour, dashes=dashes, label=name)
    figure.legend(frameon=False, fontsize=7, ncols=3, loc="outside upper center")
    return figure


def _rates(view: View) -> Figure:
    if view.problem.flow_count > _NAMED_UP_TO:
        shares = np.linspace(0, 1, view.problem.flow_count).tolist()
        return line_figure(
            "share of flows",
            "rate",
            [Series(s.title, shares, np.sort(s.rates).tolist()) for s in view.states],
            steps=True,
        )
    figure, axes = _plain_axes("", "rate")
    places, width = np.arange(view.problem.flow_count), 0.8 / len(view.states)
    for k, state in enumerate(view.states):
        axes.bar(places + (k + 0.5) * width - 0.4, state.rates, width, label=state.title, color=LINE_COLOURS[2 * k])
    axes.set_xticks(places, view.problem.flow_ids, rotation=45, ha="right", fontsize=7, parse_math=False)
    axes.legend(frameon=False, fontsize=8)
    return figure
