"""What every builder's model offers, whether CVXPY or Pyomo holds it."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optnet.errors import InputError, NotApplicableError, quoted, require_choice
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.formula import LOAD, RATE, USES, Term
from optnet.results.showing import Routes, Splits


@dataclass(frozen=True, eq=False)
class Origin:
    """The call that made a model. The models that are derived from it share this object."""

    builder: str
    problem: Problem
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """As JSON holds them. They are all that its check knows beside the problem."""
    game: str | None = None
    """The game whose `check_model` rechecks it; None for an allocation."""

    def __deepcopy__(self, _: object) -> "Origin":
        return self

    def flow(self, name: Any) -> int:
        return self.problem.flow_position(name)

    def link(self, name: Any) -> int:
        return self.problem.link_position(name)


@dataclass(frozen=True, eq=False)
class Reading:
    """The state that a solver left in a model, made to fit the network. Nothing in it is believed until checked."""

    rates: Floats | None
    routes: Routes | None = None
    splits: Splits | None = None
    prices: Floats | None = None
    """The multipliers of the capacities, for the objective as the solver saw it."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """More keys for the result's JSON, which the builder's check reads."""
    is_faithful: bool = True
    """False if making it fit moved it so far that the solver's verdict no longer applies."""


class Extensible:
    """Flows and links go by their ids, and quantities count in the problem's units."""

    built_from: Origin

    def rate_of(self, flow: object, link: object = None) -> Any:
        """The flow's rate; with `link`, the part of it that crosses that link."""
        links = () if link is None else (str(link),)
        return self.quantity(Term(RATE, (str(flow), *links)))

    def load_of(self, link: object) -> Any:
        return self.quantity(Term(LOAD, (str(link),)))

    def uses_link(self, flow: object, link: object) -> Any:
        """1 if the flow's route has the link, else 0. It is the number 0 if the flow cannot use the link."""
        return self.quantity(Term(USES, (str(flow), str(link))))

    def quantity(self, term: Term) -> Any:
        origin, (first, *links) = self.built_from, term.arguments
        if term.name == LOAD:
            found = self._load(origin.link(first))
        elif term.name == USES:
            found = self._uses(origin.flow(first), origin.link(links[0]))
        elif links:
            found = self._rate_on(origin.flow(first), origin.link(links[0]))
        else:
            found = self._rate(origin.flow(first))
        return found if isinstance(found, int) else self._marked(found, term)

    def read(self) -> Reading:
        """The state in its variables, once it is solved."""
        raise NotImplementedError

    def arguments(self) -> Mapping[str, Any]:
        """The builder's, as they are now."""
        return self.built_from.arguments

    def typical(self, term: Term) -> float:
        """About how large this rate or load may be, so that a solver can be given numbers near 1."""
        capacity = self.built_from.problem.capacity
        return float(np.median(capacity[capacity > 0])) if capacity.any() else 1.0

    def _rate(self, flow: int) -> Any:
        raise self._lacks("rates")

    def _rate_on(self, flow: int, link: int) -> Any:
        raise self._lacks("rate of a flow on a link")

    def _load(self, link: int) -> Any:
        raise self._lacks("loads")

    def _uses(self, flow: int, link: int) -> Any:
        raise self._lacks("routes")

    def _marked(self, expression: Any, term: Term) -> Any:
        """The same value, as an expression that `solve` can recognise within the user's."""
        raise NotImplementedError

    def _lacks(self, what: str) -> NotApplicableError:
        return NotApplicableError(
            f"{self.built_from.problem.name}: the model of `{self.built_from.builder}` has no {what}"
        )


def named_constraints(
    numbered: Iterable[Any], named: Mapping[str, Any], taken: Collection[str]
) -> Iterator[tuple[str, Any]]:
    """Each with its name. Lists are opened, and a NumPy truth value becomes Python's."""
    names = set(taken)
    for constraint in _opened(numbered):
        names.add(name := f"constraint {len(names) + 1}")
        yield name, constraint
    for name, given in named.items():
        if name in names or f"{name}[0]" in names:
            raise InputError(f"the model already has a constraint called {quoted(name)}")
        if _is_list(given):
            yield from ((f"{name}[{k}]", constraint) for k, constraint in enumerate(_opened(given)))
        else:
            yield name, next(_opened([given]))


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple | Iterator | np.ndarray | type({}.values()))


def _opened(given: Iterable[Any]) -> Iterator[Any]:
    for item in given:
        yield from _opened(item) if _is_list(item) else [bool(item) if isinstance(item, np.bool_) else item]


def is_maximum(sense: object) -> bool:
    spelt = {"maximise": "max", "maximize": "max", "minimise": "min", "minimize": "min"}.get(str(sense), sense)
    require_choice("the sense", spelt, ("max", "min"))
    return spelt == "max"


def not_a_constraint(name: str, given: Any, library: str) -> InputError:
    return InputError(
        f"{name} is a {type(given).__name__}, not a {library} constraint; "
        "compare the model's quantities with <=, >= or =="
    )
