"""`optimum` and `design`, for any game that has them."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

from optnet.api.options import ask
from optnet.errors import require_own_files
from optnet.io.sources import ProblemSource
from optnet.registry import find_game
from optnet.results.common import Result
from optnet.results.games import EquilibriumResult, OptimumResult
from optnet.signatures import public

if TYPE_CHECKING:
    from optnet.games.latency.results import LatencyDesign, LatencyOptimum
    from optnet.games.routing.results import DesignResult

File = str | os.PathLike[str]


class _Shared(TypedDict, total=False):
    method: str
    latency: str | None
    packet_size: float | str | None
    gap: float | None
    time_limit: float | None
    seed: int
    game_options: Mapping[str, Any] | None


class _OfOptimum(_Shared, total=False):
    sharing: str
    welfare: str | float
    paths: int | None
    proof: File | None
    engine: str
    solver: str
    threads: int | None
    progress: Callable[[OptimumResult], None] | None


class _OfDesign(_Shared, total=False):
    solution: Result | Mapping[str, Any] | File | None
    equilibria: str | int


@overload
def optimum(problem: ProblemSource, *, game: Literal["latency"], **options: Unpack[_OfOptimum]) -> LatencyOptimum: ...
@overload
def optimum(problem: ProblemSource, *, game: str = ..., **options: Unpack[_OfOptimum]) -> OptimumResult: ...
@public
def optimum(
    problem: ProblemSource,
    *,
    game: str = "routing",
    sharing: str = "free",
    welfare: str | float = "total",
    paths: int | None = None,
    method: str = "exact",
    proof: File | None = None,
    latency: str | None = None,
    packet_size: float | str | None = None,
    gap: float | None = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
    engine: str = "auto",
    solver: str = "highs",
    threads: int | None = None,
    progress: Callable[[OptimumResult], None] | None = None,
    game_options: Mapping[str, Any] | None = None,
) -> OptimumResult:
    """What are the best routes? The most welfare or the least total latency, with a bound.

    game: "routing", "latency", or one of yours. An option of another game is refused.
    The options that are not described here are those of `anarchy`.

    The routing game:
    sharing: any rates that fit ("free", the maximum capacity allocation problem), one rate for all
        ("uniform"), or the game's own shares ("fair").
    welfare: what `objective` and `bound` measure, as for `anarchy`.
    paths: let each flow use this many strategies at once, with free rates.
    method: "exact", or an approximation: "uniform" and "augmenting" for one flow, "rounding" for any.
    proof: with fair sharing, write the certificate of the bound to this file, for `verify`.

    The latency game:
    latency, packet_size, gap, engine: as in `equilibrium`. Tolls play no part.
    """
    require_own_files({"--proof": proof}, problem)
    result: OptimumResult = ask(find_game(game).optimum, f"--game {game}", optimum, locals())
    return result


@overload
def design(
    problem: ProblemSource, out: File | None = ..., *, game: Literal["routing"] = ..., **options: Unpack[_OfDesign]
) -> DesignResult: ...
@overload
def design(
    problem: ProblemSource, out: File | None = ..., *, game: Literal["latency"], **options: Unpack[_OfDesign]
) -> LatencyDesign: ...
@overload
def design(
    problem: ProblemSource, out: File | None = ..., *, game: str, **options: Unpack[_OfDesign]
) -> EquilibriumResult: ...
@public
def design(
    problem: ProblemSource,
    out: File | None = None,
    *,
    game: str = "routing",
    method: str = "optimum",
    solution: Result | Mapping[str, Any] | File | None = None,
    equilibria: str | int = "strong",
    latency: str | None = None,
    packet_size: float | str | None = None,
    gap: float | None = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
    game_options: Mapping[str, Any] | None = None,
) -> EquilibriumResult:
    """Which weights, or tolls, make a good state stable? An equilibrium of the `designed` problem.

    out: write the designed problem there.
    game: "routing", "latency", or one of yours. An option of another game is refused.

    The routing game gives each flow its rate in a solution as its weight, and its route as its `start`. Play from
    there ends with at least that total. That is all: the worst equilibrium may get worse, and a flow with no rate
    in the solution gets none in any equilibrium.
    method: "optimum" solves MCAP; "three-player" is the 1.5-approximation for three flows between two nodes.
    solution: use these `routes`, and `rates` if it has any: a result, a mapping or a JSON file.

    The latency game gives each link the toll load x slope of its latency, taken at the optimum.
    latency, packet_size, gap: as in `equilibrium`.
    """
    result: EquilibriumResult = ask(find_game(game).design, f"--game {game}", design, locals())
    return result
