"""The commands that analyse a game."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import optnet
from optnet.cli.app import (
    Alpha,
    Equilibria,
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
from optnet.results.figures import bound_beside, rate, span

_METHODS = (
    "Routing: best-response or dual-greedy. Capacity: iterated, one-step or best-response. "
    "Virtual paths: direct, gauss-seidel or jacobi."
)
Game = Annotated[str, choice("|".join(game_names()), "The game.")]
Engine = Annotated[
    str | None, choice("auto|native|mip", "Every method, only the native ones, or only integer programs.")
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
    engine: Annotated[str | None, choice("auto|native|model", "Where each best response comes from.")] = None,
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
        compare=compare,
        tolerance=tolerance,
        allow_non_monotone=allow_non_monotone or None,
    )
    return Answer(optnet.equilibrium(load(), game=game, time_limit=time_limit, seed=seed, game_options=options))


@result_command
def design(
    load: Callable[..., Any],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The .json or .yaml problem file to write.")],
    method: Annotated[str, choice("optimum|three-player", "Where the solution comes from.")] = "optimum",
    solution: Annotated[Path | None, typer.Option(metavar="FILE", help="Use these routes and rates instead.")] = None,
    equilibria: Equilibria = "strong",
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
) -> Answer:
    """Which weights make a good allocation stable? Writes the designed problem."""
    result = optnet.design(
        load(), out, method=method, solution=solution, equilibria=str(equilibria), time_limit=time_limit, seed=seed
    )

    def show_design(result: Any) -> None:
        show(result)
        print(f"Wrote {printable(str(out))}, with these weights and routes")

    return Answer(result, show_design)


@result_command
def optimum(
    load: Callable[..., Any],
    sharing: Annotated[
        str, choice("free|uniform|fair", "Any rates that fit, one rate for all, or fair shares.")
    ] = "free",
    welfare: Welfare = "total",
    paths: Annotated[int | None, typer.Option(metavar="K", help="A flow may use any K paths at once.")] = None,
    method: Annotated[str, choice("exact|uniform|augmenting|rounding", "Exact, or an approximation.")] = "exact",
    proof: Proof = None,
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
    engine: Engine = "auto",
    solver: Solver = "highs",
    threads: Threads = None,
) -> Answer:
    """What are the best routes? The largest total rate or other welfare, with a bound."""
    problem = load()

    def so_far(now: Any) -> str:
        found, bound = rate(now.objective, problem.unit), bound_beside(now.objective, now.bound, problem.unit)
        return f"{now.measure} {found}, bound {bound}"

    with progress_line(so_far) as progress:
        result = optnet.optimum(
            problem,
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
