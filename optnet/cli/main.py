"""The entry point: runs a command, and turns errors into one message and an exit code."""

import os
import sys

from optnet.cli.app import app
from optnet.cli.printing import printable
from optnet.errors import InputError, OptnetError


def main() -> None:
    from optnet.cli import allocation, benchmarking, problems, routing, simulation  # noqa: F401  (they register their commands)

    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="optnet")
    except OptnetError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
