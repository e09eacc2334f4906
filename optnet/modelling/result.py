"""The result of `solve`."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from optnet.errors import InputError, quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import Result, Routes, Splits, by_id, finite
from optnet.results.figures import bound_beside, figure, meets, percent
from optnet.results.formula import LOAD, RATE, Constraint, Formula, Variable
from optnet.results.games import flows_text
from optnet.results.paths import UsedPaths, on_routes
from optnet.results.showing import Section, Shown, TextTable, sections_text
from optnet.results.tables import Style, Table, flow_table, rate_style
from optnet.verification.audit import Refuted
from optnet.verification.lagrangian import Multipliers

if TYPE_CHECKING:
    from optnet.results.stored import Stored

BUILDERS_OWN = "the builder's"
BY_PRICES = "link prices and duals"
_TOTAL_RATE = "mcap", "uniform_mcap", "k_splittable_flow", "fair_optimum", "best_equilibrium", "worst_equilibrium"
_LONGEST_TEXT = 100
_MOST_ROWS = 200


@dataclass(frozen=True, eq=False)
class Conflict:
    """Constraints that cannot all hold: the user's by name, and the network's by their ids."""

    constraints: tuple[str, ...]
    links: tuple[str, ...] = ()
    minimums: tuple[str, ...] = ()
    peaks: tuple[str, ...] = ()
    is_minimal: bool = False
    """Whether the solver found a solution once any one of the user's was dropped."""
    proof: Multipliers | None = None

    def members(self, problem: Problem) -> list[str]:
        least = "minimum rate" if problem.min_rate.any() else "demand"
        return [
            *self.constraints,
            *(f"the limit of link {quoted(link)}" for link in self.links),
            *(f"the {least} of flow {quoted(flow)}" for flow in self.minimums),
            *(f"the peak or demand of flow {quoted(flow)}" for flow in self.peaks),
        ]

    def to_dict(self, problem: Problem) -> dict[str, Any]:
        names = {key: list(getattr(self, key)) for key in ("constraints", "links", "minimums", "peaks")}
        return {**names, "is_minimal": self.is_minimal, "proof": self.proof and _sparse(problem, self.proof)}


