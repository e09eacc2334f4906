"""The page and the figure of a comparison."""

import os
from typing import Any

from optnet.report.page import chart, render
from optnet.report.view import Series
from optnet.results.figures import at_least, at_most, rate
from optnet.studies.comparison import Comparison
from optnet.studies.sampling import Row
from optnet.studies.tables import rounding_of

_ROWS = 1000
_SAID_BY_GAP_TO = "reference", "optimum_status"
_SHORT = "gap", "least_rate", "disparity", "jain", "regret", "seconds"
_AXES = "within this factor of the best", "share of cases"


def _profiles(comparison: Comparison) -> list[Series]:
    end = max((points[-1][0] for points in comparison.profiles.values()), default=1) * 1.02
    return [
        Series(name, [*(x for x, _ in points), end], [*(y for _, y in points), points[-1][1]])
        for name, points in comparison.profiles.items()
    ]


def _cell(comparison: Comparison, row: Row, name: str) -> Any:
    """Few digits, so that the many columns fit."""
    value, unit = row.get(name), comparison.units_on(row["instance"]).of(name)
    if not isinstance(value, float):
        return value
    if name == "optimum" and row["optimum_status"] != "optimal":
        return (at_most if comparison.more_is_better(comparison.score) else at_least)(value, unit)
    if (rounded := rounding_of(name, row["gap_to"])) is not None:
        return rounded(value)
    if unit:
        return rate(value, unit, digits=4)
    return float(f"{value:.4g}") if name in _SHORT else value


def profile_figure(comparison: Comparison) -> Any:
    from optnet.report.plots import line_figure

    return line_figure(*_AXES, _profiles(comparison), steps=True)


def write_report(comparison: Comparison, path: str | os.PathLike[str], command: str | None) -> None:
    worst_first = sorted(comparison.rows, key=lambda row: (row["status"] == "ok", -(row["gap"] or 0)))
    first = "instance", "heuristic", "seed", "status", comparison.score, "optimum", "gap", "gap_to"
    listed = worst_first[:_ROWS]
    stated = (name for name in comparison.columns if any(row.get(name) not in (None, "") for row in listed))
    columns = [name for name in dict.fromkeys([*first, *stated]) if name not in _SAID_BY_GAP_TO]
    render(
        path,
        "comparison.html",
        title="compare",
        command=command or f"optnet.compare with {dict(comparison.options)}",
        comparison=comparison,
        tables={"By instance": comparison.captioned("instances"), "In pairs": comparison.captioned("pairs")},
        chart=chart(*_AXES, _profiles(comparison)) if comparison.rows else None,
        header=[name.replace("_", " ").capitalize() for name in columns],
        rows=[[_cell(comparison, row, name) for name in columns] for row in listed],
    )
