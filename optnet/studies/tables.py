"""A comparison's three tables as text, each with the sentences without which it would mislead."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from optnet.studies.figures import Rounding, Scale, rounding_of
from optnet.studies.sampling import Row, grouped
from optnet.studies.summaries import GAPS, ROUNDING

if TYPE_CHECKING:
    from optnet.studies.comparison import Comparison

_NAMES = {"gap_lower": "lower end of the gap", "jain": "Jain's index"}


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    caption: list[str]
    text_columns: set[int]
    """Those of names and labels. The others hold figures."""


def summary_table(comparison: "Comparison", _: str) -> Table:
    """A heuristic has a line for each kind of reference."""
    titles = {
        "lexicographic_gap": "Lexicographic gap",
        "least_rate": "Least rate",
        "jain": "Jain",
        "seconds": "Seconds",
    }
    others, rows = [metric for metric in titles if metric in comparison.metrics], []
    scale, names = comparison.scale_of, comparison.short_names
    for own in comparison.summary:
        gaps = [[_mean(gap, Scale(), rounding_of("gap", label)), label] for label, gap in own["gaps"].items()]
        first, *more = gaps or [["-", "-"]]
        valid, worst = f"{own['runs'] - own['failed']}/{own['runs']}", own["worst"]
        rest = [*(_mean(own[metric], scale(metric)) for metric in others), names[worst["instance"]] if worst else "-"]
        rows.append([own["heuristic"], valid, _mean(own[comparison.score], scale(comparison.score)), *first, *rest])
        rows += [["", "", "", *gap, *[""] * len(rest)] for gap in more]
    score = _name(comparison, comparison.score).capitalize()
    header = ["Heuristic", "Valid", score, "Gap", "Gap to", *(titles[metric] for metric in others), "Worst on"]
    return Table(header, rows, comparison.caption(), {0, 4, len(header) - 1})


def instance_table(comparison: "Comparison", metric: str) -> Table:
    """A line for each instance, and a column for each heuristic."""

    def cell(own: Row | None) -> str:
        if own is None or own["failed"] == own["runs"]:
            return "-" if own is None else "failed"
        is_bound = metric == "gap" and "bound" in (own["gap_to"] or "")
        valid = f" ({own['runs'] - own['failed']}/{own['runs']})" if own["failed"] else ""
        scale = comparison.scale_of(metric, own["instance"])
        return "≤ " * is_bound + _mean(own[metric], scale, rounding_of(metric, own["gap_to"])) + valid

    names, rows = [own["heuristic"] for own in comparison.summary], []
    for instance, entries in grouped(comparison.by_instance, lambda own: own["instance"]).items():
        found = {own["heuristic"]: own for own in entries}
        rows.append([comparison.short_names[instance], *(cell(found.get(name)) for name in names)])
    cells, caption = (
        "".join(text for row in rows for text in row[1:]),
        [f"The {_name(comparison, metric)} by instance."],
    )
    caption += ["Means over the seeds, with 95 % confidence intervals where the seeds matter."] * (
        len({row["seed"] for row in comparison.rows}) > 1
    )
    caption += ["≤ marks a gap to a bound."] * ("≤" in cells) + ["Brackets count the valid runs."] * ("(" in cells)
    if metric in GAPS and comparison.has_several_references:
        caption.append("The answers are of different kinds, so these gaps are to different optima.")
    return Table(["Instance", *names], rows, caption, {0})


def pair_table(comparison: "Comparison", metric: str) -> Table:
    scale = comparison.scale_of(metric)
    rows = [
        [
            *(pair["first"], pair["second"], *_difference(pair, scale)),
            *(str(pair[count]) for count in ("wins", "ties", "losses")),
            f"{pair['instances']}/{pair['instances'] + pair['left_out']}",
        ]
        for pair in comparison.paired(metric)
    ]
    caption = [
        f"The first heuristic's {_name(comparison, metric)} less the second's, with a paired t interval over the "
        f"{comparison.intervals_over}.",
        f"The first wins where its figure is {'higher' if comparison.more_is_better(metric) else 'lower'}.",
        "Only the instances that both answered count" + ", against the same optimum" * (metric in GAPS) + ".",
    ]
    if metric in ("value", "gap") and "lexicographic_gap" in comparison.metrics:
        caption.append("Answers that tie on the least level may differ on the next.")
    caption += ["The differences are in percentage points."] * scale.is_share
    header = ["First", "Second", "Difference", "95 % interval", "Wins", "Ties", "Losses", "Both answered"]
    return Table(header, rows, caption, {0, 1})


TABLES: dict[str, Callable[["Comparison", str], Table]] = {
    "summary": summary_table,
    "instances": instance_table,
    "pairs": pair_table,
}


def _name(comparison: "Comparison", metric: str) -> str:
    if metric == "value" and comparison.measure is not None:
        return comparison.measure.name
    return _NAMES.get(metric) or metric.replace("_", " ")


def _mean(cell: Row | None, scale: Scale, rounding: Rounding | None = None) -> str:
    """A mean that is a bound has a `rounding`."""
    if cell is None:
        return "-"
    mean, half = cell["mean"], cell["half_width"] or 0.0
    return scale.plus_minus(mean, half, rounding) if half > ROUNDING * abs(mean) else scale.single(mean, rounding)


def _difference(pair: Row, scale: Scale) -> tuple[str, str]:
    mean, half = pair["mean"], pair["half_width"]
    if half is None:
        return scale.single(mean), "-"
    return scale.interval(mean, half if half > ROUNDING * abs(mean) else 0.0)
