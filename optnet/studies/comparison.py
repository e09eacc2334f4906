"""The result of `compare`: one row for each instance, heuristic and seed."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

from optnet import __version__
from optnet.results.common import FORMAT
from optnet.results.status import Status
from optnet.studies.sampling import Row, Sampling, grouped

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

METRICS = ("total", "gap", "least_rate", "disparity", "jain", "regret", "rounds", "path_changes", "seconds")
COLUMNS = (
    *("instance", "heuristic", "seed", "status", *METRICS),
    *("reference", "optimum", "optimum_status", "message", "gap_to"),
)


def reference_label(rows: Sequence[Row]) -> str:
    """What the gaps of these rows, which have one kind of reference, are measured to."""
    found = {"optimum" if row["optimum_status"] == "optimal" else "bound" for row in rows}
    return f"{rows[0]['reference'].replace(' paths', '-path')} {' or '.join(sorted(found, reverse=True))}"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    rows: list[Row]
    options: Mapping[str, Any]
    problem_hash: str
    seconds: float
    sampling: Sampling = field(default_factory=Sampling)
    interrupted: bool = False
    """Ctrl-C ended it, so rows or their gaps are missing."""
    missing: int = 0
    """How many rows were not run."""
    notes: tuple[str, ...] = ()

    @property
    def status(self) -> Status:
        """`incomplete` after Ctrl-C. `bounded` if some gap is to a bound, and so may overstate."""
        if self.interrupted:
            return Status.INCOMPLETE
        is_proven = all(row["optimum_status"] == "optimal" for row in self.rows if row["status"] == "ok")
        return Status.OPTIMAL if is_proven else Status.BOUNDED

    @cached_property
    def intervals_over(self) -> str:
        """What one sample is: one of the listed "problems", the "draws" of one seed, or one of the "seeds"."""
        return self.sampling.over(self.rows)

    @cached_property
    def summary(self) -> list[Row]:
        """For each heuristic: each metric's mean over its valid rows, with a 95 % t interval, and its worst case.

        `gaps` holds the gap to each kind of reference; `gap` mixes them, where a heuristic has several.
        """
        summaries = []
        for name, rows in grouped(self.rows, lambda row: row["heuristic"]).items():
            gaps = [row for row in rows if row["gap"] is not None]
            worst = max(gaps, key=lambda row: row["gap"], default=None)
            entry = {"heuristic": name, "runs": len(rows), "failed": sum(row["status"] != "ok" for row in rows)}
            entry["worst"] = worst and {key: worst[key] for key in ("instance", "seed", "gap")}
            entry |= {metric: self.sampling.estimate(rows, metric, self.intervals_over) for metric in METRICS}
            entry["gaps"] = {
                reference_label(own): self.sampling.estimate(own, "gap", self.intervals_over)
                for own in grouped(gaps, lambda row: row["reference"]).values()
            }
            summaries.append(entry | {"gap_to": ", ".join(entry["gaps"]) or None})
        return summaries

    @cached_property
    def profiles(self) -> dict[str, list[list[float]]]:
        """For each heuristic, [factor, share]: on that share of cases it is within that factor of the best total."""
        return self.sampling.profiles(self.rows, list(dict.fromkeys(row["heuristic"] for row in self.rows)))

    def caption(self) -> list[str]:
        """The sentences without which the table would mislead."""
        said, valid = [], [row for row in self.rows if row["status"] == "ok"]
        if self.interrupted:
            said.append(f"Incomplete: stopped after {len(self.rows):,} of {len(self.rows) + self.missing:,} rows.")
        if self.rows:
            said.append(self._about_intervals())
        if len({row["reference"] for row in valid}) > 1:
            said.append(
                "The answers are of different kinds, each with its own optimum: compare gaps only to the same one."
            )
        if any(row["gap"] is not None and row["optimum_status"] != "optimal" for row in valid):
            said.append("A gap to a bound may overstate.")
        if self.options.get("reference") != "none" and (lacking := sum(row["gap"] is None for row in valid)):
            said.append(f"No optimum or bound was found for {lacking:,} of the valid rows, so they have no gap.")
        return [*said, *self.notes]

    def _about_intervals(self) -> str:
        problems, seeds = len(set(map(self.sampling.problem_of, self.rows))), len({row["seed"] for row in self.rows})
        opening = "Means with 95 % confidence intervals over"
        if self.intervals_over == "problems":
            families = ", and so are the draws of each family" * bool(self.sampling.drawn)
            return f"{opening} the {problems:,} problems. The seeds on each are averaged first{families}."
        if seeds == 1:
            return "One seed gives no confidence interval."
        if self.intervals_over == "seeds":
            return f"{opening} {seeds:,} seeds on one instance, where they differ. They say nothing of other instances."
        return f"{opening} {seeds:,} random draws." + " The families are averaged for each seed." * (problems > 1)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": __version__,
            "command": "compare",
            "options": dict(self.options),
            "problem_hash": self.problem_hash,
            "status": str(self.status),
            "seconds": self.seconds,
            "notes": self.caption(),
            "interrupted": self.interrupted,
            "missing": self.missing,
            "intervals_over": self.intervals_over,
            "rows": self.rows,
            "summary": self.summary,
            "profiles": self.profiles,
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def to_frame(self) -> "DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(COLUMNS))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        from optnet.report.frames import write_csv

        write_csv(path, {name: [row.get(name) for row in self.rows] for name in COLUMNS})

    def plot(self) -> "Figure":
        """The performance profiles, as a Matplotlib figure."""
        from optnet.report.comparison import profile_figure

        return profile_figure(self)

    def report(self, path: str | os.PathLike[str], command: str | None = None) -> None:
        from optnet.report.comparison import write_report

        write_report(self, path, command)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The summary as text: a header and rows. A heuristic has a line for each kind of reference."""

        def mean(cell: Row | None) -> str:
            return (
                "-"
                if cell is None
                else f"{cell['mean']:.4g}" + (f" ± {cell['half_width']:.2g}" if cell["half_width"] else "")
            )

        rows = []
        for own in self.summary:
            (label, gap), *others = own["gaps"].items() or [("-", None)]
            valid, worst = f"{own['runs'] - own['failed']}/{own['runs']}", own["worst"]
            rest = [*(mean(own[m]) for m in ("least_rate", "jain", "seconds")), worst["instance"] if worst else "-"]
            rows.append([own["heuristic"], valid, mean(own["total"]), mean(gap), label, *rest])
            rows += [["", "", "", mean(gap), label, *[""] * len(rest)] for label, gap in others]
        return ["Heuristic", "Valid", "Total", "Gap", "Gap to", "Least rate", "Jain", "Seconds", "Worst on"], rows

    def _repr_html_(self) -> str:
        from optnet.report.frames import html_table

        return f"{html_table(*self.table())}<p>{escape(' '.join(self.caption()))}</p>"
