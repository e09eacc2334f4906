"""The CVXPY model of the capacity game's best equilibrium."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from optnet.allocation.models.utility import isoelastic
from optnet.errors import InputError
from optnet.formulations.convex_model import ConvexModel
from optnet.formulations.interface import Origin, Reading
from optnet.games.capacity.models.common import GameSource, OnFixedRoutes, as_game
from optnet.games.capacity.play import iterated
from optnet.games.capacity.results import by_link
from optnet.games.capacity.rules import require_no_peaks
from optnet.io.states import by_flow, rates_in
from optnet.problem.arrays import Floats, Ints
from optnet.results.common import by_id
from optnet.results.formula import Term


class Equilibria(OnFixedRoutes, ConvexModel):
    share: Any
    guess: Floats
    entries: tuple[Ints, Ints]
    """Those of the routing that the third and the fourth constraint are about."""
    carried = (*ConvexModel.carried, "game", "share", "guess", "entries")

    def found(self) -> Floats:
        rates = np.zeros(len(self.guess))
        rates[self.game.counts] = self.share.value * self.guess[self.game.counts]
        return rates

    def multipliers(self) -> tuple[Floats, Floats]:
        """Each link's price, and by entry how much its level holds the flow back; for the solver's objective."""
        game, capacity = self.game, self.game.problem.capacity
        full, fits, above = (np.ravel(constraint.dual_value) for constraint in self.constraints[:3])
        price, hold = np.zeros(game.routing.links), np.zeros(len(game.flow_of))
        price[game.local_speed > 0], price[game.local_speed == 0] = full, fits.clip(0)
        hold[self.entries[0]] = above.clip(0) / self.guess[game.flow_of[self.entries[0]]]
        return price / np.where(capacity > 0, capacity, 1), hold

    def read(self) -> Reading:
        if any(constraint.dual_value is None for constraint in self.constraints[:3]):
            return self._reading(self.found())
        (price, hold), unit = self.multipliers(), self.objective_unit
        proof = {"price": by_id(self.game.problem.link_ids, unit * price), "hold": by_link(self.game, unit * hold)}
        # A link with local flows is full, so its price may be below 0, which a result cannot hold.
        prices = np.where(price < -1e-9 * np.abs(price).max(), np.nan, price.clip(0))
        return self._reading(self.found(), prices=prices, details={"multipliers": proof})

    def typical(self, term: Term) -> float:
        return float(np.median(self.guess[self.game.counts]))

    def _rate(self, flow: int) -> Any:
        counts = self.game.counts
        return float(self.guess[flow]) * self.share[int(counts[:flow].sum())] if counts[flow] else 0


def best_capacity_equilibrium(
    game: GameSource, guess: Any = None, *, fairness: str | float | None = None, payoff: str | None = None
) -> Equilibria:
    """The most welfare over the polytope of the capacity game's equilibria.

    game: the problem, or a `CapacityGame`.
    guess: positive rates near the answer, by id or in order, which only scale the model.

    `share` is each counted flow's rate over its guess, and `level` each link's level over the one guessed.
    Its constraints are, in order: links with local flows are full; the others fit; no flow is above the
    level of a link with local flows; a local flow is at it.
    """
    if (game := as_game(source := game, fairness, payoff)) is not source:
        require_no_peaks(game.problem)
    problem, flows = game.problem, np.flatnonzero(game.counts)
    if guess is None:
        guess = np.maximum(game.rates(iterated(game)), 1e-9 * game.widths)
    elif game is not source:
        guess = rates_in(problem, by_flow(problem, guess, "guess", "{flow id: rate}"), "guess")
    if not len(flows) or not (guess[flows] > 0).all():
        raise InputError(f"{problem.name}: " + ("guess: a rate is 0" if len(flows) else "no flow can get any rate"))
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
    model = Equilibria(cp.Maximize(worth / worth.mean() @ isoelastic(share, game.alpha)), constraints)
    model.objective_unit, model.entries = worth.mean(), (entries[~local], entries[local])
    model.game, model.share, model.guess = game, share, guess
    return model.described(Origin("best_capacity_equilibrium", problem, game.options, "capacity"))
