"""Times as people write them: 0.005, 5 ms, 200us; and the names of the columns and attributes that hold them."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

from optnet.errors import quoted
from optnet.io.numbers import Rate, parse_amount
from optnet.problem.problem import Note

UNSTATED_UNIT = "time units"
"""The `time_unit` of a file that does not name its own."""
_UNIT = r"(?:[mun\u00b5\u03bc]|milli|micro|nano)?s(?:ec(?:ond)?s?)?"
_SECONDS = {"s": 1.0, "m": 1e-3, "u": 1e-6, "\u00b5": 1e-6, "\u03bc": 1e-6, "n": 1e-9}
_WITH_UNIT = re.compile(rf"(.*[\d.])\s*({_UNIT})", re.IGNORECASE)
_APART = r"[\W_]*"
_NAMES = {
    "delay": rf"(?:(?:link|prop|propagation){_APART})?(?:delay|(?P<vague>latency))",
    "max_delay": rf"max(?:imum)?{_APART}(?:delay|latency)|(?:delay|latency){_APART}(?:limit|budget|bound)",
}
_HEADERS = {
    key: re.compile(rf"\s*(?:{names}){_APART}(?:(?:in{_APART})?(?P<unit>{_UNIT}){_APART})?", re.IGNORECASE)
    for key, names in _NAMES.items()
}


class UnreadDelays(Note):
    """The links' delays could not be read. That is no reason to refuse a problem, unless a flow has a `max_delay`."""


class InSeconds(float):
    """A time that was written with a unit."""


def require_plain_time(time: float | None, time_unit: str | None) -> None:
    """Raises ValueError with the cause."""
    if time_unit is not None and isinstance(time, InSeconds):
        raise ValueError(f"it has a unit, but the problem's times are plain numbers of {quoted(time_unit)}")


def _seconds_in(unit: str) -> float:
    return 1e-6 if unit.lower().startswith("micro") else _SECONDS[unit.lower()[0]]


def without_time_unit(text: str) -> tuple[str, float | None]:
    """The number, and how many seconds its unit is."""
    match = _WITH_UNIT.fullmatch(text.strip()) if len(text) < 200 else None
    return (match[1], _seconds_in(match[2])) if match else (text, None)


def in_seconds(number: float, unit: float) -> float:
    """Decimal arithmetic makes 9 ms exactly the float 0.009."""
    return number if unit == 1 else float(Decimal(repr(number)) * Decimal(repr(unit)))


def parse_seconds(value: object, unit: float = 1.0, *, may_be_infinite: bool = False) -> float:
    """`unit` is that of a bare number. Raises ValueError with the cause."""
    bare, own = without_time_unit(value) if isinstance(value, str) else (value, None)
    has_other_unit = isinstance(bare, str) and re.search(r"\d\s*[^\W\d_][^\d]*$", bare[-200:])
    if has_other_unit or isinstance(bare, Rate):
        raise ValueError(f"{quoted(value)} is no time; give seconds, or a number with s, ms, us or ns")
    seconds = in_seconds(parse_amount(bare, may_be_infinite=may_be_infinite), own or unit)
    return seconds if own is None else InSeconds(seconds)


def duration(seconds: float, time_unit: str | None = None) -> str:
    """With a `time_unit`, the number counts that."""
    if time_unit is not None:
        return f"{seconds:.10g} {time_unit}"
    name, unit = ("s", 1.0) if seconds >= 1 or not seconds else ("ms", 1e-3) if seconds >= 1e-4 else ("us", 1e-6)
    return f"{seconds / unit:.10g} {name}"


def time_named(name: object) -> tuple[str, float | None] | None:
    """The key that a name such as `Delay (ms)` stands for, and its unit. A bare `latency` is left to the games."""
    for key, pattern in _HEADERS.items():
        match = pattern.fullmatch(str(name)) if len(str(name)) < 200 else None
        if match and (match["unit"] or not match.groupdict().get("vague")):
            return key, _seconds_in(match["unit"]) if match["unit"] else None
    return None


def add_delays(
    links: Sequence[dict[str, Any]], stated: Sequence[Any], name: str, unit: float | None, place: Callable[[int], str]
) -> list[Note]:
    """Gives the links the delays of a file's field `name`, or gives them none. None is a delay that is not stated."""
    delays = {}
    for k, value in enumerate(stated):
        try:
            if value is not None:
                delays[k] = parse_seconds(value, unit or 1.0)
        except ValueError as error:
            return [UnreadDelays("dropped", f"the links' delays ({place(k)}: {name}: {error})")]
    for k, delay in delays.items():
        links[k]["delay"] = delay
    bare = unit is None and any(delays[k] and without_time_unit(str(stated[k]))[1] is None for k in delays)
    return delay_notes(name, bare, len(stated) - len(delays))


def delay_notes(name: str, is_bare: bool, blank: int) -> list[Note]:
    notes = [Note("assumed", f"`{name}` is in seconds, where it states no unit")] * is_bare
    return notes + [Note("assumed", f"links with no `{name}` have a delay of 0: {blank}")] * bool(blank)
