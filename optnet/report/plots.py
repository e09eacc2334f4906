"""Matplotlib figures. They use no global state, so they work without a screen."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from optnet.errors import NotApplicableError, require_choice
from optnet.report.drawing import LABELS_UP_TO, LINE_COLOURS, LOAD_COLOURS, WIDTH, draw
from optnet.report.view import Series, View
from optnet.results.common import Result

_NAMED_UP_TO = 30  # flows


def plot(result: Result, kind: str | None) -> Figure:
    view = View(result)
    kind = kind or ("network" if view.problem.network.arcs else "rates")
    require_choice("the kind of plot", kind, ("network", "rates", "progress"))
    if not {"network": view.states and view.problem.network.arcs, "rates": view.states, "progress": view.history[2]}[
        kind
    ]:
        raise NotApplicableError(f"this result has nothing to show in a {kind} plot")
    if kind == "progress":
        return line_figure(*view.history, steps=True)
    return _network(view) if kind == "network" else _rates(view)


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
    drawing, colours = (
        draw(network),
        ScalarMappable(Normalize(0, 1), LinearSegmentedColormap.from_list("load", LOAD_COLOURS)),
    )
    figure = Figure(
        figsize=(3.6 * len(states) + 0.8, 3.6 * drawing.height / WIDTH + 0.7), dpi=150, layout="constrained"
    )
    t = np.linspace(0, 1, 12)[:, None, None]
    curves = (
        (1 - t) ** 2 * drawing.curves[:, 0] + 2 * t * (1 - t) * drawing.curves[:, 1] + t**2 * drawing.curves[:, 2]
    ).swapaxes(0, 1)
    for axes, state in zip(figure.subplots(1, len(states), squeeze=False)[0], states, strict=True):
        load = view.utilisation(state)[network.resource]
        order = np.argsort(load)
        axes.add_collection(
            LineCollection(list(curves[order]), colors=colours.to_rgba(load[order]), linewidths=0.45 * drawing.stroke)
        )
        axes.scatter(*drawing.nodes.T, s=drawing.stroke**2, color="#1f2937", zorder=3)
        for node, point in zip(network.nodes, drawing.nodes, strict=True) if len(network.nodes) <= LABELS_UP_TO else ():
            axes.annotate(
                node.label or node.id,
                point,
                (0, 3),
                textcoords="offset points",
                ha="center",
                fontsize=5,
                parse_math=False,
            )
        axes.set(xlim=(0, WIDTH), ylim=(drawing.height, 0), aspect="equal")
        axes.set_title(f"{state.title}: total {state.rates.sum():.6g}", fontsize=9)
        axes.set_axis_off()
    figure.colorbar(colours, ax=figure.axes, label="load / capacity", shrink=0.8)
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
