"""`generate`: a problem from a named family."""

import inspect
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypedDict, Unpack

from optnet.errors import InputError, quoted, require_choice, require_count, require_destination, suggestion
from optnet.generators import constructions, random_networks, suites
from optnet.generators.sizes import require_within_limits
from optnet.generators.waxman import directed_waxman, waxman
from optnet.io.assembly import from_dict
from optnet.io.loading import load
from optnet.io.writing import convert
from optnet.problem.problem import SHARING_KEYS, Problem
from optnet.problem.provenance import Provenance
from optnet.signatures import public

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
        directed_waxman,
        random_networks.random_routes,
        random_networks.fat_tree,
    )
}
_LONGEST_EDITS = 60
_FIRST_SAMPLES = {
    "ring": "10d0f7e3",
    "no-equilibrium": "d264cc8e",
    "long-flows": "0fb9be44",
    "parallel": "37be1b8a",
    "snakes": "03b51e53",
    "many-potentials": "f94d0d1d",
    "heavy-singleton": "8bc26241",
    "heavy-snake": "63c024b7",
    "waxman": "e63020b4",
    "random-routes": "2a16a5ff",
    "fat-tree": "5ce267f0",
}
"""How the hash of each family's default member began in optnet 0.1.0, whose stores did not record it."""


def describe(family: str) -> str:
    return " ".join((inspect.getdoc(FAMILIES[family]) or "").split("\n\n")[0].split())


class _Parameters(TypedDict, total=False):
    size: int | None
    k: int | None
    players: int | None
    links_per_node: int | None


@public
def generate(
    family: str, out: str | os.PathLike[str] | None = None, *, seed: int = 0, **parameters: Unpack[_Parameters]
) -> Problem:
    """A member of a family, written to `out` if given. The same parameters and seed give the same problem."""
    require_choice("the family", family, FAMILIES)
    require_count("--seed", seed, 0)
    given = {name: value for name, value in parameters.items() if value is not None}
    require_within_limits(family, _with_defaults(family, given), out)
    if out is not None:
        require_destination(out)
    given |= {"seed": seed} if _is_random(family) else {}
    made = FAMILIES[family](**given)
    call = ", ".join([repr(family), *(f"{name}={value}" for name, value in given.items())])
    problem = replace(made if isinstance(made, Problem) else from_dict(made), name=family, description=describe(family))
    problem = replace(problem, provenance=Provenance(made_by=f"generate({call})"))
    if out is not None:
        convert(problem, out)
    return problem


def _is_random(family: str) -> bool:
    return "seed" in inspect.signature(FAMILIES[family]).parameters


def _with_defaults(family: str, parameters: dict[str, Any]) -> dict[str, Any]:
    known = {name: one.default for name, one in inspect.signature(FAMILIES[family]).parameters.items()}
    for name in sorted(parameters.keys() - known.keys()):
        options = ", ".join(f"--{option.replace('_', '-')}" for option in known)
        raise InputError(f"--{name.replace('_', '-')} does not apply to {family}, which takes {options}")
    return {name: value for name, value in (known | parameters).items() if name != "seed"}


@dataclass(frozen=True)
class Instance:
    """A problem, or how to make one, so that a sweep need not hold thousands. `key` identifies it."""

    name: str
    key: str
    source: Problem | Callable[..., Problem]
    details: str = ""
    """Identifies what a heuristic can read, but which changes no optimum."""
    meaning: str = ""
    """For a family, the hash of one member: two spellings of its parameters share it."""
    is_random: bool = False

    @classmethod
    def of(cls, problem: Problem, name: str | None = None) -> "Instance":
        return cls(name or problem.name, problem.hash, problem)

    def problem(self) -> Problem:
        return self.source if isinstance(self.source, Problem) else self.source()

    def for_seed(self, seed: int) -> "Instance":
        """A family's member, or a fixed problem itself."""
        if isinstance(self.source, Problem):
            return self
        return replace(self, key=f"{self.key}@{seed}", source=partial(self.source, seed=seed))


