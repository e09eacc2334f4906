"""The CVXPY side of the models' common interface."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import cvxpy as cp

from optnet.errors import InputError
from optnet.formulations.interface import Extensible, Origin, is_maximum, named_constraints, not_a_constraint
from optnet.problem.arrays import Floats
from optnet.results.formula import Formula, Term


class Quantities(NamedTuple):
    """As the `stands_for` of a vector: entry k is the quantity `name` of `ids[k]`, over `scale[k]`."""

    name: str
    ids: Sequence[str]
    scale: Floats


class ConvexModel(cp.Problem, Extensible):
    """A builder's CVXPY problem. Its variables should be near 1, and the builder ends with `described`."""

    objective_unit = 1.0
    """The true objective is the model's times this, up to a constant."""
    added: tuple[tuple[str, Any], ...] = ()
    """The user's constraints, with their names."""
    has_own_objective = True
    has_prices = True
    """False if no capacity is a constraint of it, so that its result claims no prices."""
    carried: tuple[str, ...] = ("built_from", "added", "has_own_objective", "objective_unit")
    """The attributes that a derived model keeps. A subclass adds its own."""

    def described(self, origin: Origin) -> Self:
        """All that it holds by now is the builder's."""
        self.built_from, self.added = origin, ()
        for variable in self.variables():
            variable.built_from = origin  # type: ignore[attr-defined]
        return self

    def with_constraints(self, *constraints: Any, **named: Any) -> Self:
        """A new model with these too. It shares this one's variables. A keyword gives a constraint its name."""
        added = []
        for name, constraint in named_constraints(constraints, named, [name for name, _ in self.added]):
            if isinstance(constraint, bool):
                constraint = cp.Constant(0) <= 0 if constraint else cp.Constant(0) >= 1
            if not isinstance(constraint, cp.Constraint):
                raise not_a_constraint(name, constraint, "CVXPY")
            added.append((name, constraint))
        model = self._keeping(self._extended([constraint for _, constraint in added]))
        model.added = (*self.added, *added)
        return model

    def with_objective(self, expression: Any, sense: str) -> Any:
        """A new model that maximises ("max") or minimises ("min") this, under the same constraints."""
        kind = cp.Maximize if is_maximum(sense) else cp.Minimize
        if not isinstance(expression, cp.Expression | int | float) or getattr(expression, "size", 1) != 1:
            raise InputError("the objective must be a single CVXPY expression, such as a sum of the model's quantities")
        model = self._keeping(self._aimed_at(kind(expression)))
        model.has_own_objective, model.objective_unit, model.objective_constant = False, 1.0, 0.0
        return model

    def own_constraints(self) -> list[Any]:
        added = {id(constraint) for _, constraint in self.added}
        return [constraint for constraint in self.constraints if id(constraint) not in added]

    def variable_sizes(self) -> Mapping[int, float]:
        """By id, those of the builder's variables that are not near 1."""
        return {}

    def stacked(self, formulas: Sequence[Formula]) -> Any:
        """These sums of rates and loads as one vector, which CVXPY compiles far sooner; None if it cannot."""
        return None

    def _extended(self, constraints: list[Any]) -> Any:
        return type(self)(self.objective, [*self.constraints, *constraints])

    def _aimed_at(self, objective: Any) -> Any:
        return type(self)(objective, self.constraints)

    def _keeping(self, model: Any) -> Any:
        vars(model).update({name: value for name, value in vars(self).items() if name in self.carried})
        return model

    def _marked(self, expression: Any, term: Term) -> Any:
        marked: Any = cp.sum(expression)  # a new node, which a later + does not take apart
        marked.stands_for = term
        return marked
