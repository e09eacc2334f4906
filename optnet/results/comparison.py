"""The result of `compare`: one row for each instance, heuristic and seed."""

import json
import math
import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optnet.results.common import FORMAT, is_closed

Row = dict[str, Any]
METRICS = ("total", "gap", "least_rate", "disparity", "jain", "regret", "rounds", "path_changes", "seconds")
COLUMNS = ("instance", "heuristic", "seed", "status", *METRICS, "reference", "optimum", "optimum_status", "message")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    rows: list[Row]
    options: Mapping[str, Any]
    problem_hash: str
    seconds: float

    @property
    def status(self) -> str:
        """`bounded` if some gap is to a bound, and so may overstate."""
        return (
            "optimal"
            if all(row["optimum_status"] == "optimal" for row in self.rows if row["status"] == "ok")
            else "bounded"
        )

    @cached_property
    def summary(self) -> list[Row]:
        """For each heuristic: each metric's mean over its valid rows, with a 95 % t interval, and its worst case."""
        from scipy.special import stdtrit

        summaries = []
        for name, rows in self._by("heuristic").items():
            gaps = [row for row in rows if row["gap"] is not None]
            worst = max(gaps, key=lambda row: row["gap"], default=None)
            entry = {"heuristic": name, "runs": len(rows), "failed": sum(row["status"] != "ok" for row in rows)}
            entry["worst"] = worst and {key: worst[key] for key in ("instance", "seed", "gap")}
            for metric in METRICS:
                values = np.array([row[metric] for row in rows if row[metric] is not None], dtype=np.float64)
                half = (
                    stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
                    if len(values) > 1
                    else None
                )
                entry[metric] = (
                    {"mean": float(values.mean()), "half_width": half and float(half), "count": len(values)}
                    if len(values)
                    else None
                )
            summaries.append(entry)
        return summaries

    @cached_property
    def profiles(self) -> dict[str, list[list[float]]]:
        """For each heuristic, [factor, share]: on that share of cases it is within that factor of the best total."""
        cases = self._by("instance", "seed")
        factors: dict[str, list[float]] = defaultdict(list)
        for rows in cases.values():
            best = max(row["total"] or 0 for row in rows)
            for row in rows:
                total = row["total"]
                factors[row["heuristic"]] += (
                    [] if total is None or (best and not total) else [1.0 if is_closed(total, best) else best / total]
                )
        return {
            name: [[1.0, 0.0], *([f, (k + 1) / len(cases)] for k, f in enumerate(sorted(own)))]
            for name, own in factors.items()
        }

    def _by(self, *keys: str) -> dict[Any, list[Row]]:
        groups = defaultdict(list)
        for row in self.rows:
            groups[tuple(row[key] for key in keys) if len(keys) > 1 else row[keys[0]]].append(row)
        return groups

    def to_dict(self) -> dict[str, Any]:
        common = {
            "format": FORMAT,
            "command": "compare",
            "options": dict(self.options),
            "problem_hash": self.problem_hash,
        }
        return common | {
            "status": self.status,
            "seconds": self.seconds,
            "rows": self.rows,
            "summary": self.summary,
            "profiles": self.profiles,
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def to_frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(COLUMNS))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        from optnet.report.frames import write_csv

        write_csv(path, {name: [row[name] for row in self.rows] for name in COLUMNS})

    def plot(self) -> Any:
        """The performance profiles, as a Matplotlib figure."""
        from optnet.report.comparison import profile_figure

        return profile_figure(self)

    def report(self, path: str | os.PathLike[str], command: str | None = None) -> None:
        from optnet.report.comparison import write_report

        write_report(self, path, command)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The summary as text: a header and rows."""

        def mean(cell: Row | None) -> str:
            return (
                "-"
                if cell is None
                else f"{cell['mean']:.4g}" + (f" ± {cell['half_width']:.2g}" if cell["half_width"] else "")
            )

        shown = "total", "gap", "least_rate", "jain", "seconds"
        rows = [
            [
                s["heuristic"],
                f"{s['runs'] - s['failed']}/{s['runs']}",
                *(mean(s[m]) for m in shown),
                s["worst"]["instance"] if s["worst"] else "-",
            ]
            for s in self.summary
        ]
        return ["Heuristic", "Valid", "Total", "Gap", "Least rate", "Jain", "Seconds", "Worst on"], rows

    def _repr_html_(self) -> str:
        from optnet.report.frames import html_table

        return html_table(*self.table())
