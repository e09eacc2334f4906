"""The latency game: traffic takes the quickest path, and links slow down with load."""

from optnet.games.game import Game
from optnet.games.latency.keys import KEYS


class _Latency(Game):
    name = "latency"
    keys = KEYS
    measure, minimise = "total delay", True


GAME = _Latency()
