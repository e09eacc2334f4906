"""Reads the records within a stored result of `solve`. A fault in one raises Refuted."""

import math
from collections.abc import Collection
from typing import Any

from optnet.errors import quoted
from optnet.modelling.result import BUILDERS_OWN, Conflict
from optnet.problem.problem import Problem
from optnet.results.formula import Constraint, Formula, Variable
from optnet.verification.audit import Claim, Refuted, amounts, mapping, number
from optnet.verification.lagrangian import Multipliers


def _record(value: object, what: str, *keys: str) -> Claim:
    if (record := mapping(value, what)).keys() != set(keys):
        raise Refuted(f"{what} must have just the keys {', '.join(keys)}")
    return record


def _listed(value: object, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise Refuted(f"{what} must be a list")
    return value


def _names(value: object, what: str, known: Collection[str]) -> tuple[str, ...]:
    for name in _listed(value, what):
        if not isinstance(name, str) or name not in known:
            raise Refuted(f"{what}: there is no {quoted(name)}")
    return tuple(_listed(value, what))


def _formula(value: object, what: str) -> Formula | None:
    try:
        return None if value is None else Formula.from_dict(value)
    except (ValueError, RecursionError) as fault:
        raise Refuted(f"{what}: {fault}") from None


def _ends(record: Claim, what: str) -> tuple[float, float]:
    lower = number(record["lower"], f"{what}: lower", null=-math.inf)
    return lower, number(record["upper"], f"{what}: upper", null=math.inf)


def _optional(record: Claim, key: str, what: str) -> float | None:
    return None if record[key] is None else number(record[key], f"{what}: {key}")


def read_goal(value: object) -> Formula | str | None:
    return BUILDERS_OWN if value == BUILDERS_OWN else _formula(value, "objective_formula")


def read_constraints(value: object) -> list[Constraint]:
    constraints: dict[str, Constraint] = {}
    for position, entry in enumerate(_listed(value, "constraints")):
        what = f"constraints: entry {position + 1}"
        record = _record(entry, what, "name", "formula", "lower", "upper", "value", "dual")
        if not isinstance(name := record["name"], str) or name in constraints:
            raise Refuted(f"{what} needs a name of its own")
        found = (_optional(record, key, what) for key in ("value", "dual"))
        constraints[name] = Constraint(name, _formula(record["formula"], what), *_ends(record, what), *found)
    return list(constraints.values())


def read_variables(value: object) -> dict[str, Variable]:
    variables = {}
    for name, entry in mapping(value, "variables").items():
        what = f"variables: {quoted(name)}"
        record = _record(entry, what, *Variable._fields)
        kinds = bool(record["is_whole"]), bool(record["is_builders"])
        variables[name] = Variable(_optional(record, "value", what), *_ends(record, what), *kinds)
    return variables


def _multipliers(problem: Problem, record: Claim, what: str, flows: list[int]) -> Multipliers:
    links, given = problem.link_ids, mapping(record["multipliers"], f"{what}: multipliers")
    prices = dict.fromkeys(links, 0.0) | dict(mapping(record["prices"], f"{what}: prices"))
    multipliers = {name: number(value, f"{what}: a multiplier") for name, value in given.items()}
    return Multipliers(amounts(prices, links, f"{what}: prices"), multipliers, flows)


def read_levels(problem: Problem, value: object) -> list[Multipliers]:
    levels, position = [], problem.flow_index
    for entry in _listed([] if value is None else value, "levels"):
        record = _record(entry, "a level", "flows", "prices", "multipliers")
        flows = [position[name] for name in _names(record["flows"], "levels: flows", position)]
        levels.append(_multipliers(problem, record, "levels", flows))
    return levels


def read_conflict(problem: Problem, value: object, constraints: Collection[str]) -> Conflict:
    flows = set(problem.flow_ids)
    known = {"constraints": constraints, "links": set(problem.link_ids), "minimums": flows, "peaks": flows}
    record, proof = _record(value, "conflict", *known, "is_minimal", "proof"), None
    if record["proof"] is not None:
        proof = _multipliers(
            problem, _record(record["proof"], "conflict: proof", "prices", "multipliers"), "conflict", []
        )
    rows, links, minimums, peaks = (_names(record[key], f"conflict: {key}", ids) for key, ids in known.items())
    return Conflict(rows, links, minimums, peaks, bool(record["is_minimal"]), proof)
