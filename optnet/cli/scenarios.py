"""The command that asks another command's question of many scenarios."""

import contextlib
import copy
import inspect
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, get_args

import typer

import optnet
from optnet.cli.allocation import allocate
from optnet.cli.app import Csv, Json, Loader, Report, Seed, choice, problem_command
from optnet.cli.evaluation import evaluate
from optnet.cli.reporting import command_line, print_heading, progress_line, require_folders, show
from optnet.cli.routing import anarchy, equilibrium
from optnet.cli.tariffs import tariff_from
from optnet.errors import require_choice, require_own_files
from optnet.limits import abandon, stopped_by_interrupt
from optnet.signatures import require_known

_ASKS = {ask.__name__: inspect.signature(ask).parameters for ask in (allocate, anarchy, equilibrium, evaluate)}
_OF_ONE_RESULT = ("explain", "proof", "regrets", "samples")
"""They are refused with the reason, so the help leaves them out."""


def what_if(
    load: Loader,
    ask: Annotated[str, choice("|".join(_ASKS), "The command to ask, with its own options.")] = "allocate",
    failures: Annotated[int | None, choice("K", "Take down every set of up to K links, both ways.")] = None,
    upgrades: Annotated[float | None, choice("FACTOR", "Multiply each link's capacity by this in turn.")] = None,
    scales: Annotated[list[str] | None, choice("0.5,1,2", "Multiply every demand by each of these.")] = None,
    series: Annotated[
        list[str] | None, choice("FILE", "Traffic as for --flows, or one matrix a line. Repeatable.")
    ] = None,
    reroute: Annotated[
        bool, typer.Option("--reroute", help="After a failure, replace broken candidates and given routes.")
    ] = False,
    time_limit: Annotated[
        float | None, choice("SECONDS", "For each scenario. Default: 60 for anarchy and equilibrium.")
    ] = None,
    seed: Seed = 0,
    workers: Annotated[int | None, typer.Option(help="Local processes. Default: one a core, if that pays.")] = None,
    scheduler: Annotated[str | None, choice("ADDRESS", "Run on this Dask cluster, and not locally.")] = None,
    wait: Annotated[float | None, choice("SECONDS", "How long the cluster may have no worker. Default: 20.")] = None,
    store: Annotated[Path | None, choice("FILE", "Keep each row here as it finishes, and resume from it.")] = None,
    as_json: Json = False,
    report: Report = None,
    csv: Csv = None,
    **asked: Any,
) -> None:
    """What if links fail or grow, or the traffic changes? One question over many scenarios, the worst first.

    Ctrl-C ends it with the rows so far.
    """
    require_choice("--ask", ask, _ASKS)
    options = _as_keywords(ask, asked | {"time_limit": time_limit}, seed)
    require_folders(report, csv)
    read = load.source, load.options.get("flows"), *(series or ()), options.get("routing"), options.get("start")
    require_own_files({"--store": store, "--report": report, "--csv": csv}, *read)
    if series:
        options["flow_columns"] = (load.options.get if "flows" in load.options else load.options.pop)(
            "flow_columns", None
        )
    with stopped_by_interrupt(abandon):
        problem = Loader.__call__(load)  # not timed: the limit is each scenario's
    chosen: dict[str, Any] = {"failures": failures, "upgrades": upgrades, "series": series or None, "reroute": reroute}
    chosen |= {"scales": ",".join(scales) if scales else None}
    running: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "wait": wait, "store": store}
    with contextlib.redirect_stdout(sys.stderr), _progress() as progress:  # what a solver prints is not the answer
        result = optnet.what_if(problem, ask, **chosen, **running, progress=progress, **options)
    if as_json:
        print(result.to_json())
    else:
        print_heading(problem, result.notes)
        show(result)
        print(f"\nStatus: {result.status} ({result.seconds:.2f} s)")
    if csv is not None:
        result.to_csv(csv)
    if report is not None:
        result.report(report, command_line())
    if result.status == "not-converged" or (result.status == "incomplete" and not result.missing):
        raise typer.Exit(1)


def _as_keywords(ask: str, asked: dict[str, Any], seed: int) -> dict[str, Any]:
    """The options that were set, as the function of that name takes them."""
    options = {name: value for name, value in asked.items() if value is not None and value != []}
    require_known(options, _ASKS[ask], f"--ask {ask}")
    if "tariff" in options:
        options["tariff"] = tariff_from(options["tariff"])
    if "," in options.get("order", ""):
        options["order"] = options["order"].removesuffix(",").split(",")
    taken = inspect.signature(getattr(optnet, ask)).parameters
    if own := {name: options.pop(name) for name in list(options) if name not in taken}:
        options["game_options"] = own
    return options | ({"seed": seed} if "seed" in taken else {})


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    started = time.monotonic()
    with progress_line(lambda now: f"{now.done} of {now.jobs} scenarios") as line:
        yield lambda done, jobs: line(SimpleNamespace(seconds=time.monotonic() - started, done=done, jobs=jobs))


def _asked_parameters(own: list[str]) -> Iterator[inspect.Parameter]:
    """Each option of the commands asked, unset by default. One that they describe differently points to them."""
    for name in dict.fromkeys(name for parameters in _ASKS.values() for name in parameters if name not in own):
        takers = {ask: get_args(parameters[name].annotation) for ask, parameters in _ASKS.items() if name in parameters}
        kind, option = next(iter(takers.values()))
        option = copy.copy(option)
        if len({other.help for _, other in takers.values()}) > 1:
            option.metavar, option.help = "VALUE", "See that command's --help."
        option.help = f"{', '.join(takers)}: {option.help}"
        option.rich_help_panel, option.hidden = "Options of the command asked", name in _OF_ONE_RESULT
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        yield inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _register() -> None:
    own = [one for one in inspect.signature(what_if).parameters.values() if one.kind != one.VAR_KEYWORD]
    parameters = [*own, *_asked_parameters([one.name for one in own])]
    what_if.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    problem_command(what_if)


_register()
