"""A flow's matroid, as a problem file states it."""

from typing import Any

from optnet.errors import quoted, suggestion
from optnet.io.numbers import kind_of, parse_amount
from optnet.problem.matroids import GraphicMatroid, Matroid, PartitionMatroid, TestedMatroid
from optnet.problem.network import NO_NODE, Network

_FORMS = (
    "{links: [...], take: k}, {partition: [{links: [...], take: k}, ...]}, {spanning_tree: all or [...]}, "
    "{links: [...], circuits: [[...], ...]} or, from Python, {links: [...], independent: function}"
)


def read_matroid(stated: Any, network: Network) -> Matroid:
    """Raises ValueError with the cause."""
    keys = set(stated) if isinstance(stated, dict) else None
    if keys == {"links", "take"} or (keys == {"partition"} and isinstance(stated["partition"], list)):
        groups = tuple(_group(part, network) for part in stated.get("partition", [stated]))
        ground = sorted(link for group, _ in groups for link in group)
        if len(set(ground)) < len(ground):
            raise ValueError("a link is in two groups of the partition")
        matroid: Matroid = PartitionMatroid(network, tuple(ground), groups)
    elif keys == {"spanning_tree"}:
        everything = [link.id for link in network.links if link.source != NO_NODE]
        matroid = _spanning_trees(
            _links(everything if stated["spanning_tree"] == "all" else stated["spanning_tree"], network), network
        )
    elif keys == {"links", "circuits"} and isinstance(stated["circuits"], list):
        circuits = tuple(frozenset(_links(circuit, network)) for circuit in stated["circuits"])
        matroid = TestedMatroid(network, _links(stated["links"], network), circuits=circuits)
        if not set().union(*circuits) <= set(matroid.ground):
            raise ValueError("a circuit has a link that is not among `links`")
    elif keys == {"links", "independent"} and callable(stated["independent"]):
        matroid = TestedMatroid(network, _links(stated["links"], network), test=stated["independent"])
    else:
        raise ValueError(
            f"expected {_FORMS}, found {kind_of(stated) if keys is None else quoted(sorted(map(str, keys)))}"
        )
    if isinstance(matroid, TestedMatroid):
        matroid.check()
    if not matroid.rank:
        raise ValueError("its only basis is empty")
    return matroid


def _links(names: Any, network: Network) -> tuple[int, ...]:
    if not isinstance(names, list | tuple | set | frozenset):
        raise ValueError(f"expected a list of links, found {kind_of(names)}")
    index = network.resource_index
    for name in map(str, names):
        if name not in index:
            raise ValueError(f"unknown link {quoted(name)}{suggestion(name, index)}")
    return tuple(sorted({index[str(name)] for name in names}))


def _group(part: Any, network: Network) -> tuple[tuple[int, ...], int]:
    if not isinstance(part, dict) or part.keys() != {"links", "take"}:
        raise ValueError("each group of a partition needs `links` and `take`")
    links, take = _links(part["links"], network), parse_amount(part["take"])
    if not take.is_integer() or take > len(links):
        raise ValueError(f"`take` must be a whole number up to the {len(links)} links listed, not {take:g}")
    return links, int(take)


def _spanning_trees(links: tuple[int, ...], network: Network) -> GraphicMatroid:
    for link in links:
        if not network.arcs_of[link]:
            raise ValueError(f"link {quoted(network.resource_ids[link])} has no ends, so it is in no tree")
    matroid = GraphicMatroid(network, links)
    if matroid.rank != len({node for link in links for node in network.arcs[network.arcs_of[link][0]][:2]}) - 1:
        raise ValueError("the links are not connected, so they have no spanning tree")
    return matroid
