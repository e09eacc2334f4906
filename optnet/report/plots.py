"""Matplotlib figures. They use no global state, so they work without a screen."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from optnet.errors import NotApplicableError, require_choice
from optnet.problem.problem import Problem
from optnet.report.drawing import BAR_COLOURS, LINE_COLOURS, MARKS, line_styles
from optnet.report.fonts import families_for, shortened, text_width
from optnet.report.network_plots import change_figure, load_figure, shaded_figure
from optnet.report.view import Series, View, axis_scale, binned, shown_bars
from optnet.results.common import Result
from optnet.results.ends import unnamed_ends
from optnet.results.figures import rate
from optnet.results.showing import Bars, Spread

_NAMED_UP_TO = 30  # flows
_LETTERS = 44
_LEGEND_POINTS, _LEGEND_WIDTH = 8, 4.25 * 72
_FARTHEST_LIMIT = 3  # times the largest rate; a mark beyond would dwarf the bars
_DASHES = "-", "--", "-.", ":"
_LIMITS = {"demand": "|", "minimum": ">", "peak": "<"}


def plot(result: Result, kind: str | None) -> Figure:
    view = View(result)
    arcs, maps, bars = view.problem.network.arcs, view.maps, view.bars
    shadings = {own.name: own for own in maps.shadings} if maps else {}
    kind = kind or ("network" if arcs else bars.name if bars else "rates")
    own = [*shadings, *([bars.name] if bars else [])]
    require_choice("the kind of plot", kind, ("network", "rates", "progress", "change", "samples", *own))
    if maps and arcs and kind in ("network", *shadings):
        return shaded_figure(view, maps, shadings.get(kind, maps.shadings[0]))
    if bars and kind == bars.name:
        return _signed_bars(bars)
    if kind == "network" and view.states and arcs:
        return load_figure(view)
    if kind == "rates" and view.states:
        return _bars(view) if view.problem.flow_count <= _NAMED_UP_TO else _sorted_rates(view)
    if kind == "progress" and view.progress[2]:
        return line_figure(*view.progress, steps=True)
    if kind == "change" and arcs and view.layers:
        return change_figure(view)
    if kind == "samples" and view.spread is not None:
        return _histogram(view.spread)
    raise NotApplicableError(f"this result has nothing to show in a {kind} plot")


def line_figure(x_label: str, y_label: str, lines: list[Series], *, steps: bool = False, log_y: bool = False) -> Figure:
    figure, axes = _plain_axes(x_label, y_label)
    for k, (line, (colour, width)) in enumerate(zip(lines, line_styles([line.name for line in lines]), strict=True)):
        style = {"drawstyle": "steps-post"} if steps else {"marker": "osd^v<>p"[k % 8], "markersize": 4}
        dashes = _DASHES[k % 2 + 2 * (k // len(LINE_COLOURS) % 2)]
        axes.plot(line.x, line.y, label=line.name, color=colour, linewidth=1.3 * width, linestyle=dashes, **style)
    if log_y:
        axes.set_yscale("log")
    is_whole = all(float(x).is_integer() for line in lines for x in line.x if not isinstance(x, str))
    axes.locator_params("x", nbins=6, integer=is_whole)
    _legend(axes, axes.lines, [line.name for line in lines])
    return figure


def _plain_axes(x_label: str, y_label: str, height: float = 3.0) -> tuple[Figure, Any]:
    figure = Figure(figsize=(5, height), dpi=150, layout="constrained")
    axes = figure.subplots()
    axes.set_xlabel(x_label, fontsize=9)
    axes.set_ylabel(y_label, fontsize=9)
    axes.tick_params(labelsize=8)
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _legend(axes: Any, handles: Any, names: list[str]) -> None:
    """Above the axes, where it covers nothing. The figure grows by its rows."""
    if not names:
        return
    names = _told_apart(names, 56)
    widest = max(text_width(name, _LEGEND_POINTS) for name in names) + 3.6 * _LEGEND_POINTS
    rows = -(-len(names) // max(1, int(_LEGEND_WIDTH // widest)))
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1.03), "borderaxespad": 0}
    place |= {"columnspacing": 1, "handletextpad": 0.6}
    font = {"size": _LEGEND_POINTS, "family": families_for(names)}
    # Matplotlib would leave out a name that starts with an underscore, and read one with dollars as a formula.
    legend = axes.legend(handles, [" "] * len(names), ncols=-(-len(names) // rows), frameon=False, prop=font, **place)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    axes.figure.set_figheight(axes.figure.get_figheight() + rows * 1.6 * _LEGEND_POINTS / 72)


def _told_apart(names: list[str], letters: int) -> list[str]:
    """Shortened. Those that then read alike get their place in the list."""
    short = [shortened(name, letters) for name in names]
    uses = Counter(short)
    return [name if uses[name] == 1 else f"{name} #{place}" for place, name in enumerate(short, 1)]


def _histogram(spread: Spread) -> Figure:
    figure, axes = _plain_axes(spread.measure, "random starts")
    axes.stairs(*binned(spread), fill=True, color="#9ca3af")
    for value, (colour, dashes) in zip(spread.marks.values(), MARKS, strict=False):
        axes.axvline(value, color=colour, dashes=dashes)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.locator_params("x", nbins=6)
    _legend(axes, axes.lines, list(spread.marks))
    return figure


def _sorted_rates(view: View) -> Figure:
    """Each line is sorted by itself. Rates that span orders of magnitude get a logarithmic axis."""
    columns = {state.title: state.rates for state in view.states}
    if (demands := view.result.flow_details().get("demand")) is not None and not np.isnan(demands).any():
        columns["Demand"] = demands
    values = np.concatenate(list(columns.values()))
    factor, label = axis_scale("rate", values.max(), view.problem.unit)
    shares = np.linspace(0, 1, view.problem.flow_count + 1).tolist()
    lines = [Series(name, shares, (factor * np.sort([*own, own.max()])).tolist()) for name, own in columns.items()]
    is_wide = values.min() > 1e-12 * values.max() and values.max() > 100 * values.min()
    figure = line_figure("flows, from the least rate to the largest", label, lines, steps=True, log_y=is_wide)
    figure.axes[0].xaxis.set(major_locator=MaxNLocator(5), major_formatter=PercentFormatter(1))
    return figure


def _bars(view: View) -> Figure:
    """The flows in the order of their table, with what each asks for."""
    problem, states, table = view.problem, view.states, view.result.flow_table()
    order = np.arange(problem.flow_count) if table is None else table.order
    limits = {name: own for name, own in view.result.flow_details().items() if name in _LIMITS}
    largest = max(state.rates.max() for state in states)
    factor, label = axis_scale(view.rate_title, largest, problem.unit)
    figure, axes = _plain_axes(label, "", 0.8 + len(order) * (0.13 + 0.07 * len(states)))
    places, thickness, drawn = np.arange(len(order)), 0.8 / len(states), {}
    for k, state in enumerate(states):
        middles, colour = places + (k + 0.5) * thickness - 0.4, LINE_COLOURS[2 * k % len(LINE_COLOURS)]
        drawn[state.title] = axes.barh(middles, factor * state.rates[order], thickness, color=colour)
    beyond = [list[str]() for _ in order]
    for name, values in limits.items():
        own = values[order]
        is_far = own > _FARTHEST_LIMIT * largest
        for place in np.flatnonzero(is_far).tolist():
            beyond[place].append(f"{name} {rate(own[place], problem.unit)}")
        if (near := ~is_far & (own > 0)).any():
            marks = {"marker": _LIMITS[name], "color": "black", "markerfacecolor": "white", "clip_on": False}
            (drawn[name.capitalize()],) = axes.plot(factor * own[near], places[near], linestyle="", **marks)
    notes = {place: ", ".join(own) for place, own in enumerate(beyond) if own}
    for place, note in notes.items():
        axes.text(1.01, place, note, transform=axes.get_yaxis_transform(), va="center", fontsize=7)
    names = _told_apart([_with_ends(problem, flow) for flow in order.tolist()], _LETTERS)
    axes.set_yticks(places, names, fontsize=7, family=families_for(names), parse_math=False)
    axes.set(xlim=(0, None), ylim=(len(order) - 0.4, -0.6))
    axes.locator_params("x", nbins=6)
    margins = (max((text_width(text, 7) for text in side), default=0) for side in (names, notes.values()))
    figure.set_figwidth(4.6 + sum(margins) / 72)
    _legend(axes, list(drawn.values()), list(drawn))
    return figure


def _signed_bars(bars: Bars) -> Figure:
    rows, caption = shown_bars(bars)
    values, names = bars.values[rows], _told_apart([bars.label(row) for row in rows], _LETTERS)
    figure, axes = _plain_axes("", bars.nouns, 0.9 + 0.16 * len(rows) + 0.2 * bool(caption))
    places = np.arange(len(rows)) + bool(caption) * (np.arange(len(rows)) >= len(rows) / 2)
    axes.barh(places, np.where(np.isfinite(values), values, 0), 0.75, color=[BAR_COLOURS[int(v > 0)] for v in values])
    for place in places[np.isinf(values)].tolist():
        axes.text(0, place, " unbounded", va="center", fontsize=7, color=BAR_COLOURS[1])
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set_yticks(places, names, fontsize=7, family=families_for(names), parse_math=False)
    axes.set_xlabel(bars.measure, fontsize=8, parse_math=False)
    axes.set_title(caption, fontsize=8)
    axes.set_ylim(places[-1] + 0.6, -0.6)
    axes.locator_params("x", nbins=6)
    if not values[np.isfinite(values)].any():
        axes.set(xlim=(0, 1), xticks=[0])
    figure.set_figwidth(5 + max(text_width(name, 7) for name in names) / 72)
    return figure


def _with_ends(problem: Problem, flow: int) -> str:
    ends = unnamed_ends(problem, flow)
    return problem.flow_ids[flow] + ("" if ends is None else ": {} → {}".format(*ends))
