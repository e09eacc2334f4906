"""The result of `what_if`: a row for each scenario, and the way back to any one's problem and full result."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optnet.errors import InputError, NotApplicableError, quoted, require_choice, suggestion
from optnet.problem.problem import Note, Problem
from optnet.results.common import Result, finite
from optnet.results.paths import as_cell
from optnet.results.showing import Section, TextTable, counted
from optnet.results.status import Status
from optnet.scenarios import showing
from optnet.scenarios.question import Measure
from optnet.scenarios.relisting import PATH_LIMITS
from optnet.scenarios.scenario import BASE, Scenario
from optnet.scenarios.showing import rounded
from optnet.scenarios.study import Study
from optnet.studies.sweeps.worker import Row

_UNANSWERED = ("not-applicable", "timeout", "crashed")
_OWN_KEYS: dict[str, Row] = {"allocate": {"starved": 0, "total": None, "demand_met": None}, "evaluate": {"total": None}}
_NOTEBOOK_ROWS = 30


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WhatIfResult(Result):
    command = "what-if"
    rows: list[Row]
    """The worst first: the most traffic lost, then no value, then the most flows starved, then the worst value.

    Where the demands differ from row to row, the least share of them met comes before the worst value.
    """
    base: Row | None
    """The unchanged problem's row. None for a network with no traffic of its own."""
    measure: Measure
    kind: str
    missing: int
    """How many scenarios Ctrl-C left undone."""
    scenarios: Mapping[str, Scenario]
    """All of them by name, in their own order."""
    study: Study

    @property
    def base_value(self) -> float | None:
        return None if self.base is None else self.base["value"]

    def problem_of(self, scenario: str | Mapping[str, Any]) -> Problem:
        """The problem of a row, or of a scenario's name, without the flows that it cuts off."""
        if (problem := self.study.changes.case(self._scenario(scenario)).problem) is None:
            raise NotApplicableError(f"{self.problem.name}: this scenario leaves no flow, so it has no problem")
        return problem

    def result_of(self, scenario: str | Mapping[str, Any], **options: Any) -> Any:
        """Solves it again, for the full result, which `verify` takes. `options` add to those of the study."""
        return self.study.solved(self.study.changes.case(self._scenario(scenario)), **options)

    def _scenario(self, given: str | Mapping[str, Any]) -> Scenario:
        name = str(given.get("scenario") if isinstance(given, Mapping) else given)
        if name == BASE.name and self.base is not None and name not in self.scenarios:
            return BASE
        if name not in self.scenarios:
            raise InputError(f"there is no scenario {quoted(name)}{suggestion(name, self.scenarios)}")
        return self.scenarios[name]

    def to_frame(self, table: str = "rows") -> Any:
        """A pandas data frame of the "rows", or of the "base"."""
        import pandas as pd

        return pd.DataFrame(self._columns(table))

    def to_csv(self, path: str | os.PathLike[str], table: str = "rows") -> None:
        from optnet.report.frames import write_csv

        columns = self._columns(table)
        write_csv(path, columns | {"links": list(map(as_cell, columns["links"]))})

    def _columns(self, table: str) -> dict[str, Any]:
        require_choice("the table", table, ("rows", "base"))
        rows = self.rows if table == "rows" else [self.base] if self.base else []
        columns = {name: [row[name] for row in rows] for name in _row(self.study, BASE, {"status": ""})}
        return columns | {"base": [self.base_value] * len(rows)}

    def plot(self, kind: str | None = None) -> Any:
        """A Matplotlib figure: a "ranking", or for scales and series by default a "curve"."""
        from optnet.report.scenarios import figure_of

        return figure_of(self, kind)

    def report(self, path: str | os.PathLike[str], command: str | None = None) -> None:
        from optnet.report.scenarios import write_report

        write_report(self, path, command)

    def _repr_html_(self) -> str:
        from optnet.report.frames import html_table

        more = len(self.rows) - _NOTEBOOK_ROWS
        tail = f"<p>and {more} more scenarios: see <code>to_frame()</code></p>" * (more > 0)
        return html_table(*showing.table(self, _NOTEBOOK_ROWS)) + tail

    def text(self) -> Iterator[str | TextTable]:
        return showing.text(self)

    def sections(self) -> Iterator[Section]:
        yield from self.study.changes.inquiry.sections(self.rows, self.base, self.study.changes.relisting is not None)

    @property
    def findings(self) -> Row:
        """What the game makes of all the rows, as in the JSON."""
        return self.study.changes.inquiry.findings(self.rows)

    def _answer(self) -> dict[str, Any]:
        measure = {"measure": self.measure.name, "more_is_better": self.measure.more_is_better}
        return {**measure, **self.findings, "base": self.base, "missing": self.missing, "rows": self.rows}


