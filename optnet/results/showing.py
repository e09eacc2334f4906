"""The pieces from which a result shows itself. The command line and the report only lay them out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from optnet.problem.arrays import Floats
from optnet.results.figures import figure

Routes = Mapping[str, list[str]]
Splits = dict[str, list[dict[str, Any]]]


class Table(NamedTuple):
    header: Sequence[str]
    rows: Iterable[Sequence[str]]
    total_rows: int | None = None
    """If given, only the first rows of so many are printed."""


class Shown(NamedTuple):
    """A state to draw and tabulate. `key` heads its column."""

    key: str
    title: str
    rates: Floats
    routes: Routes | None
    splits: Splits | None = None


def routes_table(state: Shown) -> Table:
    if state.splits:
        parts = [(flow, figure(p["rate"]), " ".join(p["route"])) for flow, own in state.splits.items() for p in own]
        return Table(("Flow", "Rate", "Route"), parts, len(parts))
    pairs = zip((state.routes or {}).items(), state.rates, strict=True)
    rows = ((flow, figure(rate), " ".join(route)) for (flow, route), rate in pairs)
    return Table(("Flow", "Rate", "Route"), rows, len(state.rates))


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
