"""The page and the figure of a comparison."""

import math
import os
from typing import Any

from optnet.report.page import chart, render
from optnet.report.view import Series
from optnet.studies.comparison import Comparison
from optnet.studies.figures import rounding_of
from optnet.studies.sampling import Row
from optnet.studies.scores.costs import is_game_cost

_ROWS = 1000
_SAID_BY_GAP_TO = "reference", "optimum_status"
_RUN = "instance", "heuristic", "seed"
_AXES = "within this factor of the best", "share of cases"


def _profiles(comparison: Comparison) -> list[Series]:
    end = max((points[-1][0] for points in comparison.profiles.values()), default=1) * 1.02
    return [
        Series(name, [*(x for x, _ in points), end], [*(y for _, y in points), points[-1][1]])
        for name, points in comparison.profiles.items()
    ]


def _cell(comparison: Comparison, row: Row, name: str) -> Any:
    value, scale = row.get(name), comparison.scale_of(name, row["instance"])
    if name == "instance":
        return comparison.short_names[row[name]]
    if not isinstance(value, float):
        return value
    if name == "optimum" and row["optimum_status"] != "optimal":
        return scale.single(value, math.ceil if comparison.more_is_better(comparison.score) else math.floor)
    return scale.single(value, rounding_of(name, row["gap_to"]))


def _row_tables(comparison: Comparison, listed: list[Row]) -> list[tuple[list[str], list[list[Any]]]]:
    """The scores, and the other figures: side by side they are wider than a page."""

    def table(columns: list[str], rows: list[Row]) -> tuple[list[str], list[list[Any]]]:
        titles = {"value": comparison.measure.name} if comparison.measure else {}
        header = [titles.get(name, name.replace("_", " ")).capitalize() for name in columns]
        return header, [[_cell(comparison, row, name) for name in columns] for row in rows]

    stated = [name for name in comparison.columns if any(row.get(name) not in (None, "") for row in listed)]
    scores = [*_RUN, "status", comparison.score, "optimum", "gap", "gap_to"]
    scores += [name for name in ("gap_lower", "lexicographic_gap", "message") if name in stated]
    others = [name for name in stated if name not in (*scores, *_SAID_BY_GAP_TO)]
    if is_game_cost(comparison.measure):  # both are the score again
        others = [name for name in others if name not in ("total", "objective")]
    return [table(scores, listed), table([*_RUN, *others], listed if others else [])]


def profile_figure(comparison: Comparison) -> Any:
    from optnet.report.plots import line_figure

    return line_figure(*_AXES, _profiles(comparison), steps=True)


def write_report(comparison: Comparison, path: str | os.PathLike[str], command: str | None) -> None:
    worst_first = sorted(comparison.rows, key=lambda row: (row["status"] == "ok", -(row["gap"] or 0)))
    scores, others = _row_tables(comparison, worst_first[:_ROWS])
    render(
        path,
        "comparison.html",
        title="compare",
        command=command or f"optnet.compare with {dict(comparison.options)}",
        comparison=comparison,
        tables={"By instance": comparison.captioned("instances"), "In pairs": comparison.captioned("pairs")},
        chart=chart(*_AXES, _profiles(comparison)) if comparison.rows else None,
        scores=scores,
        others=others,
    )