def assembled(
    study: Study,
    scenarios: Sequence[Scenario],
    outcomes: Sequence[Row | None],
    opening: Row,
    has_base: bool,
    asked: Row,
    notes: Sequence[Note],
    seconds: float,
) -> WhatIfResult:
    """`opening` is the outcome of the scenario that was solved first, and `asked` the options that chose them."""
    measure, done = Measure(*opening["measure"]), [pair for pair in zip(scenarios, outcomes, strict=True) if pair[1]]
    rows = [_row(study, scenario, outcome or {}) for scenario, outcome in done]
    by_demand = showing.ranks_by_demand(study, measure, scenarios[0].kind)
    rows.sort(key=lambda row: _rank(row, measure, showing.total_sign(study), by_demand))
    base = _row(study, BASE, opening) if has_base else None
    options = {name: _in_json(value) for name, value in study.changes.options.items()}
    remarks = [*notes, *(Note(*note) for note in opening["notes"])]
    remarks += _cautions(study, [outcome for _, outcome in done if outcome])
    return WhatIfResult(
        problem=study.changes.problem,
        options={"ask": study.ask, **asked, **options},
        status=Status.INCOMPLETE if len(rows) < len(scenarios) else _status([*rows, opening]),
        seconds=seconds,
        remarks=tuple(remarks),
        rows=rows,
        base=base,
        measure=measure,
        kind=scenarios[0].kind,
        missing=len(scenarios) - len(rows),
        scenarios={one.name: one for one in scenarios},
        study=study,
    )


def _row(study: Study, scenario: Scenario, outcome: Row) -> Row:
    blank = {"status": None, "value": None, "bound": None, "lost": 0.0, "lost_flows": 0}
    blank |= _OWN_KEYS.get(study.ask, {}) | study.changes.inquiry.blank | {"derived": False, "message": None}
    return {"scenario": scenario.name, "links": list(scenario.links)} | {
        name: outcome.get(name, default) for name, default in blank.items()
    }


def _rank(row: Row, measure: Measure, total_sign: int, by_demand: bool) -> tuple[float, ...]:
    """Losing or starving flows can improve the value of the rest, so it counts first. Ties keep their order."""
    if row["value"] is None:
        value = math.inf if row["status"] == "no-traffic" else -math.inf
    else:
        value = rounded(row["value"]) * (1 if measure.more_is_better else -1)
    starved = math.inf if value == -math.inf else row.get("starved", 0)
    merits = showing.met_merit(row) * by_demand, value, showing.met_merit(row), showing.total_merit(row, total_sign)
    return -rounded(row["lost"]), -row["lost_flows"], -starved, *merits


def _status(rows: Sequence[Row]) -> Status:
    """That a scenario is infeasible, or leaves no traffic, is an answer."""
    found = {row["status"] for row in rows}
    if found & set(_UNANSWERED):
        return Status.INCOMPLETE
    weakest_first = Status.NOT_CONVERGED, Status.BOUNDED
    common = found - {"no-traffic"}
    for status in (*weakest_first, Status.OPTIMAL, Status.EQUILIBRIUM):
        if status in found and (status in weakest_first or common == {status}):
            return status
    return Status.EVALUATED


def _cautions(study: Study, outcomes: Sequence[Row]) -> Iterator[Note]:
    if joined := sum(bool(outcome.get("still_joined")) for outcome in outcomes):
        changes = study.changes
        can_reroute = changes.tunnels is not None or changes.problem.options.keys() & set(PATH_LIMITS)
        text = f"in {counted(joined, 'scenario')}, flows are lost although their ends are still joined, "
        text += "as no path that they may take is left"
        yield Note("caution", text + "; --reroute finds them new ones" * bool(can_reroute and not changes.reroute))
    if study.ask == "evaluate" and study.changes.options.keys().isdisjoint({"sharing", "game"}):
        yield Note("caution", "under fair sharing no link is above 100 %; --sharing demand shows overloads")
    for status, count in Counter(outcome["status"] for outcome in outcomes).items():
        if status in _UNANSWERED:
            first = next(outcome["message"] for outcome in outcomes if outcome["status"] == status)
            yield Note("caution", f"no answer for {counted(count, 'scenario')}, with the status {status}: {first}")


def _in_json(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float):
        return finite(value)
    return value if value is None or isinstance(value, str | int) else "given"
