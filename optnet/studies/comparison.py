"""The result of `compare`: one row for each instance, heuristic and seed."""

import json
import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optnet import __version__
from optnet.allocation.rules import Fairness
from optnet.errors import InputError, require_choice
from optnet.io.text import write_text
from optnet.io.units import unit_name
from optnet.results.common import FORMAT
from optnet.results.status import Status
from optnet.studies import summaries
from optnet.studies.figures import Scale
from optnet.studies.latex import latex_table
from optnet.studies.names import short_names
from optnet.studies.sampling import Row, Sampling, grouped
from optnet.studies.scores.costs import CostCriterion, Scoring, is_game_cost
from optnet.studies.scores.criterion import Criterion, criterion_of
from optnet.studies.scores.measures import Measure, measure_type
from optnet.studies.tables import TABLES, Table
from optnet.studies.units import Units, converted, shared_units

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

METRICS = ("total", "gap", "least_rate", "disparity", "jain", "regret", "rounds", "path_changes", "seconds")
COLUMNS = (
    *("instance", "heuristic", "seed", "status", *METRICS),
    *("reference", "optimum", "optimum_status", "message", "gap_to"),
)
_OF_RATES = ("least_rate", "disparity", "jain")
_MORE_IS_BETTER = ("total", "least_rate", "jain")


def measure_for(fairness: object) -> type[Measure] | None:
    return None if fairness is None else measure_type(Fairness.parse(fairness))


def metrics_of(measure: type[Measure] | None) -> tuple[str, ...]:
    return _less_rates((*METRICS, *_scores(measure)), measure)


def columns_of(measure: type[Measure] | None) -> tuple[str, ...]:
    """An objective can be minus infinity, so it has no mean."""
    return COLUMNS if measure is None else _less_rates((*COLUMNS, "objective", *_scores(measure)), measure)


def _scores(measure: type[Measure] | None) -> tuple[str, ...]:
    return () if measure is None else ("value", "gap_lower", *["lexicographic_gap"] * measure.has_levels)


def _less_rates(names: tuple[str, ...], measure: type[Measure] | None) -> tuple[str, ...]:
    """Under a game's cost, every answer sends the same demands."""
    return tuple(name for name in names if name not in _OF_RATES) if is_game_cost(measure) else names


def scoring_in(options: Mapping[str, Any]) -> Scoring:
    """By the options that a comparison records."""
    return CostCriterion.of(options) or criterion_of(options.get("fairness"), options.get("against"), False, None)


