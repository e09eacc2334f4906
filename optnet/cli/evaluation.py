"""The command that says what a given routing does."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import optnet
from optnet.cli.app import Alpha, Latency, PacketSize, Payoff, Seed, TimeLimit, choice, given, result_command
from optnet.cli.reporting import Answer
from optnet.registry import game_names


@result_command
def evaluate(
    load: Callable[..., Any],
    routing: Annotated[
        str, choice("shortest|ecmp|FILE", "A file holds a result, routes, splits, a CSV of paths, or a game's state.")
    ] = "shortest",
    sharing: Annotated[
        str, choice("fair|demand", "Max-min rates, or every flow sends all of its demand and links may overflow.")
    ] = "fair",
    game: Annotated[
        str | None, choice("|".join(game_names()), "The game. Default: that of the result in FILE, else routing.")
    ] = None,
    fairness: Alpha = None,
    payoff: Payoff = None,
    latency: Latency = None,
    packet_size: PacketSize = None,
    regrets: Annotated[
        bool | None, typer.Option(help="Show what each player could gain. Default: for up to 1,000 flows.")
    ] = None,
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
) -> Answer:
    """What does a given routing do? Rates, loads, utilisation, and who could gain by moving."""
    options: dict[str, Any] = {"fairness": fairness, "payoff": payoff, "regrets": regrets, "time_limit": time_limit}
    options |= {"latency": latency, "packet_size": packet_size}
    return Answer(optnet.evaluate(load(), routing, sharing=sharing, **given(game=game), **options))
