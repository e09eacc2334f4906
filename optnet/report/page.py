"""The HTML report: one file that needs no network. The template escapes every value."""

import os
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader

import optnet
from optnet.io.text import write_text
from optnet.io.units import unit_name
from optnet.report.drawing import CHANGE_COLOURS, LINE_COLOURS, LOAD_COLOURS, MARKS
from optnet.report.maps import change_map, load_maps
from optnet.report.view import Series, View, binned
from optnet.results.common import Result
from optnet.results.figures import shown
from optnet.results.showing import Spread

_FLOW_ROWS, _LINK_ROWS = 1000, 25
_CHART = {"left": 70, "right": 620, "top": 12, "bottom": 210}


def render(path: str | os.PathLike[str], template: str, **context: Any) -> None:
    environment = Environment(
        loader=PackageLoader("optnet.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["shown"] = shown
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "highspy", "pyomo", "cvxpy")
    )
    versions = f"optnet {optnet.__version__}, Python {platform.python_version()}, {libraries}"
    write_text(Path(path), environment.get_template(template).render(versions=versions, **context))


def write_report(result: Result, path: str | os.PathLike[str], command: str | None = None) -> None:
    view, problem = View(result), result.problem
    options = ", ".join(f"{name}={value!r}" for name, value in {**problem.options, **result.options}.items())
    flows = view.flow_columns()
    ranked = np.argsort(-np.abs(flows.get("change", flows.get("rate", np.zeros(problem.flow_count)))), kind="stable")[
        :_FLOW_ROWS
    ].tolist()
    flows = {name: values for name, values in flows.items() if not name.endswith("route")}
    change = np.asarray(flows.get("change", []))
    tie = 1e-6 * np.maximum(flows["worst"], flows["optimum"]) if len(change) else 0
    render(
        path,
        "result.html",
        title=f"{result.command}: {problem.name}",
        command=command or f"optnet.{result.command} on {problem.name}, with {options}",
        problem=problem,
        notes=result.notes,
        unit=unit_name(problem.unit),
        view=view,
        panels=[] if view.layers else load_maps(view),
        change_map=change_map(view),
        change_legend=", ".join(CHANGE_COLOURS),
        sections=list(result.sections()),
        citations=result.citations(),
        histogram=_histogram(result.spread()),
        legend=", ".join(LOAD_COLOURS),
        flow_header=list(flows),
        flow_rows=[(flow, [values[flow] for values in flows.values()]) for flow in ranked],
        largest_change=np.abs(change).max(initial=0) or 1.0,
        gainers=int((change > tie).sum()),
        losers=int((change < -tie).sum()),
        routes=[
            {flow: sorted({e for links, rate in state.paths[flow] for e in links}) for flow in ranked}
            for state in view.states[:2]
        ],
        bottlenecks=_bottlenecks(view),
        chart=chart(*view.history),
    )


def _bottlenecks(view: View) -> dict[str, Any]:
    """The links that are priced or full, dearest first; failing those, the busiest."""
    columns = {
        name: values for name, values in view.link_columns().items() if not name.endswith("load") or name == "load"
    }
    busiest = np.max(
        [view.utilisation(state) for state in view.states] or [np.zeros(len(view.problem.capacity))], axis=0
    )
    price = np.zeros(len(busiest)) if view.prices is None else view.prices
    order = np.lexsort((-busiest, -price))
    binding = order[((price > 0) | (busiest > 1 - 1e-6))[order]]
    rows = [
        [values[link] for values in columns.values()]
        for link in (binding if len(binding) else order)[:_LINK_ROWS].tolist()
    ]
    return {"header": list(columns), "rows": rows, "count": len(binding)}


def chart(x_label: str, y_label: str, lines: list[Series]) -> dict[str, Any] | None:
    """Step lines and axis ticks, placed for the template's SVG."""
    if not lines:
        return None
    xs = [x for line in lines for x in line.x]
    across, x_ticks = _axis(xs, _CHART["left"], _CHART["right"])
    up, y_ticks = _axis([y for line in lines for y in line.y], _CHART["bottom"], _CHART["top"])
    drawn = []
    for k, line in enumerate(lines):
        steps = "".join(f"H{across(x)}V{up(y)}" for x, y in zip(line.x, line.y, strict=True))
        drawn.append(
            (
                line.name,
                LINE_COLOURS[k % len(LINE_COLOURS)],
                f"M{across(line.x[0])} {up(line.y[0])}{steps}H{across(max(xs))}",
            )
        )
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
    ticks = MaxNLocator(5, integer=whole).tick_values(low, high if high > low else low + 1)

    def place(value: float) -> float:
        return round(start + (end - start) * (value - ticks[0]) / (ticks[-1] - ticks[0]), 1)

    return place, [(place(tick), round(tick, 12)) for tick in ticks]
