"""A comparison, read back from its JSON."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from optnet.errors import InputError, quoted
from optnet.studies.comparison import Comparison, columns_of, measure_for, metrics_of
from optnet.studies.sampling import Row, Sampling
from optnet.studies.summaries import reference_label

_NAMES = {dict: "a JSON object", list: "a list", str: "text", int: "a whole number", bool: "true or false"}


def comparison_from(data: Mapping[str, Any], place: str = "the result") -> Comparison:
    """The summaries are worked out again from the rows. Nothing is checked against a problem: `verify` does that."""

    def entry(record: Mapping[str, Any], key: str, kind: type, default: Any = None, within: str = "") -> Any:
        if not isinstance(value := record.get(key, default), Mapping if kind is dict else kind):
            raise InputError(f"{place}: {within}`{key}` must be {_NAMES[kind]}, not {quoted(value)}")
        return value

    def records(key: str, default: Any = None, *, nulls: bool = False) -> list[Any]:
        for position, record in enumerate(listed := entry(data, key, list, default), 1):
            if not isinstance(record, Mapping) and not (nulls and record is None):
                raise InputError(f"{place}: entry {position} of `{key}` must be a JSON object, not {quoted(record)}")
        return list(listed)

    def number(record: Mapping[str, Any], key: str, within: str = "") -> None:
        value = record.get(key)
        if value is not None and (
            isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e308
        ):
            raise InputError(f"{place}: {within}`{key}` must be a finite number or null, not {quoted(value)}")

    options = dict(entry(data, "options", dict))
    measure, rows = measure_for(options.get("fairness")), list[Row]()
    for position, row in enumerate(records("rows"), 1):
        within = f"row {position}: "
        texts = [
            "instance",
            "heuristic",
            "status",
            *["reference"] * (row.get("status") == "ok" or row.get("gap") is not None),
        ]
        for key in texts:
            entry(row, key, str, within=within)
        entry(row, "seed", int, within=within)
        for key in (*metrics_of(measure), "optimum", "objective"):
            number(row, key, within)
        rows.append(dict.fromkeys(columns_of(measure)) | dict(row))
        if "gap_to" not in row and row.get("gap") is not None:  # optnet 0.1.0 wrote none
            rows[-1]["gap_to"] = reference_label(rows[-1:])
    stated = entry(data, "instances", dict, {})
    instances = {name: entry(stated, name, dict, within="instances: ") for name in stated}
    keys, same_as, drawn = (
        {name: entry(own, key, kind, within=f"instances: {quoted(name)}: ") for name, own in instances.items()}
        for key, kind in (("key", str), ("same_as", str), ("drawn", bool))
    )
    answers = records("answers", nulls=True) if "answers" in data else None
    if answers is not None and len(answers) != len(rows):
        raise InputError(f"{place}: there are {len(rows)} rows, but {len(answers)} entries of `answers`")
    number(data, "seconds")
    comparison = Comparison(
        rows,
        options,
        entry(data, "problem_hash", str),
        data.get("seconds") or 0.0,
        Sampling({name for name, is_drawn in drawn.items() if is_drawn}, same_as),
        entry(data, "interrupted", bool, False),
        entry(data, "missing", int, 0),
        instances=keys,
        answers=answers,
        optima=records("optima", []),
    )
    derived = comparison.caption()
    return replace(comparison, notes=tuple(str(note) for note in entry(data, "notes", list, []) if note not in derived))
