"""The commands that analyse a game."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import optnet
from optnet.cli.app import (
    Alpha,
    Equilibria,
    Gap,
    Latency,
    PacketSize,
    Payoff,
    Seed,
    Solver,
    Start,
    Threads,
    TimeLimit,
    Welfare,
    choice,
    given,
    result_command,
)
from optnet.cli.printing import printable
from optnet.cli.reporting import Answer, progress_line, show
from optnet.registry import DEFAULT_GAME, game_names
from optnet.results.figures import span

_METHODS = (
    "Routing: best-response or dual-greedy. Capacity: iterated, one-step or best-response. "
    "Virtual paths: direct, gauss-seidel or jacobi."
)
Game = Annotated[str, choice("|".join(game_names()), "The game.")]
Engine = Annotated[
    str | None,
    choice("auto|native|mip|model", "Every method, the native ones, integer programs, or (latency game) CVXPY."),
]
Proof = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write certificates of the bounds, for `verify --proof`.")
]


@result_command
def anarchy(
    load: Callable[..., Any],
    game: Game = DEFAULT_GAME,
    against: Annotated[
        str | None, choice("fair|free", "The optimum under the game's sharing, or with any rates.")
    ] = None,
    equilibria: Equilibria = None,
    welfare: Welfare = None,
    explain: Annotated[
        str | None, typer.Option(metavar="FLOW", help="Show what holds this flow. Default: the one that loses most.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Also show where play ends from N random starts, up to 10,000.")
    ] = None,
    proof: Proof = None,
    fairness: Alpha = None,
    payoff: Payoff = None,
    latency: Latency = None,
    packet_size: PacketSize = None,
    gap: Gap = None,
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
    engine: Engine = None,
    solver: Solver = None,
    threads: Threads = None,
) -> Answer:
    """How much does selfishness cost? The prices of anarchy and stability, proven."""
    problem = load()
    options = given(
        against=against,
        equilibria=equilibria,
        welfare=welfare,
        explain=explain,
        samples=samples,
        proof=proof,
        fairness=fairness,
        payoff=payoff,
        latency=latency,
        packet_size=packet_size,
        gap=gap,
        engine=engine,
        solver=solver,
        threads=threads,
    )
    with progress_line(lambda now: f"PoA {span(now.poa)}  PoS {span(now.pos)}") as progress:
        result = optnet.anarchy(
            problem, game=game, time_limit=time_limit, seed=seed, progress=progress, game_options=options
        )
    return Answer(result)


@result_command
def equilibrium(
    load: Callable[..., Any],
    game: Game = DEFAULT_GAME,
    method: Annotated[str | None, choice("METHOD", _METHODS)] = None,
    equilibria: Equilibria = None,
    order: Annotated[
        str | None, choice("auto|round-robin|random|lowest-first|A,B", "Who moves next: a rule, or ids with commas.")
    ] = None,
    engine: Annotated[str | None, choice("auto|native|model", "The native method, or the game's builder.")] = None,
    start: Start = None,
    max_rounds: Annotated[int | None, typer.Option(help="Stop after this many rounds.")] = None,
    oracle: Annotated[str | None, choice("auto|max-flow|matroid|program", "Dual Greedy's packing oracle.")] = None,
    allow_non_monotone: Annotated[
        bool, typer.Option("--allow-non-monotone", help="Study a rate function that falls.")
    ] = False,
    fairness: Alpha = None,
    payoff: Payoff = None,
    compare: Annotated[bool | None, typer.Option(help="Capacity game: add the Pareto check and the optimum.")] = None,
    tolerance: Annotated[float | None, typer.Option(help="Virtual paths: stop at this relative change.")] = None,
    latency: Latency = None,
    packet_size: PacketSize = None,
    gap: Gap = None,
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
) -> Answer:
    """Where does selfish play end? One equilibrium, checked against every deviation."""
    options = given(
        method=method,
        equilibria=equilibria,
        order=order.removesuffix(",").split(",") if order and "," in order else order,
        engine=engine,
        start=start,
        max_rounds=max_rounds,
        oracle=oracle,
        fairness=fairness,
        payoff=payoff,
        latency=latency,
        packet_size=packet_size,
        gap=gap,
        compare=compare,
        tolerance=tolerance,
        allow_non_monotone=allow_non_monotone or None,
    )
    problem = load()
    with progress_line(lambda now: now.so_far()) as progress:
        result = optnet.equilibrium(
            problem, game=game, time_limit=time_limit, seed=seed, progress=progress, game_options=options
        )
    return Answer(result)


@result_command
def design(
    load: Callable[..., Any],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The .json or .yaml problem file to write.")],
    game: Game = DEFAULT_GAME,
    method: Annotated[str, choice("optimum|three-player", "Where the solution comes from.")] = "optimum",
    solution: Annotated[Path | None, typer.Option(metavar="FILE", help="Use these routes and rates instead.")] = None,
    equilibria: Equilibria = "strong",
    latency: Latency = None,
    packet_size: PacketSize = None,
    gap: Gap = None,
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
) -> Answer:
    """Which weights, or tolls, make a good allocation stable? Writes the designed problem."""
    result = optnet.design(
        load(),
        out,
        game=game,
        method=method,
        solution=solution,
        equilibria=str(equilibria),
        latency=latency,
        packet_size=packet_size,
        gap=gap,
        time_limit=time_limit,
        seed=seed,
    )

    def show_design(result: Any) -> None:
        show(result)
        if result.status != "infeasible":
            print(f"Wrote {printable(str(out))}, with these {result.what_is_designed}")

    return Answer(result, show_design)


@result_command
def optimum(
    load: Callable[..., Any],
    game: Game = DEFAULT_GAME,
    sharing: Annotated[
        str, choice("free|uniform|fair", "Any rates that fit, one rate for all, or fair shares.")
    ] = "free",
    welfare: Welfare = "total",
    paths: Annotated[int | None, typer.Option(metavar="K", help="A flow may use any K paths at once.")] = None,
    method: Annotated[str, choice("exact|uniform|augmenting|rounding", "Exact, or an approximation.")] = "exact",
    proof: Proof = None,
    latency: Latency = None,
    packet_size: PacketSize = None,
    gap: Gap = None,
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
    engine: Engine = "auto",
    solver: Solver = "highs",
    threads: Threads = None,
) -> Answer:
    """What are the best routes? The largest welfare or the least total latency, with a bound."""
    problem = load()
    with progress_line(lambda now: now.so_far()) as progress:
        result = optnet.optimum(
            problem,
            game=game,
            latency=latency,
            packet_size=packet_size,
            gap=gap,
            sharing=sharing,
            welfare=str(welfare),
            paths=paths,
            method=method,
            proof=proof,
            time_limit=time_limit,
            seed=seed,
            engine=str(engine),
            solver=str(solver),
            threads=threads,
            progress=progress,
        )
    return Answer(result)
