"""The CVXPY model of one link's best response."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from optnet.allocation.models.utility import isoelastic
from optnet.errors import InputError, SolverError, quoted
from optnet.formulations.convex_model import ConvexModel
from optnet.formulations.interface import Origin, Reading
from optnet.games.capacity.given import given_profile, link_named, shares_in
from optnet.games.capacity.models.common import GameSource, as_game
from optnet.games.capacity.play import caps_elsewhere, with_leftover
from optnet.games.capacity.rules import CapacityGame
from optnet.io.sources import as_problem
from optnet.io.states import amount_in, position_of
from optnet.limits import OutOfTime, expired
from optnet.problem.arrays import Floats, Ints
from optnet.problem.series import from_series
from optnet.results.common import finite
from optnet.results.formula import Term
from optnet.solvers.convex import solve

_AT_CAP = 1e-9
_NEWTON_STEPS = 2


class LinkModel(ConvexModel):
    """The rates of the `flows` over one link, and no other link."""

    link: int
    flows: Ints
    share: Any
    most: Floats
    """For each share."""
    fits: Any
    carried = (*ConvexModel.carried, "link", "flows", "share", "most", "fits")

    @property
    def unit(self) -> float:
        return float(self.built_from.problem.capacity[self.link]) or 1.0

    def read(self) -> Reading:
        problem, shares = self.built_from.problem, np.clip(self.share.value, 0, self.most)
        prices = np.zeros(len(problem.capacity))
        prices[self.link] = max(float(self.fits.dual_value or 0), 0) / self.unit
        rates = self.unit * shares / max(shares.sum(), 1)
        return Reading(rates, prices=prices)

    def typical(self, term: Term) -> float:
        return self.unit / len(self.flows)

    def _rate(self, flow: int) -> Any:
        if flow not in self.flows:
            raise self._lacks(
                f"rate of {quoted(self.built_from.problem.flow_ids[flow])}, which does not cross its link"
            )
        return self.unit * self.share[int(np.searchsorted(self.flows, flow))]

    def _rate_on(self, flow: int, link: int) -> Any:
        return self._rate(flow) if self._uses(flow, link) else 0

    def _load(self, link: int) -> Any:
        self._require_own(link)
        return self.unit * cp.sum(self.share)

    def _uses(self, flow: int, link: int) -> Any:
        self._require_own(link)
        return int(flow in self.flows)

    def _require_own(self, link: int) -> None:
        if link != self.link:
            raise self._lacks(f"link but {quoted(self.built_from.problem.link_ids[self.link])}")


def link_best_response(
    game: GameSource,
    link: str | int,
    caps: Floats | Mapping[str, float] | None = None,
    *,
    state: Any = None,
    fairness: str | float | None = None,
    payoff: str | None = None,
) -> LinkModel:
    """The rates that are best for one link of the capacity game. The variable `share` is in units of its capacity.

    game: the problem. With a `CapacityGame` in its place, a number for `link` is a position and not an id.
    caps: what the link's flows can use elsewhere, by id or in the problem's order. By default only their peaks.
    state: in place of `caps`, the other links' shares, in any form that `evaluate` takes.
    """
    if caps is not None and state is not None:
        raise InputError("give `caps` or `state`, not both")
    by_position = isinstance(game, CapacityGame) and not isinstance(link, str)
    problem = game.problem if isinstance(game, CapacityGame) else as_problem(game)
    given = None if state is None else given_profile(problem, state, "state")
    game = as_game(game if isinstance(game, CapacityGame) else problem, fairness, payoff, given)
    position = int(link) if by_position else link_named(problem, link)
    if not len(entries := np.flatnonzero(game.routing.entries == position)):
        raise InputError(f"{problem.name}: no flow crosses link {quoted(link)}, so it has nothing to choose")
    if given is not None:
        return _model(game, position, caps_elsewhere(game, shares_in(game, given), entries))
    flows = game.flow_of[entries]
    return _model(game, position, np.minimum(_caps(game, flows, caps), problem.peak_rate[flows]))


def offers_by_model(game: CapacityGame, link: int, caps: Floats, deadline: float) -> Floats:
    """As `play.best_response`. A cone solver leaves four or five digits, and Newton steps supply the rest."""
    model, name = _model(game, link, caps), f"{game.problem.name}: link {quoted(game.problem.link_ids[link])}"
    worth, live = game.worth[model.flows], (game.worth[model.flows] > 0) & (model.most > 0)
    stated: cp.Problem = model
    for _ in range(1 + _NEWTON_STEPS):
        if not solve(stated, deadline=deadline):
            if expired(deadline):
                raise OutOfTime(f"{name}: the time ran out before its best response was known")
            raise SolverError(f"{name}: the solver found no best response; use --engine native")
        shares = np.where(live, np.clip(model.share.value, 1e-12 * model.most, model.most), 0.0)
        size, step = (worth[live] * shares[live] ** (1 - game.alpha)), model.share[live] / shares[live] - 1
        gain = size / size.max() @ (step - game.alpha / 2 * cp.square(step))
        stated = cp.Problem(cp.Maximize(gain), model.constraints)
    caps = np.where(live, caps, 0.0)
    if (shares >= model.most * (1 - _AT_CAP))[live].all() and caps.sum() <= model.unit:
        return with_leftover(model.unit, game.speed[model.flows], caps)
    return np.asarray(model.unit * shares / max(shares.sum(), 1))


def _model(game: CapacityGame, link: int, caps: Floats) -> LinkModel:
    problem, flows = game.problem, game.flow_of[game.routing.entries == link]
    capacity, worth = float(problem.capacity[link]), game.worth[flows]
    share, most = cp.Variable(len(worth), name="share", nonneg=True), np.minimum(caps, capacity) / (capacity or 1)
    counted = np.flatnonzero((worth > 0) & (most > 0))
    size = np.minimum(most[counted], 1 / len(flows)) if game.alpha > 1 else np.ones(len(counted))  # cones near 1
    factors = worth[counted] / (worth.max() or 1) * size ** (1 - game.alpha)
    total = factors @ isoelastic(share[counted] / size, game.alpha) if len(counted) else 0
    model = LinkModel(cp.Maximize(total), [cp.sum(share) <= 1, share <= most])
    model.link, model.flows, model.share, model.most, model.fits = link, flows, share, most, model.constraints[0]
    model.objective_unit = float(worth.max() or 1) * (capacity or 1) ** (1 - game.alpha)
    limits = {problem.flow_ids[flow]: finite(cap) for flow, cap in zip(flows.tolist(), caps.tolist(), strict=True)}
    arguments = {**game.options, "link": problem.link_ids[link], "caps": limits}
    return model.described(Origin("link_best_response", problem, arguments, "capacity"))


def _caps(game: CapacityGame, flows: Ints, caps: Any) -> Floats:
    problem, limits = game.problem, np.full(game.problem.flow_count, np.inf)
    if isinstance(caps := from_series(caps, "caps"), Mapping):
        for name, cap in caps.items():
            if (flow := position_of(name, problem.flow_index, "flow", "caps")) not in flows:
                raise InputError(f"caps: flow {quoted(name)} does not cross the link")
            limits[flow] = np.inf if cap == np.inf else amount_in(cap, f"caps: flow {quoted(name)}")
    elif caps is not None:
        given = np.asarray(caps)
        if given.shape not in (flows.shape, limits.shape) or given.dtype.kind not in "iuf" or not (given >= 0).all():
            raise InputError(f"caps: expected a number of 0 or more for each of the link's {len(flows)} flows")
        limits[flows if given.shape == flows.shape else slice(None)] = given
    return np.asarray(limits[flows])
