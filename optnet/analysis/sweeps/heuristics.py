"""Finds the function that a heuristic's name stands for."""

import hashlib
import inspect
import random
import runpy
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from optnet.analysis.equilibrium import routing_equilibrium
from optnet.analysis.optimum import optimum
from optnet.errors import InputError, quoted, suggestion
from optnet.heuristics import baselines
from optnet.io.text import read_text
from optnet.problem.problem import Problem


def _dual_greedy(problem: Problem) -> baselines.Proposal:
    result = routing_equilibrium(problem, method="dual-greedy", time_limit=None)
    return baselines.Proposal(result.routes, rounds=result.rounds)


BUILT_IN: dict[str, Callable[..., Any]] = {
    "shortest-path": baselines.shortest_path,
    "ecmp": baselines.ecmp,
    "ima": baselines.ima,
    "sra": baselines.sra,
    "gba": baselines.gba,
    "dual-greedy": _dual_greedy,
    "lp-rounding": partial(optimum, method="rounding", time_limit=None),
    "one-step": baselines.one_step,
    "iterated": baselines.iterated,
    **{
        f"splittable-{name}": partial(optimum, paths=3, method=name, time_limit=None)
        for name in ("uniform", "augmenting", "rounding")
    },
}
DEFAULT = ("shortest-path", "ecmp", "ima", "sra", "gba", "lp-rounding")


@dataclass(frozen=True)
class Heuristic:
    name: str
    version: str
    """Changes with its code, so that a stored row of an older one is not reused."""
    source: str | Callable[..., Any]

    @classmethod
    def of(cls, given: Any, name: str | None = None) -> "Heuristic":
        if callable(given):
            code = getattr(given, "__code__", None)
            constants = [c for c in code.co_consts if not inspect.iscode(c)] if code else ()
            text = repr((code.co_code, code.co_names, constants)) if code else ""
            return cls(name or getattr(given, "__name__", type(given).__name__), _digest(text), given)
        if given in BUILT_IN:
            return cls(name or given, "", given)
        file, _, function = str(given).rpartition(":")
        if not file:
            hint = suggestion(str(given), BUILT_IN) or f"; the built-in ones are {', '.join(BUILT_IN)}"
            raise InputError(f"--heuristic: {quoted(given)} is not built in, nor FILE.py:FUNCTION{hint}")
        if function not in (text := read_text(Path(file))):
            raise InputError(f"{file}: there is no function {quoted(function)}")
        return cls(name or given, _digest(text), f"{Path(file).resolve()}:{function}")

    def function(self) -> Callable[..., Any]:
        """Call it only in a worker process: it runs the user's file."""
        return (
            self.source if callable(self.source) else BUILT_IN.get(self.source) or _from_file(self.source, self.version)
        )

    def __call__(self, problem: Problem, seed: int) -> Any:
        """The seed is passed if the function has such a parameter, and seeds `random` and NumPy in any case."""
        function = self.function()
        random.seed(seed)
        np.random.seed(seed)
        return function(problem, **({"seed": seed} if "seed" in inspect.signature(function).parameters else {}))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _from_file(source: str, version: str) -> Callable[..., Any]:
    """`version` keys the cache: a Dask worker outlives a sweep, and the file may be edited before the next."""
    file, _, name = source.rpartition(":")
    sys.path.append(str(Path(file).parent))
    function: Callable[..., Any] = runpy.run_path(file)[name]
    return function
