"""A comparison, read back from its JSON."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from optnet.errors import InputError, quoted
from optnet.generators.families import Instance
from optnet.io.sources import load_keywords
from optnet.problem.problem import Problem
from optnet.studies.comparison import Comparison, columns_of, measure_in, metrics_of, scoring_in
from optnet.studies.sampling import Row, Sampling
from optnet.studies.summaries import reference_label
from optnet.studies.sweeps.instances import identity, listed_for_sweep
from optnet.studies.units import Units
from optnet.verification.provenance import python_utilities, recorded_edits, recorded_options, replayed

_NAMES = {dict: "a JSON object", list: "a list", str: "text", int: "a whole number", bool: "true or false"}


def read_comparison(claim: Mapping[str, Any], place: str, problems: Any, shaping: Mapping[str, Any]) -> Comparison:
    """It needs no problem. One that is given must be among its instances."""
    comparison = comparison_from(claim, place)
    if problems is None and any(value is not None for value in shaping.values()):
        raise InputError(f"{min(shaping)} shapes a problem as it is read, and none is given")
    given = {} if problems is None or not comparison.instances else given_instances(problems, comparison, shaping)
    if (reason := why_other_problems(comparison, given)) is not None:
        raise InputError(f"{place}: {reason}")
    return comparison


def given_instances(
    problems: Any, comparison: Comparison, shaping: Mapping[str, Any], utility: Any = None
) -> dict[str, Instance]:
    """By their identities. They are read with the options that the comparison records, but for the `shaping` given."""
    stated, given = {name: value for name, value in shaping.items() if value is not None}, dict[str, Instance]()
    keywords = load_keywords(comparison.options, stated)
    seed = keywords.pop("seed", comparison.rows[0]["seed"] if comparison.rows else 0)
    known = set(comparison.instances.values())
    for source in problems if isinstance(problems, list | tuple) else [problems]:
        options, lent = (stated, _lent(utility, source)) if isinstance(source, Problem) else (keywords, utility)
        remade = dict(_remade(source, comparison, stated, seed, utility))
        try:
            listed = listed_for_sweep([source], seed, options, lent, comparison.criterion)
            plain = {identity(one, comparison.criterion): one for one in listed}
        except InputError:
            if not remade:
                raise
            plain = {}
        # A file may have been compared on only after its edits.
        given |= remade | {key: one for key, one in plain.items() if not remade or key in known}
    return given


def _remade(
    source: Any, comparison: Comparison, stated: Mapping[str, Any], seed: int, utility: Any
) -> Iterator[tuple[str, Instance]]:
    """The instances that come of this file by the options and the edits that are recorded for each."""
    if not isinstance(source, str | os.PathLike):
        return
    read: dict[str, list[Instance]] = {}
    for name, key in comparison.instances.items():
        if not isinstance(record := comparison.provenance.get(name), Mapping):
            continue
        edits, options = recorded_edits({"provenance": record}), recorded_options(record)
        is_its_file = os.path.basename(str(record.get("source"))) == os.path.basename(source)
        if not edits and not (is_its_file and options != recorded_options({"options": comparison.options})):
            continue
        if (reading := repr(options)) not in read:
            read[reading] = []
            with contextlib.suppress(InputError):  # the options may be those of another file
                keywords = load_keywords(options, stated)
                read[reading] = listed_for_sweep(
                    [source], keywords.pop("seed", seed), keywords, None, comparison.criterion
                )
        for problem in (one.source for one in read[reading] if isinstance(one.source, Problem)):
            with contextlib.suppress(InputError):
                (instance,) = listed_for_sweep([replayed(problem, edits)], seed, {}, utility, comparison.criterion)
                if identity(instance, comparison.criterion) == key:
                    yield key, instance


def _lent(utility: Any, problem: Problem) -> Any:
    """The comparison's utility never replaces a Python utility that the problem has of its own."""
    if utility is None or not (own := python_utilities(problem)):
        return utility
    given = utility if isinstance(utility, Mapping) else dict.fromkeys(problem.flow_ids, utility)
    return {name: function for name, function in given.items() if problem.flow_index.get(str(name)) not in own}


def why_other_problems(comparison: Comparison, given: Mapping[str, Instance]) -> str | None:
    for key in sorted(given.keys() - set(comparison.instances.values())):
        reason = f"the result is for different problems: {quoted(given[key].name)} is none of its instances"
        has_utility = comparison.options.get("utility") == "python"
        return reason + "; it was made with a Python utility, which `problem.with_utility` gives one" * has_utility
    return None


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
    try:
        scoring_in(options)
    except InputError as fault:
        raise InputError(f"{place}: options: {fault.args[0]}") from None
    measure, rows = measure_in(options), list[Row]()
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
    for name, own in instances.items():
        for key in Units._fields:
            number(own, key, within := f"instances: {quoted(name)}: ")
            if own.get(key) is not None and own[key] <= 0:
                raise InputError(f"{place}: {within}`{key}` must be above 0, not {quoted(own[key])}")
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
        provenance=entry(data, "provenance", dict, {}),
        units={name: Units(*map(own.get, Units._fields)) for name, own in instances.items()},
        answers=answers,
        optima=records("optima", []),
    )
    derived = comparison.caption()
    return replace(comparison, notes=tuple(str(note) for note in entry(data, "notes", list, []) if note not in derived))
