"""The command that shares bandwidth."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import optnet
from optnet.cli.app import Seed, choice, result_command
from optnet.cli.reporting import Answer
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
) -> Answer:
    """What are the best rates? With link prices and a certificate."""
    fixed = tariff_from(tariff)
    result = optnet.allocate(
        load(), fairness, split=split, engine=engine, tariff=fixed, solver=solver, time_limit=time_limit, seed=seed
    )
    return Answer(result)
