"""Braess's paradox: whom the removal of links helps, as far as that is proven, and how a study lists it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from optnet.games.game import Row
from optnet.problem.arrays import Floats
from optnet.results.common import OPTIMAL_GAP, finite
from optnet.results.figures import at_least, at_most, figure
from optnet.results.showing import Section, TextTable, counted

BLANK: Row = {"helps": None, "faster_flows": None, "slower_flows": None, "most_extra": None}
TIE = 1e-4
"""No interval shows that a flow's cost is exactly as before. It must be proven to rise by at most this share."""
_LISTED = 1000  # on the page; the terminal shows fewer


def who_is_helped(before: tuple[Floats, Floats], after: tuple[Floats, Floats]) -> Row:
    """Where the total is proven to fall. Each pair encloses the costs of the flows that send something."""
    (least_before, most_before), (least_after, most_after) = before, after
    faster, slower = int((most_after < least_before).sum()), int((least_after > most_before).sum())
    with np.errstate(divide="ignore", invalid="ignore"):
        extra = float(np.where(most_after == least_before, 0.0, most_after / least_before - 1).max())
    helps = "everyone" if faster and not slower and extra <= TIE else "total"
    return {"helps": helps, "faster_flows": faster, "slower_flows": slower, "most_extra": finite(extra)}


def lists_of(rows: Sequence[Row]) -> dict[str, list[list[str]]]:
    helpful = _helpful(rows)
    everyone = [row["links"] for row in helpful if row["helps"] == "everyone"]
    return {"helps_everyone": everyone, "lowers_total": [row["links"] for row in helpful]}


def _helpful(rows: Sequence[Row]) -> list[Row]:
    """Of removals that save alike, the smallest comes first."""
    helpful = (row for row in rows if row["helps"])
    return sorted(
        helpful, key=lambda row: (row["helps"] != "everyone", float(f"{row['value']:.7g}"), len(row["links"]))
    )


def section_of(rows: Sequence[Row], base: Row, has_tolls: bool, cautions: Sequence[str]) -> Section:
    return Section("Braess's paradox", [*_parts(rows, base, has_tolls), *cautions])


def _parts(rows: Sequence[Row], base: Row, has_tolls: bool) -> Iterator[str | TextTable]:
    helpful, everyone = _helpful(rows), sum(row["helps"] == "everyone" for row in rows)
    less, more = ("pay less", "pay more") if has_tolls else ("wait less", "wait longer")
    if helpful:
        header = (
            "Scenario",
            "Helps",
            "Total delay",
            "Saves at least",
            f"Flows that {less}",
            f"That {more}",
            "By at most",
        )
        yield TextTable(header, [_cells(row, base) for row in helpful[:_LISTED]], len(helpful))
        yield f"The total delay is proven to fall in {counted(len(helpful), 'scenario')}."
    else:
        yield "No removal is proven to lower the total delay."
    if everyone:
        yield f"Everyone is helped in {everyone}: some flows {less}, and none {more}, to within the share shown."
    elif helpful:
        yield f"None is proven to help everyone, which would mean that no flows {more}."
    if helpful and has_tolls:
        yield "What a flow pays is its latency plus its tolls."
    if unproven := sum(_only_looks_better(row, base) for row in rows):
        yield f"In {counted(unproven, 'scenario')} the total found is lower, but its interval meets that of the base."


def _only_looks_better(row: Row, base: Row) -> bool:
    is_open = not row["helps"] and not row["lost_flows"] and row["value"] is not None
    return is_open and row["value"] < base["value"] * (1 - OPTIMAL_GAP)


def _cells(row: Row, base: Row) -> list[str]:
    extra = math.inf if row["most_extra"] is None else row["most_extra"]
    return [
        row["scenario"],
        "everyone" if row["helps"] == "everyone" else "the total",
        figure(row["value"]),
        at_least(base["lower"] - row["upper"]),
        f"{row['faster_flows']:,}",
        f"{row['slower_flows']:,}",
        f"{at_most(100 * max(extra, 0.0))} %",
    ]
