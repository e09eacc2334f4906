"""`--tariff`: one number for all flows, or FLOW=NUMBER for each."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from optnet.cli.app import choice
from optnet.errors import InputError, quoted

Tariffs = Annotated[
    list[str], choice("[FLOW=]NUMBER", "With nash: the fixed part of every charge or, repeated, of each flow's.")
]


class _Zero(float):
    """The flag's default is the number 0, but Click wants a repeatable option's default to be iterable."""

    def __iter__(self) -> Iterator[str]:
        return iter(())


NO_TARIFF: Any = _Zero()


def tariff_from(stated: Sequence[str] | None) -> Any:
    """What `optnet.allocate` takes. The numbers stay text, since it checks them."""
    entries = list(stated or ())
    if not all("=" in entry for entry in entries):
        if len(entries) > 1:
            raise InputError("--tariff takes one number for all flows, or FLOW=NUMBER for each; not a mix, nor two")
        return entries[0]
    tariffs: dict[str, str] = {}
    for flow, _, number in (entry.rpartition("=") for entry in entries):
        if flow in tariffs:
            raise InputError(f"--tariff names the flow {quoted(flow)} twice")
        tariffs[flow] = number
    return tariffs or 0.0
