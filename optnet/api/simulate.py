"""`simulate`: run a distributed protocol, and compare where it ends with the model."""

from typing import Any

from optnet.api.games import call
from optnet.errors import InputError, require_choice
from optnet.io.sources import ProblemSource, as_problem
from optnet.results.common import Result

# Each protocol's game, with a game's default first. Rate control belongs to no game.
_GAME_OF = {
    "rate-control": None,
    "token": "routing",
    "simultaneous": "routing",
    "levels": "capacity",
    "locking": "virtual-path",
    "broadcast": "virtual-path",
}
_RUNNERS = {
    None: "allocation.protocol.simulate.simulate_rate_control",
    "routing": "games.routing.simulate.simulate_turns",
    "capacity": "games.capacity.equilibrium.simulate_levels",
    "virtual-path": "games.virtual_path.protocol.simulate.simulate_reservations",
}


def simulate(problem: ProblemSource, *, game: str | None = None, protocol: str | None = None, **options: Any) -> Result:
    """With neither `game` nor `protocol`, it runs "rate-control". See the commands page for the options of each."""
    if game is not None:
        require_choice("--game", game, [name for name in _RUNNERS if name])
    protocol = protocol or next(name for name, own in _GAME_OF.items() if own == game)
    require_choice("--protocol", protocol, _GAME_OF)
    if game not in (None, _GAME_OF[protocol]):
        raise InputError(f"--protocol {protocol} does not belong to --game {game}")
    named = {} if _GAME_OF[protocol] is None else {"protocol": protocol}
    return call(_RUNNERS[_GAME_OF[protocol]], f"--protocol {protocol}", as_problem(problem), named | options)
