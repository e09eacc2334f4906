"""`simulate`: run a distributed protocol, and compare where it ends with the model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

from optnet.api.games import Start
from optnet.api.options import ask
from optnet.errors import InputError, NotApplicableError, require_choice
from optnet.io.sources import ProblemSource
from optnet.problem.series import from_series
from optnet.registry import all_games, find_game
from optnet.results.common import Result
from optnet.signatures import public

if TYPE_CHECKING:
    from optnet.allocation.protocol.simulate import RateControlResult
    from optnet.allocation.results import MaybeInfeasible
    from optnet.games.capacity.results import CapacitySimulation
    from optnet.games.routing.results import RoutingSimulationResult
    from optnet.games.virtual_path.results import VirtualPathSimulation
    from optnet.results.games import SimulationResult

_RATE_CONTROL = "rate-control"  # it belongs to no game


class _Options(TypedDict, total=False):
    start: Start
    step: str | float
    delay: float | Mapping[str, float]
    rm_interval: float | None
    feedback_interval: float | None
    measurement_interval: float | None
    join: Mapping[str, float] | None
    leave: Mapping[str, float] | None
    die: Mapping[str, float] | None
    loss: float
    transport: str
    fairness: str | float
    payoff: str
    duration: float | None
    time_limit: float | None
    seed: int
    game_options: Mapping[str, Any] | None


@overload
def simulate(
    problem: ProblemSource,
    *,
    game: None = ...,
    protocol: Literal["rate-control"] | None = ...,
    **options: Unpack[_Options],
) -> RateControlResult | MaybeInfeasible: ...
@overload
def simulate(
    problem: ProblemSource,
    *,
    game: str | None = ...,
    protocol: Literal["token", "simultaneous"],
    **options: Unpack[_Options],
) -> RoutingSimulationResult: ...
@overload
def simulate(
    problem: ProblemSource, *, game: str | None = ..., protocol: Literal["levels"], **options: Unpack[_Options]
) -> CapacitySimulation: ...
@overload
def simulate(
    problem: ProblemSource,
    *,
    game: str | None = ...,
    protocol: Literal["locking", "broadcast"],
    **options: Unpack[_Options],
) -> VirtualPathSimulation: ...
@overload
def simulate(
    problem: ProblemSource, *, game: str, protocol: str | None = ..., **options: Unpack[_Options]
) -> SimulationResult: ...
@overload
def simulate(
    problem: ProblemSource, *, game: str | None = ..., protocol: str | None = ..., **options: Unpack[_Options]
) -> Result: ...
@public
def simulate(
    problem: ProblemSource,
    *,
    game: str | None = None,
    protocol: str | None = None,
    start: Start = "auto",
    step: str | float = "auto",
    delay: float | Mapping[str, float] = 0.005,
    rm_interval: float | None = None,
    feedback_interval: float | None = None,
    measurement_interval: float | None = None,
    join: Mapping[str, float] | None = None,
    leave: Mapping[str, float] | None = None,
    die: Mapping[str, float] | None = None,
    loss: float = 0.0,
    transport: str = "simpy",
    fairness: str | float = "proportional",
    payoff: str = "uniform",
    duration: float | None = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
    game_options: Mapping[str, Any] | None = None,
) -> Any:
    """Does the distributed protocol reach the model's answer?

    It runs until it has, or for `duration` simulated seconds.

    game, protocol: either names what to run; with neither, it is "rate-control". An option of another is refused.
    delay: one way, in seconds. For "rate-control" also `{link id: seconds}`.
    game_options: the options of a game of your own that are not listed here.

    "rate-control":
    step: "paper" (just under its bound), "scaled" (each link sets its own), a number, or "auto".
    rm_interval, feedback_interval, measurement_interval: by default, they follow from the longest round trip.
    join, leave: `{flow id: simulated seconds}`.

    "token" and "simultaneous", of the routing game: `start`, as for `equilibrium`.

    "levels", of the capacity game: `fairness` and `payoff`, as for `equilibrium`.

    "locking" and "broadcast", of the virtual path game:
    join, leave, die: `{flow id: seconds}`. A user dies at its next grant, holding the lock.
    loss: the share of datagrams that are lost.
    transport: "simpy", or "udp" for real processes on loopback, where `delay` only sets the timers.
    """
    values = dict(locals())
    values |= {name: from_series(values[name], f"--{name}") for name in ("delay", "join", "leave", "die")}
    if game is None and protocol in (None, _RATE_CONTROL):
        from optnet.allocation.protocol.simulate import simulate_rate_control

        return ask(simulate_rate_control, f"--protocol {_RATE_CONTROL}", simulate, values | {"protocol": None})
    games = [find_game(game)] if game is not None else all_games()
    if protocol is None and not games[0].protocols:
        raise NotApplicableError(f"--game {game} has no protocol to simulate")
    protocol = protocol or games[0].protocols[0]
    require_choice("--protocol", protocol, [_RATE_CONTROL, *(name for own in all_games() for name in own.protocols)])
    for own in games:
        if protocol in own.protocols:
            return ask(
                own.simulate, f"--protocol {protocol}", simulate, values | {"game": own.name, "protocol": protocol}
            )
    raise InputError(f"--protocol {protocol} does not belong to --game {game}")
