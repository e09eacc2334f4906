"""The commands that analyse a game."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import optnet
from optnet.cli.app import Json, Seed, Solver, Threads, TimeLimit, choice, problem_command
from optnet.cli.printing import figure, print_table, span
from optnet.cli.reporting import finish, progress_line

Game = Annotated[str, choice("routing", "The game.")]
Engine = Annotated[str, choice("auto|native|mip", "Every method, only the native ones, or only integer programs.")]


@problem_command
def anarchy(
    load: Callable[..., Any],
    game: Game = "routing",
    against: Annotated[str, choice("fair|free", "The optimum under max-min sharing, or with any rates.")] = "fair",
    equilibria: Annotated[str, choice("nash", "The kind of equilibrium.")] = "nash",
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
    engine: Engine = "auto",
    solver: Solver = "highs",
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """How much does selfishness cost? The prices of anarchy and stability, proven."""
    problem = load()
    with progress_line(lambda now: f"PoA {span(now.poa)}  PoS {span(now.pos)}") as progress:
        result = optnet.anarchy(
            problem,
            game=game,
            against=against,
            equilibria=equilibria,
            time_limit=time_limit,
            seed=seed,
            engine=engine,
            solver=solver,
            threads=threads,
            progress=progress,
        )
    finish(result, as_json, _show_anarchy)


@problem_command
def equilibrium(
    load: Callable[..., Any],
    game: Game = "routing",
    method: Annotated[str, choice("best-response", "How to reach it.")] = "best-response",
    order: Annotated[str, choice("auto|round-robin|random|lowest-first", "Who moves next.")] = "auto",
    start: Annotated[str, choice("widest|shortest|random|FILE", "The first routes.")] = "widest",
    max_rounds: Annotated[int | None, typer.Option(help="Stop after this many rounds.")] = None,
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Where does selfish play end? One equilibrium, checked against every deviation."""
    result = optnet.equilibrium(
        load(),
        game=game,
        method=method,
        order=order,
        start=start,
        max_rounds=max_rounds,
        time_limit=time_limit,
        seed=seed,
    )
    finish(result, as_json, _show_equilibrium)


@problem_command
def optimum(
    load: Callable[..., Any],
    sharing: Annotated[str, choice("free|fair", "Any rates that fit, or max-min shares.")] = "free",
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
    engine: Engine = "auto",
    solver: Solver = "highs",
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """What are the best routes? The largest total rate, with a bound."""
    problem = load()
    with progress_line(lambda now: f"total {figure(now.objective)}, bound {figure(now.bound)}") as progress:
        result = optnet.optimum(
            problem,
            sharing=sharing,
            time_limit=time_limit,
            seed=seed,
            engine=engine,
            solver=solver,
            threads=threads,
            progress=progress,
        )
    finish(result, as_json, _show_optimum)


def _show_anarchy(result: Any) -> None:
    totals = (
        (f"Optimum ({result.options['against']} sharing)", result.optimum),
        ("Best equilibrium", result.best),
        ("Worst equilibrium", result.worst),
    )
    print_table(("", "Total rate", "Bound by"), [(name, span(end), end.proof) for name, end in totals])
    print()
    print_table((), [("Price of anarchy (PoA)", span(result.poa)), ("Price of stability (PoS)", span(result.pos))])


def _show_equilibrium(result: Any) -> None:
    _show_routes(result)
    print(f"\nTotal {figure(result.total)}, regret {figure(result.regret)}, ", end="")
    print(f"after {result.rounds} rounds and {result.moves} moves")


def _show_optimum(result: Any) -> None:
    if result.status == "infeasible":
        print(f"No routes carry all the minimum rates, by the {result.proof}.")
        return
    if result.routes is not None:
        _show_routes(result)
    print(f"\nTotal {figure(result.objective)}, at most {figure(result.bound)} by the {result.proof}")


def _show_routes(result: Any) -> None:
    pairs = zip(result.routes.items(), result.rates, strict=True)
    rows = ((flow, figure(rate), " ".join(route)) for (flow, route), rate in pairs)
    print_table(("Flow", "Rate", "Route"), rows, len(result.routes))
