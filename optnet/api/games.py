"""`equilibrium` and `anarchy`, for any game. The overloads tell a type checker which result each game gives."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

from optnet.api.options import ask
from optnet.errors import require_own_files
from optnet.games.rounds import Order
from optnet.io.sources import ProblemSource
from optnet.registry import find_game
from optnet.results.games import AnarchyResult, EquilibriumResult
from optnet.signatures import public

if TYPE_CHECKING:
    from optnet.games.capacity.results import CapacityEquilibrium
    from optnet.games.latency.results import LatencyEquilibrium
    from optnet.games.routing.results import RoutingEquilibrium
    from optnet.games.virtual_path.results import VirtualPathEquilibrium

Start = str | os.PathLike[str] | Mapping[str, Sequence[str]]


class _Options(TypedDict, total=False):
    method: str | None
    equilibria: str | int
    order: Order
    engine: str
    start: Start
    max_rounds: int | None
    oracle: str
    allow_non_monotone: bool
    fairness: str | float
    payoff: str
    compare: bool | None
    tolerance: float
    latency: str | None
    packet_size: float | str | None
    gap: float | None
    time_limit: float | None
    seed: int
    progress: Callable[[Any], None] | None
    game_options: Mapping[str, Any] | None


@overload
def equilibrium(
    problem: ProblemSource, *, game: Literal["routing"] = ..., **options: Unpack[_Options]
) -> RoutingEquilibrium: ...
@overload
def equilibrium(
    problem: ProblemSource, *, game: Literal["capacity"], **options: Unpack[_Options]
) -> CapacityEquilibrium: ...
@overload
def equilibrium(
    problem: ProblemSource, *, game: Literal["virtual-path"], **options: Unpack[_Options]
) -> VirtualPathEquilibrium: ...
@overload
def equilibrium(
    problem: ProblemSource, *, game: Literal["latency"], **options: Unpack[_Options]
) -> LatencyEquilibrium: ...
@overload
def equilibrium(problem: ProblemSource, *, game: str, **options: Unpack[_Options]) -> EquilibriumResult: ...
@public
def equilibrium(
    problem: ProblemSource,
    *,
    game: str = "routing",
    method: str | None = None,
    equilibria: str | int = "nash",
    order: Order = "auto",
    engine: str = "auto",
    start: Start = "auto",
    max_rounds: int | None = None,
    oracle: str = "auto",
    allow_non_monotone: bool = False,
    fairness: str | float = "proportional",
    payoff: str = "uniform",
    compare: bool | None = None,
    tolerance: float = 1e-10,
    latency: str | None = None,
    packet_size: float | str | None = None,
    gap: float | None = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
    progress: Callable[[Any], None] | None = None,
    game_options: Mapping[str, Any] | None = None,
) -> EquilibriumResult:
    """Where does selfish play end? One equilibrium, checked against every deviation.

    game: "routing", "capacity", "virtual-path", "latency", or one of yours. An option of another game is refused.
    max_rounds: stop after this many rounds.
    order: who takes a best response when. "round-robin", "random" (a new order each round), a list of the players'
        ids, or a function that gets the state as `evaluate` gives it and returns the next id or ids, or None to stop.
        A player who gets no turn stays, but is still checked before the status says `equilibrium`.
    engine: "native" (which "auto" is), or "model" to take each best response from the game's builder.
    progress: called with the result so far, by a game that can.
    game_options: the options of a game of your own that are not listed here.

    The routing game:
    method: "best-response" (the default) moves players one at a time, only for a gain. "dual-greedy" builds a
        strong equilibrium with the packing `oracle`: "auto", "max-flow", "matroid" or "program".
    equilibria: with "strong" or a size, coalitions then move too, until none can. `order` must then be a name.
    order: also "lowest-first" (the poorest player moves, to its shortest better route). "auto" is round-robin,
        which is Yang's GBA, up to 1,000 players.
    start: "widest", "shortest", "random", `{flow id: [link ids]}`, or a JSON file with such routes.
        "auto" is each flow's own `start`, else its widest strategy.
    allow_non_monotone: run even though a rate function falls, and report a cycle if there is one.

    The capacity game:
    method: "iterated" (the default), "one-step" (which need not be an equilibrium) or "best-response".
        The last is the default with an `order` or an `engine`. The players are the links.
    fairness: the utilities' alpha.
    payoff: how a link weighs its flows, "uniform" or "path-length".
    compare: add the Pareto check and the optimum's welfare. By default, for up to 2,000 flows.

    The virtual path game:
    method: "direct" (the default: Newton's method on the links), "gauss-seidel" or "jacobi".
        With an `order` or an `engine`, the default is "gauss-seidel".
    tolerance: the last two stop when no user's capacity changes by more than this share in a round.

    The latency game:
    latency: "bpr" or "mm1", for the links that state none.
    packet_size: of M/M/1 links. By default 1,500 bytes, or 1 where rates have no unit.
    gap: stop at this relative gap; by default 1e-12. The status is `equilibrium` only within 1e-6.
    engine: "model" solves the CVXPY builder instead.
    """
    result: EquilibriumResult = ask(find_game(game).equilibrium, f"--game {game}", equilibrium, locals())
    return result


@public
def anarchy(
    problem: ProblemSource,
    *,
    game: str = "routing",
    against: str = "fair",
    equilibria: str | int = "nash",
    welfare: str | float | None = None,
    explain: str | None = None,
    samples: int | None = None,
    proof: str | os.PathLike[str] | None = None,
    fairness: str | float = "proportional",
    payoff: str = "uniform",
    latency: str | None = None,
    packet_size: float | str | None = None,
    gap: float | None = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
    engine: str = "auto",
    solver: str = "highs",
    threads: int | None = None,
    progress: Callable[[AnarchyResult], None] | None = None,
    game_options: Mapping[str, Any] | None = None,
) -> AnarchyResult:
    """How much does selfishness cost? The prices of anarchy and stability, each enclosed by proven bounds.

    At the time limit, or on Ctrl-C, the status is `bounded` and every interval still holds.

    game: "routing", "capacity", "virtual-path", "latency", or one of yours. An option of another game is refused.
    solver: a Pyomo solver for the integer programs.
    progress: called with the result so far, up to a few times a second.
    game_options: the options of a game of your own that are not listed here.

    The routing game:
    against: the optimum under max-min sharing ("fair") or with any rates ("free").
    equilibria: "nash", "strong", or the size of the largest coalition that may move together.
    welfare: what states are compared by: the "total" rate (the default), the "least" rate, the geometric mean
        ("log"), or for a number alpha, (mean of rate^(1 - alpha))^(1 / (1 - alpha)). Every flow counts once.
    explain: the flow whose cut the result names. By default, the one that loses most in the worst equilibrium.
    samples: also play from this many random starts, up to 10,000, and give the spread of the equilibria reached.
    proof: write the certificates of the bounds to this file, for `verify`. A note names any bound that has none.
    engine: "auto" runs every method, "native" and "mip" only that kind.
    threads: cores to use. By default all, up to 8.

    The capacity game:
    fairness: the utilities' alpha. Below 1 welfare is compared, and else equivalent rates.
    payoff: how a link weighs its flows, "uniform" or "path-length".

    The latency game:
    latency, packet_size, engine: as in `equilibrium`.
    gap: the relative gap at which each state is left; by default 1e-14. The intervals are about its root wide.
    """
    require_own_files({"--proof": proof}, problem)
    result: AnarchyResult = ask(find_game(game).anarchy, f"--game {game}", anarchy, locals())
    return result


def call(target: str, context: str, problem: ProblemSource, options: dict[str, Any]) -> Any:
    """Call the function that release 0.1.0 had at `optnet.analysis.<target>`, refusing an option that it lacks."""
    from optnet.moved import resolve

    module, _, name = target.rpartition(".")
    function = resolve(f"analysis.{module}:{name}")
    return ask(function, context, lambda: None, {"problem": problem, "game_options": options})
