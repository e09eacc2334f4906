"""The command that shares bandwidth."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import optnet
from optnet.cli.app import Seed, choice, result_command
from optnet.cli.printing import print_table
from optnet.cli.reporting import Answer
from optnet.cli.tariffs import NO_TARIFF, Tariffs, tariff_from
from optnet.results.figures import figure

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
    return Answer(result, show_allocation)


def show_allocation(result: Any) -> None:
    if result.status == "infeasible":
        _show_overload(result)
        return
    problem = result.problem
    columns: dict[str, Any] = {"Flow": problem.flow_ids, "Rate": map(figure, result.rates)}
    if (bottlenecks := result.bottlenecks) is not None and not result.options["split"]:
        columns["Bottleneck"] = (link or "(its peak)" for link in bottlenecks.values())
    elif bottlenecks is None:
        columns["Route price"] = map(figure, result.route_prices)
    if result.charges is not None:
        columns["Charge"] = map(figure, result.charges)
    if result.options["split"]:
        columns["Paths"] = (str(len(parts)) for parts in result.splits.values())
    print_table(list(columns), zip(*columns.values(), strict=True), problem.flow_count)
    priced = [link for link in (-result.prices).argsort(kind="stable") if result.prices[link] > 0]
    if priced:
        print()
        rows = (
            (problem.link_ids[e], *map(figure, (result.loads[e], problem.capacity[e], result.prices[e])))
            for e in priced
        )
        print_table(("Link", "Load", "Capacity", "Price"), rows, len(priced))
    print(
        f"\nTotal rate {figure(result.rates.sum())}, objective {figure(result.objective)}, bound {figure(result.bound)}"
    )
    print(f"Gap {result.gap:.1e}, largest residual {result.certificate.residual:.1e}, engine {result.engine}")
    if result.revenue is not None:
        print(f"Revenue {figure(result.revenue)}")
    if result.cannot_gain:
        print(f"{len(result.cannot_gain)} flows cannot gain, and stay at their minimum rates")
    if result.unit != 1:
        print(f"Prices and the objective are for rates in units of {result.unit:g}")


def _show_overload(result: Any) -> None:
    problem = result.problem
    print("The flows need more than these links have" + (":" if result.loads is not None else " together:"))
    rows = (
        (problem.link_ids[e], figure(problem.capacity[e]), figure(None if result.loads is None else result.loads[e]))
        for e in result.prices.nonzero()[0]
    )
    print_table(("Link", "Capacity", "Needed"), rows, len(result.overloaded))
