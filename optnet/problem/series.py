"""Reads a pandas Series by its index, wherever values are taken by id."""

from typing import Any

from optnet.errors import InputError, quoted


def from_series(value: Any, place: str) -> Any:
    """A Series as `{label: value}`, or as an array if its index only numbers its rows. Anything else as it is."""
    if getattr(value, "ndim", None) != 1 or not (hasattr(value, "index") and hasattr(value, "items")):
        return value
    index = value.index
    if type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1):
        return value.to_numpy()
    if not index.is_unique:
        raise InputError(f"{place}: the index has {quoted(index[index.duplicated()].tolist()[0])} more than once")
    return dict(value.items())
