"""`generate`: a problem from a named family."""

import inspect
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from optnet.errors import InputError, require_choice, require_count
from optnet.generators import constructions, random_networks, suites
from optnet.generators.waxman import waxman
from optnet.io.assembly import from_dict
from optnet.io.loading import load
from optnet.io.writing import convert
from optnet.problem.problem import GAME_KEYS, Problem

FAMILIES: dict[str, Callable[..., Any]] = {
    function.__name__.replace("_", "-"): function
    for function in (
        constructions.ring,
        constructions.no_equilibrium,
        constructions.long_flows,
        constructions.parallel,
        constructions.snakes,
        constructions.many_potentials,
        constructions.heavy_singleton,
        constructions.heavy_snake,
        waxman,
        random_networks.random_routes,
        random_networks.fat_tree,
    )
}


def describe(family: str) -> str:
    return " ".join((inspect.getdoc(FAMILIES[family]) or "").split("\n\n")[0].split())


def generate(family: str, out: str | os.PathLike[str] | None = None, *, seed: int = 0, **parameters: Any) -> Problem:
    """A member of a family, written to `out` if given. The same parameters and seed give the same problem."""
    require_choice("the family", family, FAMILIES)
    require_count("--seed", seed, 0)
    known = inspect.signature(FAMILIES[family]).parameters
    for name in sorted(parameters.keys() - known.keys()):
        options = ", ".join(f"--{option.replace('_', '-')}" for option in known)
        raise InputError(f"--{name.replace('_', '-')} does not apply to {family}, which takes {options}")
    made = FAMILIES[family](**parameters, **({"seed": seed} if "seed" in known else {}))
    problem = replace(made if isinstance(made, Problem) else from_dict(made), name=family, description=describe(family))
    if out is not None:
        convert(problem, out)
    return problem


@dataclass(frozen=True)
class Instance:
    """A problem, or how to make one, so that a sweep need not hold thousands. `key` identifies it."""

    name: str
    key: str
    source: Problem | Callable[[], Problem]

    @classmethod
    def of(cls, problem: Problem, name: str | None = None) -> "Instance":
        return cls(name or problem.name, problem.hash, problem)

    def problem(self) -> Problem:
        return self.source if isinstance(self.source, Problem) else self.source()


def instances_of(sources: Sequence[Any], seeds: Sequence[int], shaping: dict[str, Any]) -> list[tuple[Instance, int]]:
    """Each instance with each seed. A family, written "name:key=number,...", is drawn anew for each seed."""
    cases, names = list[tuple[Instance, int]](), set[str]()
    for source in sources:
        family, colon, stated = source.partition(":") if isinstance(source, str) else ("", "", "")
        if colon and family in FAMILIES:
            pairs = [re.fullmatch(r"([\w-]+)=(\d+)", pair.strip()) for pair in stated.split(",") if pair]
            if not all(pairs) or shaping:
                raise InputError(f"{source}: a family takes only parameters, as in waxman:size=40,players=20")
            parameters: dict[str, Any] = {pair[1].replace("-", "_"): int(pair[2]) for pair in pairs if pair}
            make = partial(generate, family, **parameters)
            make(seed=seeds[0])  # a fault should show now, not in a worker
            cases += [(Instance(source, f"{source}@{seed}", partial(make, seed=seed)), seed) for seed in seeds]
            continue
        if family + colon == suites.PREFIX:
            problems = suites.suite(stated, **shaping)
        else:
            problems = [source if isinstance(source, Problem) else load(source, seed=seeds[0], **shaping)]
        for problem in problems:
            problem.require_rates(GAME_KEYS)
            names.add(name := problem.name if problem.name not in names else f"{problem.name}#{len(names) + 1}")
            cases += [(Instance.of(problem, name), seed) for seed in seeds]
    if not cases:
        raise InputError("there are no problems to compare on")
    return cases
