"""Nodes' names that are numbers: pandas and NumPy write node 2 as `2.0` or `2.000000e+00`."""

import re
from collections.abc import Collection
from decimal import Decimal

_WHOLE = re.compile(r"-?(?:0|[1-9]\d{0,17})", re.ASCII)
_DECIMAL = re.compile(r"-?(?:0|[1-9]\d{0,17})\.\d{1,30}(?:[eE]\+[01]\d)?|[1-9][eE]\+[01]\d", re.ASCII)


def whole_number(name: str) -> int | None:
    if _WHOLE.fullmatch(name):
        return int(name)
    return int(value) if _DECIMAL.fullmatch(name) and (value := Decimal(name)) == int(value) else None


def one_spelling(names: Collection[str], *, always: bool) -> dict[str, str]:
    """The plain spelling of each whole number that is written as a decimal.

    Beside names such as `1.1`, `1.0` is a name of its own. Without `always`, the names stay as they are unless
    some node is spelt in two ways.
    """
    numbers = {name: whole_number(name) for name in names if _DECIMAL.fullmatch(name)}
    if None in numbers.values():
        return {}
    spelling = {name: str(number) for name, number in numbers.items()}
    plain = set(spelling.values())
    return spelling if always or len(plain) < len(spelling) or not plain.isdisjoint(names) else {}
