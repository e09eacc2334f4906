"""The page and the figure of a what-if study: a ranking of links, or a curve over scales or a series."""

import math
import os
from typing import Any, NamedTuple

from optnet.errors import NotApplicableError, require_choice
from optnet.report.fonts import families_for, shortened, text_width
from optnet.report.page import _CHART, _axis, render
from optnet.results.figures import common_unit
from optnet.scenarios import showing
from optnet.scenarios.result import WhatIfResult

_ROWS, _BARS, _MARKED_UP_TO = 1000, 25, 300
_VISIBLE = 1e-4
_PLAIN, _LOSING, _BASE, _KNOWN = "#0072b2", "#d55e00", "#1f2937", "#009e73"


class _Point(NamedTuple):
    name: str
    x: float
    y: float
    """NaN where the scenario has no value."""
    text: str
    colour: str
    ends: tuple[float, float]
    """Of the interval that holds the true value. NaN where there is none, or it has no end."""
    known_bound: float


class _Drawing(NamedTuple):
    points: list[_Point]
    base: float | None
    x_label: str
    y_label: str


def _usual_kind(result: WhatIfResult) -> str:
    return "curve" if result.kind in ("scales", "series") else "ranking"


def _ends(result: WhatIfResult, row: dict[str, Any]) -> tuple[float | None, float | None]:
    return (row["value"], row["bound"]) if result.study.ask == "anarchy" else (row.get("lower"), row.get("upper"))


def _open(points: list[_Point]) -> list[_Point]:
    """Those whose interval is wide enough to see."""
    return [point for point in points if point.ends[1] - point.ends[0] > _VISIBLE * abs(point.ends[1])]


def _drawing(result: WhatIfResult, kind: str) -> _Drawing:
    measure, base = result.measure, result.base_value
    largest = max((abs(row["value"] or 0) for row in result.rows), default=0)
    factor, unit = (100.0, "%") if measure.is_share else common_unit(largest, measure.unit)
    place = {
        name: one.factor if result.kind == "scales" else k for k, (name, one) in enumerate(result.scenarios.items(), 1)
    }
    if kind == "curve":
        rows = sorted(result.rows, key=lambda row: place[row["scenario"]])
    else:
        rows = showing.leading_rows(result, _BARS)
    points = []
    for row in rows:
        value, loses = row["value"], bool(row["lost_flows"])
        text = row["status"] if value is None else showing.value_text(result, value)
        text += f", loses {showing.lost_text(result, row)}" * loses
        height, *ends, known = (
            math.nan if own is None else factor * own for own in (value, *_ends(result, row), row.get("known_bound"))
        )
        name, colour = row["scenario"], _LOSING if loses else _PLAIN
        points.append(_Point(name, place[name], height, text, colour, (ends[0], ends[1]), known))
    x_label = "demands, as a multiple of the base" if result.kind == "scales" else "scenario, in the order given"
    return _Drawing(points, None if base is None else factor * base, x_label, measure.name + f" ({unit})" * bool(unit))


