"""Places the nodes' names on a drawing, so that none covers another name or a node."""

from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats
from optnet.problem.network import Network
from optnet.report.drawing import LABELS_UP_TO, Drawing, points_along
from optnet.report.fonts import shortened, text_width
from optnet.results.ends import node_name

_LETTERS = 26
_IN_A_LARGE_NETWORK = 24
_TRIES = 4
_DISTANCES = 0, 1.3, 2.6, 4  # in letter heights; a name that is not beside its node gets a line to it
_DIRECTIONS = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)], dtype=np.float64)


class Label(NamedTuple):
    text: str
    x: float
    y: float
    """Of the middle of its line."""
    side: int
    """-1 if it ends at x, 0 if it is centred there, and 1 if it starts there."""
    box: Floats  # left, top, right, bottom
    leader: Floats | None  # [node / name, x / y]


def place_labels(network: Network, drawing: Drawing, size: float, by_link: Floats) -> list[Label]:
    """The ends of the links that are highest in `by_link` choose first. A name that fits nowhere is left out."""
    count, ends = len(network.nodes), np.concatenate([network.tail, network.head])
    importance = np.zeros(count)
    np.maximum.at(importance, ends, np.tile(by_link[network.resource], 2).round(6))
    order = np.lexsort((-np.bincount(ends, minlength=count), -importance))
    chosen = order[: count if count <= LABELS_UP_TO else _IN_A_LARGE_NETWORK].tolist()
    names = {node: shortened(node_name(network.nodes[node]), _LETTERS) for node in chosen}
    ink, best = points_along(drawing, 24).reshape(-1, 2), dict[int, Label]()
    for _ in range(_TRIES):
        placed = _in_turn(names, drawing, size, ink)
        if len(best := max(best, placed, key=len)) == len(names):
            break
        names = {node: name for node, name in names.items() if node not in placed} | names  # now these choose first
    return list(best.values())


def _in_turn(names: dict[int, str], drawing: Drawing, size: float, ink: Floats) -> dict[int, Label]:
    taken, placed = np.hstack([drawing.nodes - drawing.radius, drawing.nodes + drawing.radius]), dict[int, Label]()
    for node, name in names.items():
        if label := _best_place(name, drawing.nodes[node], drawing.radius, size, taken, ink, list(placed.values())):
            placed[node] = label
            taken = np.vstack([taken, label.box, *np.tile(_dots(label.leader), 2)])
    return placed


def extent(drawing: Drawing, labels: list[Label]) -> Floats:
    """Left, top, right and bottom of all that is drawn, with a little room."""
    curves = points_along(drawing, 5).reshape(-1, 2)
    points = np.vstack([drawing.nodes, curves, *(label.box.reshape(2, 2) for label in labels)])
    return np.concatenate([points.min(axis=0) - 10, points.max(axis=0) + 10])


def _best_place(
    text: str, node: Floats, radius: float, size: float, taken: Floats, ink: Floats, others: list[Label]
) -> Label | None:
    """Of the free places, the one that is nearest and covers the least of the links."""
    half = np.array([0.52 * text_width(text, size) + 1, 0.62 * size])
    ink = ink[(np.abs(ink - node) < 2 * half + radius + (_DISTANCES[-1] + 1) * size).all(axis=1)]
    best, least = None, np.inf
    for distance in _DISTANCES:
        for direction in _DIRECTIONS:
            corner = node + direction * (radius + 1 + distance * size / np.hypot(*direction))
            middle = corner + direction * half
            box = np.concatenate([middle - half, middle + half])
            leader = np.array([node, corner]) if distance else None
            is_covering = ((taken[:, :2] < box[2:]) & (taken[:, 2:] > box[:2])).all(axis=1).any()
            if is_covering or (distance and any(_within(_dots(leader), other.box) for other in others)):
                continue
            if (cost := np.sqrt(_within(ink, box)) + 2.5 * distance) < least:
                best, least = Label(text, corner[0], middle[1], int(direction[0]), box, leader), cost
        if least <= 2.5 * distance + 3:
            break
    return best


def _dots(leader: Floats | None) -> Floats:
    return np.empty((0, 2)) if leader is None else np.linspace(leader[0], leader[1], 10)


def _within(points: Floats, box: Floats) -> int:
    return int(((points > box[:2]) & (points < box[2:])).all(axis=1).sum())
