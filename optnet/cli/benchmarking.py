"""The commands that benchmark heuristics and rerun experiments."""

import contextlib
import json
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import optnet
from optnet.cli.app import (
    Csv,
    Json,
    Latency,
    Loader,
    PacketSize,
    Report,
    Seed,
    TimeLimit,
    Welfare,
    app,
    choice,
    problem_command,
)
from optnet.cli.printing import MAX_ROWS, print_table, printable
from optnet.cli.reporting import SWEEP_TABLES, command_line, require_folders, require_table
from optnet.errors import InputError, require_choice, require_own_files
from optnet.limits import interrupted
from optnet.results.figures import at_least, span

Sources = Annotated[
    list[str], typer.Argument(metavar="PROBLEM...", help="Problems, suite:NAME, or waxman:size=40,players=20.")
]
Workers = Annotated[int | None, typer.Option(help="Local processes. Default: one a core.")]
Rule = Annotated[str | None, choice("RULE", "Score by this rule of allocate. Default: by the total rate.")]
Against = Annotated[
    str | None,
    choice("fixed|single|split", "With --fairness: one kind of optimum for all. Default: each answer's own."),
]
Split = Annotated[bool, typer.Option("--split", help="Short for --against split.")]
_HEURISTIC = "NAME|FILE.py:FUNCTION"
_IDLE_CAPACITY = "--capacity has no effect on the capacities: stress draws each anew, from 1 to --spread"


@partial(problem_command, source=Sources)
def compare(
    load: Loader,
    heuristic: Annotated[
        list[str] | None, choice(_HEURISTIC, "Repeatable. Default: the general built-in ones.")
    ] = None,
    fairness: Rule = None,
    against: Against = None,
    split: Split = False,
    game: Annotated[str, choice("routing|latency", "With latency, score by the total delay.")] = "routing",
    latency: Latency = None,
    packet_size: PacketSize = None,
    keep_answers: Annotated[bool, typer.Option(help="With --fairness or --game: keep all answers, for verify.")] = True,
    seeds: Annotated[int, typer.Option(help="How many seeds, counted from --seed.")] = 1,
    seed: Seed = 0,
    reference: Annotated[str, choice("optimum|bound|none", "What each answer is compared with.")] = "optimum",
    time_limit: Annotated[
        float, choice("SECONDS", "For each run of a heuristic and for each optimum, not for the whole sweep.")
    ] = 60,
    workers: Workers = None,
    scheduler: Annotated[str | None, choice("ADDRESS", "Run on this Dask cluster, and not locally.")] = None,
    wait: Annotated[float | None, choice("SECONDS", "How long the cluster may have no worker. Default: 20.")] = None,
    store: Annotated[Path | None, choice("FILE", "Keep each row here as it finishes, and resume from it.")] = None,
    by_instance: Annotated[
        bool, typer.Option("--by-instance", help="Add a table with a line for each instance.")
    ] = False,
    paired: Annotated[bool, typer.Option("--paired", help="Add the differences between each two heuristics.")] = False,
    metric: Annotated[
        str | None, choice("COLUMN", "What those two tables show. Default: the gap, if comparable.")
    ] = None,
    latex: Annotated[Path | None, choice("FILE.tex", "Also write the tables for LaTeX, with booktabs.")] = None,
    as_json: Json = False,
    report: Report = None,
    csv: Csv = None,
    csv_table: Annotated[
        str | None,
        typer.Option("--table", metavar="|".join(SWEEP_TABLES), help="Which table --csv writes. Default: rows."),
    ] = None,
) -> None:
    """How good is this heuristic? Every answer is checked, and compared with the proven optimum.

    Ctrl-C ends it with the rows so far.
    """
    from optnet.io.text import write_text
    from optnet.studies.comparison import measure_in, metrics_of

    scoring: dict[str, Any] = {"fairness": fairness, "game": game, "latency": latency, "packet_size": packet_size}
    tables = {"summary": None} | ({"instances": metric} if by_instance else {}) | ({"pairs": metric} if paired else {})
    if metric is not None:
        require_choice("--metric", metric, metrics_of(measure_in(scoring)))
        if len(tables) == 1 and csv_table != "pairs":
            raise InputError("--metric says what --by-instance and --paired show; give one of them too")
    if paired and len(heuristic or ()) == 1:
        raise InputError("--paired compares heuristics with one another; give --heuristic at least twice")
    require_table(csv_table, csv, SWEEP_TABLES)
    require_folders(report, csv, latex)
    written = [path.resolve() for path in (store, report, csv) if path is not None and not path.is_char_device()]
    if len(set(written)) < len(written):
        raise InputError("--store, --report and --csv each need a file of their own")
    require_own_files(
        {"--store": store, "--report": report, "--csv": csv, "--latex": latex}, *load.source, load.options.get("flows")
    )
    last = time.monotonic()

    def progress(done: int, jobs: int) -> None:
        nonlocal last
        if time.monotonic() > last + 5:
            print(f"{done} of {jobs} jobs", file=sys.stderr, flush=True)
            last = time.monotonic()

    running: dict[str, Any] = {
        "time_limit": time_limit,
        "workers": workers,
        "scheduler": scheduler,
        "wait": wait,
        "store": store,
        "progress": progress,
    }
    running |= scoring | {"against": against, "split": split, "keep_answers": keep_answers}
    result = optnet.compare(list(load.source), heuristic, seeds=seeds, reference=reference, **running, **load.options)
    if as_json:
        print(json.dumps(result.to_dict(metric), allow_nan=False))
    else:
        print_table(*result.table())
        for row in [row for row in result.rows if row["status"] != "ok"][:MAX_ROWS]:
            where = result.short_names[row["instance"]]
            print(printable(f"{row['heuristic']} on {where}: {row['status']}: {row['message']}"))
        print("", *map(printable, result.caption()), sep="\n")
        for name in list(tables)[1:]:
            table = result.captioned(name, metric)
            print()
            print_table(table.header, table.rows)
            print("", *map(printable, table.caption), sep="\n")
    if latex is not None:
        write_text(latex, "\n".join(result.to_latex(None, *chosen) for chosen in tables.items()))
    if csv is not None:
        result.to_csv(csv, csv_table or "rows", metric if csv_table == "pairs" else None)
    if report is not None:
        result.report(report, command_line())


