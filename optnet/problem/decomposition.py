"""Splits a flow on arcs into paths."""

from optnet.problem.network import Network


def take_path(network: Network, left: list[float], source: int, target: int, most: float) -> tuple[list[int], float]:
    """Take one simple path, carrying up to `most`, out of the arc flow `left`. Returns its arcs and amount.

    It follows the fullest arcs, and cancels any cycle or dead end on the way. With no path, the amount is 0.
    """
    path: list[int] = []
    nodes = [source]
    while nodes[-1] != target:
        arc = max(network.leaving[nodes[-1]], key=left.__getitem__, default=None)
        if arc is None or left[arc] <= 0:
            if not path:
                return [], 0.0
            left[path.pop()] = 0.0
            nodes.pop()
            continue
        path.append(arc)
        head = network.arcs[arc][1]
        if head not in nodes:
            nodes.append(head)
            continue
        start = nodes.index(head)
        _subtract(left, path[start:], float("inf"))
        del path[start:], nodes[start + 1 :]
    return path, _subtract(left, path, most)


def _subtract(left: list[float], arcs: list[int], most: float) -> float:
    amount = min(most, *(left[arc] for arc in arcs))
    for arc in arcs:
        left[arc] -= amount
    return amount
