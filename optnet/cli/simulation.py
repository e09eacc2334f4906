"""The command that runs distributed protocols."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import optnet
from optnet.cli.app import Alpha, Payoff, Seed, Start, TimeLimit, choice, given, result_command
from optnet.cli.reporting import Answer
from optnet.errors import InputError, quoted
from optnet.registry import game_names


def _seconds(text: str) -> Any:
    return typer.Option(metavar="SECONDS", help=text)


@result_command
def simulate(
    load: Callable[..., Any],
    game: Annotated[
        str | None, choice("|".join(game_names()), "Run this game's protocol. Default: rate control.")
    ] = None,
    protocol: Annotated[
        str | None, choice("NAME", "rate-control, token, simultaneous, levels, locking or broadcast.")
    ] = None,
    start: Start = None,
    step: Annotated[str | None, choice("auto|paper|scaled|NUMBER", "How far a price moves.")] = None,
    delay: Annotated[list[str] | None, choice("[LINK=]SECONDS", "One-way delay. Default: 0.005. Repeatable.")] = None,
    rm_interval: Annotated[float | None, _seconds("Between a source's RM packets.")] = None,
    feedback_interval: Annotated[float | None, _seconds("Between a link's price updates.")] = None,
    measurement_interval: Annotated[float | None, _seconds("A link measures its input this long.")] = None,
    join: Annotated[list[str] | None, choice("FLOW=SECONDS", "A flow starts then. Repeatable.")] = None,
    leave: Annotated[list[str] | None, choice("FLOW=SECONDS", "A flow stops then. Repeatable.")] = None,
    die: Annotated[list[str] | None, choice("FLOW=SECONDS", "A user dies then, holding the lock. Repeatable.")] = None,
    loss: Annotated[float | None, typer.Option(help="The share of datagrams that are lost.")] = None,
    transport: Annotated[str | None, choice("simpy|udp", "Simulated, or real processes on loopback.")] = None,
    fairness: Alpha = None,
    payoff: Payoff = None,
    duration: Annotated[float | None, _seconds("Simulated time. Default: until it converges.")] = None,
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
) -> Answer:
    """Does the distributed protocol reach the model's answer?"""
    problem = load()
    options = given(
        step=step,
        delay=_delays(problem, delay) if delay else None,
        rm_interval=rm_interval,
        feedback_interval=feedback_interval,
        measurement_interval=measurement_interval,
        join=_pairs("--join", join) if join else None,
        leave=_pairs("--leave", leave) if leave else None,
        die=_pairs("--die", die) if die else None,
        loss=loss,
        transport=transport,
        fairness=fairness,
        payoff=payoff,
        start=start,
        duration=duration,
    )
    result = optnet.simulate(
        problem, game=game, protocol=protocol, time_limit=time_limit, seed=seed, game_options=options
    )
    return Answer(result)


def _pairs(option: str, texts: list[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"{option}: expected ID=SECONDS, found {quoted(text)}")
    return {name: value for name, _, value in (text.rpartition("=") for text in texts)}


def _delays(problem: Any, texts: list[str]) -> str | dict[str, str]:
    named, plain = _pairs("--delay", [t for t in texts if "=" in t]), [t for t in texts if "=" not in t]
    if not named:
        return plain[-1]
    return (dict.fromkeys(problem.link_ids, plain[-1]) if plain else {}) | named
