"""The values that `Problem.edit` takes, read as a problem file's are."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted
from optnet.io.durations import parse_seconds, require_plain_time
from optnet.io.keys import game_keys
from optnet.io.numbers import Rate, kind_of, parse_amount, parse_positive
from optnet.io.schema import parse_count
from optnet.problem.arrays import Floats
from optnet.problem.network import BACK
from optnet.problem.problem import Problem
from optnet.problem.provenance import UNRECORDED

_UNSTATED = {"capacity": math.inf, "weight": math.nan, "demand": math.nan, "min_rate": 0.0, "peak_rate": math.inf}
_UNSTATED |= {"delay": 0.0, "max_delay": math.inf, "priority": 0}
LINK_COLUMNS = ("capacity", "delay")
_MOST_RECORDED = 1000  # values of one keyword


def changed_column(problem: Problem, key: str, given: Any) -> Floats:
    """The links' or the flows' values of `key`, with one value for all, one for each, or `{id: value}` put in."""
    old: Floats = getattr(problem if key in LINK_COLUMNS else problem.flows, key)
    if isinstance(given, Mapping):
        new = np.array(old)
        # A link's id means both its ways, so a value for the way back alone must come later.
        for name, value in sorted(given.items(), key=lambda item: str(item[0]).count(BACK)):
            row = problem.link_position(name) if key in LINK_COLUMNS else problem.flow_position(name)
            new[problem.network.both_ways(row) if key in LINK_COLUMNS else row] = _value(problem, key, row, value)
    elif _is_one(given):
        new = np.full(len(old), _value(problem, key, None, given))
    else:
        new = _array(problem, key, given, old)
    for link in np.flatnonzero(np.isinf(new) & ~np.isinf(old)).tolist() if key == "capacity" else ():
        replacing = (name for name, own in game_keys("link").items() if own.replaces_capacity)
        if not any(link in problem.link_key(name) for name in replacing):
            raise InputError(f"{_owner(problem, key, link)}: capacity: must be a finite number")
    return new


def checked_factor(option: str, value: object) -> float:
    try:
        if isinstance(factor := parse_positive(value), Rate):
            raise ValueError(f"must be a plain number, not {quoted(value)}")
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    return factor


def listed_ids(problem: Problem, keyword: str, given: Any) -> list[str]:
    """One id or several, each once."""
    names = [given] if _is_one(given) else list(given)
    for name in names:
        if isinstance(name, bool) or not isinstance(name, str | Integral):
            raise InputError(f"{problem.name}: {keyword}: expected ids, found {kind_of(name)}")
    return list(map(str, sorted(names, key=str) if isinstance(given, set | frozenset) else dict.fromkeys(names)))


def recorded(problem: Problem, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Valid changes as JSON holds them, and as `edit` takes them again."""
    record: dict[str, Any] = {}
    for key, given in changes.items():
        if key == "scale_demands":
            record[key] = checked_factor("--scale-demands", given)
        elif key == "cut_off":
            record |= {key: given} if given != "refuse" else {}
        elif _is_one(given):
            record[key] = _in_json(_value(problem, key, None, given), one_for_all=True)
        elif len(given) > _MOST_RECORDED:
            record[key] = UNRECORDED
        elif key not in _UNSTATED:
            record[key] = given
        elif isinstance(given, Mapping):
            record[key] = {str(name): _in_json(_value(problem, key, None, value)) for name, value in given.items()}
        else:
            record[key] = list(map(_in_json, changed_column(problem, key, given).tolist()))
    return {key: value for key, value in record.items() if value not in ([], {})}


def _in_json(value: float, *, one_for_all: bool = False) -> float | str | None:
    return value if math.isfinite(value) else "inf" if one_for_all else None


def _is_one(given: Any) -> bool:
    return isinstance(given, str | bytes) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0


def _value(problem: Problem, key: str, row: int | None, stated: Any) -> float:
    if stated is None:
        return _UNSTATED[key]
    try:
        stated = stated.item() if isinstance(stated, np.ndarray | np.generic) and stated.ndim == 0 else stated
        if key in ("delay", "max_delay"):
            time = parse_seconds(stated, may_be_infinite=key == "max_delay")
            require_plain_time(time, problem.network.time_unit)
            return float(time)
        if key == "priority":
            return parse_count(stated)
        value = parse_amount(stated, may_be_infinite=_UNSTATED[key] == math.inf)
        if isinstance(value, Rate):
            if key == "weight":
                raise ValueError(f"must be a plain number, not {quoted(stated)}")
            if problem.unit is None:
                raise ValueError(f"{quoted(stated)} has a unit, but the problem's numbers have none; leave it out")
            return float(value / problem.unit)
    except ValueError as error:
        raise InputError(f"{_owner(problem, key, row)}: {key}: {error}") from None
    return float(value)


def _array(problem: Problem, key: str, given: Any, old: Floats) -> Floats:
    values = np.asarray(given) if hasattr(given, "dtype") else np.array(given, dtype=object)
    if values.shape != old.shape:
        ids, found = "link_ids" if key in LINK_COLUMNS else "flow_ids", " by ".join(map(str, values.shape))
        raise InputError(
            f"{problem.name}: {key}: expected one number, {{id: number}}, or {len(old)} numbers in the order of "
            f"`{ids}`, found {found or kind_of(given)}"
        )
    if values.dtype.kind not in "iuf" and not set(map(type, values)) <= {float}:
        stated = [None if value != value and math.isnan(was) else value for value, was in zip(values, old, strict=True)]
        return np.array([_value(problem, key, row, value) for row, value in enumerate(stated)])
    new = values.astype(np.float64) + 0.0  # which makes -0.0 plain 0
    is_plain = (new == 0) | ((new >= 1e-100) & (new <= 1e100)) | (np.isnan(new) & np.isnan(old))
    if key == "priority":
        is_plain &= (new == np.round(new)) & (new <= 1e15)
    for row in np.flatnonzero(~is_plain & ((new != math.inf) | (_UNSTATED[key] != math.inf))).tolist():
        _value(problem, key, row, new[row])
    return new


def _owner(problem: Problem, key: str, row: int | None) -> str:
    if row is None:
        return problem.name
    return f"{problem.name}: link {quoted(problem.link_ids[row])}" if key in LINK_COLUMNS else problem.about(row)
