"""The searches that `verify` runs against a result. The check recomputes whatever they find."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optnet.errors import NotApplicableError
from optnet.games.capacity.rules import CapacityGame
from optnet.limits import expired, seconds_left
from optnet.problem.arrays import Floats

_SEED = 1  # not the default, so that a search does not retrace the one that made the result
_RESTARTS = 200


class Refuter:
    def welfare_optimum(self, game: CapacityGame, deadline: float) -> tuple[Floats, Floats]:
        from optnet.allocation.allocate import allocate

        best = allocate(game.problem, game.alpha, time_limit=seconds_left(deadline))
        if best.rates is None or getattr(best, "unit", 1) != 1:
            raise NotApplicableError(f"at alpha {game.alpha:g} utilities overflow, so the optimum has no welfare")
        return best.rates, best.prices

    def pareto_improvement(self, game: CapacityGame, rates: Floats, deadline: float) -> Floats | None:
        from optnet.games.capacity.pareto import pareto_improvement
        from optnet.solvers.apart import within

        if game.problem.flow_count <= 200:  # quicker than starting a process
            return pareto_improvement(game, rates)
        better: Floats | None = within(deadline, pareto_improvement, game, rates)
        return better

    def poor_equilibria(self, game: CapacityGame, deadline: float) -> Iterator[Floats]:
        """Welfare is concave, so it is least at a corner of the polytope of equilibria, and below its tangent at
        any point. From a random corner, go to the one where the tangent is lowest, while that is a step down."""
        from scipy.optimize import linprog

        rng, long = np.random.default_rng(_SEED), np.flatnonzero(game.is_long)
        yield game.completed(np.zeros(game.problem.flow_count))
        rows = _limits_of_equilibria(game)
        for _ in range(_RESTARTS):
            slope, least = np.where(rng.random(len(long)) < rng.random(), -rng.random(len(long)), 1.0), np.inf
            while not expired(deadline):
                limit = {"time_limit": seconds_left(deadline)}
                if (share := linprog(slope, rows, np.ones(rows.shape[0]), options=limit).x) is None:
                    break
                rates = np.zeros(game.problem.flow_count)
                rates[long] = share * game.widths[long]
                if (welfare := game.welfare(rates := game.completed(rates))) >= least:
                    break
                yield rates
                slope, least = _welfare_slopes(game, rates)[long] * game.widths[long], welfare
                slope /= np.abs(slope).max() or 1.0


def _limits_of_equilibria(game: CapacityGame) -> Any:
    """Rows that are at most 1, in the long flows' shares of their widths: on each link of each long flow, the
    long flows fit together with the local flows at that flow's level."""
    import scipy.sparse as sp

    entries, long = np.flatnonzero(game.is_long[game.flow_of]), np.flatnonzero(game.is_long)
    link, flow = game.routing.entries[entries], game.flow_of[entries]
    shape = len(entries), game.problem.flow_count
    local = sp.csr_array((game.local_speed[link] / game.speed[flow], (np.arange(len(entries)), flow)), shape)
    rows = (game.routing.matrix.tocsr()[link] + local)[:, long]
    return sp.diags_array(1 / game.problem.capacity[link]) @ rows @ sp.diags_array(game.widths[long])


def _welfare_slopes(game: CapacityGame, rates: Floats) -> Floats:
    """For each long flow: what a little more is worth to it, less what the local flows on its links then lose."""
    marginal = np.where(game.counts, game.problem.weight * np.maximum(rates, 1e-9 * game.widths) ** -game.alpha, 0.0)
    lost = game.routing.matrix @ np.where(game.is_local, marginal * game.speed, 0.0)
    return np.asarray(marginal - game.routing.matrix.T @ (lost / np.where(game.local_speed > 0, game.local_speed, 1)))
