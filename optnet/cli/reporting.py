"""How a command shows its progress and ends."""

import contextlib
import shlex
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import typer

from optnet.cli.printing import print_table, printable
from optnet.errors import InputError, require_choice, require_destination
from optnet.limits import interrupted

_LOG_EVERY_SECONDS = 2.0
TABLES = "flows", "links", "summary", "paths"
SWEEP_TABLES = "rows", "summary", "instances", "pairs"


@contextlib.contextmanager
def progress_line(describe: Callable[[Any], str], *, compiles: bool = True) -> Iterator[Callable[[Any], None]]:
    """A callback that shows the result so far on stderr: in place on a terminal, else as it changes.

    `compiles` has no effect: whatever compiles says so itself.
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("Working. Ctrl-C prints what is known.") as status:
            yield lambda result: status.update(Text(f"{result.seconds:.0f} s  {describe(result)}"))
        return
    last_text, last_time = "", 0.0

    def log(result: Any) -> None:
        nonlocal last_text, last_time
        if result.seconds >= last_time + _LOG_EVERY_SECONDS and (text := describe(result)) != last_text:
            print(f"{result.seconds:.0f} s  {text}", file=sys.stderr, flush=True)
            last_text, last_time = text, result.seconds

    yield log


def show(result: Any) -> None:
    for part in result.text():
        print(*map(printable, part.split("\n")), sep="\n") if isinstance(part, str) else print_table(*part)


class Answer(NamedTuple):
    result: Any
    show: Callable[[Any], None] = show


def require_folders(*paths: Path | None) -> None:
    for path in paths:
        if path is not None:
            require_destination(path)


def require_table(table: str | None, csv: Path | None, choices: Collection[str] = TABLES) -> None:
    """Fail before a long run, not after it."""
    if table is not None:
        require_choice("--table", table, choices)
        if csv is None:
            raise InputError("--table says what --csv writes; give --csv FILE too")


def write_table(result: Any, csv: Path | None, table: str | None) -> None:
    """Each kind of result has a default table of its own."""
    if csv is not None:
        result.to_csv(csv) if table is None else result.to_csv(csv, table)


def command_line() -> str:
    return shlex.join(["optnet", *sys.argv[1:]])


def print_heading(problem: Any, notes: Iterable[Any]) -> None:
    from optnet.results.showing import counted

    links, flows = counted(len(problem.network.links), "link"), counted(problem.flow_count, "flow")
    print(f"{printable(problem.name)}: {links}, {flows}")
    print("".join(f"{note.kind.capitalize()}: {printable(note.text)}\n" for note in notes))


def finish(answer: Answer, as_json: bool, report: Path | None, csv: Path | None, table: str | None = None) -> None:
    result, problem = answer.result, answer.result.problem
    if as_json:
        print(result.to_json())
    else:
        print_heading(problem, result.notes)
        answer.show(result)
        print(f"\nStatus: {result.status}{_remark(result)} ({result.seconds:.2f} s)")
    if report is not None:
        result.report(report, command_line())
    write_table(result, csv, table)
    if result.status in ("infeasible", "not-converged"):
        raise typer.Exit(1)


def _remark(result: Any) -> str:
    if result.status != "bounded":
        return ": interrupted" if interrupted() and result.status == "not-converged" else ""
    cause = "interrupted" if interrupted() or getattr(result, "interrupted", False) else "a gap is still open"
    return f": {cause}, and every range shown holds"
