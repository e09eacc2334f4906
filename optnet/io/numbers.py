"""Numbers as people write them: 2.5G, 10 Gbit/s, 1e9, 2,5."""

import math
import numbers
import re
from decimal import Decimal

from optnet.errors import quoted

_QUANTITY = re.compile(
    r"(?P<digits>[+-]?(?:\d[\d.,_ ']*|[.,]\d+)(?:[eE][+-]?\d{1,4})?)\s*"
    r"(?P<prefix>[kKmMgGtT]?)\s*(?P<unit>[A-Za-z/]*)",
    re.ASCII,
)
_BITS = re.compile(r"(?:bits?|b)(?:/s|/sec|ps)?", re.IGNORECASE)
_BYTES = re.compile(r"(?:(?i:bytes?)|B)(?:/s|/sec|ps)?")  # GBPS, all in capitals, is bits
_EXPONENT = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}
_NOT_FINITE = re.compile(r"[+-]?\.?(?:nan|inf|infinity)", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"[0-9]{1,12}(\.[0-9]{1,16})?")
_PLAIN_SIGNS = str.maketrans("\u00a0\u202f\u2009\u2212\u2019", "   -'")


class Rate(float):
    """A number that was written with a unit or a prefix, and so is in bit/s."""


def parse_unit(value: object) -> float:
    """How many bit/s "Mbit/s" or the like stands for."""
    unit = parse_amount(f"1 {value}" if isinstance(value, str) and value.strip()[:1].isalpha() else value)
    if not unit:
        raise ValueError("must be a unit such as Mbit/s")
    return float(unit)


def parse_number(value: object) -> float:
    """The value as a float, with rates in bit/s. Raises ValueError with the cause."""
    if isinstance(value, Rate):
        return value
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    if not isinstance(value, str):
        raise ValueError(f"expected a number, found {kind_of(value)}")
    text = value.translate(_PLAIN_SIGNS).strip()
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    match = _QUANTITY.fullmatch(text) if len(text) < 200 else None
    if match is None:
        raise ValueError(f"{quoted(value)} is not a number")
    prefix, unit = match["prefix"], match["unit"]
    if prefix == "m" and not unit:
        raise ValueError(f"{quoted(value)} could mean milli or mega; write M for mega")
    in_bytes = bool(_BYTES.fullmatch(unit))
    if unit and not in_bytes and not _BITS.fullmatch(unit):
        raise ValueError(f"{quoted(value)} has an unknown unit; use k, M, G or T, with bit/s or B/s")
    try:
        # Decimal arithmetic makes 1.1G exactly the float 1.1e9.
        digits = Decimal(_plain_digits(match["digits"].strip()))
    except ArithmeticError:
        raise ValueError(f"{quoted(value)} is not a number") from None
    return (Rate if prefix or unit else float)(digits.scaleb(_EXPONENT[prefix.lower()]) * (8 if in_bytes else 1))


def _plain_digits(text: str) -> str:
    """Remove thousands separators, and turn a decimal comma into a point."""
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{quoted(text)} is ambiguous; write {text.replace(',', '')} or {text.replace(',', '.')}")
    grouped = re.fullmatch(r"([+-]?[1-9]\d{0,2}([,._ '])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?", text)
    if grouped and not re.fullmatch(r"[+-]?\d+\.\d+", text):
        text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    return text.replace(",", ".")


def parse_amount(value: object, *, may_be_infinite: bool = False) -> float:
    """A capacity, rate or weight: not negative, not NaN and, unless allowed, not infinite."""
    if (type(value) is float and 1e-100 <= value <= 1e100) or (type(value) is str and _PLAIN_NUMBER.fullmatch(value)):
        return float(value)  # most are, and need none of the slow checks
    number = parse_number(value)
    if math.isnan(number):
        raise ValueError("must be a number, not NaN")
    if number < 0:
        raise ValueError(f"must not be negative, but is {number:g}")
    if math.isinf(number):
        if not may_be_infinite:
            raise ValueError("must be finite")
    elif number and not 1e-100 <= number <= 1e100:
        raise ValueError(f"must be 0 or between 1e-100 and 1e100, but is {number:g}")
    return number or 0.0


def parse_positive(value: object) -> float:
    if (number := parse_amount(value)) == 0:
        raise ValueError("must be above 0")
    return number


def kind_of(value: object) -> str:
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    return "nothing" if value is None else quoted(value)
