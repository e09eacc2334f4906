"""Results as data frames, CSV files and notebook tables."""

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from html import escape
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from optnet.errors import require_choice
from optnet.io.text import as_plain_text, write_text
from optnet.io.units import unit_name
from optnet.report.path_table import path_columns
from optnet.report.view import View
from optnet.results.common import Result
from optnet.results.figures import shown
from optnet.results.games import Interval

_NOTEBOOK_ROWS = 30
_LEADING = (
    *("status", "objective", "bound", "gap", "total", "cost", "welfare"),
    *("regret", "rounds", "moves", "revenue", "engine", "ratio"),
)
"""A summary's first columns, in the order of release 0.1.0."""


def columns_of(result: Result, table: str) -> dict[str, Any]:
    require_choice("the table", table, ("flows", "links", "summary", "paths"))
    of_view = {"flows": View.flow_columns, "links": View.link_columns, "summary": _summary_columns}
    columns = path_columns(result) if table == "paths" else of_view[table](View(result))
    if unit := unit_name(result.problem.unit):
        columns["unit"] = [unit] * len(next(iter(columns.values())))
    return columns | (result.link_details() if table == "links" else {})


def _summary_columns(view: View) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    leading = {name: view.summary[name] for name in _LEADING if name in view.summary}
    for name, value in (leading | view.summary).items():
        columns |= (
            {f"{name} lower": [value.lower], f"{name} upper": [value.upper]}
            if isinstance(value, Interval)
            else {name: [value]}
        )
    return columns


def write_csv(path: str | os.PathLike[str], columns: dict[str, Any]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return as_plain_text(value)
        return "" if value is None or (isinstance(value, float) and math.isnan(value)) else value

    def cells(column: Any) -> Iterable[Any]:
        if isinstance(column, np.ndarray) and column.dtype == np.float64 and not np.isnan(column).any():
            return list(column.tolist())
        return map(cell, column)

    text = io.StringIO()
    rows = chain([map(cell, columns)], zip(*map(cells, columns.values()), strict=True))
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(rows)
    write_text(Path(path), text.getvalue())


def html_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [("th", header), *(("td", row) for row in rows)]
    body = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(shown(cell))}</{tag}>" for cell in row) + "</tr>" for tag, row in lines
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def notebook_html(result: Result) -> str:
    page = html_table((result.problem.name, ""), View(result).cards.items())
    if (flows := result.flow_table()) is None:
        return page
    more = len(flows.order) - _NOTEBOOK_ROWS
    tail = f"<p>and {more} more flows ({escape(flows.first)} first): see <code>to_frame()</code></p>" * (more > 0)
    return page + html_table(flows.header, flows.rows(_NOTEBOOK_ROWS)) + tail
