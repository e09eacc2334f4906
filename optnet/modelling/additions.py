"""What the user added to a builder's model, and what one solve of it offers."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from optnet.errors import InputError, NotApplicableError, quoted
from optnet.formulations.interface import Reading
from optnet.results.formula import USES, VARIABLE, Constraint, Formula, Span, Term, Variable
from optnet.verification.lagrangian import Multipliers

_STEP = 1e-3
_WELL_SCALED = 1e2
_LEAST_COEFFICIENT, _WIDEST_RANGE = 1e-6, 1e14


@dataclass(frozen=True, eq=False)
class Additions:
    constraints: Sequence[Constraint]
    maximises: bool
    has_own_objective: bool
    objective: Formula | None
    """The user's, if a formula holds it."""
    variables: Mapping[str, Variable]

    def formulas(self) -> Iterator[Formula]:
        yield from (constraint.formula for constraint in self.constraints if constraint.formula is not None)
        yield from () if self.objective is None else (self.objective,)

    def require_finite(self) -> None:
        for constraint in self.constraints:
            is_number = constraint.lower < math.inf and constraint.upper > -math.inf
            if not is_number or (constraint.formula is not None and not constraint.formula.is_finite):
                raise InputError(f"{constraint.name} has a number that is NaN or infinite")
        if self.objective is not None and not self.objective.is_finite:
            raise InputError("the objective has a number that is NaN or infinite")

    def never_met(self, names: Collection[str]) -> bool:
        """Whether one of these constraints is a false statement about numbers alone."""
        return any(
            is_constant(row) and row.formula is not None and not row.lower <= row.formula.constant <= row.upper
            for row in self.constraints
            if row.name in names
        )


def is_constant(constraint: Constraint) -> bool:
    return constraint.formula is not None and not constraint.formula.terms


@dataclass(frozen=True, eq=False)
class Attempt:
    reading: Reading
    variables: Mapping[str, float]
    evidence: Sequence[Multipliers] = ()
    """One set, then one for each level; none without prices."""
    duals: Mapping[str, float] | None = None
    """By name: how fast the objective changes with each limit."""
    gap: float | None = None
    """How much better an objective could be, by the solver's word."""
    bound: float | None = None
    """In place of that, the solver's bound itself."""
    doubt: float = 0.0
    """By how much its own duals say that it could be off. If that matters, its word counts for nothing."""
    unstored: Mapping[str, float] = field(default_factory=dict)
    """The library's values of the constraints, and of the "objective", that no formula holds."""
    is_guess: bool = False
    """It does not come from the solver, so if it fails that says nothing."""


class Judgement(Enum):
    FOREIGN = auto()
    """The builder's model does not allow that state."""
    BROKEN = auto()
    """It breaks a constraint of the user's."""
    FEASIBLE = auto()
    NEAR = auto()
    """Its objective meets the bound, but not every rate is proven."""
    OPTIMAL = auto()


Judge = Callable[[Attempt], Judgement]


class Sizes:
    """About how large things are. A solver's tolerances are absolute, so it must see numbers near 1 in any units."""

    def __init__(self, additions: Additions, typical: Callable[[Term], float]) -> None:
        self._typical, self._variables = typical, additions.variables
        self.of_variables: dict[str, float] = {}
        """The user's real variables that are far from 1, judged by the terms beside them."""
        unknown = {name for name, own in additions.variables.items() if not own.is_whole and not own.is_builders}
        while guesses := self._guesses(additions.constraints, unknown):
            unknown -= guesses.keys()
            sizes = {name: math.exp(np.log(own).mean()) for name, own in guesses.items()}
            self.of_variables |= {name: s for name, s in sizes.items() if not 1 / _WELL_SCALED < s < _WELL_SCALED}

    def _guesses(self, constraints: Sequence[Constraint], unknown: set[str]) -> dict[str, list[float]]:
        beside, alone = dict[str, list[float]](), dict[str, list[float]]()
        for row in constraints if unknown else ():
            terms = {} if row.formula is None else row.formula.terms
            sought = {term for term in terms if term.name == VARIABLE and term.arguments[0] in unknown}
            known = Formula({term: factor for term, factor in terms.items() if term not in sought})
            if sought and (size := self._change(known) if known.terms else row.reach):
                for term in sought:
                    (beside if known.terms else alone).setdefault(term.arguments[0], []).append(size / abs(terms[term]))
        return beside or alone

    def of_quantity(self, term: Term) -> float:
        if term.name == VARIABLE:
            return self.of_variables.get(term.arguments[0], 1.0)
        return 1.0 if term.name == USES else self._typical(term)

    def of(self, formula: Formula | None) -> float:
        """What to divide a constraint by. Its real terms set that, as a whole one may have a big M. But a solver drops
        a tiny coefficient, so no term may become too small."""
        if formula is None:
            return 1.0
        real = Formula({term: factor for term, factor in formula.terms.items() if not self._is_whole(term)})
        return min(self._change(real if real.terms else formula), self._least_term(formula) / _LEAST_COEFFICIENT)

    def of_objective(self, formula: Formula) -> float:
        """Its largest term may be a penalty that is 0 at the optimum. The least must then still be seen."""
        return self._least_term(formula)

    def _least_term(self, formula: Formula) -> float:
        sizes = {term: self._change(Formula({term: factor})) for term, factor in formula.terms.items()}
        least, most = min(sizes.values(), default=1.0), max(sizes.values(), default=1.0)
        if least * _WIDEST_RANGE < most:
            small, large = (quoted(str(pick(sizes, key=sizes.__getitem__))) for pick in (min, max))
            raise NotApplicableError(
                f"the term of {large} is about {most / least:.1g} times that of {small}, which is beyond a solver; "
                "bring their coefficients nearer, or let an integer count in larger steps"
            )
        return least

    def _is_whole(self, term: Term) -> bool:
        return term.name == USES or (term.name == VARIABLE and self._variables[term.arguments[0]].is_whole)

    def _change(self, formula: Formula | None) -> float:
        """By how much it changes when one of its quantities changes by its own size."""

        def span_of(term: Term) -> Span:
            return self.of_quantity(term) * (1 - _STEP), self.of_quantity(term) * (1 + _STEP)

        if formula is None or not formula.terms:
            return 1.0
        low, high = Formula(formula.terms).span(span_of)
        size = (high - low) / (2 * _STEP) / max(len(set(formula.quantities())), 1)
        return size if 0 < size < math.inf else 1.0
