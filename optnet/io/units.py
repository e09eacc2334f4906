"""Brings capacities and demands to one unit: the network's own, or bit/s."""

from dataclasses import replace

from optnet.io.numbers import Rate
from optnet.io.reading import Traffic
from optnet.io.schema import FlowEntry, ProblemFile
from optnet.problem.problem import Note

_FLOW_RATES = ("demand", "min_rate", "peak_rate", "call_rate", "guaranteed")
_NAMES = {1.0: "bit/s", 1e3: "kbit/s", 1e6: "Mbit/s", 1e9: "Gbit/s", 1e12: "Tbit/s"}


def unit_name(unit: float | None) -> str | None:
    return None if unit is None else _NAMES.get(unit, f"{unit:g} bit/s")


def with_flows_in_bits(file: ProblemFile) -> list[FlowEntry] | None:
    """The file's flows, ready to leave the file that states their unit."""
    if not file.unit or not file.flows:
        return file.flows
    stated = ({key: value for key in _FLOW_RATES if type(value := getattr(flow, key)) is float} for flow in file.flows)
    return [
        flow.model_copy(update={k: Rate(v * file.unit) for k, v in own.items()})
        for flow, own in zip(file.flows, stated, strict=True)
    ]


def in_one_unit(file: ProblemFile, traffic: Traffic | None, notes: list[Note]) -> tuple[ProblemFile, Traffic | None]:
    """A number with no unit is taken to be in the problem's."""
    capacities = [file.capacity if link.capacity is None else link.capacity for link in file.links or ()]
    unit = file.unit or (1.0 if any(isinstance(capacity, Rate) for capacity in capacities) else None)
    if traffic is not None and (unit is None) != (traffic.unit is None):
        lacking = "capacities" if unit is None else "demands"
        notes.append(
            Note("assumed", f"the {lacking} state no unit, so they are in {unit_name(unit or traffic.unit)} too")
        )
    unit = unit or (traffic.unit if traffic else None)
    if traffic is not None and unit and traffic.unit not in (None, unit):
        factor = (traffic.unit or unit) / unit
        notes.append(Note("converted", f"demands from {unit_name(traffic.unit)} to {unit_name(unit)}"))
        traffic = replace(
            traffic, numbers={k: v * factor if k in _FLOW_RATES else v for k, v in traffic.numbers.items()}
        )
    file = file.model_copy(update={"unit": unit})
    for entry in (file, *(file.links or ()), *(file.flows or ())) if unit not in (None, 1.0) else ():
        for key in "capacity", *_FLOW_RATES:
            if isinstance(value := getattr(entry, key, None), Rate):
                setattr(entry, key, value / (unit or 1.0))
    return file, traffic
