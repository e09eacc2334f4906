"""Users' constraints and objectives in a form that needs neither CVXPY nor Pyomo, so that a result can store them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from optnet.results.common import finite

RATE, LOAD, USES, VARIABLE = "rate_of", "load_of", "uses_link", "variable"
IDS_OF_QUANTITY = {RATE: (1, 2), LOAD: (1,), USES: (2,), VARIABLE: (1,)}
"""How many ids each may take."""
ARGUMENTS_OF_FUNCTION = {"log": 1, "exp": 1, "abs": 1, "power": 2, "product": 2, "min": None, "max": None}
Span = tuple[float, float]


class Term(NamedTuple):
    """A quantity with its ids, or a function with its formulas."""

    name: str
    arguments: tuple[Any, ...]

    @property
    def is_quantity(self) -> bool:
        return self.name in IDS_OF_QUANTITY

    def is_concave(self, factor: float) -> bool:
        """Whether `factor` times it is a logarithm or a power of something linear, and concave wherever it exists."""
        if self.name not in ("log", "power") or not self.arguments[0].is_linear:
            return False
        if self.name == "log":
            return factor > 0
        power = self.arguments[1].constant
        bends_back = not power % 1 and (power < 0 or power % 2) and not self.arguments[0].is_never_negative
        return bool(factor * power * (power - 1) < 0 and not bends_back)

    def __str__(self) -> str:
        if self.name == VARIABLE:
            return str(self.arguments[0])
        return f"{self.name}({', '.join(map(repr if self.is_quantity else str, self.arguments))})"


@dataclass(frozen=True, eq=False)
class Formula:
    """A constant, plus each term times its coefficient."""

    terms: Mapping[Term, float] = field(default_factory=dict)
    constant: float = 0.0

    @classmethod
    def of(cls, name: str, *arguments: Any) -> "Formula":
        return cls({Term(name, arguments): 1.0})

    @classmethod
    def sum_of(cls, parts: Iterable[tuple[float, "Formula"]], constant: float = 0.0) -> "Formula":
        terms: dict[Term, float] = {}
        for factor, part in parts:
            constant += factor * part.constant
            for term, coefficient in part.terms.items():
                terms[term] = terms.get(term, 0.0) + factor * coefficient
        return cls({term: float(value) for term, value in terms.items() if value}, float(constant))

    def times(self, factor: float) -> "Formula":
        return Formula.sum_of([(factor, self)])

    def to_the(self, power: float) -> "Formula":
        return self if power == 1 else Formula.of("power", self, Formula(constant=float(power)))

    @property
    def is_linear(self) -> bool:
        return all(term.is_quantity for term in self.terms)

    @property
    def is_finite(self) -> bool:
        inner = (part for term in self.terms if not term.is_quantity for part in term.arguments)
        return all(map(math.isfinite, [self.constant, *self.terms.values()])) and all(part.is_finite for part in inner)

    @property
    def is_of_totals(self) -> bool:
        """Whether it is a sum of whole rates and loads, and not a constant."""
        return bool(self.terms) and all(term.name in (RATE, LOAD) and len(term.arguments) == 1 for term in self.terms)

    @property
    def is_never_negative(self) -> bool:
        """As far as its signs show."""
        is_plain = all(term.name in (RATE, LOAD, USES) and factor > 0 for term, factor in self.terms.items())
        return is_plain and self.constant >= 0

    def quantities(self) -> Iterator[Term]:
        for term in self.terms:
            yield from [term] if term.is_quantity else (inner for part in term.arguments for inner in part.quantities())

    def value(self, value_of: Callable[[Term], float]) -> float:
        return self.span(lambda term: (value_of(term),) * 2)[0]

    def span(self, span_of: Callable[[Term], Span]) -> Span:
        """Encloses its values while each quantity stays within its span."""
        low = high = self.constant
        for term, coefficient in self.terms.items():
            if term.is_quantity:
                ends = span_of(term)
            else:
                ends = _span_of_function(term.name, [part.span(span_of) for part in term.arguments])
            least, most = ends if coefficient > 0 else ends[::-1]
            low, high = low + coefficient * least, high + coefficient * most
        return low, high

    def magnitude(self, value_of: Callable[[Term], float], size_of: Callable[[Term], float]) -> float:
        """The scale for a relative error. The value is none: terms can cancel, and a logarithm can be 0."""
        return sum(abs(factor) * _magnitude(term, value_of, size_of) for term, factor in self.terms.items())

    def to_dict(self) -> dict[str, Any]:
        terms = [
            [coefficient, term.name, *(part if term.is_quantity else part.to_dict() for part in term.arguments)]
            for term, coefficient in self.terms.items()
        ]
        return {"terms": terms, "constant": self.constant}

    @classmethod
    def from_dict(cls, record: Any) -> "Formula":
        """Raises ValueError if it is not as `to_dict` writes it."""
        if not isinstance(record, Mapping) or record.keys() != {"terms", "constant"}:
            raise ValueError("a formula has the keys `terms` and `constant`")
        if not isinstance(record["terms"], list):
            raise ValueError("a formula's terms are a list")
        return cls.sum_of(map(_read_term, record["terms"]), _number(record["constant"]))

    def __str__(self) -> str:
        parts = [
            (c, str(term) if f"{abs(c):.10g}" == "1" else f"{abs(c):.10g} * {term}") for term, c in self.terms.items()
        ]
        if self.constant or not parts:
            parts.append((self.constant, f"{abs(self.constant):.10g}"))
        text = " ".join(f"{'-' if sign < 0 else '+'} {part}" for sign, part in parts)
        return text[2:] if text[0] == "+" else "-" + text[2:]


def _magnitude(term: Term, value_of: Callable[[Term], float], size_of: Callable[[Term], float]) -> float:
    """It never goes by a slope, which has no limit where a logarithm or a root nears 0."""
    if term.is_quantity or term.name == "log":
        return size_of(term) if term.is_quantity else 1.0
    value = Formula({term: 1.0}).value(value_of)
    if term.name in ("min", "max", "abs"):
        deciding = min(term.arguments, key=lambda part: abs(part.value(value_of) - value))
        return float(deciding.magnitude(value_of, size_of))
    if term.name == "power" and (power := term.arguments[1].constant) > 1:  # a square may be 0 at its best
        return abs(value) + 1e-3 * float(np.float64(term.arguments[0].magnitude(value_of, size_of)) ** power)
    return abs(value)


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1.7e308:
        raise ValueError("a formula's numbers are finite")
    return float(value)


def _read_term(entry: Any) -> tuple[float, Formula]:
    if not isinstance(entry, list) or len(entry) < 3 or not isinstance(entry[1], str):
        raise ValueError("a term is a coefficient, a name and its arguments")
    coefficient, name, *arguments = entry
    if len(arguments) in IDS_OF_QUANTITY.get(name, ()) and all(isinstance(part, str) for part in arguments):
        return _number(coefficient), Formula.of(name, *arguments)
    if ARGUMENTS_OF_FUNCTION.get(name, 0) not in (None, len(arguments)):
        raise ValueError(f"there is no quantity or function {name[:40]!r} with these arguments")
    parts = [Formula.from_dict(part) for part in arguments]
    if name == "power" and parts[1].terms:
        raise ValueError("an exponent is a constant")
    return _number(coefficient), Formula.of(name, *parts)


def _span_of_function(name: str, spans: list[Span]) -> Span:
    """Each is monotone on either side of 0, so its extremes are at the ends or at 0. Outside its domain it is NaN."""
    if name in ("min", "max"):
        pick = np.min if name == "min" else np.max
        return float(pick([low for low, _ in spans])), float(pick([high for _, high in spans]))
    (low, high), other = spans[0], spans[-1]
    points = np.array([low, high, *[0.0] * (low < 0 <= high)])
    if name == "log" or (name == "power" and other[0] % 1):
        points = points[points >= 0] if high >= 0 else points
    with np.errstate(all="ignore"):
        if name in ("product", "power"):
            values = np.outer(points, other) if name == "product" else points ** other[0]
        else:
            values = {"log": np.log, "exp": np.exp, "abs": np.abs}[name](points)
    return float(values.min()), float(values.max())


@dataclass(frozen=True, eq=False)
class Constraint:
    """One of the user's: lower <= formula <= upper."""

    name: str
    formula: Formula | None
    """None if it has a function or a cone that no formula holds."""
    lower: float = -math.inf
    upper: float = math.inf
    value: float | None = None
    dual: float | None = None
    """How fast the objective changes as the limit rises."""

    @property
    def reach(self) -> float:
        """The size of its larger finite limit."""
        return max([abs(end) for end in (self.lower, self.upper) if math.isfinite(end)], default=0.0)

    def __str__(self) -> str:
        if self.formula is None:
            return "(not stored)"
        if self.lower == self.upper:
            return f"{self.formula} == {self.upper:.10g}"
        if self.upper == math.inf:
            return f"{self.formula} >= {self.lower:.10g}"
        return f"{self.lower:.10g} <= " * (self.lower > -math.inf) + f"{self.formula} <= {self.upper:.10g}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "formula": self.formula and self.formula.to_dict(),
            **{key: finite(getattr(self, key)) for key in ("lower", "upper", "value", "dual")},
        }


class Variable(NamedTuple):
    """One that the user's constraints or objective hold, beside rates and routes."""

    value: float | None = None
    lower: float = -math.inf
    upper: float = math.inf
    is_whole: bool = False
    is_builders: bool = False
    """Its ties to the rates and routes are the builder's, which no check repeats."""

    def to_dict(self) -> dict[str, Any]:
        ends = {key: finite(getattr(self, key)) for key in ("value", "lower", "upper")}
        return {**ends, "is_whole": self.is_whole, "is_builders": self.is_builders}
