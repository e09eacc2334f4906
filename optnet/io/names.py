"""One node under two spellings. pandas and NumPy write node 2 as `2.0` or `2.000000e+00`."""

import re
import unicodedata
from collections.abc import Collection
from decimal import Decimal

from optnet.errors import quoted

_WHOLE = re.compile(r"-?(?:0|[1-9]\d{0,17})", re.ASCII)
_DECIMAL = re.compile(r"-?(?:0|[1-9]\d{0,17})(?:\.\d{1,30}(?:[eE]\+[01]\d)?|,00?)|\d[eE]\+[01]\d", re.ASCII)
_NO_NAME = re.compile(r"nan|n/?a|null|none|<na>|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)


def whole_number(name: str) -> int | None:
    if _WHOLE.fullmatch(name):
        return int(name)
    return int(value) if _DECIMAL.fullmatch(name) and (value := Decimal(name.replace(",", "."))) == int(value) else None


def composed(name: str) -> str:
    """With each accent and its letter as one character."""
    return unicodedata.normalize("NFC", name)


def one_spelling(names: Collection[str], *, always: bool) -> dict[str, str]:
    """The names to replace, so that each node has one. A Mac writes an accent as a letter of its own."""
    joined = {name: composed(name) for name in names if not name.isascii()}
    return {name: own for name, own in joined.items() if own != name and own in names} | _as_integers(names, always)


def doubts_about(names: Collection[str]) -> list[str]:
    """Sentences on names that may be slips, and are taken as they stand."""
    found, folded = [], dict[str, str]()
    for name in names:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        plain = (plain.removesuffix(".0") if _DECIMAL.fullmatch(plain) else plain).lstrip("0")
        if (other := folded.setdefault(plain, name)) != name and name and other:
            found.append(f"{quoted(other)} and {quoted(name)} are different nodes")
            break
    if blank := next(filter(_NO_NAME.fullmatch, names), None):
        found.append(f"{quoted(blank)} is a node's name, and not a missing value")
    if marked := next((name for name in names if name.startswith("#") and name != blank), None):
        found.append(f"{quoted(marked)} is a node; a comment starts with # and a space")
    return found


def _as_integers(names: Collection[str], always: bool) -> dict[str, str]:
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
