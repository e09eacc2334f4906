"""The page's maps, placed for its template."""

from functools import partial
from typing import Any

import numpy as np

from optnet.problem.arrays import Floats
from optnet.report.drawing import (
    amount_width,
    caveat,
    change_colour,
    change_width,
    draw,
    load_colour,
    load_width,
    shade_colours,
)
from optnet.report.labels import extent, place_labels, place_link_labels
from optnet.report.view import View, darkest
from optnet.results.ends import node_name
from optnet.results.figures import rate
from optnet.results.showing import Shading

_NAME_SIZE = 11


def load_maps(view: View) -> list[dict[str, Any]]:
    """One for each of the first two states."""
    problem, panels = view.problem, []
    if not problem.network.arcs or not view.states:
        return []
    frame, shapes = _frame(view, view.busiest)
    for state in view.states[:2]:
        used, loads = view.utilisation(state), [rate(load, problem.unit) for load in state.loads.tolist()]
        widths = (frame["stroke"] * load_width(used)).round(2)
        arcs = [
            (link, shape, load_colour(used[link], view.darkest_load), widths[link], _tip(view, link, loads[link]))
            for link, shape in sorted(shapes, key=lambda arc: used[arc[0]])
        ]
        panels.append({"title": f"{state.title}: {state.worth}", "groups": [arcs], **frame})
    return panels


def shaded_maps(view: View) -> list[dict[str, Any]]:
    """The result's own maps, each with a group of arcs for each shading."""
    network, maps, panels = view.problem.network, view.maps, []
    if not network.arcs or maps is None:
        return []
    widest = darkest(maps.widths)
    frame, shapes = _frame(view, np.max(maps.widths.values, axis=0) / widest)
    said = {own.name: own for own in (maps.widths, *maps.shadings)}.values()
    for k, title in enumerate(maps.titles):
        widths = (frame["stroke"] * amount_width(maps.widths.values[k], widest, frame["stroke"])).round(2)
        tips = [
            f"{name}: " + ", ".join(filter(None, (_value_text(own, own.values[k][link]) for own in said)))
            for link, name in enumerate(view.problem.link_ids)
        ]
        groups = []
        for shading in maps.shadings:
            colours, height = shade_colours(shading.values[k], darkest(shading)), np.nan_to_num(shading.values[k])
            in_order = sorted(shapes, key=lambda arc: height[arc[0]])
            groups.append([(e, shape, colours[e], widths[e], tips[e].removesuffix(": ")) for e, shape in in_order])
        panels.append({"title": title, "groups": groups, **frame})
    return panels


def _value_text(shading: Shading, value: float) -> str:
    if shading.show is None or np.isnan(value):
        return shading.name * bool(value > 0)
    return f"{shading.name} {'overloaded' if np.isinf(value) else shading.show(value)}"


def change_map(view: View) -> dict[str, Any] | None:
    """A group of arcs for each layer. The page shows one at a time."""
    if not view.problem.network.arcs or not view.layers:
        return None
    (frame, shapes), groups = _frame(view, np.abs(view.layers[0].scaled)), []
    for layer in view.layers:
        change, widths = layer.change, (frame["stroke"] * change_width(layer.scaled)).round(2)
        arcs, show = [], change.show or partial(rate, unit=view.problem.unit if change.is_load else None)
        for link, shape in sorted(shapes, key=lambda arc: widths[arc[0]]):
            both = f"{change.name} from {show(change.before[link])} to {show(change.after[link])}"
            tip = _tip(view, link, both) if change.is_load else f"{view.problem.link_ids[link]}: {both}"
            arcs.append((link, shape, change_colour(layer.scaled[link]), widths[link], tip))
        groups.append(arcs)
    return {"groups": groups, **frame}


def _tip(view: View, link: int, load: str) -> str:
    return f"{view.problem.link_ids[link]}: {load} of {rate(view.problem.capacity[link], view.problem.unit)}"


def _frame(view: View, by_link: Floats) -> tuple[dict[str, Any], list[tuple[int, str]]]:
    """The size, the nodes and their names, and each arc's link and outline."""
    network = view.problem.network
    drawing = draw(network, by_width=view.maps is not None)
    labels = place_labels(network, drawing, _NAME_SIZE, by_link)
    of_links = place_link_labels(network, drawing, _NAME_SIZE, labels) if view.maps else []
    left, top, right, bottom = extent(drawing, labels + of_links).round().tolist()
    shapes = ["M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*curve.ravel()) for curve in drawing.curves]
    frame = {
        "box": (left, top, right - left, bottom - top),
        "nodes": [(node_name(node), *at) for node, at in zip(network.nodes, drawing.nodes.round(1), strict=True)],
        "labels": labels,
        "link_labels": of_links,
        "caveat": caveat(network, drawing),
        "stroke": round(drawing.stroke, 2),
        "radius": round(drawing.radius, 2),
    }
    return frame, list(zip(network.resource.tolist(), shapes, strict=True))
