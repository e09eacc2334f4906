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
    choice,
    given,
    result_command,
)
from optnet.cli.printing import print_table, printable
from optnet.cli.reporting import Answer, progress_line
from optnet.results.figures import figure, span

_METHODS = (
    "Routing: best-response or dual-greedy. Capacity: iterated, one-step or best-response. "
    "Virtual paths: direct, gauss-seidel or jacobi."
)
Game = Annotated[str, choice("routing|capacity|virtual-path", "The game.")]
Engine = Annotated[
    str | None, choice("auto|native|mip", "Every method, only the native ones, or only integer programs.")
]


@result_command
def anarchy(
    load: Callable[..., Any],
    game: Game = "routing",
    against: Annotated[
        str | None, choice("fair|free", "The optimum under the game's sharing, or with any rates.")
    ] = None,
    equilibria: Equilibria = None,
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
        fairness=fairness,
        payoff=payoff,
        engine=engine,
        solver=solver,
        threads=threads,
    )
    with progress_line(lambda now: f"PoA {span(now.poa)}  PoS {span(now.pos)}", compiles=game == "routing") as progress:
        result = optnet.anarchy(problem, game=game, time_limit=time_limit, seed=seed, progress=progress, **options)
    return Answer(result, _show_anarchy)


@result_command
def equilibrium(
    load: Callable[..., Any],
    game: Game = "routing",
    method: Annotated[str | None, choice("METHOD", _METHODS)] = None,
    equilibria: Equilibria = None,
    order: Annotated[str | None, choice("auto|round-robin|random|lowest-first", "Who moves next.")] = None,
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
        order=order,
        start=start,
        max_rounds=max_rounds,
        oracle=oracle,
        fairness=fairness,
        payoff=payoff,
        compare=compare,
        tolerance=tolerance,
        allow_non_monotone=allow_non_monotone or None,
    )
    return Answer(optnet.equilibrium(load(), game=game, time_limit=time_limit, seed=seed, **options), show_equilibrium)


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
        load(), out, method=method, solution=solution, equilibria=equilibria, time_limit=time_limit, seed=seed
    )

    def show(result: Any) -> None:
        show_equilibrium(result)
        if result.bound is not None:
            print(f"No allocation has more than {figure(result.bound)}, by the {result.proof}")
        print(f"Wrote {printable(str(out))}, with these weights and routes")

    return Answer(result, show)


@result_command
def optimum(
    load: Callable[..., Any],
    sharing: Annotated[
        str, choice("free|uniform|fair", "Any rates that fit, one rate for all, or fair shares.")
    ] = "free",
    paths: Annotated[int | None, typer.Option(metavar="K", help="A flow may use any K paths at once.")] = None,
    method: Annotated[str, choice("exact|uniform|augmenting|rounding", "Exact, or an approximation.")] = "exact",
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
    engine: Engine = "auto",
    solver: Solver = "highs",
    threads: Threads = None,
) -> Answer:
    """What are the best routes? The largest total rate, with a bound."""
    problem = load()
    with progress_line(lambda now: f"total {figure(now.objective)}, bound {figure(now.bound)}") as progress:
        result = optnet.optimum(
            problem,
            sharing=sharing,
            paths=paths,
            method=method,
            time_limit=time_limit,
            seed=seed,
            engine=engine,
            solver=solver,
            threads=threads,
            progress=progress,
        )
    return Answer(result, _show_optimum)


def _show_anarchy(result: Any) -> None:
    totals = (
        (
            f"Optimum ({result.options['against']} sharing)" if "against" in result.options else "Optimum",
            result.optimum,
        ),
        ("Best equilibrium", result.best),
        ("Worst equilibrium", result.worst),
    )
    print_table(("", result.measure.capitalize(), "Bound by"), [(name, span(end), end.proof) for name, end in totals])
    print()
    known = {t.ratio: f"at most {figure(t.bound)} by Theorem {t.number} ({t.applies_to})" for t in result.theorems}
    ratios = ("Price of anarchy (PoA)", result.poa, "poa"), ("Price of stability (PoS)", result.pos, "pos")
    print_table((), [(name, span(ratio), known.get(key, "")) for name, ratio, key in ratios])
    if result.measure == "equivalent rate":
        print("\nUtilities are negative at this alpha, so the ratios compare equivalent rates, not welfare.")


def show_equilibrium(result: Any) -> None:
    extra = result.extra
    if "blocking" in extra:
        columns = result.rates, extra["blocking"].values(), extra["costs"].values()
        rows = ((flow, *map(figure, values)) for flow, *values in zip(result.routes, *columns, strict=True))
        print_table(("User", "Reserved", "Blocking", "Cost"), rows, len(result.rates))
        print(
            f"\nTotal cost {figure(extra['cost'])}, highest utilisation {figure(max(extra['utilisation'].values()))}",
            end="",
        )
    else:
        _show_routes(result)
    if "pareto_optimal" in extra:
        print(f"\nWelfare {figure(extra['welfare'])}, against an optimum of {figure(extra['optimum_welfare'])}", end="")
        print(
            f" (ratio of {extra['measure']} {figure(extra['ratio'])}); "
            f"{'' if extra['pareto_optimal'] else 'not '}Pareto optimal",
            end="",
        )
    print(f"\nTotal {figure(result.total)}, regret {figure(result.regret)}, ", end="")
    print(f"after {result.rounds} round{'s' * (result.rounds != 1)} and {result.moves} move{'s' * (result.moves != 1)}")
    if "coalitions_checked_by" in result.extra and result.status == "equilibrium":
        print(f"No coalition gains ({result.options['equilibria']}), by {result.extra['coalitions_checked_by']}")
    if result.cycle:
        print(f"\nPlay cycles through {len(result.cycle)} states:")
        moving = [flow for flow, route in result.routes.items() if any(state[flow] != route for state in result.cycle)]
        print_table(
            moving[:6], ([" ".join(state[flow]) for flow in moving[:6]] for state in result.cycle), len(result.cycle)
        )


def _show_optimum(result: Any) -> None:
    if result.status == "infeasible":
        print(f"No routes carry all the minimum rates, by the {result.proof}.")
        return
    if result.routes is not None:
        _show_routes(result)
    print(f"\nTotal {figure(result.objective)}, at most {figure(result.bound)} by the {result.proof}")


def _show_routes(result: Any) -> None:
    if getattr(result, "splits", None):
        parts = [(flow, figure(p["rate"]), " ".join(p["route"])) for flow, own in result.splits.items() for p in own]
        print_table(("Flow", "Rate", "Route"), parts, len(parts))
        return
    pairs = zip(result.routes.items(), result.rates, strict=True)
    rows = ((flow, figure(rate), " ".join(route)) for (flow, route), rate in pairs)
    print_table(("Flow", "Rate", "Route"), rows, len(result.routes))
