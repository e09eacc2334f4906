"""How a command shows its progress and ends."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

import typer

from optnet.cli.printing import printable

_LOG_EVERY_SECONDS = 2.0


@contextlib.contextmanager
def progress_line(describe: Callable[[Any], str], *, compiles: bool = True) -> Iterator[Callable[[Any], None]]:
    """A callback that shows the result so far on stderr: in place on a terminal, else as it changes."""
    from rich.console import Console
    from rich.text import Text

    from optnet.solvers.warmup import is_first_run

    if compiles and is_first_run():
        print("First run: compiling the kernels. This does not count towards the time limit.", file=sys.stderr)
    if sys.stderr.isatty():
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


def finish(result: Any, as_json: bool, show: Callable[[Any], None]) -> None:
    if as_json:
        print(result.to_json())
    else:
        problem = result.problem
        sizes = f"{len(problem.network.links)} links, {problem.flow_count} flows"
        print(f"{printable(problem.name)}: {sizes}\n")
        show(result)
        print(f"\nStatus: {result.status}{_remark(result)} ({result.seconds:.2f} s)")
    if result.status in ("infeasible", "not-converged"):
        raise typer.Exit(1)


def _remark(result: Any) -> str:
    if result.status != "bounded":
        return ""
    cause = "interrupted" if getattr(result, "interrupted", False) else "a gap is still open"
    return f": {cause}, and every range shown holds"
