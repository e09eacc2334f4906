"""The native engine: an origin-based method of the kind of Dial's Algorithm B."""

from optnet.games.latency.engine.balancing import assign

__all__ = ["assign"]