@problem_command
def stress(
    load: Loader,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The .json or .yaml problem file to write.")],
    heuristic: Annotated[str | None, choice(_HEURISTIC, "Default: selfish play.")] = None,
    fairness: Rule = None,
    against: Against = None,
    split: Split = False,
    game: Annotated[str, choice("routing", "No other game can be stressed.")] = "routing",
    ratio: Annotated[str, choice("poa|pos", "For selfish play: the ratio to raise.")] = "poa",
    welfare: Welfare = "total",
    spread: Annotated[float, typer.Option(help="Capacities and demands range from 1 to this.")] = 100,
    evaluations: Annotated[int, typer.Option(help="Instances to try.")] = 2000,
    time_limit: TimeLimit = 60,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Where does it do worst? Searches the capacities and demands on this topology."""
    from optnet.problem.problem import Note

    require_folders(out)
    if "scale_demands" in load.options:
        raise InputError("--scale-demands does not apply to stress, which draws the demands anew; give --spread")
    idle = [Note("caution", _IDLE_CAPACITY)] if "capacity" in load.options else []
    load.options.setdefault("capacity", 1)  # they are all replaced
    problem = load()
    problem = replace(problem, notes=(*(note for note in problem.notes if "--capacity" not in note.text), *idle))
    with contextlib.redirect_stdout(sys.stderr):  # what a solver prints is not the answer
        result = optnet.stress(
            problem,
            out,
            heuristic=heuristic,
            fairness=fairness,
            against=against,
            split=split,
            game=game,
            ratio=ratio,
            welfare=str(welfare),
            spread=spread,
            evaluations=evaluations,
            time_limit=time_limit,
            seed=seed,
        )
    found = f"Wrote {printable(str(out))}: its ratio is at least {at_least(result.ratio)}"
    found += f", the worst of {result.evaluations} instances"
    if not result.evaluations:
        found = f"Wrote {printable(str(out))}, the first instance: the heuristic had not yet answered on it"
    found += " (interrupted)" * result.interrupted
    said = [f"{note.kind.capitalize()}: {note.text}" for note in idle]
    print(result.to_json() if as_json else "\n".join([*said, found]))


@app.command()
def reproduce(
    papers: Annotated[
        list[str] | None, typer.Argument(help="yang, yaiche, harks, gasior or lazar. Default: all.")
    ] = None,
    out: Annotated[Path, choice("FOLDER", "For the figures and the tables of claims.")] = Path("reproduced"),
    quick: Annotated[bool, typer.Option("--quick", help="Few cases: seconds, not minutes.")] = False,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Rerun the papers' experiments, check their claims and draw their figures."""
    from optnet.experiments.reproduce import INTERRUPTED_NOTE, PAPERS, QUICK_NOTE

    for paper in papers or ():
        require_choice("the paper", paper, PAPERS)
    claims = {}
    for paper in papers or PAPERS:
        found = optnet.reproduce(paper, out, quick=quick, workers=workers)
        claims[paper] = found.claims
        if found.claims and not as_json:
            print_table(
                (paper.capitalize(), "Holds", "Our figure"),
                [(c.claim, "yes" if c.holds else "NO", c.ours) for c in claims[paper]],
            )
            print()
        if found.interrupted:
            break
    if as_json:
        listed = {paper: [claim._asdict() for claim in own] for paper, own in claims.items()}
        print(json.dumps({"claims": listed, "quick": quick, "interrupted": found.interrupted}))
    else:
        print(f"{QUICK_NOTE}\n" * quick + f"{INTERRUPTED_NOTE}\n" * found.interrupted, end="")


@app.command()
def atlas(
    out: Annotated[Path, typer.Argument(metavar="OUT.md", help="The page to write.")],
    networks: Annotated[str, choice("sndlib|small|zoo", "The suite.")] = "sndlib",
    top: Annotated[int, typer.Option(help="Players on each network.")] = 6,
    welfare: Welfare = "total",
    time_limit: Annotated[float, choice("SECONDS", "For each network.")] = 10,
    as_json: Json = False,
) -> None:
    """The prices of anarchy and stability of each network in a suite."""
    require_folders(out)
    results = optnet.atlas(
        out,
        networks=networks,
        top=top,
        welfare=str(welfare),
        time_limit=time_limit,
        progress=partial(print, file=sys.stderr),
    )
    if as_json:
        named = {result.problem.name: result.to_dict() for result in results}
        print(json.dumps({"results": named, "interrupted": interrupted()}))
    else:
        print_table(("Network", "PoA", "PoS"), [(r.problem.name, span(r.poa), span(r.pos)) for r in results])
        if interrupted():
            print("Interrupted: the networks that were not finished are left out.")
