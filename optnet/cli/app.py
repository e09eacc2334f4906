"""The Typer application, and the options that its commands share."""

import contextlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import optnet
from optnet.cli.reporting import TABLES, Answer, finish, require_folders, require_table
from optnet.cli.shaping import SHAPING
from optnet.cli.shaping import Loader as Loader
from optnet.cli.stopping import TimedLoader, ctrl_c_ends_the_time
from optnet.errors import require_own_files

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="Stop then, with what is known.")]
Seed = Annotated[int, typer.Option(help="Seed of every random choice.")]
Solver = Annotated[str | None, typer.Option(help="An installed solver for the integer programs.")]
Threads = Annotated[int | None, typer.Option(help="Cores to use. Default: all, up to 8.")]
Source = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A problem or network file, topohub:GROUP/NAME or a packaged model.")
]


def choice(values: str, text: str) -> Any:
    """An option with named values. The function that takes it checks it, for Python callers too."""
    return typer.Option(metavar=values, help=text)


Equilibria = Annotated[str | None, choice("nash|strong|K", "Stable against one player, any coalition, or up to K.")]
Alpha = Annotated[str | None, choice("ALPHA", "Capacity game: the utilities' exponent. Default: 1.")]
Welfare = Annotated[
    str | None,
    choice(
        "total|least|log|ALPHA",
        "Routing game: judge by the total rate, the least, or a mean.",
    ),
]
Payoff = Annotated[str | None, choice("uniform|path-length", "Capacity game: how a link weighs its flows.")]
Latency = Annotated[str | None, choice("bpr|mm1", "Latency game: for the links that state none.")]
PacketSize = Annotated[
    str | None, choice("SIZE", "Latency game: of M/M/1 links. Default: 1,500 bytes, or 1 if rates have no unit.")
]
Gap = Annotated[float | None, typer.Option(metavar="G", help="Latency game: stop at this relative gap.")]
Start = Annotated[str | None, choice("auto|widest|shortest|random|FILE", "The first routes.")]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set, so that each game keeps its own defaults and can refuse the rest."""
    return {name: value for name, value in options.items() if value is not None}


Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a page that shows the answer.")]
Csv = Annotated[Path | None, typer.Option("--csv", metavar="FILE.csv", help="Also write the table.")]
CsvTable = Annotated[str | None, choice("|".join(TABLES), "Which table --csv writes. Default: flows.")]
_BY_NAME = inspect.Parameter.KEYWORD_ONLY
_ALL_OR_NOTHING = ("convert", "export", "generate", "info", "models")
"""These commands have no answer in part, so Ctrl-C just ends them."""


def _register(command: Callable[..., None], function: Callable[..., Any], source: Any, **more: tuple[Any, Any]) -> None:
    """Give `command` the parameters of `function`, with PROBLEM for the first, `more`, and the shaping options."""
    parameters = [inspect.Parameter("problem", _BY_NAME, annotation=source)]
    parameters += [p.replace(kind=_BY_NAME) for p in list(inspect.signature(function).parameters.values())[1:]]
    for name, (kind, metavar, text) in SHAPING.items():
        option = typer.Option(
            f"--{name.replace('_', '-')}", metavar=metavar, help=text, rich_help_panel="Shaping the problem"
        )
        more[name] = Annotated[kind | None, option], None
    parameters += [
        inspect.Parameter(name, _BY_NAME, annotation=kind, default=default) for name, (kind, default) in more.items()
    ]
    command.__name__, command.__doc__ = function.__name__, function.__doc__
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command()(command)


def problem_command(function: Callable[..., None], source: Any = Source) -> Callable[..., None]:
    """Register a command whose first parameter is a Loader."""

    def command(problem: Any, **options: Any) -> None:
        load = TimedLoader(problem, options)
        function(load, **options)

    _register(command, function, source)
    return function


def result_command(function: Callable[..., Answer]) -> Callable[..., Answer]:
    """The same for a command that returns a result, which is then printed and written as the options ask."""

    def command(
        problem: str, as_json: bool, report: Path | None, csv: Path | None, table: str | None, **options: Any
    ) -> None:
        require_table(table, csv)
        require_folders(report, csv)
        load = TimedLoader(problem, options)
        read = problem, load.options.get("flows"), *map(options.get, ("start", "solution", "routing"))
        require_own_files({"--report": report, "--csv": csv, "--proof": options.get("proof")}, *read)
        require_own_files({"OUT": options.get("out"), "--report": report, "--csv": csv})
        with contextlib.redirect_stdout(sys.stderr):  # what a solver prints is not the answer
            answer = function(load, **options)
        finish(answer, as_json, report, csv, table)

    outputs = {"as_json": (Json, False), "report": (Report, None), "csv": (Csv, None), "table": (CsvTable, None)}
    _register(command, function, Source, **outputs)
    return function


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"optnet {optnet.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Optimal bandwidth sharing, selfish routing and the price of anarchy, each with its proof."""
    if context.invoked_subcommand not in _ALL_OR_NOTHING:
        context.with_resource(ctrl_c_ends_the_time())
