"""Pyomo models of the virtual path game: a user's best response, and the least total cost.

Erlang's formula is in no solver's language, so each convex cost enters through its tangents. After a solve,
`model.refine()` adds more, and says whether to solve again. `optnet.solve` does that by itself.
"""

from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from optnet.errors import NotApplicableError, SolverError
from optnet.formulations.interface import Origin, Reading
from optnet.formulations.program import Program
from optnet.games.virtual_path.curves import Curves
from optnet.games.virtual_path.given import game_of, state_in
from optnet.games.virtual_path.responses import log_benefit, marginal_costs, one_user
from optnet.games.virtual_path.results import heaviest_routes, splits_of
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.games.virtual_path.solving import social_optimum
from optnet.io.sources import ProblemSource, as_problem
from optnet.limits import OutOfTime, deadline_after, seconds_left
from optnet.problem.arrays import Floats
from optnet.results.common import by_id
from optnet.results.formula import Term
from optnet.solvers import mip

_SECONDS_FOR_PRICES = 1.0
_RESPONSE_UNIT, _OPTIMUM_UNIT = 1e-3, 0.3
"""Shares of a user's rough cost, and of its least blocking cost. A solver's tolerances are absolute: a regret of 1e-8
must show, but thousands of tangents that close make it fail."""
_TRIED_SHARES = 1e-6, 1e-4, 1e-3, 0.01, 0.1, 0.3, 0.5, 0.8


class Reservations(Program):
    """`reserved[path]` is in the problem's units. A path is a position in the game's `routing`."""

    game: VirtualPathGame
    curves: list[Curves]

    def refine(self) -> bool:
        return bool(sum(family.refine(self) for family in self.curves))

    def read(self) -> Reading:
        game, state = self.game, self.state()
        if game.routing.is_single:
            return Reading(state, heaviest_routes(game, state), details=self._details())
        return Reading(game.routing.per_flow(state), splits=splits_of(game, state), details=self._details())

    def state(self) -> Floats:
        return np.array([pyo.value(amount) for amount in self.reserved.values()], dtype=np.float64).clip(0)

    def typical(self, term: Term) -> float:
        return float(np.median(np.minimum(self.game.load * self.game.call_rate, self.game.most)))

    def _details(self) -> dict[str, Any]:
        return {}

    def _constant_parts(self) -> list[Any]:
        return [self.game, *(part for family in self.curves for part in (family.value, family.slope))]

    def _sum(self, paths: Any) -> Any:
        return sum(self.reserved[path] for path in paths.tolist())

    def _rate(self, flow: int) -> Any:
        return self._sum(np.arange(*self.game.routing.first_path[flow : flow + 2]))

    def _rate_on(self, flow: int, link: int) -> Any:
        return self._sum(self.game.path_of[(self.game.link == link) & (self.game.user_of == flow)])

    def _load(self, link: int) -> Any:
        return self._sum(self.game.path_of[self.game.link == link])

    def _uses(self, flow: int, link: int) -> Any:
        crosses = any(link in path for path in self.game.routing.paths_of(flow))
        if crosses and self.game.routing.counts[flow] > 1:
            raise self._lacks("choice of routes; limit `rate_of(flow, link)` instead")
        return int(crosses)


class _Optimum(Reservations):
    bounding: dict[str, float] | None = None

    def _details(self) -> dict[str, Any]:
        """Prices from which the check recomputes a bound. Those of Newton's method have the digits for that."""
        if self.bounding is None:
            prices = social_optimum(self.game, self.game.start, deadline_after(_SECONDS_FOR_PRICES))[1]
            self.bounding = by_id(self.game.problem.link_ids, prices)
        return {"bounding_prices": self.bounding}


def virtual_path_best_response(problem: ProblemSource, state: Any, flow: str) -> Reservations:
    """The reservations that cost the user `flow` least, while the others keep theirs in `state`."""
    problem = as_problem(problem)
    game = game_of(problem)
    return _response(game, state_in(game, state, "state"), problem.flow_position(flow))


def virtual_path_optimum(problem: ProblemSource) -> Reservations:
    """The reservations of least total cost. Each link charges for what is really free, so no guarantee counts."""
    problem = as_problem(problem)
    game = game_of(problem)
    if game.own_link_cost:
        raise NotApplicableError(f"{problem.name}: with your own reservation_cost the total cost need not be convex")
    routing, capacity = game.routing, problem.capacity
    used = np.where(np.bincount(game.link, minlength=routing.links) > 0, capacity, 0.0)
    links = Curves("link", partial(_link_costs, game), partial(_link_slopes, game), 0 * used, used)
    unit = _OPTIMUM_UNIT * (float(np.median(np.abs(game.blocking_cost(game.most)))) or 1.0)
    model = _start(_Optimum(name="virtual paths"), game, links, game, game.most, unit)
    model.share = pyo.Var(range(len(game.width)), bounds=(0, 1))
    model.reserved = pyo.Expression(range(len(game.width)), rule=lambda _, p: float(game.width[p]) * model.share[p])
    crossing = routing.matrix.tocsr()
    for link in np.flatnonzero(used).tolist():
        load = model._sum(crossing.indices[crossing.indptr[link] : crossing.indptr[link + 1]])
        model.sums.add((load - links.amount(model, link)) / used[link] == 0)
    for user in range(problem.flow_count):
        model.sums.add((model._rate(user) - model.curves[1].amount(model, user)) / game.most[user] == 0)
    return model.described(Origin("virtual_path_optimum", problem, game="virtual-path"))