def instances_of(sources: Sequence[Any], seeds: Sequence[int], shaping: dict[str, Any]) -> list[tuple[Instance, int]]:
    """Each instance with each seed. A family, written "name:key=number,...", is drawn anew for each seed."""
    return [(one.for_seed(seed), seed) for one in listed_instances(sources, seeds[0], shaping) for seed in seeds]


def listed_instances(
    sources: Sequence[Any], seed: int, shaping: dict[str, Any], of_rates: bool = True
) -> list[Instance]:
    """One for each problem or family. `seed` is for made-up traffic. Only `of_rates` refuses a game's keys."""
    for name in sorted(shaping.keys() - inspect.signature(load).parameters.keys()):
        raise InputError(f"unknown option {quoted(name)}{suggestion(name, inspect.signature(load).parameters)}")
    shaping = {name: value for name, value in shaping.items() if value is not None}
    listed, names = list[Instance](), set[str]()
    for source in sources:
        family, colon, stated = source.partition(":") if isinstance(source, str) else ("", "", "")
        if colon and family in FAMILIES:
            listed.append(_family(family, stated, seed, shaping))
            continue
        if isinstance(source, Problem) and shaping:
            raise InputError(f"{min(shaping)} shapes a problem as it is read; give it to `load` for {source.name}")
        if family + colon == suites.PREFIX:
            problems = suites.suite(stated, seed=seed, **shaping)
        else:
            problems = [load(source, seed=seed, **shaping) if isinstance(source, str | os.PathLike) else source]
        for problem in problems:
            if not isinstance(problem, Problem):
                raise InputError(f"expected a Problem, a path or a name to compare on, not {quoted(problem)}")
            if of_rates:
                problem.require_rates(SHARING_KEYS)
            own = _name_with_edits(problem)
            names.add(name := own if own not in names else f"{own}#{len(names) + 1}")
            listed.append(Instance.of(problem, name))
    if not listed:
        raise InputError("there are no problems to compare on")
    return listed


def _name_with_edits(problem: Problem) -> str:
    """Such as "two.yaml with capacity=3". A result's `provenance` has what is cut short here."""
    edits = (
        ", ".join(f"{key}={quoted(value).removesuffix('.0')}" for key, value in edit.items())
        for edit in problem.provenance.edits
    )
    said = ", then ".join(edits)
    said = said if len(said) <= _LONGEST_EDITS else f"{said[: _LONGEST_EDITS - 3]}..."
    return f"{problem.name} with {said}" if said else problem.name


def _family(family: str, stated: str, seed: int, shaping: dict[str, Any]) -> Instance:
    source = f"{family}:{stated}"
    pairs = [re.fullmatch(r"([\w-]+)=(\d{1,400})", pair.strip()) for pair in stated.split(",") if pair]
    if not all(pairs) or shaping:
        raise InputError(f"{source}: a family takes only parameters, as in waxman:size=40,players=20")
    parameters: dict[str, Any] = {pair[1].replace("-", "_"): int(pair[2]) for pair in pairs if pair}
    if len(parameters) < len(pairs):
        raise InputError(f"{source}: a parameter is given twice")
    if "seed" in parameters:
        raise InputError(f"{source}: a family is drawn for each seed; choose them with --seed and --seeds")
    try:
        _with_defaults(family, parameters)
        make = partial(generate, family, **parameters)
        member = make(seed=seed)  # a fault should show now, not in a worker
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    # A stored row names its draw by the seed. Another NumPy, or another generator, may draw otherwise from it.
    sample = generate(family).hash.removeprefix("sha256:")[:8]
    key = source if sample == _FIRST_SAMPLES.get(family) else f"{source}/{sample}"
    return Instance(source, key, make, meaning=member.hash, is_random=_is_random(family))
