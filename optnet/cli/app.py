"""The Typer application, and the options that its commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

import optnet

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="Stop then, with what is known.")]
Seed = Annotated[int, typer.Option(help="Seed of every random choice.")]
Solver = Annotated[str | None, typer.Option(help="An installed solver for the integer programs.")]
Threads = Annotated[int | None, typer.Option(help="Cores to use. Default: all, up to 8.")]
Source = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A problem file, topohub:GROUP/NAME or a packaged model.")
]
_SHAPING = {
    "capacity": (str, "RATE", "The capacity of links that have none."),
    "flows": (str, "FILE", "Take the traffic from this file."),
    "top": (int, "N", "Keep the N largest demands."),
    "candidates": (int, "K", "A flow may use only its K shortest paths."),
    "stretch": (int, "H", "A flow may use only paths at most H hops longer than its shortest."),
    "duplex": (str, "directed|full|shared", "Treat every link this way."),
    "demand_as": (str, "peak|weight|erlangs|none", "What a demand means. Default: peak."),
}


def choice(values: str, text: str) -> Any:
    """An option with named values. The function that takes it checks it, for Python callers too."""
    return typer.Option(metavar=values, help=text)


Equilibria = Annotated[str | None, choice("nash|strong|K", "Stable against one player, any coalition, or up to K.")]
Alpha = Annotated[str | None, choice("ALPHA", "Capacity game: the utilities' exponent. Default: 1.")]
Payoff = Annotated[str | None, choice("uniform|path-length", "Capacity game: how a link weighs its flows.")]
Start = Annotated[str | None, choice("auto|widest|shortest|random|FILE", "The first routes.")]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set, so that each game keeps its own defaults and can refuse the rest."""
    return {name: value for name, value in options.items() if value is not None}


def problem_command(function: Callable[..., None]) -> Callable[..., None]:
    """Register a command whose first parameter is a loader of the problem.

    The command line gets PROBLEM and the options that shape it. The loader takes defaults for those.
    """

    @functools.wraps(function)
    def command(problem: str, **options: Any) -> None:
        stated = {name: value for name in _SHAPING if (value := options.pop(name)) is not None}

        def load(defaults: dict[str, Any] | None = None) -> Any:
            recorded = {name: value for name, value in (defaults or {}).items() if name in _SHAPING}
            return optnet.load(problem, **recorded | stated)

        function(load, **options)

    by_name = inspect.Parameter.KEYWORD_ONLY
    parameters = [inspect.Parameter("problem", by_name, annotation=Source)]
    parameters += [p.replace(kind=by_name) for p in list(inspect.signature(function).parameters.values())[1:]]
    for name, (kind, metavar, text) in _SHAPING.items():
        option = typer.Option(metavar=metavar, help=text, rich_help_panel="Shaping the problem")
        parameters.append(inspect.Parameter(name, by_name, default=None, annotation=Annotated[kind | None, option]))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command()(command)
    return function


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"optnet {optnet.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Optimal bandwidth sharing, selfish routing and the price of anarchy, each with its proof."""
