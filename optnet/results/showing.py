"""The pieces from which a result shows itself. The command line and the report only lay them out."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from optnet.problem.arrays import Floats

if TYPE_CHECKING:
    from optnet.results.tables import Table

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
    show: Callable[[float], str] | None = None
    """How people read it, if it is an amount with a unit of its own, and no count."""


class Shading(NamedTuple):
    """One way to colour the links. `plot` takes its name."""

    name: str
    meaning: str
    values: Sequence[Floats]
    """For each map. Infinity marks an overloaded link, and NaN one that has no such value."""
    show: Callable[[float], str] | None
    """None if it only marks some links, with a 1."""


class LinkMaps(NamedTuple):
    """Maps of a result in which a link's share of its capacity is not what matters. They have one scale."""

    titles: Sequence[str]
    shadings: Sequence[Shading]
    widths: Shading


class Bars(NamedTuple):
    """An amount above or below 0 for each of some things. `plot` takes its name."""

    name: str
    title: str
    summary: str
    measure: str
    """The label of its axis, with the unit."""
    values: Floats
    """The largest first."""
    label: Callable[[int], str]
    """Of a position in `values`."""
    nouns: str
    """What the things are."""
    table: "Table | None" = None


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
