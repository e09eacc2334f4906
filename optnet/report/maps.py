"""The page's maps, placed for its template."""

from typing import Any

import numpy as np

from optnet.problem.arrays import Floats
from optnet.problem.network import Network
from optnet.report.drawing import caveat, change_colour, change_width, draw, load_colour, load_width
from optnet.report.labels import extent, place_labels
from optnet.report.view import View
from optnet.results.ends import node_name
from optnet.results.figures import rate

_NAME_SIZE = 11


def load_maps(view: View) -> list[dict[str, Any]]:
    """One for each of the first two states."""
    problem, panels = view.problem, []
    if not problem.network.arcs or not view.states:
        return []
    frame, shapes = _frame(problem.network, view.busiest)
    for state in view.states[:2]:
        used, loads = view.utilisation(state), [rate(load, problem.unit) for load in state.loads.tolist()]
        widths = (frame["stroke"] * load_width(used)).round(2)
        arcs = [
            (link, shape, load_colour(used[link], view.darkest_load), widths[link], _tip(view, link, loads[link]))
            for link, shape in sorted(shapes, key=lambda arc: used[arc[0]])
        ]
        panels.append({"state": state, "groups": [arcs], **frame})
    return panels


def change_map(view: View) -> dict[str, Any] | None:
    """A group of arcs for each layer. The page shows one at a time."""
    if not view.problem.network.arcs or not view.layers:
        return None
    (frame, shapes), groups = _frame(view.problem.network, np.abs(view.layers[0].scaled)), []
    for layer in view.layers:
        change, widths = layer.change, (frame["stroke"] * change_width(layer.scaled)).round(2)
        arcs, unit = [], view.problem.unit if change.is_load else None
        for link, shape in sorted(shapes, key=lambda arc: widths[arc[0]]):
            both = f"{change.name} from {rate(change.before[link], unit)} to {rate(change.after[link], unit)}"
            tip = _tip(view, link, both) if change.is_load else f"{view.problem.link_ids[link]}: {both}"
            arcs.append((link, shape, change_colour(layer.scaled[link]), widths[link], tip))
        groups.append(arcs)
    return {"groups": groups, **frame}


def _tip(view: View, link: int, load: str) -> str:
    return f"{view.problem.link_ids[link]}: {load} of {rate(view.problem.capacity[link], view.problem.unit)}"


def _frame(network: Network, by_link: Floats) -> tuple[dict[str, Any], list[tuple[int, str]]]:
    """The size, the nodes and their names, and each arc's link and outline."""
    drawing = draw(network)
    labels = place_labels(network, drawing, _NAME_SIZE, by_link)
    left, top, right, bottom = extent(drawing, labels).round().tolist()
    shapes = ["M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*curve.ravel()) for curve in drawing.curves]
    frame = {
        "box": (left, top, right - left, bottom - top),
        "nodes": [(node_name(node), *at) for node, at in zip(network.nodes, drawing.nodes.round(1), strict=True)],
        "labels": labels,
        "caveat": caveat(network, drawing),
        "stroke": round(drawing.stroke, 2),
        "radius": round(drawing.radius, 2),
    }
    return frame, list(zip(network.resource.tolist(), shapes, strict=True))
