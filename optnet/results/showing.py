"""The pieces from which a result shows itself. The command line and the report only lay them out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from optnet.problem.arrays import Floats

Routes = Mapping[str, list[str]]
Splits = dict[str, list[dict[str, Any]]]


class TextTable(NamedTuple):
    header: Sequence[str]
    rows: Iterable[Sequence[str]]
    total_rows: int | None = None
    """If given, only the first rows of so many are printed."""
    first: str = ""
    """Which rows come first, in words."""


class Shown(NamedTuple):
    """A state to draw and tabulate. `key` heads its column."""

    key: str
    title: str
    rates: Floats
    routes: Routes | None
    splits: Splits | None = None
    worth: str = ""
    """Its measure and value, if it is not judged by its total rate."""
    loads: Floats | None = None
    """If given, a flow's paths are read only where they are shown."""


class Section(NamedTuple):
    """Lines and tables that both the command and the page show, under a heading."""

    title: str
    parts: Sequence[str | TextTable]


class LinkChange(NamedTuple):
    """A figure for each link, in the first two of a result's states."""

    name: str
    meaning: str
    before: Floats
    after: Floats
    is_load: bool = False
    """Whether a map shows it as a share of the capacity."""


class Spread(NamedTuple):
    """Values to draw as a histogram, and named values to mark beside them."""

    measure: str
    values: Sequence[float]
    marks: Mapping[str, float]


def sections_text(sections: Iterable[Section]) -> Iterator[str | TextTable]:
    for title, parts in sections:
        yield f"\n{title}:"
        yield from parts


def routes_in(state: Shown, flows: Sequence[str]) -> Routes:
    """In a game without routes, each flow has an empty one."""
    return state.routes or {flow: [] for flow in flows}


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
