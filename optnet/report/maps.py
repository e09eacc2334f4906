"""The page's maps, placed for its template."""

from typing import Any

from optnet.problem.network import Network
from optnet.report.drawing import LABELS_UP_TO, WIDTH, change_colour, change_width, draw, load_colour
from optnet.report.view import View
from optnet.results.figures import figure


def load_maps(view: View) -> list[dict[str, Any]]:
    """One for each of the first two states."""
    problem, panels = view.problem, []
    if not problem.network.arcs or not view.states:
        return []
    frame, shapes = _frame(problem.network)
    for state in view.states[:2]:
        used = view.utilisation(state)
        arcs = [
            (link, shape, load_colour(used[link]), frame["stroke"], _tip(view, link, figure(state.loads[link])))
            for link, shape in sorted(shapes, key=lambda arc: used[arc[0]])
        ]
        panels.append({"state": state, "groups": [arcs], **frame})
    return panels


def change_map(view: View) -> dict[str, Any] | None:
    """A group of arcs for each layer. The page shows one at a time."""
    if not view.problem.network.arcs or not view.layers:
        return None
    (frame, shapes), groups = _frame(view.problem.network), []
    for layer in view.layers:
        change, widths = layer.change, (frame["stroke"] * change_width(layer.scaled)).round(2)
        arcs = []
        for link, shape in sorted(shapes, key=lambda arc: widths[arc[0]]):
            both = f"{change.name} from {figure(change.before[link])} to {figure(change.after[link])}"
            tip = _tip(view, link, both) if change.is_load else f"{view.problem.link_ids[link]}: {both}"
            arcs.append((link, shape, change_colour(layer.scaled[link]), widths[link], tip))
        groups.append(arcs)
    return {"groups": groups, **frame}


def _tip(view: View, link: int, load: str) -> str:
    return f"{view.problem.link_ids[link]}: {load} of {figure(view.problem.capacity[link])}"


def _frame(network: Network) -> tuple[dict[str, Any], list[tuple[int, str]]]:
    """The size and the nodes, and each arc's link and outline."""
    drawing = draw(network)
    shapes = ["M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*curve.ravel()) for curve in drawing.curves]
    nodes = [
        (node.label or node.id, round(x, 1), round(y, 1))
        for node, (x, y) in zip(network.nodes, drawing.nodes.tolist(), strict=True)
    ]
    size = {"width": WIDTH, "height": round(drawing.height), "stroke": round(drawing.stroke, 2)}
    arcs = list(zip(network.resource.tolist(), shapes, strict=True))
    return {"nodes": nodes, "labelled": len(nodes) <= LABELS_UP_TO, **size}, arcs
