"""The options that shape a problem, which every command with a PROBLEM takes."""

from typing import Any

import optnet
from optnet.errors import InputError, quoted

SHAPING: dict[str, tuple[Any, str, str]] = {
    "capacity": (str, "RATE", "The capacity of links that have none, or only an assumed one."),
    "flows": (list[str], "FILE", "Take the traffic from this file."),
    "columns": (list[str], "NAMES", "A table's columns, as source,target,-,capacity or as capacity=HEADER."),
    "flow_columns": (list[str], "NAMES", "The same for --flows."),
    "toll_factor": (float, "X", "For a TNTP network: the time that a unit of toll adds to a link."),
    "distance_factor": (float, "X", "The same for a unit of length."),
    "traffic": (str, "gravity|uniform|random", "Make traffic up, for every pair of nodes."),
    "top": (int, "N", "Keep the N largest demands."),
    "candidates": (int, "K", "A flow may use only its K shortest paths."),
    "stretch": (int, "H", "A flow may use only paths with at most H more hops than its shortest by the metric."),
    "duplex": (str, "directed|full|shared", "Treat every link this way."),
    "demand_as": (str, "peak|weight|erlangs|none", "What a demand means. Default: peak."),
    "scale_demands": (float, "X", "Multiply every demand."),
    "scale_delays": (float, "X", "Multiply every link's delay, as for a file that has them in another unit."),
    "without_link": (list[str], "ID", "Remove this link. If directed, its reverse stays. Repeatable."),
    "cut_off": (str, "refuse|drop", "What to do with flows that this cuts off. Default: refuse."),
}
"""Each keyword of `load`, with its type, its placeholder and its help. A list is there to notice a repeat."""


def _once(name: str, value: Any) -> Any:
    if not isinstance(value, list):
        return value
    if name == "without_link":
        return value or None
    if len(value) > 1:
        advice = "put all flows in one table" if name == "flows" else "join the names with commas"
        given = " and ".join(map(quoted, value))
        raise InputError(f"--{name.replace('_', '-')} is given more than once, as {given}; {advice}")
    return value[0] if value else None


class Loader:
    """PROBLEM and the options that shape it, as the user gave them."""

    def __init__(self, source: Any, options: dict[str, Any]) -> None:
        """Takes the shaping options out of `options`."""
        self.source = source
        self.options = {name: value for name in SHAPING if (value := _once(name, options.pop(name, None))) is not None}
        self.options |= {"seed": options["seed"]} if "seed" in options else {}

    def __call__(self, recorded: dict[str, Any] | None = None) -> Any:
        """`recorded` are a result's options, which fill in for those not given."""
        from optnet.io.sources import load_keywords

        return optnet.load(self.source, **load_keywords(recorded or {}, self.options))
