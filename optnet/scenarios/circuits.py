"""What fails, or is upgraded, as one: both directions of a link, however the file lists them."""

from collections import defaultdict
from collections.abc import Callable

from optnet.problem.network import BACK, NO_NODE, Link, Network
from optnet.problem.problem import Note

Circuit = tuple[Link, ...]
"""One link, or a directed link and its reverse."""

_SIGNS_OF_A_PAIR: tuple[Callable[[Link], object], ...] = (
    lambda link: link.id.removesuffix(BACK),
    lambda link: (link.capacity, link.metric),
    lambda link: link.capacity,
    lambda link: None,
)
"""Among parallel links, the surest first. Links that one cannot tell apart pair off in the order listed."""


def circuits_of(network: Network) -> list[Circuit]:
    """In the order of their first links."""
    single = [link for link in network.links if _is_one_way(link)]
    reverse: dict[str, Link] = {}
    for sign in _SIGNS_OF_A_PAIR:
        waiting = defaultdict[object, list[Link]](list)
        for link in single:
            if partners := waiting[link.target, link.source, sign(link)]:
                reverse[partners.pop(0).id] = link
            else:
                waiting[link.source, link.target, sign(link)].append(link)
        paired = reverse.keys() | {link.id for link in reverse.values()}
        single = [link for link in single if link.id not in paired]
    second = {link.id for link in reverse.values()}
    return [
        (link, reverse[link.id]) if link.id in reverse else (link,) for link in network.links if link.id not in second
    ]


def pairing_notes(circuits: list[Circuit]) -> list[Note]:
    pairs = [circuit[0] for circuit in circuits if len(circuit) == 2]
    text = f"a directed link and its reverse are one link, and change together: {len(pairs)}"
    if len({frozenset((link.source, link.target)) for link in pairs}) < len(pairs):
        text += "; parallel ones are paired by capacity and metric, then in the order listed"
    return [Note("assumed", text)] if pairs else []


def _is_one_way(link: Link) -> bool:
    return link.duplex == "directed" and link.source not in (NO_NODE, link.target)
