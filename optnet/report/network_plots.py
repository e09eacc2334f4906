"""The network as a Matplotlib figure. Its scale is fixed, so that the names fit where they were placed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize, TwoSlopeNorm, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FixedFormatter, FuncFormatter, MaxNLocator, PercentFormatter

from optnet.problem.arrays import Floats
from optnet.report.drawing import (
    CHANGE_COLOURS,
    LOAD_COLOURS,
    OVERLOAD_COLOURS,
    Drawing,
    amount_width,
    caveat,
    change_width,
    draw,
    load_colour,
    load_width,
    points_along,
    shade_colours,
)
from optnet.report.fonts import families_for, text_width
from optnet.report.labels import Label, extent, place_labels, place_link_labels
from optnet.report.view import View, darkest, has_overloads
from optnet.results.figures import percent
from optnet.results.showing import LinkMaps, Shading

_SMALL = 30  # nodes
_TITLE_POINTS, _NAME_POINTS = 9, 6.5
_TITLE_INCHES, _CAVEAT_INCHES, _BAR_INCHES, _BAR_WIDTH = 0.35, 0.15, 0.65, 2.6


class _Layout(NamedTuple):
    drawing: Drawing
    labels: list[Label]
    points: float
    """For a unit of the drawing."""
    caveat: str


def load_figure(view: View) -> Figure:
    states, worst = view.states[:2], view.darkest_load
    layout = _layout(view, view.busiest, 0.6 if len(states) == 1 else 0.45)
    figure, maps = _figure(layout, [f"{state.title}: {state.worth}" for state in states])
    for axes, state in zip(maps, states, strict=True):
        load = view.utilisation(state)[view.problem.network.resource]
        colours = to_rgba_array([load_colour(used, worst) for used in load.tolist()])
        _draw_map(axes, layout, colours, load_width(load), np.argsort(load))
    label = "link load (% of capacity)"
    if worst == 1:
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10])
        _colour_bar(figure, _scale(LOAD_COLOURS, 0, 1), label, format=PercentFormatter(1, decimals=0), ticks=ticks)
    else:
        marks = FixedFormatter(["0%", "50%", "100%", percent(worst).replace(" ", "")])
        _colour_bar(figure, _overload_scale(worst), label, format=marks, ticks=[0, 0.5, 1, worst])
    return figure


def shaded_figure(view: View, maps: LinkMaps, shading: Shading) -> Figure:
    widest, most, links = darkest(maps.widths), darkest(shading), view.problem.network.resource
    layout = _layout(view, np.max(maps.widths.values, axis=0) / widest, 0.6 if len(maps.titles) == 1 else 0.45)
    words = [layout.caveat, "Violet links are overloaded." * has_overloads(shading)]
    if shading.show is None:
        words.append(f"{shading.meaning.capitalize()}.")
    elif maps.widths.show is not None and maps.widths is not shading:
        words.append(f"Width: {maps.widths.name}, up to {maps.widths.show(widest)}.")
    figure, panels = _figure(layout._replace(caveat=" ".join(filter(None, words))), list(maps.titles))
    for axes, values, amounts in zip(panels, shading.values, maps.widths.values, strict=True):
        colours = to_rgba_array(shade_colours(values[links], most))
        widths = amount_width(amounts[links], widest, layout.drawing.stroke)
        _draw_map(axes, layout, colours, widths, np.argsort(np.nan_to_num(values[links])))
    if shading.show is not None:
        _amount_bar(figure, _scale(LOAD_COLOURS, 0, most), f"{shading.name}: {shading.meaning}", shading.show)
    return figure


def _amount_bar(figure: Figure, colours: ScalarMappable, label: str, show: Callable[[float], str]) -> None:
    marks = FuncFormatter(lambda value, _: show(value).replace("$", r"\$"))
    _colour_bar(figure, colours, label, format=marks, ticks=MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))


def _overload_scale(worst: float) -> ScalarMappable:
    """One half runs up to capacity, and the other from there to the worst overload."""
    halves = [_scale(colours, 0, 1).to_rgba(np.linspace(0, 1, 128)) for colours in (LOAD_COLOURS, OVERLOAD_COLOURS)]
    return ScalarMappable(TwoSlopeNorm(1, 0, worst), ListedColormap(np.vstack(halves)))


def change_figure(view: View) -> Figure:
    layer, (before, after) = view.layers[0], view.states[:2]
    layout, reach = _layout(view, np.abs(layer.scaled), 0.6), layer.reach or 1.0
    colours, change = _scale(CHANGE_COLOURS, -reach, reach), layer.scaled[view.problem.network.resource]
    figure, (axes,) = _figure(layout, [f"{after.title} less {before.title.lower()}"])
    _draw_map(axes, layout, colours.to_rgba(reach * change), 1.3 * change_width(change), np.argsort(np.abs(change)))
    label, ticks = f"change in {layer.change.name}", MaxNLocator(4, symmetric=True, integer=not layer.change.is_load)
    if layer.change.is_load:
        _colour_bar(figure, colours, f"{label} (% of capacity)", format=PercentFormatter(1), ticks=ticks)
    elif layer.change.show is not None:
        _amount_bar(figure, colours, label, layer.change.show)
    else:
        _colour_bar(figure, colours, label, ticks=ticks)
    return figure


def _layout(view: View, by_link: Floats, points: float) -> _Layout:
    drawing = draw(view.problem.network, by_width=view.maps is not None)
    points *= 1.25 if len(drawing.nodes) > _SMALL else 1
    labels = place_labels(view.problem.network, drawing, _NAME_POINTS / points, by_link)
    if view.maps is not None:
        labels += place_link_labels(view.problem.network, drawing, _NAME_POINTS / points, labels)
    return _Layout(drawing, labels, points, caveat(view.problem.network, drawing))


def _scale(colours: tuple[str, ...], low: float, high: float) -> ScalarMappable:
    return ScalarMappable(Normalize(low, high), LinearSegmentedColormap.from_list("scale", colours))


def _figure(layout: _Layout, titles: list[str]) -> tuple[Figure, list[Any]]:
    """Maps side by side, each as wide as its title needs, with room below for a colour bar."""
    left, top, right, bottom = extent(layout.drawing, layout.labels)
    inches = layout.points / 72
    needed = max(*(text_width(title, _TITLE_POINTS) / 72 + 0.3 for title in titles), _BAR_WIDTH + 0.8)
    width, height = max((right - left) * inches, needed), (bottom - top) * inches
    width = max(width, text_width(layout.caveat, _NAME_POINTS) / 72 + 0.3)
    below = _BAR_INCHES + _CAVEAT_INCHES * bool(layout.caveat)
    whole = height + _TITLE_INCHES + below
    figure, maps = Figure(figsize=(width * len(titles), whole), dpi=150), []
    middle, reach = (left + right) / 2, width / inches / 2
    for place, title in enumerate(titles):
        axes = figure.add_axes((place / len(titles), below / whole, 1 / len(titles), height / whole))
        axes.set(xlim=(middle - reach, middle + reach), ylim=(bottom, top), aspect="equal")
        axes.set_title(title, fontsize=_TITLE_POINTS, parse_math=False)
        axes.set_axis_off()
        maps.append(axes)
    if layout.caveat:
        font: dict[str, Any] = {"fontsize": _NAME_POINTS, "family": families_for([layout.caveat]), "parse_math": False}
        figure.text(0.5, (_BAR_INCHES + 0.03) / whole, layout.caveat, ha="center", color="#4b5563", **font)
    return figure, maps


def _colour_bar(figure: Figure, colours: ScalarMappable, label: str, **options: Any) -> None:
    width, height = figure.get_size_inches()
    place = figure.add_axes((0.5 - _BAR_WIDTH / width / 2, 0.47 / height, _BAR_WIDTH / width, 0.11 / height))
    figure.colorbar(colours, cax=place, orientation="horizontal", **options).set_label(label, fontsize=8)
    place.tick_params(labelsize=8)


def _draw_map(axes: Any, layout: _Layout, colours: Any, widths: Floats, order: Any) -> None:
    drawing, labels, points, _ = layout
    curves, widths = points_along(drawing, 12), 0.85 * points * drawing.stroke * widths
    axes.add_collection(LineCollection(list(curves[order]), colors=colours[order], linewidths=widths[order].tolist()))
    leaders = [label.leader for label in labels if label.leader is not None]
    axes.add_collection(LineCollection(leaders, colors="#1f2937", linewidths=0.4))
    axes.scatter(*drawing.nodes.T, s=(2 * points * drawing.radius) ** 2, color="#1f2937", linewidths=0, zorder=3)
    font = {"fontsize": _NAME_POINTS, "family": families_for(label.text for label in labels), "parse_math": False}
    halo = [withStroke(linewidth=2.2, foreground="white")]
    for label in labels:
        align = ("right", "center", "left")[label.side + 1]
        axes.text(label.x, label.y, label.text, ha=align, va="center", path_effects=halo, zorder=4, **font)