def reservations_by_model(game: VirtualPathGame, state: Floats, user: int, deadline: float) -> Floats:
    """The user's, by path."""
    model = _response(game, state, user)
    while (solved := mip.solve(model, time_limit=seconds_left(deadline))).finished and solved.has_solution:
        if not model.refine():
            return model.curves[0].amounts(model)
    if not solved.finished:
        raise OutOfTime(f"{game.problem.about(user)}: the time ran out before its best response was known")
    raise SolverError(f"{game.problem.about(user)}: the solver found no best response; use --engine native")


def _response(game: VirtualPathGame, state: Floats, user: int) -> Reservations:
    problem, part, first = game.problem, one_user(game, user), int(game.routing.first_path[user])
    available = game.free(state)[part.link] + state[first + part.path_of]
    ceiling = part.ceilings(available)
    if ceiling.sum() <= part.least[0]:
        raise NotApplicableError(f"{problem.about(user)} has no finite cost with what the others leave it")
    costs, slopes = partial(_path_costs, part, available), partial(_path_slopes, part, available)
    room = float(ceiling.sum() - part.least[0])  # no path can fall further below its ceiling at a finite cost
    paths = Curves("path", costs, slopes, (ceiling - room).clip(0), ceiling)
    unit = _RESPONSE_UNIT * _rough_cost(part, available, ceiling)
    model = _start(Reservations(name="virtual paths"), game, paths, part, ceiling.sum(keepdims=True), unit)
    own = {first + path: paths.amount(model, path) for path in range(len(ceiling))}
    model.reserved = pyo.Expression(range(len(state)), rule=lambda _, path: own.get(path, float(state[path])))
    model.sums.add((model._rate(user) - model.curves[1].amount(model, 0)) / room == 0)
    arguments = {"splits": splits_of(game, state), "flow": problem.flow_ids[user]}
    return model.described(Origin("virtual_path_best_response", problem, arguments, "virtual-path"))


def _rough_cost(part: VirtualPathGame, available: Floats, ceiling: Floats) -> float:
    """The least of a few tries. A user that is squeezed to its least capacity pays thousands of times the usual."""
    least = part.least[0] / ceiling.sum()
    tries = (ceiling * (least + share * (1 - least)) for share in _TRIED_SHARES)
    cost = abs(min(float(part.costs_against(amounts, available)[0]) for amounts in tries))
    return cost if 0 < cost < np.inf else 1.0


def _start(model: Any, game: VirtualPathGame, paid: Curves, users: VirtualPathGame, most: Floats, unit: float) -> Any:
    """The objective: what is `paid` for the links, and the blocking costs of the `users`."""
    blocking = Curves("blocking", users.blocking_cost, partial(_blocking_slopes, users), users.least, most)
    model.game, model.curves = game, [paid, blocking]
    model.objective_unit = unit
    model.tangents, model.sums = pyo.ConstraintList(), pyo.ConstraintList()
    for family in model.curves:
        family.attach(model)
    model.objective = pyo.Objective(expr=paid.cost(model) + blocking.cost(model))
    return model


def _blocking_slopes(game: VirtualPathGame, reserved: Floats) -> Floats:
    return -np.exp(log_benefit(game, reserved))


def _path_costs(part: VirtualPathGame, available: Floats, amounts: Floats) -> Floats:
    own = amounts[part.path_of]
    return np.add.reduceat(part.link_costs(own, available - own), part.routing.first_entry[:-1])


def _path_slopes(part: VirtualPathGame, available: Floats, amounts: Floats) -> Floats:
    own = amounts[part.path_of]
    return np.add.reduceat(marginal_costs(part, own, available - own), part.routing.first_entry[:-1])


def _link_costs(game: VirtualPathGame, loads: Floats) -> Floats:
    return np.where(loads > 0, loads * game.unit_cost(np.arange(len(loads)), game.problem.capacity - loads), 0.0)


def _link_slopes(game: VirtualPathGame, loads: Floats) -> Floats:
    fixed, _, exponent = game.pricing
    free = game.problem.capacity - loads
    unit = game.unit_cost(np.arange(len(loads)), free)
    with np.errstate(all="ignore"):
        return np.asarray(unit + loads * exponent * (unit - fixed) / free)
