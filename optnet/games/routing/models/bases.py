"""Constraints on a matroid's bases, without listing them.

Partitions and spanning trees have short, complete descriptions. For any other matroid, what is missing
enters through `model.separators`.
"""

from collections import defaultdict
from functools import partial
from typing import Any

from optnet.problem.matroids import GraphicMatroid, Matroid, PartitionMatroid, TestedMatroid


def is_complete(matroid: Matroid, *, selfish: bool) -> bool:
    """Whether a model needs no cuts for this matroid. A `selfish` one also calls `block_every_basis`."""
    if isinstance(matroid, TestedMatroid):
        return matroid.test is None and not selfish  # its known limits are all of its circuits
    return isinstance(matroid, PartitionMatroid | GraphicMatroid)


def require_basis(model: Any, flow: str, matroid: Matroid, takes: dict[int, Any], plays: Any) -> None:
    """The links whose binary in `takes` is 1 are a basis, or none if `plays` is 0."""
    model.routing.add(sum(takes.values()) == matroid.rank * plays)
    for links, most in matroid.known_limits():
        if links:
            model.routing.add(sum(takes[link] for link in links) <= most)
    if isinstance(matroid, GraphicMatroid):
        _connect(model, flow, matroid, takes, plays)
    elif not is_complete(matroid, selfish=False):
        model.separators.append(partial(_cut_dependent_sets, model, matroid, takes))


def _ends(matroid: GraphicMatroid) -> dict[int, tuple[int, int]]:
    network = matroid.network
    return {link: network.arcs[network.arcs_of[link][0]][:2] for link in matroid.ground}


def _connect(model: Any, flow: str, matroid: GraphicMatroid, takes: dict[int, Any], plays: Any) -> None:
    """One node sends a token to each other over the links taken. So they connect n nodes, and being n - 1,
    they are a tree."""
    arriving = defaultdict(list)
    for link, (tail, head) in _ends(matroid).items():
        tokens = model.tokens[flow, model.problem.link_ids[link]]
        tokens.bounds = -matroid.rank, matroid.rank
        model.routing.add(tokens <= matroid.rank * takes[link])
        model.routing.add(-tokens <= matroid.rank * takes[link])
        arriving[head].append(tokens)
        arriving[tail].append(-tokens)
    for terms in list(arriving.values())[1:]:
        model.routing.add(sum(terms) == plays)


def _cut_dependent_sets(model: Any, matroid: Matroid, takes: dict[int, Any]) -> bool:
    """For each circuit among the chosen links: a basis takes at most its rank from all that it spans."""
    chosen = [link for link, variable in takes.items() if variable.value > 0.5]
    kept = matroid.greedy(chosen)
    for extra in set(chosen) - set(kept):
        rest = [link for link in kept if matroid.is_independent({*kept, extra} - {link})]
        spanned = [link for link in matroid.ground if link in rest or not matroid.is_independent([*rest, link])]
        model.routing.add(sum(takes[link] for link in {*spanned, extra}) <= len(rest))
    return len(kept) < len(chosen)


def block_every_basis(model: Any, flow: str, matroid: Matroid, blocked: dict[int, Any]) -> None:
    """Unless the flow is at its peak, each basis has a blocked link."""
    at_peak = model.at_peak[flow]
    if isinstance(matroid, PartitionMatroid):
        # That is so exactly when some group has fewer open links than a basis takes from it.
        short = [model.short_group[flow, k] for k in range(len(matroid.groups))]
        for (links, take), is_short in zip(matroid.groups, short, strict=True):
            model.stability.add(sum(blocked[link] for link in links) >= (len(links) - take + 1) * is_short)
        model.stability.add(at_peak + sum(short) >= 1)
    elif isinstance(matroid, GraphicMatroid):
        # That is so exactly when the nodes fall into two sides, with only blocked links between them.
        ends = _ends(matroid)
        side = {node: model.beyond_cut[flow, node] for pair in ends.values() for node in pair}
        first, *others = side.values()
        first.setub(0)
        model.stability.add(at_peak + sum(others) >= 1)
        for link, (tail, head) in ends.items():
            model.stability.add(blocked[link] >= side[head] - side[tail])
            model.stability.add(blocked[link] >= side[tail] - side[head])
    else:
        model.stability.add(at_peak + sum(blocked.values()) >= 1)
        model.separators.append(partial(_cut_open_basis, model, matroid, blocked, at_peak))


def _cut_open_basis(model: Any, matroid: Matroid, blocked: dict[int, Any], at_peak: Any) -> bool:
    """Bases are too many to list, so each is required to have a blocked link only once it is found without."""
    basis = matroid.greedy(link for link, variable in blocked.items() if variable.value < 0.5)
    if at_peak.value > 0.5 or len(basis) < matroid.rank:
        return False
    model.stability.add(at_peak + sum(blocked[link] for link in basis) >= 1)
    return True