def _sparse(problem: Problem, given: Multipliers) -> dict[str, Any]:
    prices = {problem.link_ids[link]: float(given.prices[link]) for link in np.flatnonzero(given.prices).tolist()}
    return {"prices": prices, "multipliers": {name: value for name, value in given.constraints.items() if value}}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ModelResult(Result):
    """Rates are in the order of the flows; loads and prices, of the links. Without a solution they are None."""

    command = "solve"
    sense: str
    """Either "max" or "min"."""
    objective_formula: Formula | str | None
    """The user's objective; `BUILDERS_OWN`; or None for one that no formula holds."""
    objective: float | None = None
    bound: float | None = None
    """No solution is better. None if nothing is known."""
    proof: str | None = None
    """What the bound or the conflict rests on: `BY_PRICES`, which `verify` recomputes, or the solver of this name."""
    rates: Floats | None = None
    routes: Routes | None = None
    splits: Splits | None = None
    """In place of `routes`, where flows may split: each one's paths and their rates."""
    loads: Floats | None = None
    prices: Floats | None = None
    """How fast the objective improves with each capacity. An integer model has none."""
    constraints: tuple[Constraint, ...] = ()
    """The user's, each with its value and its dual."""
    variables: Mapping[str, Variable] = field(default_factory=dict)
    levels: tuple[Multipliers, ...] = ()
    """In max-min fairness, the proof of each level."""
    conflicting: Conflict | None = None

    @classmethod
    def stored_fields(cls, stored: "Stored") -> dict[str, Any]:
        from optnet.modelling import records

        data, problem = stored.data, stored.problem
        try:
            constraints = tuple(records.read_constraints(stored.get("constraints")))
            names = {row.name for row in constraints}
            return {
                "objective_formula": records.read_goal(stored.get("objective_formula")),
                "constraints": constraints,
                "variables": records.read_variables(stored.get("variables")),
                "levels": tuple(records.read_levels(problem, data.get("levels"))),
                "conflicting": data.get("conflict") and records.read_conflict(problem, data["conflict"], names),
            }
        except Refuted as fault:
            raise InputError(str(fault)) from None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], problem: Problem) -> "ModelResult":
        """A model of one flow, or of one link, has the rates of its own flows alone."""
        flows, rates = problem.flow_index, data.get("rates")
        if isinstance(rates, Mapping) and rates and rates.keys() < flows.keys():
            return replace(
                super().from_dict(data, problem.only(sorted(flows[name] for name in rates))), asked_of=problem
            )
        return super().from_dict(data, problem)

    @property
    def duals(self) -> dict[str, float]:
        """By name: how fast the objective changes as the constraint's limit rises. Empty for an integer model."""
        return {row.name: row.dual for row in self.constraints if row.dual is not None}

    @property
    def values(self) -> dict[str, float | None]:
        """Of the variables in the user's constraints and objective, by name."""
        return {name: variable.value for name, variable in self.variables.items()}

    @property
    def conflict(self) -> list[str] | None:
        """If the model is infeasible: constraints that cannot all hold."""
        if self.conflicting is None:
            return None
        return self.conflicting.members(self.problem) or [f"the constraints of {self.options['builder']} itself"]

    def to_frame(self, table: str = "flows") -> Any:
        """A pandas data frame of the "flows", the "links", the "summary", the "paths" or the user's "constraints"."""
        import pandas as pd

        return pd.DataFrame(self._constraint_columns()) if table == "constraints" else super().to_frame(table)

    def to_csv(self, path: str | os.PathLike[str], table: str = "flows") -> None:
        from optnet.report.frames import write_csv

        write_csv(path, self._constraint_columns()) if table == "constraints" else super().to_csv(path, table)

    def _constraint_columns(self) -> dict[str, Any]:
        rows = self.constraints
        numbers = {
            key: np.array([getattr(row, key) for row in rows], float) for key in ("lower", "upper", "value", "dual")
        }
        return {"constraint": [row.name for row in rows], "formula": list(map(str, rows)), **numbers}

    def states(self) -> list[Shown]:
        if self.rates is None:
            return []
        title = "Solution" if self.status == "optimal" else "Best solution found"
        worth = f"objective {self.styles()['objective'].show(self.objective)}"
        return [Shown("rate", title, self.rates, self.routes, self.splits, worth)]

    def used_paths(self) -> dict[str, UsedPaths]:
        if self.rates is None and self.routes:
            return {"rate": on_routes(self.problem, self.routes, np.full(self.problem.flow_count, np.nan))}
        return super().used_paths()

    def flow_columns(self) -> dict[str, Any]:
        if self.rates is None and self.routes is not None:
            return {"route": [" ".join(route) for route in self.routes.values()]}
        return {}

    def flow_table(self) -> Table | None:
        routes = self.flow_columns()
        return flow_table(self.problem, routes)._replace(first="") if routes else super().flow_table()

    def link_prices(self) -> Floats | None:
        return self.prices

    def headlines(self) -> dict[str, Any]:
        model = {"model": self.options["builder"]}
        return super().headlines() | model | self._stated("objective", "bound", "proof")

    def styles(self) -> dict[str, Style]:
        unit = self.problem.unit if self._objective_is_a_rate() else None
        bound = Style(lambda bound: bound_beside(self.objective, bound, unit))
        is_share = self.objective_formula == BUILDERS_OWN and self._fairness() == "min-max-utilisation"
        own = {"objective": Style(percent), "bound": Style(percent)} if is_share else {}
        return (
            super().styles() | {"objective": rate_style(unit), "bound": bound, "proof": Style(title="rests on")} | own
        )

    def _fairness(self) -> object:
        return self.options.get("arguments", {}).get("fairness")

    def _objective_is_a_rate(self) -> bool:
        if isinstance(self.objective_formula, Formula):
            return _is_a_rate(self.objective_formula)
        return self.objective_formula == BUILDERS_OWN and self.options["builder"] in _TOTAL_RATE

    def sections(self) -> Iterator[Section]:
        if self.conflicting is not None:
            yield Section("These cannot all hold", list(self._conflict_lines(self.conflicting)))
            return
        if isinstance(self.objective_formula, Formula):
            verb = "Maximise" if self.sense == "max" else "Minimise"
            yield Section("Your objective", [f"{verb} {_shortened(str(self.objective_formula))}"])
        if self.constraints:
            yield Section("Your constraints", [self._constraint_table()])
        if own := [(name, figure(v.value)) for name, v in self.variables.items() if not v.is_builders]:
            yield Section("Your variables", [TextTable(("Variable", "Value"), own[:_MOST_ROWS], len(own))])
        yield Section("What the bound rests on", [self._basis()])

    def _constraint_table(self) -> TextTable:
        def cells(row: Constraint) -> list[str]:
            unit = self.problem.unit if row.formula is not None and _is_a_rate(row.formula) else None
            return [row.name, _shortened(str(row)), rate_style(unit).show(row.value), figure(row.dual)][: len(header)]

        header = ["Name", "Constraint", "Value", *["Dual"] * bool(self.duals)]
        rows = sorted(self.constraints, key=lambda row: -abs(row.dual or 0))
        first = "the largest dual" if self.duals else ""
        return TextTable(header, list(map(cells, rows[:_MOST_ROWS])), len(rows), first)

    def _conflict_lines(self, conflict: Conflict) -> Iterator[str | TextTable]:
        stated = {row.name: _shortened(str(row)) for row in self.constraints}
        rows = [(name, stated.get(name, "")) for name in self.conflict or ()]
        yield TextTable(("Constraint", "As stated"), rows[:_MOST_ROWS], len(rows))
        if conflict.proof is not None:
            yield "Multipliers prove it, and `verify` rechecks them."
            return
        yield f"That is the word of {self.proof}, given the other constraints of {self.options['builder']}."

    def _basis(self) -> str:
        if self.proof == BY_PRICES and self.status == "bounded" and meets(self.objective, self.bound):
            return "Link prices and duals prove the bound. They do not prove the rates of the richer flows."
        if self.proof == BY_PRICES:
            return "Link prices and duals prove the bound, and `verify` recomputes it from the problem's data."
        if self.proof is None:
            return "No bound is known."
        return f"The bound is the word of {self.proof}. `verify` rechecks the solution, and takes the bound on trust."

    def text(self) -> Iterator[str | TextTable]:
        if self.rates is not None:
            yield from flows_text(self)
        elif (table := self.flow_table()) is not None:
            yield from (table.text(), "")
        if self.conflicting is None:
            objective, bound = (self.styles()[key].show(getattr(self, key)) for key in ("objective", "bound"))
            found = "No solution was found in time" if self.objective is None else f"Objective {objective}"
            yield found + f", bound {bound}" * (self.bound is not None)
        yield from sections_text(self.sections())

    def _answer(self) -> dict[str, Any]:
        problem, goal = self.problem, self.objective_formula
        levels = [
            {"flows": [problem.flow_ids[flow] for flow in level.flows], **_sparse(problem, level)}
            for level in self.levels
        ]
        return {
            "sense": self.sense,
            "objective": finite(self.objective),
            "bound": finite(self.bound),
            "proof": self.proof,
            "objective_formula": goal.to_dict() if isinstance(goal, Formula) else goal,
            "constraints": [row.to_dict() for row in self.constraints],
            "variables": {name: variable.to_dict() for name, variable in self.variables.items()},
            "conflict": self.conflicting and self.conflicting.to_dict(problem),
            **self.extra,
            "rates": by_id(problem.flow_ids, self.rates),
            "routes": self.routes and dict(self.routes),
            **({} if self.splits is None else {"splits": self.splits}),
            "loads": by_id(problem.link_ids, self.loads),
            "prices": by_id(problem.link_ids, self.prices),
            **({"levels": levels} if levels else {}),
        }


def _is_a_rate(formula: Formula) -> bool:
    """With other coefficients it may be a price, or count in any unit."""
    terms = formula.terms.items()
    return bool(terms) and all(term.name in (RATE, LOAD) and math.isclose(abs(factor), 1) for term, factor in terms)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 35]} ... {text[-30:]}"