def figure_of(result: WhatIfResult, kind: str | None) -> Any:
    from optnet.report.plots import _plain_axes

    require_choice("the kind of plot", kind := kind or _usual_kind(result), ("ranking", "curve"))
    points, base, x_label, y_label = _drawing(result, kind)
    if not points:
        raise NotApplicableError(f"this result has nothing to show in a {kind} plot")
    values, dashed = [point.y for point in points], {"color": _BASE, "linestyle": "--", "linewidth": 1, "label": "base"}
    if kind == "curve":
        figure, axes = _plain_axes(x_label, y_label)
        marker = "o" if len(points) <= _MARKED_UP_TO else ""
        axes.plot([point.x for point in points], values, color=_PLAIN, marker=marker, markersize=3)
        if wide := _open(points):
            lows, highs = zip(*(point.ends for point in wide), strict=True)
            axes.vlines([point.x for point in wide], lows, highs, _PLAIN, lw=4, alpha=0.35, label="proven interval")
        if not all(math.isnan(point.known_bound) for point in points):
            known = [point.known_bound for point in points]
            axes.plot([point.x for point in points], known, color=_KNOWN, linestyle=":", label="known bound")
        axes.locator_params("x", nbins=6, integer=result.kind != "scales")
    else:
        figure, axes = _plain_axes(y_label, "", 1.0 + 0.19 * len(points))
        names, texts = [shortened(point.name, 44) for point in points], [point.text for point in points]
        axes.barh(range(len(points)), values, color=[point.colour for point in points])
        axes.set_yticks(range(len(points)), names, fontsize=7, family=families_for(names), parse_math=False)
        axes.set_ylim(len(points) - 0.4, -0.6)
        for place, text in enumerate(texts):
            axes.text(1.01, place, text, transform=axes.get_yaxis_transform(), va="center", fontsize=7)
        figure.set_figwidth(4 + sum(max(text_width(text, 7) for text in side) for side in (names, texts)) / 72)
    if base is not None:
        (axes.axhline if kind == "curve" else axes.axvline)(base, **dashed)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=8, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def _curve(drawing: _Drawing) -> dict[str, Any] | None:
    points, base, x_label, y_label = drawing
    if not (valued := [point for point in points if not math.isnan(point.y)]):
        return None
    xs = [point.x for point in points]
    across, x_ticks = _axis(xs, _CHART["left"], _CHART["right"], whole=all(float(x).is_integer() for x in xs))
    heights = [point.y for point in valued] + ([] if base is None else [base])
    known, wide = [point for point in points if not math.isnan(point.known_bound)], _open(points)
    heights += [point.known_bound for point in known] + [end for point in wide for end in point.ends]
    up, y_ticks = _axis(heights, _CHART["bottom"], _CHART["top"])
    shape, step = "", "M"
    for point in points:  # the line breaks where a scenario has no value
        shape, step = (shape, "M") if math.isnan(point.y) else (f"{shape}{step}{across(point.x)} {up(point.y)}", "L")
    marks = [(across(point.x), up(point.y), f"{point.name}: {point.text}") for point in valued]
    labels = {"x_label": x_label, "y_label": y_label, "x_ticks": x_ticks, "y_ticks": y_ticks}
    drawn = {
        "shape": shape,
        "known": "L".join(f"{across(point.x)} {up(point.known_bound)}" for point in known),
        "intervals": "".join(f"M{across(point.x)} {up(point.ends[0])}V{up(point.ends[1])}" for point in wide),
        "marks": marks if len(marks) <= _MARKED_UP_TO else [],
        "base": None if base is None else up(base),
    }
    return {**_CHART, **labels, **drawn}


def _ranking(drawing: _Drawing) -> dict[str, Any]:
    """Places are percentages of a bar's room. Bars start at 0, so a negative value runs to the left."""
    values = [0.0, drawing.base or 0.0, *(point.y for point in drawing.points if not math.isnan(point.y))]

    def place(value: float) -> float:
        return round(100 * (value - min(values)) / (max(values) - min(values) or 1), 2)

    ends = [sorted((place(0), place(0 if math.isnan(point.y) else point.y))) for point in drawing.points]
    bars = [(point, low, round(high - low, 2)) for point, (low, high) in zip(drawing.points, ends, strict=True)]
    return {"bars": bars, "base": None if drawing.base is None else place(drawing.base)}


def write_report(result: WhatIfResult, path: str | os.PathLike[str], command: str | None) -> None:
    kind = _usual_kind(result)
    drawing = _drawing(result, kind)
    render(
        path,
        "scenarios.html",
        title=f"what-if: {result.problem.name}",
        command=command or f"optnet.what_if on {result.problem.name}, with {dict(result.options)}",
        result=result,
        summary=list(showing.summary(result)),
        base=result.base and showing.value_text(result, result.base["value"]),
        first=showing.in_reading_order(result)[1],
        curve=_curve(drawing) if kind == "curve" else None,
        ranking=_ranking(drawing) if kind == "ranking" and drawing.points else None,
        table=showing.table(result, _ROWS),
        listed=min(len(result.rows), _ROWS),
    )
