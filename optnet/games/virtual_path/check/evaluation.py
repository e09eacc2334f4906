"""Checks what `evaluate` says of a state of the virtual path game."""

import math

import numpy as np

from optnet.games.virtual_path.check.claims import read_state
from optnet.games.virtual_path.check.states import NO_REGRET, regrets
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.audit import TOLERANCE, Audit, Claim, number, stated
from optnet.verification.evaluation import check_figures, check_regrets, require_near, shows_regrets

_SLACK = 1e-6
"""Of a user's cost. The bound on a regret rests on a price that comes from differences."""


def check_evaluate(problem: Problem, claim: Claim, audit: Audit) -> None:
    game = VirtualPathGame(problem)
    state = read_state(game, claim, "", audit)
    reserved, costs, ids = game.routing.per_flow(state), game.costs(state), problem.flow_ids
    check_figures(problem, claim, reserved, np.asarray(game.routing.matrix @ state), audit)
    require_near(claim, "payoffs", ids, -costs, TOLERANCE * np.abs(costs), null=-math.inf)
    audit.require_equal(number(stated(claim, "cost"), "cost", null=math.inf), float(costs.sum()), "cost")
    blocking = game.blocking(reserved)
    blocking[list(game.own_blocking)] = np.inf  # such a user has none, and so null
    require_near(claim, "blocking", ids, blocking, TOLERANCE * blocking)
    audit.recomputed.append("the costs and the blocking follow from the reservations")
    if not shows_regrets(claim):
        return
    if (gains := _gains(game, state, costs, audit)) is None:
        audit.leave_undecided("the regrets", "no best response was found that meets the bound")
        claim.get("regrets"), claim.get("regret"), claim.get("is_equilibrium")
        return
    gains = np.where(np.isinf(gains) | (gains > NO_REGRET * np.abs(costs)), gains, 0.0)
    check_regrets(claim, ids, gains, _SLACK * np.abs(costs), audit, fits=bool((game.free(state) >= 0).all()))


def _gains(game: VirtualPathGame, state: Floats, costs: Floats, audit: Audit) -> Floats | None:
    """On parallel links a search supplies each response. What it saves must meet the bound at its own price."""
    if game.routing.is_single:
        return regrets(game, state)
    if audit.searches is None:
        return None
    available = game.free(state)[game.link] + state[game.path_of]
    found = audit.searches.best_responses(game, available).clip(0)
    least = np.where(np.isfinite(costs), costs - game.costs_against(found, available), np.inf)
    most = regrets(game, state, priced_at=found)
    return least if (np.isinf(costs) | (most - least <= _SLACK * np.abs(costs))).all() else None
