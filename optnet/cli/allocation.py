"""The command that shares bandwidth."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import typer

import optnet
from optnet.cli.app import Seed, choice, result_command
from optnet.cli.reporting import Answer, progress_line
from optnet.cli.tariffs import NO_TARIFF, Tariffs, tariff_from

_RULES = "proportional, max-min, throughput, nash, a number alpha, min-max-utilisation or max-concurrent."


@result_command
def allocate(
    load: Callable[..., Any],
    fairness: Annotated[str, choice("RULE", _RULES)] = "proportional",
    split: Annotated[bool, typer.Option("--split", help="Let a flow spread over all paths that it may use.")] = False,
    engine: Annotated[str, choice("auto|native|cvxpy", "auto is native where that applies.")] = "auto",
    tariff: Tariffs = NO_TARIFF,
    solver: Annotated[str | None, typer.Option(help="An installed CVXPY solver.")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop then, with a bound.")] = None,
    seed: Seed = 0,
    gap: Annotated[float | None, typer.Option(metavar="G", help="Stop at this proven relative gap, as 0.01.")] = None,
) -> Answer:
    """What are the best rates? With link prices and a certificate."""
    options: dict[str, Any] = {"tariff": tariff_from(tariff), "solver": solver, "time_limit": time_limit, "gap": gap}
    problem = load()
    with progress_line(_so_far) as progress:
        result = optnet.allocate(problem, fairness, split=split, engine=engine, seed=seed, progress=progress, **options)
    return Answer(result)


def _so_far(now: Any) -> str:
    if waiting := [own for own in now.classes if own.status != "optimal"]:
        # The whole has no figures to speak of while a class is yet to have its turn.
        return "; ".join(f"priority {own.priority}: {_so_far(own.result)}" for own in waiting)
    if now.factor is not None:
        rest = f", the rest within a factor of {now.factor:.3g}" if math.isfinite(now.factor) else ""
        return f"{now.certificate.final.sum():,} flows final{rest}"
    if not math.isfinite(now.objective):
        return "no answer yet"
    gap = f"gap {now.gap:.1e}" if math.isfinite(now.gap) else "no bound yet"
    return f"objective {now.styles()['objective'].show(now.objective)}, {gap}"
