"""Why a model has no solution: a few constraints that cannot all hold and, where prices show it, their proof."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from optnet.errors import NotApplicableError
from optnet.limits import deadline_after, expired, seconds_left
from optnet.modelling.additions import Additions
from optnet.modelling.check import Recheck
from optnet.modelling.result import Conflict
from optnet.results.formula import Constraint, Formula
from optnet.verification.lagrangian import Lagrangian, Multipliers

_SECONDS_FOR_LINKS = 10.0
"""Without some capacities a program may be far harder than with them, and naming the links is not worth a long wait."""


class Solving(Protocol):
    additions: Additions

    def link_limits(self) -> list[str]: ...

    def is_infeasible(self, names: Collection[str], links: Collection[str], deadline: float) -> bool | None: ...


def find_conflict(solving: Solving, recheck: Recheck, deadline: float) -> Conflict:
    """The model must be infeasible."""
    names = [row.name for row in solving.additions.constraints]
    first = priced_conflict(recheck, set(names), False, deadline)  # one linear program drops most of them
    names, is_minimal = _fewest(
        names if first is None else list(first.constraints),
        lambda kept: solving.is_infeasible(kept, (), deadline),
        deadline,
    )
    if first is not None and len(names) == len(first.constraints):
        return replace(first, is_minimal=is_minimal)
    if (proven := priced_conflict(recheck, set(names), is_minimal, deadline)) is not None:
        return proven
    every, soon = solving.link_limits(), deadline_after(min(seconds_left(deadline), _SECONDS_FOR_LINKS))
    links, are_minimal = _fewest(every, lambda kept: solving.is_infeasible(names, set(every) - kept, soon), soon)
    return Conflict(tuple(names), tuple(links), is_minimal=is_minimal and are_minimal)


def priced_conflict(recheck: Recheck, names: Collection[str], is_minimal: bool, deadline: float) -> Conflict | None:
    """One among these of the user's constraints and the network's, if multipliers prove it."""
    if (lagrangian := recheck.lagrangian) is None or expired(deadline):
        return None
    rows = [row for row in recheck.constraints if row.name in names and lagrangian.can_price(row.formula)]
    proof = _overload(lagrangian, rows, deadline)
    return recheck.conflict_by(proof, is_minimal) if proof and lagrangian.proves_infeasible(proof) else None


def _fewest(items: list[str], conflict: Callable[[set[str]], bool | None], deadline: float) -> tuple[list[str], bool]:
    """Drops ever shorter runs of items while the rest still conflict. True if it is known that no more can go."""
    length, is_minimal = len(items), True
    while length:
        start = 0
        while start < len(items):
            if expired(deadline):
                return items, False
            rest = items[:start] + items[start + length :]
            verdict = conflict(set(rest))
            is_minimal &= verdict is not None or length > 1
            items, start = (rest, start) if verdict else (items, start + length)
        length //= 2
    return items, is_minimal


def _overload(lagrangian: Lagrangian, rows: Sequence[Constraint], deadline: float) -> Multipliers | None:
    """The multipliers of a linear program in which flows may split: by how little can these rows and the minimum
    rates all be missed?"""
    import cvxpy as cp

    from optnet.allocation.models.polytope import Polytope, fair_guess
    from optnet.allocation.models.rates import RateModel
    from optnet.allocation.rules import Fairness
    from optnet.allocation.sharing import Sharing
    from optnet.modelling.additions import Sizes
    from optnet.solvers.convex import solve

    problem, region = lagrangian.problem, lagrangian.region
    try:
        sharing = Sharing(problem, Fairness.parse("throughput"), split=not region.paths.is_single)
        polytope = Polytope(sharing, np.maximum(fair_guess(sharing, np.ones(problem.flow_count)), region.least))
    except NotApplicableError:  # a matroid, or too many paths
        return None
    if not region.has_capacity:
        is_down = (problem.capacity == 0).astype(float)
        polytope.capacity = polytope.constraints[-1] = cp.multiply(is_down, polytope.utilisation) <= 0
    missed, limited, needy = cp.Variable(nonneg=True), np.isfinite(region.most), region.least > 0
    model = RateModel(cp.Minimize(missed), [], polytope).named("num")
    sizes = Sizes(Additions(rows, False, True, None, {}), model.typical)
    sides = [
        (row, sign / sizes.of(row.formula), limit)
        for row in sorted(rows, key=lambda row: not (row.formula and row.formula.is_of_totals))
        for sign, limit in ((1, row.upper), (-1, row.lower))
        if np.isfinite(limit)
    ]
    excess = [Formula.sum_of([(factor, row.formula or Formula())], -factor * limit) for row, factor, limit in sides]
    totals = [formula for formula in excess if formula.is_of_totals]
    parts = [model.stacked(totals)] if totals else []
    for formula in excess[len(totals) :]:
        parts.append(sum(factor * model.quantity(term) for term, factor in formula.terms.items()) + formula.constant)
    stated = [cp.hstack(parts) <= missed] if parts else []
    limits = [polytope.share[limited] <= (region.most / polytope.scale)[limited]] if limited.any() else []
    limits += [polytope.share[needy] + missed >= (region.least / polytope.scale)[needy]] if needy.any() else []
    constraints = [*polytope.constraints, *limits, *stated]
    if not solve(cp.Problem(model.objective, constraints), deadline=deadline):
        return None
    multipliers = dict.fromkeys((row.name for row in rows), 0.0)
    for (row, factor, _), dual in zip(sides, np.ravel(stated[0].dual_value) if stated else (), strict=True):
        multipliers[row.name] += factor * max(float(dual), 0.0)
    return Multipliers(polytope.prices(), {name: value for name, value in multipliers.items() if value})
