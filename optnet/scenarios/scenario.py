"""The scenarios of each kind, by name and by what they change."""

import math
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from optnet.errors import InputError, quoted, require_count
from optnet.io.edit_values import checked_factor
from optnet.io.reading import place
from optnet.io.series import Matrix
from optnet.problem.problem import Problem
from optnet.scenarios.circuits import Circuit

MAX_SCENARIOS = 100_000


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    kind: str
    """ "base", or the keyword that asked for it: "failures", "upgrades", "scales" or "series"."""
    links: tuple[str, ...] = ()
    factor: float = 1.0
    matrix: Matrix | None = None


BASE = Scenario("base", "base")


def failures_of(circuits: list[Circuit], most: int) -> list[Scenario]:
    require_count("--failures", most, 1)
    sizes, count = range(1, min(most, len(circuits)) + 1), 0
    for size in sizes:
        if (count := count + math.comb(len(circuits), size)) > MAX_SCENARIOS:
            raise InputError(
                f"--failures {most}: {len(circuits):,} links give {'at least ' * (size < sizes[-1])}{count:,} "
                f"scenarios, and the limit is {MAX_SCENARIOS:,}" + f"; give {size - 1} at most" * (size > 1)
            )
    return [
        Scenario(f"without {' and '.join(map(_name, down))}", "failures", _ids(down))
        for size in sizes
        for down in combinations(circuits, size)
    ]


def upgrades_of(circuits: list[Circuit], given: object) -> list[Scenario]:
    if (factor := checked_factor("--upgrades", given)) <= 1:
        raise InputError(f"--upgrades multiplies a capacity, so it must be above 1, not {quoted(given)}")
    return [Scenario(f"{_name(one)} x{factor:.10g}", "upgrades", _ids([one]), factor) for one in circuits]


def scales_of(problem: Problem, given: Any) -> list[Scenario]:
    listed = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    factors = [checked_factor("--scales", one) for one in listed]
    if any(note.kind == "dropped" for note in problem.edit(scale_demands=1).notes[len(problem.notes) :]):
        raise InputError(f"{problem.name}: --scales has nothing to multiply, as no flow has a `demand`")
    return _each_once("--scales", [Scenario(f"demands x{one:.10g}", "scales", factor=one) for one in factors])


def series_of(matrices: list[Matrix]) -> list[Scenario]:
    """Named without their folders, unless that makes two alike."""
    files = {matrix.file for matrix in matrices}
    short = os.path.basename if len(set(map(os.path.basename, files))) == len(files) else str
    return _each_once(
        "--series", [Scenario(place(short(one.file), one.line), "series", matrix=one) for one in matrices]
    )


def _each_once(option: str, scenarios: list[Scenario]) -> list[Scenario]:
    if not 0 < len(scenarios) <= MAX_SCENARIOS:
        raise InputError(f"{option} must give from 1 to {MAX_SCENARIOS:,} scenarios, not {len(scenarios):,}")
    for name, uses in Counter(one.name for one in scenarios).most_common(1):
        if uses > 1:
            raise InputError(f"{option} gives {quoted(name)} more than once")
    return scenarios


def _name(circuit: Circuit) -> str:
    return "/".join(link.id for link in circuit)


def _ids(circuits: Iterable[Circuit]) -> tuple[str, ...]:
    return tuple(link.id for circuit in circuits for link in circuit)
