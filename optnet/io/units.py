"""Brings capacities and demands to one unit: the network's own, or bit/s."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from optnet.io.keys import rate_keys
from optnet.io.numbers import Rate
from optnet.io.reading import Traffic
from optnet.io.schema import FlowEntry, LinkEntry, ProblemFile
from optnet.problem.problem import Note
from optnet.results.figures import RATE_UNITS

_FLOW_RATES = ("demand", "min_rate", "peak_rate")


def unit_name(unit: float | None) -> str | None:
    return None if unit is None else RATE_UNITS.get(unit, f"{unit:g} bit/s")


def with_flows_in_bits(file: ProblemFile) -> list[FlowEntry] | None:
    """The file's flows, ready to leave the file that states their unit."""
    if not file.unit or not file.flows:
        return file.flows
    rates, flows = [*_FLOW_RATES, *rate_keys("flow")], [flow.model_copy() for flow in file.flows]
    for values, key in _stated(flows, rates):
        if type(values[key]) is float:
            values[key] = Rate(values[key] * file.unit)
    return flows


def in_one_unit(file: ProblemFile, traffic: Traffic | None, notes: list[Note]) -> tuple[ProblemFile, Traffic | None]:
    """A number with no unit is taken to be in the problem's."""
    rates = [*_FLOW_RATES, *rate_keys("flow")]
    capacities = [file.capacity if link.capacity is None else link.capacity for link in file.links or ()]
    unit = file.unit or (1.0 if any(isinstance(capacity, Rate) for capacity in capacities) else None)
    if traffic is not None and (unit is None) != (traffic.unit is None):
        lacking = "capacities" if unit is None else "demands"
        notes.append(
            Note("assumed", f"the {lacking} state no unit, so they are in {unit_name(unit or traffic.unit)} too")
        )
    if (
        unit
        and not file.unit
        and any(type(own[key]) is float and own[key] for own, key in _stated(file.flows or (), rates))
    ):
        notes.append(Note("assumed", "the capacities have a unit, so the flows' rates that state none are in bit/s"))
    unit = unit or (traffic.unit if traffic else None)
    if traffic is not None and unit and traffic.unit not in (None, unit):
        factor = (traffic.unit or unit) / unit
        notes.append(Note("converted", f"demands from {unit_name(traffic.unit)} to {unit_name(unit)}"))
        traffic = replace(traffic, numbers={k: v * factor if k in rates else v for k, v in traffic.numbers.items()})
    file = file.model_copy(update={"unit": unit})
    if unit is not None and unit != 1:
        for values, key in chain(
            _stated([file], ["capacity", *rate_keys("top")]),
            _stated(file.links or (), ["capacity", *rate_keys("link")]),
            _stated(file.flows or (), rates),
        ):
            if isinstance(values[key], Rate):
                values[key] /= unit
    return file, traffic


def _stated(
    entries: Iterable[FlowEntry | LinkEntry | ProblemFile], keys: Sequence[str]
) -> Iterator[tuple[dict[str, Any], str]]:
    """Each of these keys that an entry has, with the dictionary that holds it."""
    return ((own, key) for entry in entries for own in (vars(entry), entry.game_keys) for key in keys if key in own)
