"""The columns of a TNTP network: those that its header names, or else the standard ones."""

import re

from optnet.errors import quoted
from optnet.io.formats.tntp_text import ORIGINAL_HEADER, TntpText
from optnet.io.reading import fault

_SPELLINGS = {
    "init_node": r"(?:init(?:ial)?|tail|from|start|a)(?:[ _]?node)?",
    "term_node": r"(?:term(?:inal)?|head|to|end)(?:[ _]?node)?|b[ _]?node",
    "capacity": r"(?:total[ _])?cap(?:acity)?",
    "length": r"length|distance",
    "free_flow_time": r"free[ _-]?flow(?:[ _]?travel)?[ _]?time|fftt?|ff?[ _]?time|t0",
    "b": r"b|alpha",
    "power": r"power|beta",
    "speed": r"(?:ff[ _])?speed(?:[ _]?limit)?",
    "toll": r"toll",
    "link_type": r"(?:link[ _]?)?type",
    "critical_speed": r"critical[ _]speed",
}
STANDARD = tuple(_SPELLINGS)[:10]
NEEDED = ("init_node", "term_node", "capacity", "free_flow_time", "b", "power")
_NAME = re.compile("|".join(rf"(?P<{name}>{spelling})(?!\S)" for name, spelling in _SPELLINGS.items()) + r"|\S+")
_TIME_UNIT = re.compile(rf"(?:{_SPELLINGS['free_flow_time']})\s*\(\s*([^()\s][^()]{{0,30}}?)\s*\)", re.IGNORECASE)
_UNSTATED_UNIT = "time units"


def column_names(text: TntpText, width: int) -> list[str]:
    """A name for each of `width` columns. Some headers leave out the last ones."""
    line, names = _header(text)
    if not set(NEEDED) <= set(names):
        if any(name in STANDARD and STANDARD.index(name) != k for k, name in enumerate(names)):
            missing = next(name for name in NEEDED if name not in names)
            raise fault(text.file, line, f"the TNTP header has no {missing}, and its order is not the standard one")
        names = [*STANDARD[:7], *names[7:]]
    for name in (name for name in STANDARD if names.count(name) > 1):
        raise fault(text.file, line, f"two columns mean {name}")
    for k in range(len(names), width):
        names.append(STANDARD[k] if k < len(STANDARD) and STANDARD[k] not in names else f"column {k + 1}")
    if not set(NEEDED) <= set(names[:width]):
        wanted = ", ".join(names[: 1 + max(map(names.index, NEEDED))])
        raise fault(text.file, text.rows[0][0], f"a TNTP link needs {wanted}; found {quoted(text.rows[0][1])}")
    return names[:width]


def _header(text: TntpText) -> tuple[int | None, list[str]]:
    """The last heading that is mostly names of columns."""
    for line, heading in reversed(text.headings):
        plain = re.sub(r"\([^()]*\)|;", " ", heading.lower())
        names = []
        for cell in plain.split("\t"):
            words = list(_NAME.finditer(" ".join(cell.split())))
            if "\t" in plain.strip() and not all(word.lastgroup for word in words):
                names.append(cell.strip())
            else:
                names += [word.lastgroup or word[0] for word in words]
        if sum(name in _SPELLINGS for name in names) > max(3, len(names) / 2):
            return line, names
    return None, []


def _described(text: TntpText) -> str:
    """The collection's files have plain names in their header, and keep the units in the original one."""
    return "\n".join([*(heading for _, heading in text.headings), text.metadata.get(ORIGINAL_HEADER, (0, ""))[1]])


def time_unit(text: TntpText) -> str:
    return match[1] if (match := _TIME_UNIT.search(_described(text))) else _UNSTATED_UNIT


def is_per_lane(text: TntpText) -> bool:
    return bool(re.search(r"capacity\s*\([^()]{0,30}lane", _described(text), re.IGNORECASE))
