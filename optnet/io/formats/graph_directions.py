"""The many ways in which a graph file says whether its edges are directed."""

from typing import Any

from optnet.errors import quoted
from optnet.io.reading import fault

_KINDS = {"directed": True, "undirected": False, "mutual": False}
_TRUTHS = dict.fromkeys(("true", "1", "1.0", "yes", "y", "t"), True) | dict.fromkeys(
    ("false", "0", "0.0", "no", "n", "f"), False
)
_FLAGS = {"directed": True, "is_directed": True, "isdirected": True, "edgedefault": True, "undirected": False}
_MAY_HOLD_A_KIND = ("type", "direction", "defaultedgetype")


def direction(file: str, line: int | None, attributes: dict[str, Any]) -> tuple[str, bool] | None:
    """The attribute of a graph or an edge that states its direction, and whether it is directed. Keys are lowered."""
    for name, means_directed in _FLAGS.items():
        if name in attributes:
            word = str(attributes[name]).strip().lower()
            if word in _TRUTHS:
                return name, _TRUTHS[word] == means_directed
            if word in _KINDS:
                return name, _KINDS[word]
            if word != "mixed":
                expected = "directed or undirected" if name == "edgedefault" else "true or false, or 1 or 0"
                raise fault(file, line, f"`{name}` must be {expected}, not {quoted(attributes[name])}")
    for name in _MAY_HOLD_A_KIND:
        if name in attributes and (word := str(attributes[name]).strip().lower()) in _KINDS:
            return name, _KINDS[word]
    return None
