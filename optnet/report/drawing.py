"""Where nodes and arcs go on a drawing, and their colours."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from optnet.problem.arrays import Floats
from optnet.problem.network import Network
from optnet.report.fonts import shortened
from optnet.report.view import OVERLOADED_ABOVE
from optnet.results.ends import node_name

WIDTH, MARGIN = 640.0, 40.0
LABELS_UP_TO = 60  # nodes
LOAD_COLOURS = ("#d5dae1", "#fed976", "#fd8d3c", "#e31a1c", "#67001f")
"""From idle to full. They darken steadily, so they read in grey and to colour-blind eyes."""
OVERLOAD_COLOURS = ("#b26bff", "#3b0ca3")
"""From just over capacity to the worst overload. Such links are wider too, so that it does not depend on colour."""
OVERLOAD_WIDTH = 1.35  # strokes
CHANGE_COLOURS = ("#053061", "#4393c3", "#d5dae1", "#f1953f", "#8c2d04")
"""From less, through no change, to more. Blue and orange stay apart for colour-blind eyes."""
BAR_COLOURS = "#4393c3", "#d55e00"
"""Below and above 0, as on the map of changes."""
LINE_COLOURS = ("#0072b2", "#56b4e9", "#d55e00", "#e69f00", "#009e73", "#cc79a7", "#000000", "#999999")
_BY_HUE = 0, 2, 4, 5, 6, 3, 1, 7
MARKS = (("#0072b2", (7, 3)), ("#d55e00", (1, 0)), ("#009e73", (2, 3)))
"""The colours and dashes of the states that a histogram marks."""
_FORCES_UP_TO, _PARTED_UP_TO = 3000, 600  # nodes
_PULLED_IN_FROM = 8  # nodes
_CORE, _OUTSIDE, _FAR = 0.8, 1.5, 2.5
"""The core is this share of the nodes. The others are multiples of its radius."""


@dataclass(frozen=True)
class Drawing:
    """y grows downwards. Each arc is a quadratic curve, bent to its right so that ways back and parallel links part."""

    height: float
    nodes: Floats
    curves: Floats  # [arc, start / control / end, x / y]
    stroke: float
    pulled_in: tuple[int, ...] = ()
    """The far nodes that are drawn nearer than they lie."""
    node_size: float = 1.3  # strokes

    @property
    def radius(self) -> float:
        """Of a node."""
        return self.node_size * self.stroke


def draw(network: Network, *, by_width: bool = False) -> Drawing:
    """If links show an amount `by_width`, those of a huge network are wider, and its nodes mere dots."""
    position, pulled_in = _positions(network) * (1, -1), tuple[int, ...]()
    if _has_coordinates(network):
        position, pulled_in = _pulled_in(position)
    position -= position.min(axis=0)
    if len(position) > LABELS_UP_TO:  # a large network that spans an ocean would be a thin strip
        width, height = position.max(axis=0)
        position[:, 1] *= np.clip(0.45 * width / max(height, 1e-12), 1, 3)
    scale = min((WIDTH - 2 * MARGIN) / max(position[:, 0].max(), 1e-12), 480 / max(position[:, 1].max(), 1e-12))
    position *= scale
    position += ((WIDTH - position[:, 0].max()) / 2, MARGIN * 0.7)
    stroke = float(np.clip(45 / np.sqrt(len(network.arcs) + 1), 0.9, 4))
    is_city = by_width and len(position) > _PARTED_UP_TO
    stroke = 2 * stroke if is_city else stroke
    position = _parted(position, 3.4 * stroke + 2)
    copies, bends = Counter[tuple[int, int]](), []
    for tail, head, _ in network.arcs:
        copies[tail, head] += 1
        bends.append(2 * copies[tail, head] - 1)
    start, end = position[network.tail], position[network.head]
    along = end - start
    length = np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    right = along[:, ::-1] * (-1, 1) / length
    control = (start + end) / 2 + right * np.array(bends)[:, None] * (1.5 * stroke + 0.02 * length)
    curves = np.stack([start, control, end], axis=1)
    drawing = Drawing(float(position[:, 1].max() + MARGIN * 0.7), position, curves, stroke, pulled_in)
    return replace(drawing, node_size=0.3) if is_city else drawing


def caveat(network: Network, drawing: Drawing) -> str:
    """What a map must say of the nodes that it has moved."""
    if not (far := drawing.pulled_in):
        return ""
    names = [shortened(node_name(network.nodes[node]), 26) for node in far[:2]]
    return f"Drawn nearer than to scale: {', '.join(names) if len(far) <= 2 else f'{len(far)} far nodes'}."


def points_along(drawing: Drawing, count: int) -> Floats:
    """[arc, point, x / y]"""
    t, (start, control, end) = np.linspace(0, 1, count)[:, None, None], drawing.curves.swapaxes(0, 1)
    return np.asarray((1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end).swapaxes(0, 1)


def load_colour(utilisation: float, worst: float = 1.0) -> str:
    """`worst` is where the colours of overloads end."""
    if utilisation > OVERLOADED_ABOVE:
        return _blend(OVERLOAD_COLOURS, (utilisation - 1) / (worst - 1) if utilisation < worst else 1)
    return _blend(LOAD_COLOURS, utilisation)


def load_width(utilisation: Floats) -> Floats:
    """In strokes."""
    return np.where(utilisation > OVERLOADED_ABOVE, OVERLOAD_WIDTH, 1.0)


def shade_colours(values: Floats, darkest: float) -> list[str]:
    """Infinity is an overload, and NaN is drawn as 0 is."""
    steps = np.where(np.isnan(values), 0.0, values / darkest).round(2).tolist()
    return [OVERLOAD_COLOURS[1] if step == np.inf else _blend(LOAD_COLOURS, step) for step in steps]


def amount_width(values: Floats, widest: float, stroke: float) -> Floats:
    """In strokes. The thin strokes of a large network need a wider range."""
    return 0.3 + (max(1.6, 4 / stroke) - 0.3) * np.asarray(values / widest).clip(0, 1)


def change_colour(change: float) -> str:
    """For a change from -1 to 1."""
    return _blend(CHANGE_COLOURS, round(float(1 + change) / 2, 3))


def change_width(change: Floats) -> Floats:
    """In strokes. The size of a change shows in the width too, so that it does not depend on colour."""
    return 0.4 + 1.1 * np.abs(change)


def line_styles(names: Sequence[str]) -> list[tuple[str, float]]:
    """A colour and a width for each line. A bound has a shade of the line before it, and others differ in hue.

    The earlier of such pairs are wider, so that they show where a later one lies on them.
    """
    if names and all(name.endswith((" found", " bound")) for name in names):
        goals = list(dict.fromkeys(name.rpartition(" ")[0] for name in names))
        places = [(goals.index(name.rpartition(" ")[0]), name.endswith(" bound")) for name in names]
        return [(LINE_COLOURS[(2 * k + shade) % 8], 0.25 + 0.75 * (len(goals) - k)) for k, shade in places]
    return [(LINE_COLOURS[_BY_HUE[k % 8]], 1.1) for k in range(len(names))]


@lru_cache(maxsize=4096)
def _blend(colours: tuple[str, ...], place: float) -> str:
    stops = np.array([[int(colour[k : k + 2], 16) for k in (1, 3, 5)] for colour in colours])
    return "#" + "".join(
        f"{round(np.interp(place, np.linspace(0, 1, len(stops)), channel)):02x}" for channel in stops.T
    )


def _parted(position: Floats, distance: float) -> Floats:
    """Nodes in one place, such as routers in a city, move apart just enough to show each and the links between them."""
    if len(position) > _PARTED_UP_TO:
        return position
    position = position + np.random.default_rng(0).uniform(-0.01, 0.01, position.shape)
    for _ in range(60):
        one, other = KDTree(position).query_pairs(0.98 * distance, output_type="ndarray").T
        if not len(one):
            break
        between = position[other] - position[one]
        push = 0.4 * between * (distance / np.maximum(np.hypot(*between.T), 1e-9)[:, None] - 1)
        crowding = np.sqrt(np.bincount([*one, *other], minlength=len(position)))[:, None]
        np.add.at(position, other, push / crowding[other])
        np.add.at(position, one, -push / crowding[one])
    return position


def _pulled_in(position: Floats) -> tuple[Floats, tuple[int, ...]]:
    """If a few far nodes would squeeze the rest, they move in to its edge. They keep their directions and order."""
    middle = np.median(position, axis=0)
    distance = np.hypot(*(position - middle).T)
    core = np.quantile(distance, _CORE, method="lower")
    if len(position) < _PULLED_IN_FROM or not 0 < _FAR * core < distance.max():
        return position, ()
    edge = distance[distance <= _OUTSIDE * core].max()
    nearer = edge * (1.1 + 0.12 * np.log(np.maximum(distance / edge, 1)))
    far, position = np.flatnonzero(nearer < distance), position.copy()
    position[far] = middle + (position[far] - middle) * (nearer[far] / distance[far])[:, None]
    return position, tuple(far.tolist())


def _has_coordinates(network: Network) -> bool:
    position = np.array([[node.x, node.y] for node in network.nodes], dtype=np.float64)
    return len(np.unique(position[~np.isnan(position).any(axis=1)], axis=0)) >= max(2, len(position) / 3)


def _positions(network: Network) -> Floats:
    """The nodes' coordinates. One without any goes beside its neighbours; if most have none, springs place all."""
    position = np.array([[node.x, node.y] for node in network.nodes], dtype=np.float64)
    known, rng = np.asarray(~np.isnan(position).any(axis=1)), np.random.default_rng(0)
    if not _has_coordinates(network):
        graph = nx.Graph([arc[:2] for arc in network.arcs])
        graph.add_nodes_from(range(len(known)))
        layout = nx.kamada_kawai_layout if len(known) <= 600 and nx.is_connected(graph) else nx.spectral_layout
        placed = layout(graph) if len(known) <= _FORCES_UP_TO and nx.is_connected(graph) else nx.circular_layout(graph)
        return np.array([placed[node] for node in range(len(known))], dtype=np.float64)
    reach = 0.04 * np.ptp(position[known], axis=0).max()
    for _ in range(20):
        for node in np.flatnonzero(~known):
            near = [
                end
                for arc in network.leaving[node] + network.entering[node]
                for end in network.arcs[arc][:2]
                if known[end]
            ]
            if near:
                angle = rng.uniform(0, 2 * np.pi)
                position[node], known[node] = (
                    position[near].mean(axis=0) + reach * np.array([np.cos(angle), np.sin(angle)]),
                    True,
                )
    position[~known] = position[known].min(axis=0) + rng.uniform(0, 2 * reach, (int((~known).sum()), 2))
    return position
