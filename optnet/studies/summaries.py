"""A comparison's rows summed up by instance, and by pairs of heuristics."""

from collections.abc import Sequence
from itertools import combinations
from statistics import fmean

from optnet.results.common import OPTIMAL_GAP
from optnet.studies.sampling import Row, Sampling, grouped

GAPS = ("gap", "gap_lower", "lexicographic_gap")
ROUNDING = 1e-9
"""A relative difference below this is a solver's noise."""
_ROUTES = {"fixed": "fixed-route", "single": "single-path"}


def reference_label(rows: Sequence[Row]) -> str:
    """What the gaps of these rows, which have one kind of reference, are measured to."""
    found = {"optimum" if row["optimum_status"] == "optimal" else "bound" for row in rows}
    kind = _ROUTES.get(rows[0]["reference"]) or rows[0]["reference"].replace(" paths", "-path")
    return f"{kind} {' or '.join(sorted(found, reverse=True))}"


def summed_up(rows: Sequence[Row], metrics: Sequence[str], sampling: Sampling, over: str) -> Row:
    """Of one heuristic's rows."""
    gaps = [row for row in rows if row["gap"] is not None]
    worst = max(gaps, key=lambda row: row["gap"], default=None)
    entry = {"heuristic": rows[0]["heuristic"], "runs": len(rows), "failed": sum(row["status"] != "ok" for row in rows)}
    entry["worst"] = worst and {key: worst[key] for key in ("instance", "seed", "gap")}
    entry |= {metric: sampling.estimate(rows, metric, over) for metric in metrics}
    entry["gaps"] = {
        reference_label(own): sampling.estimate(own, "gap", over)
        for own in grouped(gaps, lambda row: row["reference"]).values()
    }
    return entry | {"gap_to": ", ".join(entry["gaps"]) or None}


def by_instance(rows: Sequence[Row], metrics: Sequence[str], sampling: Sampling) -> list[Row]:
    return [
        {"instance": instance} | summed_up(own, metrics, sampling, sampling.over(own))
        for (instance, _), own in grouped(rows, lambda row: (row["instance"], row["heuristic"])).items()
    ]


def paired(rows: Sequence[Row], metric: str, more_is_better: bool, sampling: Sampling) -> list[Row]:
    over = sampling.over(rows)
    answered = {
        name: {(row["instance"], row["seed"]): row for row in own if row["status"] == "ok" and row[metric] is not None}
        for name, own in grouped(rows, lambda row: row["heuristic"]).items()
    }

    def case_of(row: Row) -> tuple[str, int | None]:
        problem = sampling.problem_of(row)
        return problem, row["seed"] if over == "seeds" or problem in sampling.drawn else None

    pairs, listed = [], len(set(map(case_of, rows)))
    for (first, ours), (second, theirs) in combinations(answered.items(), 2):
        both = [
            _difference(row, theirs[run], metric)
            for run, row in ours.items()
            if run in theirs and (metric not in GAPS or row["reference"] == theirs[run]["reference"])
        ]
        leads = [_lead(case) * (1 if more_is_better else -1) for case in grouped(both, case_of).values()]
        found = sampling.estimate(both, "difference", over) or {"mean": None, "half_width": None, "samples": 0}
        mean, half = found["mean"], found["half_width"]
        pairs.append(
            {"first": first, "second": second, "metric": metric, "mean": mean, "half_width": half}
            | {"lower": None if half is None else mean - half, "upper": None if half is None else mean + half}
            | {"wins": leads.count(1), "ties": leads.count(0), "losses": leads.count(-1)}
            | {"instances": len(leads), "left_out": listed - len(leads), "samples": found["samples"]}
        )
    return pairs


def _difference(row: Row, other: Row, metric: str) -> Row:
    size = 1.0 if metric in GAPS else max(abs(row[metric]), abs(other[metric]))
    difference = 0.0 if abs(row[metric] - other[metric]) <= ROUNDING * size else row[metric] - other[metric]
    return {"instance": row["instance"], "seed": row["seed"], "difference": difference, "size": size}


def _lead(case: Sequence[Row]) -> int:
    """The sign of the mean difference. What is within the precision of an optimum is a tie."""
    mean = fmean(row["difference"] for row in case)
    return 0 if abs(mean) <= OPTIMAL_GAP * fmean(row["size"] for row in case) else 1 if mean > 0 else -1


def flat(entry: Row, metrics: Sequence[str]) -> Row:
    """An entry of a summary as one record of a data frame."""
    record: Row = {key: entry[key] for key in ("instance", "heuristic", "runs", "failed", "gap_to") if key in entry}
    for metric in metrics:
        estimate = entry[metric] or {}
        record |= {metric: estimate.get("mean"), f"{metric}_half_width": estimate.get("half_width")}
    return record
