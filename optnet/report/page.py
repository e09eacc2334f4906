"""The HTML report: one file that needs no network. The template escapes every value."""

import math
import os
import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader

import optnet
from optnet.io.text import write_text
from optnet.io.units import unit_name
from optnet.report.drawing import BAR_COLOURS, CHANGE_COLOURS, LOAD_COLOURS, MARKS, OVERLOAD_COLOURS, line_styles
from optnet.report.maps import change_map, load_maps, shaded_maps
from optnet.report.view import Series, View, binned, darkest, has_overloads, shown_bars
from optnet.results.common import Result
from optnet.results.figures import are_numeric, figure, percent, shown
from optnet.results.showing import Bars, Section, Spread, TextTable
from optnet.results.tables import binding_links, link_table

_ROWS = 1000
_COLUMNS_BESIDE_A_MAP = 4
_CHART = {"left": 70, "right": 620, "top": 12, "bottom": 210}


def render(path: str | os.PathLike[str], template: str, **context: Any) -> None:
    environment = Environment(
        loader=PackageLoader("optnet.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"shown": shown, "percent": percent, "laid_out": _laid_out}
    environment.filters |= {"darkest": darkest, "has_overloads": has_overloads}
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "highspy", "pyomo", "cvxpy")
    )
    versions = f"optnet {optnet.__version__}, Python {platform.python_version()}, {libraries}"
    write_text(Path(path), environment.get_template(template).render(versions=versions, **context))


def write_report(result: Result, path: str | os.PathLike[str], command: str | None = None) -> None:
    view, problem = View(result), result.problem
    options = ", ".join(f"{name}={value!r}" for name, value in {**problem.options, **result.options}.items())
    flows, sections = _flows(result), list(result.sections())
    listed = flows["positions"] if flows else []
    render(
        path,
        "result.html",
        title=f"{result.command}: {problem.name}",
        command=command or f"optnet.{result.command} on {problem.name}, with {options}",
        problem=problem,
        notes=result.notes,
        unit=unit_name(problem.unit),
        view=view,
        panels=shaded_maps(view) if view.maps else [] if view.layers else load_maps(view),
        bars=_bars(view.bars),
        change_map=change_map(view),
        change_legend=", ".join(CHANGE_COLOURS),
        sections=[section for section in sections if not _is_wide(section)],
        wide_sections=list(filter(_is_wide, sections)),
        citations=result.citations(),
        histogram=_histogram(view.spread),
        legend=", ".join(LOAD_COLOURS),
        overload_legend=", ".join(OVERLOAD_COLOURS),
        flows=flows,
        routes=[
            {flow: sorted({e for links, rate in state.paths[flow] for e in links}) for flow in listed}
            for state in view.states[:2]
        ],
        links=_links(view),
        chart=chart(*view.progress),
    )


def _laid_out(rows: Iterable[Sequence[Any]]) -> tuple[list[list[str]], list[bool]]:
    """The cells as text, and for each column whether it holds figures."""
    cells = [list(map(shown, row)) for row in rows]
    return cells, list(map(are_numeric, zip(*cells, strict=True)))


def _is_wide(section: Section) -> bool:
    return any(isinstance(part, TextTable) and len(part.header) > _COLUMNS_BESIDE_A_MAP for part in section.parts)


def _flows(result: Result) -> dict[str, Any] | None:
    if (table := result.flow_table()) is None:
        return None
    positions = table.order[:_ROWS].tolist()
    flows = {"header": table.header, "rows": list(table.rows(_ROWS)), "positions": positions, "first": table.first}
    rates = {state.key: state.rates for state in result.states()}
    if "Change" not in table.header or not {"optimum", "worst"} <= rates.keys():
        return flows
    change, tie = rates["worst"] - rates["optimum"], 1e-6 * np.maximum(rates["worst"], rates["optimum"])
    bars = (change[positions] / (np.abs(change).max() or 1.0)).tolist()
    return flows | {"bars": bars, "gainers": int((change > tie).sum()), "losers": int((change < -tie).sum())}


