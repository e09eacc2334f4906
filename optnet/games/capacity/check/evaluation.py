"""Checks what `evaluate` says of a profile of the capacity game."""

import math

import numpy as np

from optnet.games.capacity.check.claims import by_entry
from optnet.games.capacity.check.states import regrets
from optnet.games.capacity.rules import CapacityGame
from optnet.problem.problem import Problem
from optnet.verification.audit import TOLERANCE, Audit, Claim, number, require_feasible, require_fixed_routes, stated
from optnet.verification.evaluation import check_figures, check_regrets, require_near, shows_regrets


def check_evaluate(problem: Problem, claim: Claim, audit: Audit) -> None:
    game = CapacityGame.of(problem, claim["options"].get("fairness"), claim["options"].get("payoff"))
    require_fixed_routes(problem, game.routing, claim.get("routes"), "routes", audit.deadline)
    shares, link, links = by_entry(game, claim.get("shares"), "shares"), game.routing.entries, game.routing.links
    rates = game.rates(shares)
    require_feasible(problem, rates, np.bincount(link, shares, links).astype(np.float64), "shares")
    audit.recomputed.append("the shares fit, and each rate is its flow's least share")
    check_figures(problem, claim, rates, np.bincount(link, rates[game.flow_of], links).astype(np.float64), audit)
    audit.require_equal(number(stated(claim, "welfare"), "welfare", null=-math.inf), game.welfare(rates), "welfare")
    terms = np.where(game.counts, game.worth * game.utility(rates), 0.0)[game.flow_of]
    payoffs, size = (np.bincount(link, own, links).astype(np.float64) for own in (terms, np.abs(terms)))
    require_near(claim, "payoffs", problem.link_ids, payoffs, TOLERANCE * size, null=-math.inf)
    if shows_regrets(claim):
        gains = regrets(game, shares)
        check_regrets(claim, problem.link_ids, gains, TOLERANCE * (gains + np.nan_to_num(size, posinf=0)), audit)
