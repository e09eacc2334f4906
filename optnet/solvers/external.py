"""Runs CBC or GLPK on a model, as a process that ends at the deadline, at Ctrl-C, or with this one.

Pyomo's own interfaces to them raise an error at an overrun, and lose the bound of an unfinished search.
"""

import contextlib
import ctypes
import math
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from optnet.errors import SolverError
from optnet.formulations.matrix_form import MatrixForm
from optnet.formulations.model_files import mps_text
from optnet.limits import expired, seconds_left, stopped_by_interrupt
from optnet.problem.arrays import Floats

PROGRAMS = {"cbc": "cbc", "glpk": "glpsol"}
_OBJECTIVE_SCALE = 1e4
"""Their tolerances on costs are absolute, and glpsol has no option for them. Larger costs make them tighter."""
_CBC_TOLERANCES = "-increment 0 -allowableGap 0 -primalTolerance 1e-9 -integerTolerance 1e-9"
"""By default CBC passes over a solution that is better by less than 1e-5."""
_GLPK_PRUNES_WITHIN = 1e-7
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class SolverReport:
    finished: bool = False
    values: Floats | None = None
    bound: float = -math.inf
    """On the objective as a minimum: negated, if the model maximises."""


def run_program(solver: str, form: MatrixForm, deadline: float, gap: float) -> SolverReport:
    scale = _OBJECTIVE_SCALE / (float(np.abs(form.cost).max(initial=0)) or 1.0)
    text = mps_text(replace(form, cost=form.cost * scale, constant=form.constant * scale))
    with _scratch_file() as model, _scratch_file() as answer:
        model.write_text(text)
        outcome = (_cbc if solver == "cbc" else _glpk)(model, answer, form, deadline, gap)
    return replace(outcome, bound=outcome.bound / scale)


def _own_limit(deadline: float) -> float:
    """They look at the clock only now and then, and need time to write their answer."""
    return min(0.9 * seconds_left(deadline) - 0.1, 1e6)


def _cbc(model: Path, answer: Path, form: MatrixForm, deadline: float, gap: float) -> SolverReport:
    """Its presolve and its preprocessing together drop small rates, so one of them is off."""
    try:
        return _cbc_without("-preprocess", model, answer, form, deadline, gap)
    except SolverError:  # without preprocessing, version 2.10 crashes on a model that its bounds make infeasible
        return _cbc_without("-presolve", model, answer, form, deadline, gap)


def _cbc_without(step: str, model: Path, answer: Path, form: MatrixForm, deadline: float, gap: float) -> SolverReport:
    seconds = max(_own_limit(deadline), 0.05)
    options = f"{_CBC_TOLERANCES} {step} off -ratioGap {gap} -timeMode elapsed -seconds {seconds}".split()
    log = _log_of(["cbc", "-import", str(model), *options, "-solve", "-solution", str(answer)], deadline)
    if log is None:
        return SolverReport()
    ending, *lines = answer.read_text().splitlines() or [""]
    if ending.startswith(("Infeasible", "Integer infeasible")):
        # CBC also says so when its time runs out early in the search.
        spent = re.findall(r"Wallclock seconds\): +(\S+)", log)
        return SolverReport() if not spent or float(spent[-1]) >= seconds - 0.02 else SolverReport(True, None, math.inf)
    if not ending.startswith(("Optimal", "Stopped")):
        raise SolverError(f"cbc stopped with: {ending or log.strip()[-200:]}")
    finished, values = ending.startswith("Optimal"), None
    has_incumbent = ending.startswith("Stopped on time") and "no integer solution" not in ending
    if finished or (has_incumbent and form.integer.any()):
        values = np.zeros(len(form.cost) + 1)
        for line in lines:
            column, _, value, _ = line.removeprefix("**").split()
            values[int(column)] = float(value)
    stated = re.search(r"^Lower bound: +(\S+)", log, re.MULTILINE)
    if stated is not None:  # printed to three decimals
        return SolverReport(finished, values, float(stated[1]) - 1e-3)
    found = float(ending.split()[-1])
    return SolverReport(finished, values, found - gap * abs(found) if finished else -math.inf)


def _glpk(model: Path, answer: Path, form: MatrixForm, deadline: float, gap: float) -> SolverReport:
    limits = ["--mipgap", str(gap), "--tmlim", str(max(int(_own_limit(deadline)), 1))]
    log = _log_of(["glpsol", "--freemps", str(model), *limits, "--write", str(answer)], deadline)
    if log is None:
        return SolverReport()
    if re.search(r"HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", log):
        return SolverReport(True, None, math.inf)
    lines = [line.split() for line in answer.read_text().splitlines()]
    summary = next((line for line in lines if line[0] == "s"), None)
    is_optimal = summary is not None and summary[4:-1] in (["o"], ["f", "f"])
    finished = is_optimal or "MIP GAP TOLERANCE REACHED" in log
    if summary is None or not (finished or "TIME LIMIT EXCEEDED" in log):
        raise SolverError(f"glpk stopped with: {' '.join(log.split())[-200:]}")
    values = None
    if finished or summary[4] == "f":
        values = np.array([float(line[2 if summary[1] == "mip" else 3]) for line in lines if line[0] == "j"])
    if is_optimal:
        found = float(summary[-1])
        return SolverReport(True, values, found - _GLPK_PRUNES_WITHIN * abs(found))
    stated = re.findall(r"^\+.* >= +(-?\d\S*)", log, re.MULTILINE)
    return SolverReport(finished, values, float(stated[-1]) if stated else -math.inf)


def _log_of(command: list[str], deadline: float) -> str | None:
    """What the program printed, or None if it had to be stopped."""
    if expired(deadline):
        return None
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        preexec_fn=_dying_with_parent(),
    ) as process:
        try:
            with stopped_by_interrupt(process.kill):
                log = process.communicate(timeout=min(seconds_left(deadline), 2e6))[0]
        except subprocess.TimeoutExpired:
            return None
        finally:
            process.kill()
    if process.returncode and not expired(deadline):
        raise SolverError(f"{command[0]} ended with code {process.returncode}: {' '.join(log.split())[-200:]}")
    return None if process.returncode else log


def _dying_with_parent() -> Callable[[], None] | None:
    """A search runs in a child process, which is killed when another method finishes first."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(signal.SIGKILL))


@contextlib.contextmanager
def _scratch_file() -> Iterator[Path]:
    """On Linux it has no name in any folder, so it goes even if this process is killed."""
    if Path("/proc/self/fd").is_dir():
        with tempfile.TemporaryFile() as file:
            yield Path("/proc/self/fd").resolve() / str(file.fileno())
    else:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "scratch")).touch()
            yield path
