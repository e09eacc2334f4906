import json
import math
import subprocess
import sys

import numpy as np
import pytest

import optnet
from optnet.allocation.interior import split
from optnet.allocation.kernels import sparse
from optnet.allocation.solving import max_min
from optnet.solvers import deferred
from tests.allocation.test_allocate import with_minimums

HEAVY = {"numba", "cvxpy", "pyomo", "highspy", "networkx", "pandas", "matplotlib", "scipy.optimize"}
ENGINES = {f"optnet.allocation.{name}" for name in ("allocate", "engines", "interior", "kernels", "models", "solving")}
# The clock stands still for the kernels, so that a busy machine cannot use up their time.
LISTING = """
import atexit, sys, types
from optnet.cli.main import main
from optnet.solvers import deferred
deferred.time = types.SimpleNamespace(perf_counter=float)
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""


def run(*arguments):
    ended = subprocess.run([sys.executable, "-c", LISTING, *arguments], capture_output=True, text=True, check=True)
    return ended.stdout, set(ended.stderr.split())


@pytest.mark.parametrize("fairness", ["proportional", "max-min"])
def test_a_small_allocation_loads_no_heavy_library_and_its_check_no_engine(fairness, write):
    out, loaded = run("allocate", "parking-lot", "--fairness", fairness, "--json")
    assert json.loads(out)["status"] == "optimal"
    assert "optnet.allocation.kernels" in loaded and not loaded & HEAVY
    _, loaded = run("verify", "parking-lot", write(out, "result.json"))
    assert "optnet.allocation.check" in loaded and not loaded & (HEAVY | ENGINES)


def answers():
    found = []
    for seed in range(6):
        problem = optnet.from_dict(with_minimums(seed).data)
        for fairness, splits in (0.5, False), ("nash", False), (2, True), ("max-min", False):
            found.append(optnet.allocate(problem, fairness, split=splits, engine="native").to_dict() | {"seconds": 0})
    return found


def test_plain_and_compiled_kernels_give_the_same_bits(monkeypatch):
    monkeypatch.setattr(deferred, "_seconds_left", -math.inf)
    compiled = answers()
    for module, names in (
        (sparse, "along onto survey normal_product"),
        (split, "split_normal_matrix"),
        (max_min, "pour"),
    ):
        for name in names.split():
            monkeypatch.setattr(module, name, getattr(module, name).__wrapped__)
    assert answers() == compiled
    assert {answer["status"] for answer in compiled} == {"optimal"}


@pytest.mark.parametrize(("size", "seconds"), [(2000, math.inf), (1, 1e-12)])
def test_a_large_call_or_much_interpreting_switches_to_compiled_code_for_good(monkeypatch, size, seconds):
    monkeypatch.setattr(deferred, "_seconds_left", seconds)
    monkeypatch.setattr(deferred, "_compiled", lambda *_: lambda _: "compiled")
    kernel, other = (deferred.deferred_kernel()(lambda _: "plain") for _ in range(2))
    ran = [kernel(np.zeros(1)), kernel((np.zeros(size),)), kernel(np.zeros(1)), other(np.zeros(1))]
    assert ran == ["plain", "compiled", "compiled", "compiled"]
