"""A CVXPY model with the user's additions, as a solver gets it: read as formulas, merged and rescaled."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality, NonNeg, Zero

from optnet.errors import NotApplicableError
from optnet.formulations.convex_model import ConvexModel
from optnet.formulations.interface import Reading
from optnet.modelling.additions import Additions, Attempt, Sizes, is_constant
from optnet.modelling.check import OBJECTIVE
from optnet.modelling.cvxpy_formulas import FormulaReader, flat
from optnet.modelling.cvxpy_scaling import Rescaler, magnitude
from optnet.problem.arrays import Floats, Ints
from optnet.results.formula import Constraint


@dataclass(eq=False)
class _Rows:
    """One CVXPY constraint of the user's. Each entry of a vector is a constraint of its own."""

    given: Any
    constraints: list[Constraint]
    body: Any = None
    """None for a cone, which has no entries."""
    entries: Ints | None = None
    sign: float = 1.0
    scaled: Any = None
    """The entries that are at most 0, or are 0, as the solver sees them."""
    sizes: Floats | None = None
    stated: Any = None
    """The constraint that the solver last got, and so holds the duals."""

    @property
    def is_equality(self) -> bool:
        return self.constraints[0].lower == self.constraints[0].upper


class Statement:
    def __init__(self, model: ConvexModel) -> None:
        self._model, self._reader = model, FormulaReader(model.built_from)
        self._rows = [self._read(name, constraint) for name, constraint in model.added]
        goal = None if model.has_own_objective else self._reader.formulas(model.objective.expr, "the objective")
        if not model.objective.is_dcp():
            raise NotApplicableError(
                "by CVXPY's rules the objective is not concave for a maximum, or convex for a minimum"
            )
        constraints = [constraint for rows in self._rows for constraint in rows.constraints]
        maximises = isinstance(model.objective, cp.Maximize)
        self.additions = Additions(
            constraints, maximises, model.has_own_objective, goal[0] if goal else None, self._reader.variables
        )
        self.additions.require_finite()
        self._rows = self._merged(self._rows)
        self.scale(1.0)
        self.is_integer = self.problem().is_mixed_integer()

    def _read(self, name: str, given: Any) -> _Rows:
        self._reader.require_own(given, name)
        if not given.is_dcp():
            raise NotApplicableError(f"{name} is not convex, by CVXPY's rules")
        if not isinstance(given, Inequality | Equality | NonNeg | Zero):
            return _Rows(given, [Constraint(name, None, upper=0.0)])
        left, right = given.args if len(given.args) == 2 else (given.args[0], cp.Constant(0))
        sign = -1.0 if isinstance(given, NonNeg) else 1.0
        if right.variables() and not left.variables():
            left, right, sign = right, left, -sign
        body, limits = (
            (left - right, 0.0) if right.variables() else (left, flat(right.value).reshape(right.shape, order="F"))
        )
        body = body if body.shape == given.shape else body + np.zeros(given.shape)
        formulas, is_equal = self._reader.formulas(body, name), isinstance(given, Equality | Zero)
        constraints, entries = [], []
        for entry, limit in enumerate(flat(np.broadcast_to(limits, given.shape)).tolist()):
            ends = (limit, limit) if is_equal else (-math.inf, limit) if sign > 0 else (limit, math.inf)
            if ends != (-math.inf, math.inf):
                label = name + f"[{entry}]" * (given.size > 1)
                constraints.append(Constraint(label, formulas[entry] if formulas else None, *ends))
                entries.append(entry)
        return _Rows(given, constraints, body, np.array(entries, np.int64), 1.0 if is_equal else sign)

    def _merged(self, given: list[_Rows]) -> list[_Rows]:
        """With a limit for each of a thousand flows, one matrix takes the place of a thousand constraints."""
        others, kinds = [], dict[tuple[float, bool], list[Constraint]]()
        for rows in given:
            if rows.constraints and all(row.formula and row.formula.is_of_totals for row in rows.constraints):
                kinds.setdefault((rows.sign, rows.is_equality), []).extend(rows.constraints)
            else:
                others.append(rows)
        for (sign, _), constraints in kinds.items():
            if (body := self._model.stacked([row.formula for row in constraints if row.formula])) is None:
                return given
            others.append(_Rows(None, constraints, body, np.arange(len(constraints)), sign))
        return others

    def scale(self, shrink: float) -> None:
        """`shrink` is how large the builder's variables are expected to be."""
        model, of_variables = self._model, dict[int, list[float]]()
        sizes, self.shrink = Sizes(self.additions, lambda term: shrink * model.typical(term)), shrink
        for name, size in sizes.of_variables.items():
            of_variables.setdefault(self._reader.places[name][0].id, []).append(size)
        own_sizes = dict(model.variable_sizes())
        if shrink != 1:
            own_sizes = {variable.id: shrink for variable in model.variables() if hasattr(variable, "built_from")}
        self.rescale = rescale = Rescaler(
            {**{key: float(np.median(s)) for key, s in of_variables.items()}, **own_sizes}
        )
        for rows in self._rows:
            if rows.body is None:
                rows.scaled = rows.given.copy([rescale(part) for part in rows.given.args])
                continue
            rows.sizes = np.array([sizes.of(constraint.formula) for constraint in rows.constraints])
            limits = np.array([row.upper if rows.sign > 0 else row.lower for row in rows.constraints])
            if len(limits):
                picked = cp.vec(rescale(rows.body), order="F")[rows.entries]
                if rows.constraints[0].formula is None:
                    rows.sizes = np.where(limits != 0, np.abs(limits), magnitude(picked))
                rows.scaled = cp.multiply(rows.sign / rows.sizes, picked - limits)
        self._own = model.own_constraints()
        self._objective, self.unit = model.objective, model.objective_unit
        self._own_size = max(own_sizes.values(), default=1.0)
        if own_sizes:
            self._own = [type(own)(*(rescale(side) / self._own_size for side in own.args)) for own in self._own]
            goal = rescale(model.objective.expr)
            size = float(magnitude(goal).max()) if shrink != 1 else 1.0
            self._objective, self.unit = type(model.objective)(goal / size), self.unit * size
        if not model.has_own_objective:
            goal, stored = rescale(model.objective.expr), self.additions.objective
            self.unit = float(magnitude(goal).max()) if stored is None else sizes.of_objective(stored)
            self._objective = type(model.objective)(goal / self.unit)

    def stated(self, names: Collection[str] | None = None) -> list[Any]:
        """The user's constraints, or those of them that are named, for a solver."""
        stated = []
        for rows in self._rows:
            kept = [k for k, row in enumerate(rows.constraints) if names is None or row.name in names]
            if not kept or all(map(is_constant, rows.constraints)):
                continue
            if rows.body is None:
                rows.stated = rows.scaled
            else:
                rows.stated = rows.scaled[kept] == 0 if rows.is_equality else rows.scaled[kept] <= 0
            stated.append(rows.stated)
        return stated

    def problem(self, objective: Any = None, names: Collection[str] | None = None) -> cp.Problem:
        return cp.Problem(self._objective if objective is None else objective, self._own + self.stated(names))

    def objective_value(self) -> float:
        value: Any = self._objective.value
        return float(value) * self.unit

    def copy_back(self) -> None:
        """Gives the user's model the values and the duals of the last solve."""
        self.rescale.copy_values_back()
        for given, own in zip(self._model.own_constraints(), self._own, strict=True) if self.shrink != 1 else ():
            given.dual_variables[0].save_value(None if own.dual_value is None else own.dual_value / self._own_size)

    def complementarity(self) -> float:
        """The worth of the room that priced constraints have left. It is 0 at an optimum."""
        stated = [
            *self._own,
            *(rows.stated for rows in self._rows if rows.body is not None and rows.stated is not None),
        ]
        priced = (constraint for constraint in stated if constraint.dual_value is not None)
        return sum(float(np.abs(flat(own.dual_value) * flat(own.expr.value)).sum()) for own in priced)

    def attempt(self, reading: Reading, multipliers: Mapping[str, float] | None) -> Attempt:
        values = {own.id: flat(own.value) for own, _ in self._reader.places.values() if own.value is not None}
        variables = {
            name: float(values[own.id][k]) for name, (own, k) in self._reader.places.items() if own.id in values
        }
        sign = 1.0 if self.additions.maximises else -1.0
        duals = None if multipliers is None else {name: sign * value + 0.0 for name, value in multipliers.items()}
        return Attempt(reading, variables, duals=duals, unstored=dict(self._unstored()))

    def _unstored(self) -> Iterator[tuple[str, float]]:
        if not self._model.has_own_objective and self.additions.objective is None:
            yield OBJECTIVE, self.objective_value()
        for rows in self._rows:
            if rows.body is None:
                size = max(float(np.abs(part.value).max()) for part in rows.given.args)
                yield rows.constraints[0].name, float(np.max(rows.given.violation())) / (size or 1.0)
            elif rows.constraints and rows.constraints[0].formula is None:
                # Against a limit of 0, a value means something only beside the size of its terms.
                assert rows.sizes is not None
                divisors = np.where([row.reach for row in rows.constraints], 1, rows.sizes)
                values = flat(rows.body.value)[rows.entries] / divisors
                yield from zip((row.name for row in rows.constraints), values.tolist(), strict=True)

    def multipliers(self, unit: float) -> Mapping[str, float] | None:
        """Those of `Lagrangian`: positive where an upper limit binds. None if the solver gave none."""
        if self.is_integer:
            return None
        multipliers: dict[str, float] = {}
        for rows in self._rows:
            if rows.body is not None and rows.stated is not None:
                if rows.stated.dual_value is None:
                    return None
                duals = flat(rows.stated.dual_value)
                duals = duals if isinstance(rows.stated, Equality) else duals.clip(0)
                values = (rows.sign * duals * unit / rows.sizes).tolist()
                multipliers |= zip((row.name for row in rows.constraints), values, strict=True)
        return multipliers
