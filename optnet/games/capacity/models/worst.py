"""The Pyomo model of the capacity game's worst equilibrium."""

import bisect
from typing import Any

import numpy as np
import pyomo.environ as pyo

from optnet.errors import InputError, NotApplicableError
from optnet.formulations.interface import Origin, Reading
from optnet.formulations.program import Program
from optnet.games.capacity.models.common import GameSource, OnFixedRoutes, as_game
from optnet.games.capacity.rules import CapacityGame, require_no_peaks
from optnet.results.formula import Term

Key = tuple[str, int]
_NEW_CORNER = 1e-9
_CLOSE = 1e-8


class Secants(OnFixedRoutes, Program):
    terms: dict[Key, tuple[float, float]]
    corners: dict[Key, list[float]]
    pieces: dict[Key, int]
    """How many each term has so far."""

    def refine(self) -> bool:
        """The secants are exact at their corners, so a solution that they undervalue becomes one."""
        power, added = 1 - self.game.alpha, False
        for key, points in self.corners.items():
            amount = min(max(self.amount[key].value, 0.0), 1.0)
            is_new = np.abs(np.array(points) - amount).min() > _NEW_CORNER
            if is_new and amount**power > np.interp(amount, points, np.array(points) ** power) + _CLOSE:
                bisect.insort(points, amount)
                self.secants.add(self.welfare[key] >= self.along_secants(key))
                added = True
        return added

    def along_secants(self, key: Key) -> Any:
        """The term's welfare, as a share of its most. Each call has pieces of its own."""
        points, first = np.array(self.corners[key]), self.pieces.get(key, 0)
        self.pieces[key] = first + len(points) - 1
        pieces = [self.filled[*key, first + k] for k in range(len(points) - 1)]
        self.secants.add(self.amount[key] == sum(np.diff(points) * pieces))
        for k in range(len(pieces) - 1):
            self.secants.add(pieces[k + 1] <= self.passed[*key, first + k])
            self.secants.add(self.passed[*key, first + k] <= pieces[k])
        return sum(np.diff(points ** (1 - self.game.alpha)) * pieces)

    def read(self) -> Reading:
        amounts = {key: own.value if own.value > _NEW_CORNER else 0.0 for key, own in self.amount.items()}
        rates = [
            0.0 if part is None else part[1] * amounts[part[0]] for part in map(self._part, range(len(self.game.speed)))
        ]
        return self._reading(np.array(rates))

    def typical(self, term: Term) -> float:
        return float(np.median([most for most, _ in self.terms.values()]))

    def _constant_parts(self) -> list[Any]:
        return [self.game, self.terms]

    def _part(self, flow: int) -> tuple[Key, float] | None:
        """The flow's term, and its rate where that term's amount is 1."""
        game = self.game
        if game.is_local[flow]:
            link = game.routing.path(flow)[0]
            return ("link", link), float(self.terms["link", link][0] * game.speed[flow] / game.local_speed[link])
        return (("flow", flow), float(self.terms["flow", flow][0])) if game.is_long[flow] else None

    def _rate(self, flow: int) -> Any:
        return 0 if (part := self._part(flow)) is None else part[1] * self.amount[part[0]]


def worst_capacity_equilibrium(
    game: GameSource,
    corners: dict[Key, list[float]] | None = None,
    *,
    fairness: str | float | None = None,
    payoff: str | None = None,
) -> Secants:
    """A Pyomo model whose optimum is at most the least welfare of an equilibrium, for a `fairness` below 1.

    Welfare is a sum of concave terms: one for each long flow's rate, one for each link's local flows.
    Each is replaced by its secants through `corners`, which lie below it. Corners are shares of
    the term's range, from 0 to 1; `amount[kind, position]` is that share. After a solve, `model.refine()` adds
    corners, and says whether to solve again; `optnet.solve` does that until the optimum is exact.

    game: the problem, or a `CapacityGame`.
    """
    if (game := as_game(source := game, fairness, payoff)) is not source:
        require_no_peaks(game.problem)
    if game.alpha >= 1:
        raise NotApplicableError(
            f"{game.problem.name}: from an alpha of 1 on, the worst equilibrium starves every long flow and its "
            "welfare has no floor; --fairness must be below 1, such as 0.5"
        )
    problem, terms = game.problem, concave_terms(game)
    if not terms:
        raise InputError(f"{problem.name}: no flow can get any rate")
    model = Secants(name="worst equilibrium")
    model.game, model.terms, model.pieces = game, terms, {}
    model.corners = {key: [0.0, 1.0] if corners is None else list(corners[key]) for key in terms}
    model.unit = model.objective_unit = max(full for _, full in terms.values())
    model.counted_in_unit = ("filled",)
    model.amount, model.welfare = pyo.Var(list(terms), bounds=(0, 1)), pyo.Var(list(terms), bounds=(0, 1))
    model.filled = pyo.Var(pyo.Any, dense=False, bounds=(0, 1))
    model.passed = pyo.Var(pyo.Any, dense=False, within=pyo.Binary)
    model.secants, model.polytope = pyo.ConstraintList(), pyo.ConstraintList()
    for key in terms:
        model.secants.add(model.welfare[key] >= model.along_secants(key))
    crossing = game.routing.matrix.tocsr()
    for link, capacity in enumerate(problem.capacity.tolist()):
        flows = [
            i for i in crossing.indices[crossing.indptr[link] : crossing.indptr[link + 1]].tolist() if game.is_long[i]
        ]
        load = sum(terms["flow", i][0] / capacity * model.amount["flow", i] for i in flows)
        if ("link", link) in terms:
            model.polytope.add(load + model.amount["link", link] == 1)
            for i in flows:
                most = game.speed[i] * capacity / game.local_speed[link] / terms["flow", i][0]
                model.polytope.add(model.amount["flow", i] <= min(most, 1e9) * model.amount["link", link])
        elif flows:
            model.polytope.add(load <= 1)
    model.objective = pyo.Objective(
        expr=sum(full / model.unit * model.welfare[key] for key, (_, full) in terms.items())
    )
    return model.described(Origin("worst_capacity_equilibrium", problem, game.options, "capacity"))


def concave_terms(game: CapacityGame) -> dict[tuple[str, int], tuple[float, float]]:
    """Each term's largest rate, and its welfare there: a long flow's rate, or a link's local flows' together."""
    problem, routing = game.problem, game.routing
    alone = game.completed(np.zeros(problem.flow_count))
    local_welfare = routing.matrix @ np.where(game.is_local, problem.weight * game.utility(alone), 0.0)
    terms = {("link", e): (problem.capacity[e], local_welfare[e]) for e in np.flatnonzero(game.local_speed).tolist()}
    for i in np.flatnonzero(game.is_long).tolist():
        route = list(routing.path(i))
        most = (problem.capacity[route] * game.speed[i] / (game.speed[i] + game.local_speed[route])).min()
        terms["flow", i] = most, problem.weight[i] * float(game.utility(most))
    return terms