def measure_in(options: Mapping[str, Any]) -> type[Measure] | None:
    cost = CostCriterion.of(options)
    return cost.measure if cost else measure_for(options.get("fairness"))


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
    instances: Mapping[str, str] = field(default_factory=dict)
    """What identifies each listed problem or family, by its name in the rows."""
    provenance: Mapping[str, Any] = field(default_factory=dict)
    """Where each came from."""
    answers: Sequence[Row | None] | None = None
    """Under a rule, each row's rates, with its routes or splits, and under `optimum` a position in `optima`."""
    optima: Sequence[Row] = ()
    """The evidence for each optimum or bound."""
    utility: Any = None
    """The functions that `compare` was given. JSON cannot hold them."""
    units: Mapping[str, Units] = field(default_factory=dict)
    """What each instance's rows count in."""

    def units_on(self, instance: str) -> Units:
        return self.units.get(instance, Units())

    @cached_property
    def shared_units(self) -> Units:
        """What the summary and the pairs count in."""
        return shared_units(list(self.units.values()))

    def scale_of(self, column: str, instance: str | None = None) -> Scale:
        """How tables write a column on one instance, or over all."""
        units = self.shared_units if instance is None else self.units_on(instance)
        has_shares = isinstance(self.criterion, Criterion) and self.criterion.fairness.objective_is == "share"
        return Scale(units.of(column), has_shares and column in ("value", "optimum", "objective"))

    @cached_property
    def short_names(self) -> dict[str, str]:
        """How tables name each instance."""
        return short_names({row["instance"] for row in self.rows}, self.provenance)

    @cached_property
    def _in_shared_units(self) -> list[Row]:
        return converted(self.rows, self.units, self.shared_units)

    @cached_property
    def criterion(self) -> Scoring:
        return scoring_in(self.options)

    @property
    def measure(self) -> type[Measure] | None:
        if isinstance(criterion := self.criterion, CostCriterion):
            return criterion.measure
        return None if criterion is None else measure_type(criterion.fairness)

    @property
    def score(self) -> str:
        """The column that says how good an answer is."""
        return "total" if self.measure is None else "value"

    @property
    def metrics(self) -> tuple[str, ...]:
        """The columns that have means."""
        return metrics_of(self.measure)

    @property
    def columns(self) -> tuple[str, ...]:
        return columns_of(self.measure)

    def more_is_better(self, metric: str) -> bool:
        if is_game_cost(self.measure):
            return False
        return metric in _MORE_IS_BETTER or (metric == "value" and not (self.measure and self.measure.is_cost))

    @cached_property
    def _valid(self) -> list[Row]:
        return [row for row in self.rows if row["status"] == "ok"]

    @property
    def has_several_references(self) -> bool:
        return len({row["reference"] for row in self._valid}) > 1

    @cached_property
    def main_metric(self) -> str:
        """What instances and pairs are compared by: the gap, if all answers have one to the same optimum."""
        for gap in () if self.has_several_references else ("lexicographic_gap", "gap"):
            if gap in self.metrics and all(row[gap] is not None for row in self._valid):
                return gap
        return self.score

    @property
    def status(self) -> Status:
        """`incomplete` after Ctrl-C. `bounded` if some gap is to a bound, and so may overstate."""
        if self.interrupted:
            return Status.INCOMPLETE
        is_proven = all(row["optimum_status"] == "optimal" for row in self._valid) and not self._without_levels
        return Status.OPTIMAL if is_proven else Status.BOUNDED

    @property
    def _without_levels(self) -> int:
        has_levels = "lexicographic_gap" in self.metrics
        return sum(has_levels and row["gap"] is not None and row["lexicographic_gap"] is None for row in self._valid)

    @cached_property
    def intervals_over(self) -> str:
        """What one sample is: one of the listed "problems", the "draws" of one seed, or one of the "seeds"."""
        return self.sampling.over(self.rows)

    @cached_property
    def summary(self) -> list[Row]:
        """For each heuristic: each metric's mean over its valid rows, with a 95 % t interval, and its worst case.

        `gaps` holds the gap to each kind of reference; `gap` mixes them, where a heuristic has several.
        """
        own_rows = grouped(self._in_shared_units, lambda row: row["heuristic"]).values()
        return [summaries.summed_up(rows, self.metrics, self.sampling, self.intervals_over) for rows in own_rows]

    @cached_property
    def by_instance(self) -> list[Row]:
        """The same for each instance and heuristic, over the seeds."""
        return summaries.by_instance(self.rows, self.metrics, self.sampling)

    def paired(self, metric: str | None = None) -> list[Row]:
        """For each two heuristics: the `mean` of the `first` one's metric less the `second` one's, with a 95 % paired
        t interval from `lower` to `upper`, and the first one's `wins`, `ties` and `losses`.

        Only runs that both answered count, and for a gap only those with the same kind of optimum. `instances` says
        how many instances have such runs, and `left_out` how many have none.
        """
        metric = self._chosen(metric)
        return summaries.paired(self._in_shared_units, metric, self.more_is_better(metric), self.sampling)

    def _chosen(self, metric: str | None) -> str:
        if metric is not None:
            require_choice("--metric", metric, self.metrics)
        return metric or self.main_metric

    @cached_property
    def profiles(self) -> dict[str, list[list[float]]]:
        """For each heuristic, [factor, share]: on that share of cases it is within that factor of the best score."""
        rows, measure = self.rows, self.measure
        if measure is not None:
            rows = [row | {"total": None if row["value"] is None else measure.merit(row["value"])} for row in rows]
        return self.sampling.profiles(rows, list(dict.fromkeys(row["heuristic"] for row in rows)))

    def caption(self) -> list[str]:
        """The sentences without which the table would mislead."""
        said, valid = [], self._valid
        if self.interrupted:
            said.append(f"Incomplete: stopped after {len(self.rows):,} of {len(self.rows) + self.missing:,} rows.")
        if self.rows:
            said.append(self._about_intervals())
        if self.measure is not None:
            said += self._about_rule(self.measure)
        if any(len({unit is None for unit in own}) > 1 for own in zip(*self.units.values(), strict=True)):
            said.append("Only some instances' figures have a unit, so means over them mix units: compare the gaps.")
        if self.has_several_references:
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

    def _about_rule(self, measure: type[Measure]) -> list[str]:
        if is_game_cost(measure):
            said = [f"The {measure.name} is {measure.meaning}, and the gap is 1 - optimum / {measure.name}."]
            mixed = "Each instance has its own units, so over several, compare the gaps."
            return said + [mixed] * (len(self.instances) > 1)
        rule = self.options["fairness"]
        ratio = f"optimum / {measure.name}" if measure.is_cost else f"{measure.name} / optimum"
        said = [
            f"Scored by the rule {rule if isinstance(rule, str) else f'alpha = {rule:g}'}.",
            f"The {measure.name} is {measure.meaning}, and the gap is 1 - {ratio}.",
        ]
        if measure.has_levels:
            said.append("Only a lexicographic gap of 0 shows that an answer is max-min fair.")
        if unranked := self._without_levels:
            said.append(f"{unranked:,} of the valid rows have none, as their optimum was not proven at every level.")
        if idle := sum(row["optimum"] == 0 for row in self._valid):
            said.append(f"The optimum is 0 for {idle:,} of the valid rows, so their gap of 0 says nothing.")
        return said

    def to_dict(self, metric: str | None = None) -> dict[str, Any]:
        """As `--json` prints it. `metric` is that of the pairs."""
        evidence = {} if self.answers is None else {"answers": list(self.answers), "optima": list(self.optima)}
        return {
            "format": FORMAT,
            "version": __version__,
            "command": "compare",
            "options": deepcopy(dict(self.options)),
            "problem_hash": self.problem_hash,
            "provenance": deepcopy(dict(self.provenance)),
            "status": str(self.status),
            "seconds": self.seconds,
            "notes": self.caption(),
            "interrupted": self.interrupted,
            "missing": self.missing,
            "intervals_over": self.intervals_over,
            "instances": {
                name: {
                    "key": key,
                    "drawn": name in self.sampling.drawn,
                    "same_as": self.sampling.same_as.get(name, name),
                    **self.units_on(name)._asdict(),
                }
                for name, key in self.instances.items()
            },
            "rows": self.rows,
            "summary": self.summary,
            "by_instance": self.by_instance,
            "paired": self.paired(metric),
            "profiles": self.profiles,
            **evidence,
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def to_frame(self, table: str = "rows", metric: str | None = None) -> "DataFrame":
        """A pandas data frame of the "rows", the "summary", the "instances", or the "pairs" by a `metric`."""
        import pandas as pd

        return pd.DataFrame(self._columns(table, metric))

    def to_csv(self, path: str | os.PathLike[str], table: str = "rows", metric: str | None = None) -> None:
        from optnet.report.frames import write_csv

        write_csv(path, self._columns(table, metric))

    def _columns(self, table: str, metric: str | None) -> dict[str, list[Any]]:
        """As in a result's frames, `unit` names that of the rates, where one is known."""
        columns = self._figures(table, metric)
        if "instance" in columns:
            units = [self.units_on(name).unit for name in columns["instance"]]
        else:
            unit = self.shared_units.of(self._chosen(metric) if table == "pairs" else "total")
            units = [unit] * len(next(iter(columns.values()), ()))
        return columns | ({"unit": list(map(unit_name, units))} if any(units) else {})

    def _figures(self, table: str, metric: str | None) -> dict[str, list[Any]]:
        require_choice("the table", table, ("rows", *TABLES))
        _refuse_metric(metric, table, ("pairs",))
        if table == "rows":
            return {name: [row.get(name) for row in self.rows] for name in self.columns}
        if table == "pairs":
            records = self.paired(metric)
        else:
            records = [
                summaries.flat(own, self.metrics) for own in (self.summary if table == "summary" else self.by_instance)
            ]
        return {name: [record[name] for record in records] for name in (records[0] if records else ())}

    def to_latex(
        self, path: str | os.PathLike[str] | None = None, table: str = "summary", metric: str | None = None
    ) -> str:
        """One of the tables, for the package booktabs. It is also written to `path`, if given."""
        text = latex_table(self.captioned(table, metric))
        if path is not None:
            write_text(Path(path), text)
        return text

    def plot(self) -> "Figure":
        """The performance profiles, as a Matplotlib figure."""
        from optnet.report.comparison import profile_figure

        return profile_figure(self)

    def report(self, path: str | os.PathLike[str], command: str | None = None) -> None:
        from optnet.report.comparison import write_report

        write_report(self, path, command)

    def table(self, table: str = "summary", metric: str | None = None) -> tuple[list[str], list[list[str]]]:
        """The "summary", or one `metric` by "instances" or "pairs", as text: a header and rows."""
        found = self.captioned(table, metric)
        return found.header, found.rows

    def captioned(self, table: str = "summary", metric: str | None = None) -> Table:
        require_choice("the table", table, TABLES)
        _refuse_metric(metric, table, ("instances", "pairs"))
        return TABLES[table](self, self._chosen(metric))

    def _repr_html_(self) -> str:
        from optnet.report.frames import html_table

        return f"{html_table(*self.table())}<p>{escape(' '.join(self.caption()))}</p>"


def _refuse_metric(metric: str | None, table: str, takers: Sequence[str]) -> None:
    if metric is not None and table not in takers:
        raise InputError(f"--metric does not apply to the table of the {table}, which has every metric")
