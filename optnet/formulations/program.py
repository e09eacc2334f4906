"""The Pyomo side of the models' common interface."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.core.base.componentuid import ComponentUID
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.core.expr.visitor import replace_expressions

from optnet.errors import InputError, quoted
from optnet.formulations.interface import Extensible, Origin, is_maximum, named_constraints, not_a_constraint
from optnet.results.formula import Formula, Term


@dataclass(frozen=True)
class _Ancestor:
    """Pyomo finds an expression's model by a weak reference, and the user's may come from any earlier model."""

    model: Any
    parameters: dict[str, Any]
    """The values of its mutable ones when it was copied."""

    def __deepcopy__(self, _: object) -> "_Ancestor":
        return self


class Program(Extensible, pyo.ConcreteModel):
    """A builder's Pyomo model. Its variables should be near 1, and the builder ends with `described`."""

    objective_unit = 1.0
    """The true objective is the builder's `objective` times this."""

    def described(self, origin: Origin) -> Self:
        """All that it holds by now is the builder's."""
        self.built_from = origin
        if self.component("marked_quantities") is None:
            self.marked_quantities, self.users_constraints = pyo.Expression(pyo.Any), pyo.Constraint(pyo.Any)
        self.marked_terms: dict[Term, int] = {}
        self.own_components = frozenset(self.component_map()) - {"users_constraints"}
        self.own_objective = (self.objective.expr, self.objective.sense)
        return self

    def with_constraints(self, *constraints: Any, **named: Any) -> Self:
        """A new model with these too. A keyword gives a constraint its name."""
        model = self._derived()
        for name, constraint in named_constraints(constraints, named, list(self.users_constraints)):
            if isinstance(constraint, bool):
                model.users_constraints[name] = (None, model._never_and_always(), 0 if constraint else -1)
            elif isinstance(constraint, RelationalExpression):
                adopted = model._adopted(constraint, name)
                if any(isinstance(side, float) and math.isnan(side) for side in adopted.args):
                    raise InputError(f"{name} has a limit that is NaN")
                model.users_constraints[name] = adopted
            else:
                raise not_a_constraint(name, constraint, "Pyomo")
        return model

    def with_objective(self, expression: Any, sense: str) -> Self:
        """A new model that maximises ("max") or minimises ("min") this, under the same constraints."""
        maximise = is_maximum(sense)
        if not isinstance(expression, int | float) and not getattr(expression, "is_numeric_type", bool)():
            raise InputError("the objective must be a single Pyomo expression, such as a sum of the model's quantities")
        model = self._derived()
        for objective in model.component_data_objects(pyo.Objective, active=True):
            objective.deactivate()
        model.objective.set_value(model._adopted(expression, "the objective"))
        model.objective.set_sense(pyo.maximize if maximise else pyo.minimize)
        model.objective.activate()
        model.own_objective = (None, None)
        return model

    def clone(self, memo: dict[Any, Any] | None = None) -> Self:
        memo = {} if memo is None else memo
        memo |= {id(part): part for part in self._constant_parts()}
        if hasattr(self, "solved_by"):  # a solver belongs to one model
            memo[id(self.solved_by)] = (None,)
        return super().clone(memo)

    def is_own(self, part: Any) -> bool:
        """Whether the builder made this variable, constraint or objective."""
        return part.parent_block() is self and part.parent_component().local_name in self.own_components

    def meaning(self, part: Any) -> Formula | None:
        """What one of the builder's variables or expressions is in the problem's terms, if that can be said."""
        return None

    def limits_of_links(self) -> dict[str, Any]:
        """By link id, the builder's constraints that a conflict may name."""
        return {}

    def forbid_cycles(self) -> None:
        """Called if the user rewards the use of a link, which a cycle apart from a flow's path could fake."""

    def refine(self) -> bool:
        """If its own objective is an approximation: make that better at the solution. False if it is good enough."""
        return False

    def rule_out(self) -> bool:
        """After the check refused its state: exclude that, and no true solution. False if it cannot."""
        return False

    def parameters_changed_elsewhere(self) -> list[str]:
        """Those that were set in an earlier model after this one was derived, and so have another value here."""
        changed, own, model = [], self._parameters(), self
        while (ancestor := getattr(model, "ancestor", None)) is not None:
            now, model = ancestor.model._parameters(), ancestor.model
            changed += [name for name, then in ancestor.parameters.items() if now.get(name) != then == own.get(name)]
        return sorted(set(changed))

    def _parameters(self) -> dict[str, Any]:
        mutable = (parameter for parameter in self.component_objects(pyo.Param) if parameter.mutable)
        return {own.name: {index: data(exception=False) for index, data in own.sparse_items()} for own in mutable}

    def _constant_parts(self) -> list[Any]:
        """What a copy may share."""
        return []

    def _derived(self) -> Self:
        model = self.clone()
        model.ancestor = _Ancestor(self, self._parameters())
        return model

    def _never_and_always(self) -> Any:
        """Pyomo takes no constraint that it can see to be constant."""
        if "zero" not in self.marked_quantities:
            self.marked_quantities["zero"] = 0
        return self.marked_quantities["zero"]

    def _marked(self, expression: Any, term: Term) -> Any:
        if term not in self.marked_terms:
            self.marked_terms[term] = len(self.marked_terms)
            self.marked_quantities[self.marked_terms[term]] = expression
        return self.marked_quantities[self.marked_terms[term]]

    def _adopted(self, expression: Any, what: str) -> Any:
        """The same expression over this model's components."""
        counterparts, terms = {}, dict[int, list[Term]]()
        for part in _components_in(expression):
            owner = part.model()
            if getattr(owner, "built_from", None) is not self.built_from:
                raise InputError(
                    f"{what} holds {quoted(part.name)}, which is not of this model. Take quantities from the model "
                    "that you extend, and attach a variable of your own to it first: `model.mine = pyo.Var()`"
                )
            if part.parent_component() is owner.marked_quantities:
                if id(owner) not in terms:
                    terms[id(owner)] = list(owner.marked_terms)
                counterparts[id(part)] = self.quantity(terms[id(owner)][part.index()])
            elif (found := ComponentUID(part).find_component_on(self)) is not None:
                counterparts[id(part)] = found
            else:
                raise InputError(f"{what} holds {quoted(part.name)}, which was attached to another copy of this model")
        return replace_expressions(expression, counterparts, remove_named_expressions=False)


def _components_in(expression: Any) -> Iterator[Any]:
    waiting = [expression]
    while waiting:
        node = waiting.pop()
        if not hasattr(node, "is_component_type"):
            continue
        if node.is_component_type():
            yield node
        elif node.is_expression_type():
            waiting += node.args
