"""Runs HiGHS, CBC and GLPK on a model file as a user would, with no option set."""

import re
import shutil
import subprocess

import highspy
import pytest

PROGRAMS = {"cbc": "cbc", "glpk": "glpsol"}
INSTALLED = ["highs", *(solver for solver, program in PROGRAMS.items() if shutil.which(program))]
SOLVERS = [
    pytest.param(solver, marks=pytest.mark.skipif(solver not in INSTALLED, reason=f"{solver} is not installed"))
    for solver in ("highs", *PROGRAMS)
]


def optimum_in(solver, path):
    """None if the solver reads the file and finds it infeasible."""
    return {"highs": _highs, "cbc": _cbc, "glpk": _glpk}[solver](path)


def _highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def _run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout


def _cbc(path):
    answer = path.with_suffix(".cbc")
    answer.unlink(missing_ok=True)
    log = _run("cbc", path, "solve", "solution", answer)
    assert "###" not in log and "not valid" not in log, log
    ending = answer.read_text().splitlines()[0]
    if "nfeasible" in ending:
        return None
    assert ending.startswith("Optimal"), log
    return float(ending.split()[-1])


def _glpk(path):
    answer = path.with_suffix(".glpk")
    log = _run("glpsol", "--lp" if path.suffix == ".lp" else "--freemps", path, "--write", answer)
    assert "warning" not in log, log
    if re.search(r"NO (\w+ )?FEASIBLE", log):
        return None
    assert "OPTIMAL" in log, log
    return float(re.search(r"^s .* (\S+)$", answer.read_text(), re.MULTILINE)[1])