def _links(view: View) -> dict[str, Any] | None:
    result = view.result
    if not (figures := result.link_figures()):
        return None
    table, binding = link_table(result.problem, figures, result.styles()), binding_links(result.problem, figures)
    # Where a result has maps of its own, a link above its capacity need not be overloaded.
    order, first = result.link_order() or (table.order, table.first if view.maps else "")
    rows = list(table._replace(order=order).rows(_ROWS))
    return {"header": table.header, "rows": rows, "first": first, "binding": binding, "priced": "price" in figures}


def _bars(bars: Bars | None) -> dict[str, Any] | None:
    """Each row has its name, its text, and its bar's start and length in percent. An infinite one fills its side."""
    if bars is None:
        return None
    positions, caption = shown_bars(bars)
    values = bars.values[positions]
    reach = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    ends = values.clip(-reach, reach)
    low, high = ends.min(initial=0), ends.max(initial=0)
    starts, lengths = (100 * own / (high - low or 1) for own in (ends.clip(max=0) - low, np.abs(ends)))
    rows = [
        (bars.label(row), figure(float(f"{value:.3g}")), round(start, 1), round(length, 1), BAR_COLOURS[int(value > 0)])
        for row, value, start, length in zip(positions, values, starts, lengths, strict=True)
    ]
    table = bars.table and {"header": bars.table.header, "rows": list(bars.table.rows(_ROWS))}
    return bars._asdict() | {"rows": rows, "caption": caption, "table": table, "count": len(bars.values)}


def chart(x_label: str, y_label: str, lines: list[Series]) -> dict[str, Any] | None:
    """Step lines and axis ticks, placed for the template's SVG."""
    if not lines:
        return None
    xs = [x for line in lines for x in line.x]
    across, x_ticks = _axis(xs, _CHART["left"], _CHART["right"], whole=all(float(x).is_integer() for x in xs))
    up, y_ticks = _axis([y for line in lines for y in line.y], _CHART["bottom"], _CHART["top"])
    drawn = []
    for line, (colour, width) in zip(lines, line_styles([line.name for line in lines]), strict=True):
        steps = "".join(f"H{across(x)}V{up(y)}" for x, y in zip(line.x, line.y, strict=True))
        drawn.append((line.name, colour, width, f"M{across(line.x[0])} {up(line.y[0])}{steps}H{across(max(xs))}"))
    return {**_CHART, "x_label": x_label, "y_label": y_label, "x_ticks": x_ticks, "y_ticks": y_ticks, "lines": drawn}


def _histogram(spread: Spread | None) -> dict[str, Any] | None:
    if spread is None:
        return None
    counts, edges = binned(spread)
    across, x_ticks = _axis(edges.tolist(), _CHART["left"], _CHART["right"])
    up, y_ticks = _axis([0, counts.max()], _CHART["bottom"], _CHART["top"], whole=True)
    bars = [
        (across(low), up(count), round(across(high) - across(low), 1), round(up(0) - up(count), 1), count)
        for count, low, high in zip(counts.tolist(), edges, edges[1:], strict=False)
        if count
    ]
    marks = [(name, value, across(value), *MARKS[k]) for k, (name, value) in enumerate(spread.marks.items())]
    labels = {"x_label": spread.measure, "y_label": "random starts", "x_ticks": x_ticks, "y_ticks": y_ticks}
    return {**_CHART, **labels, "bars": bars, "marks": marks}


def _axis(values: list[float], start: float, end: float, *, whole: bool = False) -> tuple[Any, list[Any]]:
    """A function that places a value, and the ticks with their places."""
    from matplotlib.ticker import MaxNLocator

    low, high = min(values), max(values)
    high = high if high - low > 1e-7 * abs(high) else low + (0.1 * abs(low) or 1)
    ticks = MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]).tick_values(low, high)

    def place(value: float) -> float:
        return round(start + (end - start) * (value - ticks[0]) / (ticks[-1] - ticks[0]), 1)

    digits = 2 - math.floor(math.log10(ticks[1] - ticks[0]))  # enough to tell the ticks apart
    return place, [(place(tick), f"{round(tick, digits) + 0.0:.9g}") for tick in ticks]
