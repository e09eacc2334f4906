"""Reads a CVXPY expression as formulas, one for each entry, in column-major order."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.pnorm import Pnorm

from optnet.errors import InputError, quoted
from optnet.formulations.convex_model import Quantities
from optnet.formulations.interface import Origin
from optnet.results.formula import VARIABLE, Formula, Term, Variable

Entries = Callable[[int], Formula]
"""A vector of a million rates is read only where the user's expression picks from it."""
_ENTRYWISE: dict[Any, str] = {cp.log: "log", cp.exp: "exp", cp.abs: "abs", cp.minimum: "min", cp.maximum: "max"}


class _NoFormula(Exception):
    """The expression has a function that formulas lack."""


class FormulaReader:
    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._names: dict[int, str] = {}
        self.variables: dict[str, Variable] = {}
        self.places: dict[str, tuple[Any, int]] = {}
        """For each of those, its CVXPY variable and its entry."""

    def formulas(self, expression: Any, what: str) -> list[Formula] | None:
        self.require_own(expression, what)
        try:
            return list(map(self._entries(expression), range(expression.size)))
        except _NoFormula:
            return None

    def require_own(self, part: Any, what: str) -> None:
        if any(getattr(variable, "built_from", self._origin) is not self._origin for variable in part.variables()):
            raise InputError(f"{what} holds a quantity of another model; take it from the model that you extend")
        for parameter in part.parameters():
            if parameter.value is None:
                raise InputError(f"{what}: the parameter {quoted(parameter.name())} has no value")

    def _entries(self, node: Any) -> Entries:
        mark = getattr(node, "stands_for", None)
        if isinstance(mark, Quantities):
            return lambda k: Formula({Term(mark.name, (mark.ids[k],)): 1 / float(mark.scale[k])})
        if isinstance(mark, Term):
            return lambda _: Formula({mark: 1.0})
        if isinstance(node, cp.Variable):
            return lambda k: self._variable(node, k)
        if not node.variables():
            values = flat(node.value)
            return lambda k: Formula(constant=float(values[k]))
        parts = [self._entries(part) for part in node.args]
        if (quick := _simple_sum(node, parts)) is not None:
            return quick
        if isinstance(node, Power):  # a power of 1 counts as affine, but has no gradient at 0
            return _function(node, parts)
        stand_ins = [cp.Variable(part.shape) if part.variables() else cp.Constant(part.value) for part in node.args]
        if node.is_atom_affine() and (linear := node.copy(stand_ins)).is_affine():
            return _by_jacobian(linear, stand_ins, parts)
        return _function(node, parts)

    def _variable(self, variable: Any, entry: int) -> Formula:
        if variable.id not in self._names:
            name = variable.name()
            while name in self._names.values():
                name += "'"
            self._names[variable.id] = name
        place = ",".join(map(str, np.unravel_index(entry, variable.shape, order="F"))) if variable.ndim else ""
        name = self._names[variable.id] + f"[{place}]" * bool(place)
        if name not in self.variables:
            self.variables[name], self.places[name] = _described(variable, entry), (variable, entry)
        return Formula.of(VARIABLE, name)


def flat(values: Any) -> np.ndarray:
    return np.asarray(values.toarray() if sp.issparse(values) else values, float).ravel(order="F")


def _described(variable: Any, entry: int) -> Variable:
    kinds, lower, upper = variable.attributes, -np.inf, np.inf
    if kinds["bounds"] is not None:
        ends = (getattr(end, "value", end) for end in kinds["bounds"])
        lower, upper = (flat(np.broadcast_to(end, variable.shape))[entry] for end in ends)
    is_boolean = kinds["boolean"] is True
    lower = max(lower, 0.0) if variable.is_nonneg() or is_boolean else lower
    upper = min(upper, 0.0 if variable.is_nonpos() else 1.0 if is_boolean else np.inf)
    is_whole = is_boolean or kinds["integer"] is True
    return Variable(None, float(lower), float(upper), is_whole, hasattr(variable, "built_from"))


def _simple_sum(node: Any, parts: list[Entries]) -> Entries | None:
    """What most constraints consist of. CVXPY's own gradients take a millisecond for each."""
    if any(part.shape != node.shape for part in node.args):
        return None
    if isinstance(node, AddExpression | NegExpression):
        sign = -1.0 if isinstance(node, NegExpression) else 1.0
        return lambda k: Formula.sum_of((sign, part(k)) for part in parts)
    if type(node) is cp.multiply and not all(part.variables() for part in node.args):
        factor, other = parts[::-1] if node.args[0].variables() else parts
        return lambda k: other(k).times(factor(k).constant)
    return None


def _by_jacobian(linear: Any, stand_ins: list[Any], parts: list[Entries]) -> Entries:
    unknowns = [(own, part) for own, part in zip(stand_ins, parts, strict=True) if isinstance(own, cp.Variable)]
    for own, _ in unknowns:
        own.value = np.zeros(own.shape)
    constant, slopes = flat(linear.value), linear.grad
    matrices = [
        (sp.csc_array(slopes[own] if sp.issparse(slopes[own]) else np.reshape(slopes[own], (own.size, -1))), part)
        for own, part in unknowns
    ]

    def entry(k: int) -> Formula:
        terms = (
            (float(matrix.data[at]), part(int(matrix.indices[at])))
            for matrix, part in matrices
            for at in range(matrix.indptr[k], matrix.indptr[k + 1])
        )
        return Formula.sum_of(terms, constant[k])

    return entry


def _function(node: Any, parts: list[Entries]) -> Entries:
    def spread(k: int) -> list[Formula]:
        if any(own.size != 1 and own.shape != node.shape for own in node.args):
            raise _NoFormula
        return [part(k if own.size > 1 else 0) for own, part in zip(node.args, parts, strict=True)]

    if type(node) in _ENTRYWISE:
        return lambda k: Formula.of(_ENTRYWISE[type(node)], *spread(k))
    if type(node) is cp.log1p:
        return lambda k: Formula.of("log", Formula.sum_of([(1.0, parts[0](k))], 1.0))
    if isinstance(node, Power):
        return lambda k: parts[0](k).to_the(float(node.p.value))
    if node.size != 1:
        raise _NoFormula
    whole = _of_all(node, [parts[0](k) for k in range(node.args[0].size)], parts)
    return lambda _: whole


def _of_all(node: Any, entries: list[Formula], parts: list[Entries]) -> Formula:
    """A function that makes one number of a vector."""
    if type(node) in (cp.min, cp.max):
        return Formula.of(type(node).__name__, *entries)
    if type(node) is cp.norm_inf:
        return Formula.of("max", *(Formula.of("abs", entry) for entry in entries))
    if type(node) is cp.norm1 or (isinstance(node, Pnorm) and node.p >= 1):
        power = float(getattr(node, "p", 1))
        return Formula.sum_of((1.0, Formula.of("abs", entry).to_the(power)) for entry in entries).to_the(1 / power)
    if type(node) is cp.quad_over_lin:
        squares, divisor = Formula.sum_of((1.0, entry.to_the(2)) for entry in entries), parts[1](0)
        return (
            Formula.of("product", squares, divisor.to_the(-1)) if divisor.terms else squares.times(1 / divisor.constant)
        )
    if isinstance(node, GeoMean) and len(node.w) == len(entries):
        logs = ((float(share), Formula.of("log", entry)) for share, entry in zip(node.w, entries, strict=True))
        return Formula.of("exp", Formula.sum_of(logs))
    raise _NoFormula
