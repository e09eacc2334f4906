"""The tables of flows and of links as people read them: with ends and units, and the rows that matter first.

A result's `text` yields `flow_table(...).text()` or `link_table(...).text()`, and its page shows the same tables.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import Problem
from optnet.results.ends import Ends, flow_ends, link_ends, name_at
from optnet.results.figures import common_unit, figure, percent, rate, shown
from optnet.results.showing import Shown, TextTable, routes_in

Columns = Mapping[str, Any]
"""Plain values by the name of their column, as a data frame holds them."""
_WHOLE = 1 - 1e-6
_RATE_MEASURES = "total rate", "least rate", "geometric mean rate", "equivalent rate"


class Style(NamedTuple):
    """How people read a column or a headline. The title defaults to its name."""

    show: Callable[[Any], str] = shown
    title: str | None = None


Styles = Mapping[str, Style]


class Column(NamedTuple):
    title: str
    cell: Callable[[int], str]
    """Of a flow's or link's position. Only the rows that are shown are ever written out."""


class Table(NamedTuple):
    columns: Sequence[Column]
    order: Ints
    """The positions of the flows or links, row by row."""
    first: str
    """Which rows come first, in words."""

    @property
    def header(self) -> list[str]:
        return [column.title for column in self.columns]

    def rows(self, limit: int | None = None) -> Iterator[tuple[str, ...]]:
        return (tuple(column.cell(int(row)) for column in self.columns) for row in self.order[:limit])

    def with_columns(self, *columns: Column) -> "Table":
        return self._replace(columns=[*self.columns, *columns])

    def text(self) -> TextTable:
        return TextTable(self.header, self.rows(), len(self.order), self.first)


def rate_style(unit: float | None, title: str | None = None) -> Style:
    return Style(partial(shown, unit=unit), title)


def price_style(problem: Problem, rates: Floats, title: str = "Price") -> Style:
    """For a marginal utility or cost. It is shown for the unit of the largest rate, and with as few digits."""
    if not problem.unit:
        return Style(title=title)
    factor, unit = common_unit(float(rates.max()), problem.unit)
    return Style(lambda price: figure(float(f"{price / factor:.3g}")), f"{title} per {unit}")


def measure_unit(problem: Problem, measure: str) -> float | None:
    """The problem's unit if this measure is a rate. A welfare or a cost is a plain number."""
    return problem.unit if measure in _RATE_MEASURES or measure.startswith("mean rate") else None


def usual_styles(problem: Problem) -> dict[str, Style]:
    """For the names that mean the same in every result."""
    rates = "rate", "total", "total rate", "demand", "minimum", "peak", "capacity", "load"
    shares = "share met", "demand met", "utilisation"
    return dict.fromkeys(rates, rate_style(problem.unit)) | dict.fromkeys(shares, Style(percent))


def styled(columns: Columns, styles: Styles) -> list[Column]:
    def column(name: str, values: Any) -> Column:
        show, title = styles.get(name, Style())
        return Column(title or name[:1].upper() + name[1:], lambda row: show(values[row]))

    return [column(name, values) for name, values in columns.items()]


def flow_table(problem: Problem, columns: Columns, styles: Styles | None = None, *, title: str = "Flow") -> Table:
    """The flows with their ends and these columns, such as `{"rate": rates, **flow_terms(problem, rates)}`."""
    ids = Column(title, problem.flow_ids.__getitem__)
    own = styled(columns, {**usual_styles(problem), **(styles or {})})
    rates = columns.get("rate", np.zeros(problem.flow_count))
    if "share met" in columns:
        order, first = ordered(columns["share met"], -columns["demand"], -rates), "the least share of demand met"
    else:
        order, first = ordered(-rates), "the largest rate"
    return Table([ids, *_end_columns(problem, partial(flow_ends, problem)), *own], order, first)


def link_table(problem: Problem, columns: Columns, styles: Styles | None = None) -> Table:
    """The links with their ends and these columns, such as `{**link_use(problem, loads), "price": prices}`."""
    network, nothing = problem.network, np.zeros(len(problem.capacity))
    named = [Column("Link", problem.link_ids.__getitem__), *_end_columns(problem, partial(link_ends, network))]
    if any(link.duplex == "shared" for link in network.links):
        named.append(Column("Ways", lambda link: ("", "one", "both")[len(network.arcs_of[link])]))
    price = np.abs(columns.get("price", nothing))  # those of a utilisation are negative
    order = ordered(-price, -_busiest(problem, columns), -problem.capacity)
    own = styled(columns, {**usual_styles(problem), **(styles or {})})
    return Table([*named, *own], order, "the highest price" if price.any() else "the highest utilisation")


