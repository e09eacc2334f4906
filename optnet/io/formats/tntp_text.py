"""What the files of TNTP share: metadata in angle brackets, comments after `~`, and rows that end in `;`."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import TypeVar

from optnet.errors import InputError, quoted
from optnet.io.numbers import Rate, parse_amount
from optnet.io.reading import fault
from optnet.problem.problem import Note

_Value = TypeVar("_Value")
_METADATUM = re.compile(r"<([^<>]*)>(.*)")
# Numbers further on count too, so that a row with a mistyped start does not pass for a title.
_ROW = re.compile(r"^[-+]?\d|^origin\s*\d|\s[\d.]+\s+[\d.]+\s", re.IGNORECASE)
_END = "END OF METADATA"
ORIGINAL_HEADER = "ORIGINAL HEADER"
ZONE_COUNT = "NUMBER OF ZONES"


@dataclass
class TntpText:
    file: str
    metadata: dict[str, tuple[int, str]] = field(default_factory=dict)
    """The line and the text of each, by its name in capitals."""
    headings: list[tuple[int, str]] = field(default_factory=list)
    """The comments and the lines of words above the first row. One may name the columns."""
    rows: list[tuple[int, str]] = field(default_factory=list)

    def stated(self, name: str, parse: Callable[[str], _Value]) -> _Value | None:
        if name not in self.metadata:
            return None
        try:
            return parse(self.metadata[name][1])
        except ValueError as error:
            raise self.fault(name, str(error)) from None

    def fault(self, name: str, cause: str) -> InputError:
        return fault(self.file, self.metadata[name][0], f"<{name}>: {cause}")

    def unused_metadata(self, used: Collection[str]) -> list[Note]:
        names = ", ".join(f"<{name}>" for name in self.metadata if name not in (*used, ORIGINAL_HEADER))
        return [Note("dropped", f"the metadata of {self.file} that optnet does not use: {names}")] * bool(names)


def split_tntp(file: str, text: str) -> TntpText:
    found = TntpText(file)
    for line, whole in enumerate(text.replace("\u00a0", " ").split("\n"), 1):
        content, _, comment = whole.partition("~")
        content = content.strip().lstrip(";\t ")
        if content.startswith("<"):
            _add_metadatum(found, line, content, comment)
        elif not content:
            found.headings += [(line, comment)] * bool(comment and not found.rows)
        elif content.startswith(("#", "```")):
            continue
        elif found.rows or _ROW.search(content):
            found.rows.append((line, content))
        else:
            found.headings.append((line, content))
    return found


def _add_metadatum(found: TntpText, line: int, content: str, comment: str) -> None:
    if (match := _METADATUM.fullmatch(content)) is None:
        raise fault(found.file, line, f"expected TNTP metadata such as <NUMBER OF LINKS> 76, found {quoted(content)}")
    name = " ".join(match[1].upper().split())
    if found.rows or name in found.metadata:
        cause = "stands below the first row" if found.rows else "is repeated"
        raise fault(found.file, line, f"<{name}> {cause}; were two TNTP files joined? Give the trips as --flows")
    if name != _END:
        found.metadata[name] = line, match[2] + comment if name == ORIGINAL_HEADER else match[2].strip("; \t")


def cells_of(row: str) -> list[str]:
    return row.replace(";", " ").split()


def plain_amount(value: object) -> float:
    """TNTP has no units, so `5k` is a mistake and no rate in bit/s."""
    if isinstance(number := parse_amount(value), Rate):
        raise ValueError(f"must be a plain number, not {quoted(value)}")
    return number


def node_name(cell: str) -> str:
    """`007` and `7.0` are node 7."""
    if (match := re.fullmatch(r"0*([0-9]{1,18})(?:\.0*)?", cell)) is None:
        raise ValueError(f"{quoted(cell)} is no node's number")
    return match[1]
