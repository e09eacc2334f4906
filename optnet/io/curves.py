"""A flow's own function, as a problem file states it."""

import math
from itertools import pairwise

from optnet.errors import quoted
from optnet.io.numbers import kind_of, parse_amount, parse_number
from optnet.problem.curves import Curve, Logarithm, Piecewise, Power, PythonCurve

_FORMS = "{points: [[0, 0], [x, y], ...]}, {power: p, scale: a} or {log: knee, scale: a}"


def parse_curve(value: object) -> Curve:
    """Raises ValueError with the cause."""
    if isinstance(value, Piecewise | Power | Logarithm | PythonCurve):
        return value
    if callable(value):
        return PythonCurve(value)
    if not isinstance(value, dict):
        raise ValueError(f"expected {_FORMS}, found {kind_of(value)}")
    if value.keys() == {"points"}:
        return _piecewise(value["points"])
    for key, family in ("power", Power), ("log", Logarithm):
        if value.keys() - {"scale"} == {key}:
            shape, scale = parse_amount(value[key]), parse_amount(value.get("scale", 1))
            if not shape or not scale:
                raise ValueError(f"`{key}` and `scale` must be above 0")
            return family(shape, scale)
    raise ValueError(f"expected {_FORMS}, found the keys {quoted(list(value))}")


def _piecewise(listed: object) -> Piecewise:
    if not isinstance(listed, list | tuple) or not all(isinstance(p, list | tuple) and len(p) == 2 for p in listed):
        raise ValueError("`points` must be a list of [x, y] pairs")
    points = [(parse_amount(x), parse_number(y)) for x, y in listed]
    if points and points[0][0] > 0:
        points.insert(0, (0.0, 0.0))
    if len(points) < 2 or any(a[0] >= b[0] for a, b in pairwise(points)):
        raise ValueError("`points` needs at least two points, in order of strictly increasing x")
    if not all(math.isfinite(y) for _, y in points):
        raise ValueError("`points` must be finite")
    return Piecewise(tuple(points))
