"""Reads a Pyomo expression as a formula."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr

from optnet.errors import InputError, quoted
from optnet.formulations.program import Program
from optnet.results.formula import VARIABLE, Formula, Variable


class _NoFormula(Exception):
    """The expression has a function that formulas lack."""


class FormulaReader:
    def __init__(self, model: Program) -> None:
        self._model, self._terms = model, list(model.marked_terms)
        self.variables: dict[str, Variable] = {}
        self.places: dict[str, Any] = {}
        """For each of those, its Pyomo variable."""
        self.counts_in_unit = False
        """Whether an expression held one of the builder's rates, which count in `model.unit`."""

    def formula(self, expression: Any, what: str) -> Formula | None:
        try:
            return self._read(expression, what)
        except _NoFormula:
            return None

    def _read(self, node: Any, what: str) -> Formula:
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return Formula(constant=float(pyo.value(node)))
        if node.is_component_type():
            return self._component(node, what)
        parts = [self._read(part, what) for part in node.args]
        if isinstance(node, numeric_expr.SumExpression | numeric_expr.NegationExpression):
            sign = -1.0 if isinstance(node, numeric_expr.NegationExpression) else 1.0
            return Formula.sum_of((sign, part) for part in parts)
        if isinstance(node, numeric_expr.ProductExpression):
            return _product(*parts)
        if isinstance(node, numeric_expr.DivisionExpression):
            above, below = parts
            return _product(above, below.to_the(-1)) if below.terms else above.times(1 / below.constant)
        if isinstance(node, numeric_expr.PowExpression) and not parts[1].terms:
            return parts[0].to_the(parts[1].constant)
        if isinstance(node, numeric_expr.UnaryFunctionExpression) and node.getname() in ("log", "exp", "abs", "sqrt"):
            return parts[0].to_the(0.5) if node.getname() == "sqrt" else Formula.of(node.getname(), parts[0])
        raise _NoFormula

    def _component(self, node: Any, what: str) -> Formula:
        model = self._model
        if node.model() is not model:
            raise InputError(
                f"{what} holds {quoted(node.name)}, which is not of this model; pass it to `with_constraints` or "
                "`with_objective`, or take it from this model"
            )
        if node.parent_component() is model.marked_quantities and isinstance(node.index(), int):
            return Formula({self._terms[node.index()]: 1.0})
        if model.is_own(node):
            self.counts_in_unit |= node.parent_component().local_name in ("rate", "link_rate")
            if (meaning := model.meaning(node)) is not None:
                return meaning
        if not node.is_variable_type():
            return self._read(node.expr, what)
        if node.fixed and node.value is not None:
            return Formula(constant=float(node.value))
        lower, upper = -float("inf") if node.lb is None else node.lb, float("inf") if node.ub is None else node.ub
        self.variables[node.name] = Variable(None, float(lower), float(upper), node.is_integer(), model.is_own(node))
        self.places[node.name] = node
        return Formula.of(VARIABLE, node.name)


def _product(first: Formula, second: Formula) -> Formula:
    if first.terms and second.terms:
        return Formula.of("product", first, second)
    return first.times(second.constant) if first.terms else second.times(first.constant)
