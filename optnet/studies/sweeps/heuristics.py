"""Finds the function that a heuristic's name stands for."""

import hashlib
import inspect
import os
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted, suggestion
from optnet.games.routing.equilibrium import routing_equilibrium
from optnet.games.routing.optimum import optimum
from optnet.io.text import read_text
from optnet.problem.problem import Problem
from optnet.results.games import OptimumResult
from optnet.studies import baselines
from optnet.studies.scores.costs import CostCriterion
from optnet.studies.sweeps.loading import Loaded
from optnet.studies.sweeps.snapshot import Snapshot, own_version

HeuristicSource = Callable[..., object] | str | os.PathLike[str]
"""A function of a problem, the name of a built-in one, or "FILE.py:FUNCTION"."""


def _dual_greedy(problem: Problem) -> baselines.Proposal:
    result = routing_equilibrium(problem, method="dual-greedy", time_limit=None)
    return baselines.Proposal(result.routes, rounds=result.rounds)


def _approximated(method: str, paths: int | None, problem: Problem, seed: int = 0) -> OptimumResult:
    return optimum(problem, method=method, paths=paths, seed=seed, time_limit=None)


BUILT_IN: dict[str, Callable[..., Any]] = {
    "shortest-path": baselines.shortest_path,
    "ecmp": baselines.ecmp,
    "ima": baselines.ima,
    "sra": baselines.sra,
    "gba": baselines.gba,
    "dual-greedy": _dual_greedy,
    "lp-rounding": partial(_approximated, "rounding", None),
    "one-step": baselines.one_step,
    "iterated": baselines.iterated,
    **{f"splittable-{name}": partial(_approximated, name, 3) for name in ("uniform", "augmenting", "rounding")},
}
DEFAULT = ("shortest-path", "ecmp", "ima", "sra", "gba", "lp-rounding")


@dataclass(frozen=True)
class Heuristic:
    name: str
    version: str
    """Changes with whatever can change its answers, so that a stored row of another is not reused."""
    source: str | Callable[..., Any]
    snapshot: Snapshot | None = None
    """The code of a heuristic that is not built in."""
    former_version: str | None = None
    """What optnet 0.1.0 called this version, where that name settles its answers too."""

    @classmethod
    def of(cls, given: HeuristicSource, name: str | None = None, cost: CostCriterion | None = None) -> "Heuristic":
        if callable(given):
            name = name or getattr(given, "__name__", type(given).__name__)
            snapshot = Snapshot.of_callable(given, str(name))
            return cls(str(name), snapshot.version or snapshot.token, given, snapshot)
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"--heuristic: expected a function or a name, not {quoted(given)}")
        given = os.fspath(given)
        is_renamed = name not in (None, given)  # then 0.1.0 kept no record of which function it was
        own = {} if cost is None else cost.contest.baselines
        if cost is not None and given in own:
            return cls(name or given, f"{cost.game}-{given}-{own_version()}", own[given])
        if given in BUILT_IN:
            return cls(name or given, f"{given}-{own_version()}", given, None, None if is_renamed else "")
        file, _, function = given.rpartition(":")
        if not file:
            known = {**own, **BUILT_IN}
            hint = suggestion(given, known) or f"; the built-in ones are {', '.join(known)}"
            raise InputError(f"--heuristic: {quoted(given)} is not built in, nor FILE.py:FUNCTION{hint}")
        if function not in (text := read_text(Path(file))):
            raise InputError(f"{file}: there is no function {quoted(function)}")
        snapshot = Snapshot.of_file(path := Path(file).resolve(), function)
        former = hashlib.sha256(text.encode()).hexdigest()[:16] if snapshot.is_self_contained else None
        return cls(name or given, str(snapshot.version), f"{path}:{function}", snapshot, None if is_renamed else former)

    @property
    def is_recognisable(self) -> bool:
        """Whether a later sweep can tell that it has the same heuristic."""
        return self.snapshot is None or self.snapshot.version is not None

    def __reduce__(self) -> tuple[Any, ...]:
        """A callable travels inside its snapshot: it can be unpacked only where its modules are loaded."""
        source = self.name if self.snapshot and callable(self.source) else self.source
        return Heuristic, (self.name, self.version, source, self.snapshot, self.former_version)

    def load(self) -> Callable[[], Callable[..., Any]]:
        """Run the user's modules, and return what gives each job its function."""
        if self.snapshot is not None:
            return Loaded(self.snapshot).function
        function = self.source if callable(self.source) else BUILT_IN.get(self.source)
        return Heuristic.of(self.source).load() if function is None else lambda: function

    def function(self) -> Callable[..., Any]:
        """Call it only in a worker process: it runs the user's file."""
        return self.load()()

    def __call__(self, problem: Problem, seed: int) -> Any:
        return seeded(self.function(), seed)(problem)


def seeded(
    function: Callable[..., Any], seed: int, options: Mapping[str, Any] | None = None
) -> Callable[[Problem], Any]:
    """The seed and a game's options are passed if it has such parameters. `random` and NumPy are seeded in any case."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    offered, taken = {"seed": seed, **(options or {})}, inspect.signature(function).parameters
    return partial(function, **{name: own for name, own in offered.items() if name in taken})
