"""The options that shape a problem, which every command with a PROBLEM takes."""

from typing import Any

import optnet

SHAPING: dict[str, tuple[Any, str, str]] = {
    "capacity": (str, "RATE", "The capacity of links that have none."),
    "flows": (str, "FILE", "Take the traffic from this file."),
    "traffic": (str, "gravity|uniform|random", "Make traffic up, for every pair of nodes."),
    "top": (int, "N", "Keep the N largest demands."),
    "candidates": (int, "K", "A flow may use only its K shortest paths."),
    "stretch": (int, "H", "A flow may use only paths at most H hops longer than its shortest."),
    "duplex": (str, "directed|full|shared", "Treat every link this way."),
    "demand_as": (str, "peak|weight|erlangs|none", "What a demand means. Default: peak."),
}
"""Each keyword of `load`, with its type, its placeholder and its help."""


class Loader:
    """PROBLEM and the options that shape it, as the user gave them."""

    def __init__(self, source: Any, options: dict[str, Any]) -> None:
        """Takes the shaping options out of `options`."""
        self.source = source
        self.options = {name: value for name in SHAPING if (value := options.pop(name)) is not None}
        self.options |= {"seed": options["seed"]} if "seed" in options else {}

    def __call__(self, recorded: dict[str, Any] | None = None) -> Any:
        """`recorded` are a result's options, which fill in for those not given."""
        defaults = {name: value for name, value in (recorded or {}).items() if name in SHAPING}
        seed = {"seed": recorded["traffic_seed"]} if recorded and "traffic_seed" in recorded else {}
        return optnet.load(self.source, **defaults | self.options | seed)
