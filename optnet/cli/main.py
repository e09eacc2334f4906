"""The entry point: runs a command, and turns errors into one message and an exit code."""

import atexit
import contextlib
import errno
import gc
import logging
import os
import sys
from typing import NoReturn

from optnet.cli.app import app
from optnet.cli.printing import printable
from optnet.errors import InputError, OptnetError


def main() -> None:
    from optnet.cli import allocation, benchmarking, evaluation, problems, routing, scenarios, simulation  # noqa: F401  (they register their commands)

    atexit.register(gc.freeze)  # spares the exit a search for garbage among all the libraries
    if "--json" in sys.argv:
        _keep_stdout_for_json()
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    OptnetError.shows_flags = True
    try:
        try:
            app(prog_name="optnet")
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()  # a full disk shows only now
    except OptnetError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _fail("out of memory; make the problem smaller, with --top or --candidates", 1)
    except BrokenPipeError:
        _drop_output()
        sys.exit(1)
    except OSError as error:
        _drop_output()
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        place = error.filename or ("cannot write the output" if is_full else "the system refused")
        _fail(f"{place}: {error.strerror or error}", 1)
    finally:
        OptnetError.shows_flags = False


def _fail(message: str, code: int) -> NoReturn:
    print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(code)


def _drop_output() -> None:
    """Python flushes stdout again as it exits, which would fail again."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _keep_stdout_for_json() -> None:
    """Solvers print from C, and Pyomo logs to stdout unless logging is set up. Send both to stderr."""
    stdout = sys.__stdout__
    if stdout is None or stdout is not sys.stdout:
        return  # a caller in this process has taken the output
    logging.basicConfig(stream=sys.stderr)
    with contextlib.suppress(OSError):
        sys.stdout = os.fdopen(os.dup(1), "w", encoding=stdout.encoding)
        os.dup2(2, 1)
