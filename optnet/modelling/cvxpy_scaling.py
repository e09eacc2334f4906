"""Rewrites a user's CVXPY expression, with the same value, so that its variables and cones hold numbers near 1."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm

_HOMOGENEOUS = (cp.abs, cp.minimum, cp.maximum, cp.min, cp.max, cp.norm1, cp.norm_inf, cp.sum_largest, Pnorm, GeoMean)
_SCALABLE_KINDS = {"nonneg", "nonpos", "bounds"}


class Rescaler:
    def __init__(self, sizes: Mapping[int, float]) -> None:
        """`sizes` are of variables, by id."""
        self._sizes = sizes
        self._stand_ins: dict[int, tuple[Any, Any]] = {}

    def __call__(self, node: Any) -> Any:
        if isinstance(node, cp.Variable):
            return self._scaled(node)
        if not node.variables():
            return node
        parts = [self(part) for part in node.args]
        if type(node) is cp.log1p:
            node, parts = cp.log(node.args[0]), [parts[0] + 1]
        if type(node) is cp.log:
            size = magnitude(parts[0])
            return cp.log(cp.multiply(1 / size, parts[0])) + np.log(size)
        if isinstance(node, Power):
            size = magnitude(parts[0])
            return cp.multiply(size ** float(node.p.value), node.copy([cp.multiply(1 / size, parts[0])]))
        if type(node) is cp.quad_over_lin:
            above, below = (float(magnitude(part).max()) for part in parts)
            return above**2 / below * node.copy([parts[0] / above, parts[1] / below])
        if type(node) is QuadForm and not parts[1].variables():
            largest = float(magnitude(parts[0]).max())
            return largest**2 * node.copy([parts[0] / largest, parts[1]])
        if type(node) is cp.huber:
            largest = float(magnitude(parts[0]).max())
            return largest**2 * cp.huber(parts[0] / largest, node.M.value / largest)
        if isinstance(node, _HOMOGENEOUS):
            largest = max(float(magnitude(part).max()) for part in parts if part.variables())
            return largest * node.copy([part / largest for part in parts])
        return node if all(new is old for new, old in zip(parts, node.args, strict=True)) else node.copy(parts)

    def _scaled(self, variable: Any) -> Any:
        kinds = {kind: value for kind, value in variable.attributes.items() if value is not None and value is not False}
        if variable.id not in self._sizes or kinds.keys() - _SCALABLE_KINDS:
            return variable
        size = self._sizes[variable.id]
        if variable.id not in self._stand_ins:
            if "bounds" in kinds:
                kinds["bounds"] = [getattr(end, "value", end) / size for end in kinds["bounds"]]
            self._stand_ins[variable.id] = variable, cp.Variable(variable.shape, **kinds)
        return size * self._stand_ins[variable.id][1]

    def copy_values_back(self) -> None:
        for variable, stand_in in self._stand_ins.values():
            variable.save_value(None if stand_in.value is None else self._sizes[variable.id] * stand_in.value)


def magnitude(expression: Any) -> np.ndarray:
    """For each entry. It tries two points near 1, since a difference may vanish at one of them."""
    variables, sizes, random = expression.variables(), [], np.random.default_rng(0)
    before = [variable.value for variable in variables]
    for _ in range(2):
        for variable in variables:
            variable.save_value(np.asarray(random.uniform(0.5, 1.5, variable.shape)))
        with np.errstate(all="ignore"):
            sizes.append(np.abs(np.asarray(expression.value, float)))
    for variable, value in zip(variables, before, strict=True):
        variable.save_value(value)
    size = np.fmax(*sizes)
    return np.where((size > 0) & (size < np.inf), size, 1.0)
