"""Places the nodes' names on a drawing, so that none covers another name or a node."""

from itertools import product
from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats
from optnet.problem.network import Network
from optnet.report.drawing import LABELS_UP_TO, Drawing, points_along
from optnet.report.fonts import shortened, text_width
from optnet.results.ends import node_name

_LETTERS = 26
_IN_A_LARGE_NETWORK = 24
_LINKS_NAMED_UP_TO = 8  # arcs
_TRIES, _RETRIED_UP_TO = 4, 600  # nodes
_TOO_COSTLY = 16.0  # for a large network, which can do without the name
_STANDING_OUT = 12.0  # the cost of covering a link that is busier than the others
_POINTS = 32  # along a link, to tell how much of it a name covers
_DISTANCES = 0, 1.3, 2.6, 4, 6  # in letter heights; a name that is not beside its node gets a line to it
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
    length = np.hypot(*(drawing.curves[:, 2] - drawing.curves[:, 0]).T)
    load = by_link[network.resource].clip(0, 1)
    worth = 0.4 + 1.6 * load + _STANDING_OUT * (load - load.mean()).clip(0)
    worth = np.repeat(worth * np.maximum(length / 100, 1), _POINTS)  # a long link's points lie far apart
    ink, best = np.column_stack([points_along(drawing, _POINTS).reshape(-1, 2), worth]), dict[int, Label]()
    for _ in range(_TRIES if count <= _RETRIED_UP_TO else 1):
        placed = _in_turn(names, drawing, size, ink)
        if len(best := max(best, placed, key=len)) == len(names):
            break
        names = {node: name for node, name in names.items() if node not in placed} | names  # now these choose first
    return list(best.values())


def place_link_labels(network: Network, drawing: Drawing, size: float, others: list[Label]) -> list[Label]:
    """In a tiny network each link is named on its line, where that covers no name and no node."""
    if len(network.arcs) > _LINKS_NAMED_UP_TO:
        return []
    taken = [*np.hstack([drawing.nodes - drawing.radius, drawing.nodes + drawing.radius]), *(own.box for own in others)]
    placed = dict[int, Label]()
    for link, points in zip(network.resource.tolist(), points_along(drawing, 9), strict=True):
        text = shortened(network.resource_ids[link], _LETTERS)
        half = np.array([0.52 * text_width(text, size) + 1, 0.62 * size])
        for middle in points[[4, 3, 5, 2, 6]]:
            box = np.concatenate([middle - half, middle + half])
            if link not in placed and not any(((own[:2] < box[2:]) & (own[2:] > box[:2])).all() for own in taken):
                placed[link] = Label(text, middle[0], middle[1], 0, box, None)
                taken.append(box)
    return list(placed.values())


def _in_turn(names: dict[int, str], drawing: Drawing, size: float, ink: Floats) -> dict[int, Label]:
    taken, placed = np.hstack([drawing.nodes - drawing.radius, drawing.nodes + drawing.radius]), dict[int, Label]()
    for node, name in names.items():
        if label := _best_place(name, node, drawing, size, taken, ink, list(placed.values())):
            placed[node] = label
            taken = np.vstack([taken, label.box, *np.tile(_dots(label.leader), 2)])
    return placed


def extent(drawing: Drawing, labels: list[Label]) -> Floats:
    """Left, top, right and bottom of all that is drawn, with a little room."""
    curves = points_along(drawing, 5).reshape(-1, 2)
    points = np.vstack([drawing.nodes, curves, *(label.box.reshape(2, 2) for label in labels)])
    return np.concatenate([points.min(axis=0) - 10, points.max(axis=0) + 10])


def _best_place(
    text: str, node: int, drawing: Drawing, size: float, taken: Floats, ink: Floats, others: list[Label]
) -> Label | None:
    """Of the free places, one that is near, covers little of the links, and cannot be taken for another node's."""
    at, radius, strangers = drawing.nodes[node], drawing.radius, np.delete(drawing.nodes, node, axis=0)
    half = np.array([0.52 * text_width(text, size) + 1, 0.62 * size])
    ink = ink[(np.abs(ink[:, :2] - at) < 2 * half + radius + (_DISTANCES[-1] + 1) * size).all(axis=1)]
    best, least = None, _TOO_COSTLY if len(drawing.nodes) > LABELS_UP_TO else np.inf
    for distance, direction in product(_DISTANCES, _DIRECTIONS):
        if least <= (cost := 3 + 1.5 * distance if distance else 0.5 * direction.all()):
            continue
        corner = at + direction * ((radius + distance * size) / np.hypot(*direction) + 1.5)
        middle = corner + direction * half
        box, leader = np.concatenate([middle - half, middle + half]), np.array([at, corner]) if distance else None
        is_covering = ((taken[:, :2] < box[2:]) & (taken[:, 2:] > box[:2])).all(axis=1).any()
        if is_covering or (distance and any(_within(_dots(leader), other.box).any() for other in others)):
            continue
        nearest = np.hypot(*(np.abs(strangers - middle) - half).clip(0).T).min(initial=np.inf) - radius
        if not distance and nearest < 0.5 * size:
            continue
        cost += 0.6 * ink[_within(ink[:, :2], box), 2].sum() ** 0.75 + 2 * (nearest < size)
        if leader is not None:  # a line that passes through another node seems to end there
            cost += 8 * (np.abs(strangers[:, None] - _dots(leader)).max(axis=2) < radius).any()
        if cost < least:
            best, least = Label(text, corner[0], middle[1], int(direction[0]), box, leader), cost
    return best


def _dots(leader: Floats | None) -> Floats:
    return np.empty((0, 2)) if leader is None else np.linspace(leader[0], leader[1], 10)


def _within(points: Floats, box: Floats) -> np.ndarray:
    return np.asarray(((points > box[:2]) & (points < box[2:])).all(axis=1))