def binding_links(problem: Problem, columns: Columns) -> int:
    """How many links have a price or are full. They lead `link_table`."""
    return int(((np.abs(columns.get("price", 0)) > 0) | (_busiest(problem, columns) >= _WHOLE)).sum())


def ordered(*keys: Any) -> Ints:
    """Positions by rising keys, the first key first. Values that differ only by rounding tie, and NaN comes last."""
    parts = [np.frexp(np.asarray(key, dtype=np.float64)) for key in reversed(keys)]
    return np.lexsort([np.ldexp(mantissa.round(6), exponent) for mantissa, exponent in parts])


def stated_demands(problem: Problem) -> Floats | None:
    """The demands, if they are rates to be met. A flow without one has NaN."""
    demands = problem.flows.demand
    return demands if problem.demand_as == "peak" and not np.isnan(demands).all() else None


def share_met(rates: Floats, demands: Floats) -> Floats:
    return np.divide(rates, demands, out=np.ones(len(rates)), where=demands != 0)


def flow_terms(problem: Problem, rates: Floats | None, demands: Floats | None = None) -> dict[str, Floats]:
    """What the flows ask for, where any does: the demand and its share met, the minimum, the peak and the weight."""
    demands, terms = stated_demands(problem) if demands is None else demands, {}
    if demands is not None:
        terms = {"demand": demands} | ({} if rates is None else {"share met": share_met(rates, demands)})
    if problem.min_rate.any():
        terms["minimum"] = problem.min_rate
    if np.isfinite(peaks := problem.flows.peak_rate).any() and peaks is not demands:
        terms["peak"] = np.where(np.isinf(peaks), np.nan, peaks)
    return terms | ({"weight": problem.weight} if (problem.weight != 1).any() else {})


def demand_met(rates: Floats, demands: Floats) -> float:
    """The share of all demand that is carried. What a flow gets beyond its demand does not count."""
    asked = float(np.nansum(demands))
    return float(np.nansum(np.minimum(rates, demands))) / asked if asked else 1.0


def demand_text(problem: Problem, terms: Columns, rates: Floats) -> Iterator[str]:
    """A line on the demand met, if `terms` has any."""
    if "share met" in terms:
        demands = terms["demand"]
        content, asking = int((terms["share met"] >= _WHOLE).sum()), int((~np.isnan(demands)).sum())
        share, asked = percent(demand_met(rates, demands)), rate(float(np.nansum(demands)), problem.unit)
        yield f"Demand met: {share} of {asked}, and in full for {content} of {asking} flows"


def utilisation(problem: Problem, loads: Floats) -> Floats:
    return np.divide(loads, problem.capacity, out=np.zeros(len(loads)), where=problem.capacity > 0)


def link_use(problem: Problem, loads: Floats) -> dict[str, Floats]:
    return {"capacity": problem.capacity, "load": loads, "utilisation": utilisation(problem, loads)}


def paths_in(problem: Problem, state: Shown) -> list[list[tuple[list[int], float]]]:
    """For each flow its paths, each as links and a rate."""
    index, splits = problem.network.resource_index, state.splits
    if splits is None:
        pairs = zip(routes_in(state, problem.flow_ids).items(), state.rates, strict=True)
        splits = {flow: [{"route": route, "rate": own}] for (flow, route), own in pairs}
    return [[([index[name] for name in part["route"]], float(part["rate"])) for part in own] for own in splits.values()]


def loads_on(problem: Problem, paths: Sequence[Sequence[tuple[list[int], float]]]) -> Floats:
    loads = np.zeros(len(problem.capacity))
    for links, carried in (part for own in paths for part in own):
        loads[links] += carried
    return loads


def route_column(problem: Problem, state: Shown) -> Column:
    """A flow's links. One that splits has each path with its rate."""

    def cell(flow: int) -> str:
        name = problem.flow_ids[flow]
        if not state.splits:
            return " ".join(state.routes[name]) if state.routes else ""
        parts = state.splits[name]
        rates = [f" ({rate(part['rate'], problem.unit)})" * (len(parts) > 1) for part in parts]
        return " | ".join(" ".join(part["route"]) + own for part, own in zip(parts, rates, strict=True))

    return Column("Route", cell)


def _busiest(problem: Problem, columns: Columns) -> Floats:
    """Each link's highest utilisation, over the states that have a column."""
    shares = [values for name, values in columns.items() if name.endswith("utilisation")]
    return np.asarray(np.max([np.zeros(len(problem.capacity)), *shares], axis=0))


def _end_columns(problem: Problem, ends: Callable[[int], Ends]) -> list[Column]:
    def column(title: str, end: int) -> Column:
        return Column(title, lambda row: name_at(problem.network, ends(row)[end]))

    return [column("From", 0), column("To", 1)] if problem.network.arcs else []
