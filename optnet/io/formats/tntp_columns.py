"""The columns of a TNTP network: those that its header names, or else the standard ones."""

import re

from optnet.errors import quoted
from optnet.io.durations import UNSTATED_UNIT
from optnet.io.formats.tntp_text import ORIGINAL_HEADER, TntpText
from optnet.io.reading import fault
from optnet.problem.problem import Note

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
_HINTS = {
    "init_node": r"init ?node|from|orig|source|src",
    "term_node": r"dest|dst|target",
    "capacity": r"cap",
    "free_flow_time": r"time|fft|delay|\bmin(?:ute)?s?\b",
    "length": r"len|dist|mile|km|feet|met(?:er|re)",
    "power": r"pow|exp|beta",
    "b": r"coef|alpha|\bb\b",
    "speed": r"speed",
    "toll": r"toll",
}
"""What an unknown name seems to mean: enough to doubt the standard order, but not to read a column by."""


def column_names(text: TntpText, width: int) -> tuple[list[str], list[Note]]:
    """A name for each of `width` columns. Some headers leave out the last ones."""
    (line, names), notes = _header(text, width), []
    if not set(NEEDED) <= set(names):
        _require_standard_order(text, line, names)
        if text.headings:
            why = "no comment above the links names them" if line is None else "its header does not name them all"
            order = ", ".join(STANDARD[:7])
            notes.append(Note("assumed", f"the columns of {text.file} start with {order}, since {why}"))
        names = [*STANDARD[:7], *names[7:]]
    elif len(names) > width and not set(names[: max(map(names.index, NEEDED))]) <= _SPELLINGS.keys():
        cause = f"the TNTP header has {len(names)} names for {width} columns; put tabs between the names"
        raise fault(text.file, line, cause)
    for name in (name for name in STANDARD if names.count(name) > 1):
        raise fault(text.file, line, f"two columns mean {name}")
    for k in range(len(names), width):
        names.append(STANDARD[k] if k < len(STANDARD) and STANDARD[k] not in names else f"column {k + 1}")
    if not set(NEEDED) <= set(names[:width]):
        wanted = ", ".join(names[: 1 + max(map(names.index, NEEDED))])
        raise fault(text.file, text.rows[0][0], f"a TNTP link needs {wanted}; found {quoted(text.rows[0][1])}")
    return names[:width], notes


def _require_standard_order(text: TntpText, line: int | None, names: list[str]) -> None:
    for k, name in enumerate(names):
        meant = _likely_meaning(name)
        if meant in STANDARD and STANDARD.index(meant) != k and (k < 7 or name == meant):
            missing = next(own for own in NEEDED if own not in names)
            raise fault(
                text.file,
                line,
                f"the TNTP header has no {missing}, and its order is not the standard one, as column {k + 1} is "
                f"{quoted(name)}; name the columns {', '.join(NEEDED)}",
            )


def _likely_meaning(name: str) -> str | None:
    if name in _SPELLINGS:
        return name
    return next((column for column, hint in _HINTS.items() if re.search(hint, name.replace("_", " "))), None)


def _header(text: TntpText, width: int) -> tuple[int | None, list[str]]:
    """The last heading that is mostly names of columns; or else that has a word for each, and some that seem names."""
    headings = [(line, _names_in(heading)) for line, heading in reversed(text.headings)]
    for line, names in headings:
        if sum(name in _SPELLINGS for name in names) > max(3, len(names) / 2):
            return line, names
    for line, names in headings:
        if len(NEEDED) <= len(names) <= width and len(set(map(_likely_meaning, names)) - {None}) >= 3:
            return line, names
    return None, []


def _names_in(heading: str) -> list[str]:
    plain, names = re.sub(r"\([^()]*\)|;", " ", heading.lower()), []
    cells = plain.split("\t" if "\t" in plain.strip() else ",")
    for cell in cells:
        words = list(_NAME.finditer(" ".join(cell.split())))
        if len(cells) > 1 and not all(word.lastgroup for word in words):
            names.append(cell.strip())
        else:
            names += [word.lastgroup or word[0] for word in words]
    return names


def _described(text: TntpText) -> str:
    """The collection's files have plain names in their header, and keep the units in the original one."""
    return "\n".join([*(heading for _, heading in text.headings), text.metadata.get(ORIGINAL_HEADER, (0, ""))[1]])


def time_unit(text: TntpText) -> str:
    return match[1] if (match := _TIME_UNIT.search(_described(text))) else UNSTATED_UNIT


def is_per_lane(text: TntpText) -> bool:
    return bool(re.search(r"capacity\s*\([^()]{0,30}lane", _described(text), re.IGNORECASE))
