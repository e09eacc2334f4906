"""Models of the capacity allocation game: a link's best response, and the best and the worst equilibrium."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from optnet.games.capacity.rules import CapacityGame
from optnet.problem.arrays import Floats


def link_best_response(game: CapacityGame, link: int, caps: Floats) -> Any:
    """A CVXPY model of one link's payoff. `caps` are what its flows, in the problem's order, can use elsewhere.

    The variable `share` is in units of the link's capacity.
    """
    import cvxpy as cp

    from optnet.allocation.models.utility import isoelastic

    worth = game.worth[game.flow_of[game.routing.entries == link]]
    share, most = cp.Variable(len(worth), name="share", nonneg=True), np.minimum(caps / game.problem.capacity[link], 1)
    counted = np.flatnonzero((worth > 0) & (most > 0))
    payoff = worth[counted] / worth.max() @ isoelastic(share[counted], game.alpha) if len(counted) else 0
    return cp.Problem(cp.Maximize(payoff), [cp.sum(share) <= 1, share <= most])


def best_capacity_equilibrium(game: CapacityGame, guess: Floats) -> Any:
    """A CVXPY model of the most welfare over the polytope of equilibria. `guess` is one with positive rates.

    `share` is each counted flow's rate over its guess, and `level` each link's level over the one guessed.
    Its constraints are, in order: links with local flows are full; the others fit; no flow is above the
    level of a link with local flows; a local flow is at it.
    """
    import cvxpy as cp

    from optnet.allocation.models.utility import isoelastic

    problem, flows = game.problem, np.flatnonzero(game.counts)
    share, level = cp.Variable(len(flows), name="share", nonneg=True), cp.Variable(game.routing.links, name="level")
    rows = np.where(problem.capacity > 0, problem.capacity, 1)
    used = (sp.diags_array(1 / rows) @ game.routing.matrix[:, flows] @ sp.diags_array(guess[flows])).tocsr()
    has_local = game.local_speed > 0
    entries = np.flatnonzero(has_local[game.routing.entries] & game.counts[game.flow_of])
    link, flow = game.routing.entries[entries], game.flow_of[entries]
    guessed = -game.routing.least_on_links(np.where(game.is_local, -guess / np.where(game.is_local, game.speed, 1), 0))
    above = share[np.searchsorted(flows, flow)] - cp.multiply(
        game.speed[flow] * guessed[link] / guess[flow], level[link]
    )
    local = game.is_local[flow]
    worth = problem.weight[flows] * guess[flows] ** (1 - game.alpha)
    constraints = [used[has_local] @ share == 1, used[~has_local] @ share <= 1, above[~local] <= 0, above[local] == 0]
    model = cp.Problem(cp.Maximize(worth / worth.mean() @ isoelastic(share, game.alpha)), constraints)
    model.objective_unit, model.entries = worth.mean(), (entries[~local], entries[local])  # type: ignore[attr-defined]
    return model


def worst_capacity_equilibrium(game: CapacityGame, corners: dict[tuple[str, int], list[float]]) -> Any:
    """A Pyomo model whose optimum is at most the least welfare of an equilibrium, for alpha < 1.

    Welfare is a sum of concave terms: one for each long flow's rate, one for each link's local flows.
    Each is replaced by its secants through `corners`, which lie below it. Corners are shares of
    the term's range, from 0 to 1; `amount[kind, position]` is that share.
    """
    import pyomo.environ as pyo

    problem, power = game.problem, 1 - game.alpha
    terms = concave_terms(game)
    model = pyo.ConcreteModel(name="worst equilibrium")
    model.unit = max(full for _, full in terms.values())
    model.counted_in_unit = ("filled",)
    model.amount = pyo.Var(list(terms), bounds=(0, 1))
    model.filled = pyo.Var(pyo.Any, dense=False, bounds=(0, 1))
    model.passed = pyo.Var(pyo.Any, dense=False, within=pyo.Binary)
    model.secants, model.polytope = pyo.ConstraintList(), pyo.ConstraintList()
    welfare = 0
    for key, (_, full) in terms.items():
        points = np.array(corners[key])
        pieces = [model.filled[*key, k] for k in range(len(points) - 1)]
        model.secants.add(model.amount[key] == sum(np.diff(points) * pieces))
        welfare += full / model.unit * sum(np.diff(points**power) * pieces)
        for k in range(len(pieces) - 1):
            model.secants.add(pieces[k + 1] <= model.passed[*key, k])
            model.secants.add(model.passed[*key, k] <= pieces[k])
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
    model.objective = pyo.Objective(expr=welfare)
    return model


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
