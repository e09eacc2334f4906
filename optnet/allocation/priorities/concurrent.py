"""The largest share of one class's demands, up to all of them, that fits beside the earlier classes' rates."""

from dataclasses import replace

import numpy as np

from optnet.allocation.engines import SOLVING_SHARE
from optnet.allocation.priorities.stages import SMALL_FACTOR, with_flows
from optnet.allocation.results import Allocation, Certificate
from optnet.allocation.running import Outcome, Watch, outcome_of
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import Room, added, carrying
from optnet.allocation.solving.request import Request
from optnet.limits import expired, part_of
from optnet.problem.arrays import Floats

_ROUNDS = 40
_ROUNDING = 3e-10  # by which a link that the earlier classes fill may be overloaded


def concurrent_share(
    sharing: Sharing, own: np.ndarray, base: Allocation, request: Request, is_auto: bool, watch: Watch
) -> Outcome:
    """Newton's method: route the kept rates and the share at the bound. If they do not fit, the prices lower it.

    `base` carries the kept rates.
    """
    demands, solving_ends = np.where(own, sharing.demands, 0.0), part_of(request.deadline, SOLVING_SHARE)
    best = Outcome(base, certify_share(sharing, own, base), request.engine)
    inner = replace(request, room=Room(), gap=0.0)  # beside full links a rough routing fits no share at all
    for _ in range(_ROUNDS):
        if best.certificate.gap <= max(request.gap, 1e-9):
            break
        aim = best.certificate.bound
        routed, engine = _routed(sharing, base.rates + aim * demands, inner, is_auto)
        options = [best.allocation] if routed is None else [_fitted(routed, base, sharing), best.allocation]
        found = max(options, key=lambda one: round(_share(one, demands), 9))
        has_fallen = routed is not None and _bound(sharing, routed.prices, base.rates, demands) < aim * (1 - 1e-12)
        prices = _as_slopes(sharing, routed.prices, demands) if routed and has_fallen else best.allocation.prices
        found = replace(found, prices=prices)
        best = Outcome(found, certify_share(sharing, own, found), engine)
        if watch is not None:
            watch(best)
        if not has_fallen or expired(request.deadline):
            break
        inner = replace(inner, start=None if sharing.allowed.is_single else routed)
    return best._replace(is_stopped=expired(solving_ends) or best.certificate.gap <= request.gap)


def certify_share(sharing: Sharing, own: np.ndarray, found: Allocation) -> Certificate:
    demands = np.where(own, sharing.demands, 0.0)
    share = _share(found, demands)
    bound = max(_bound(sharing, found.prices, np.where(own, 0.0, found.rates), demands), share)
    gap = (bound - share) / max(bound, SMALL_FACTOR)
    return Certificate(share, bound, gap, np.zeros(len(own)), 0 * found.prices, sharing.cheapest(found.prices))


def _share(found: Allocation, demands: Floats) -> float:
    return float((found.rates[demands > 0] / demands[demands > 0]).min(initial=1.0))


def _as_slopes(sharing: Sharing, prices: Floats, demands: Floats) -> Floats:
    """Prices at which the demands cost 1 say how fast the share rises with each capacity."""
    return prices / sharing.needed(prices, demands)


def _bound(sharing: Sharing, prices: Floats, kept: Floats, demands: Floats) -> float:
    """The demands can spend only the worth of the capacity that the kept rates leave."""
    cost, worth = sharing.needed(prices, demands), float(prices @ sharing.problem.capacity)
    left = max(worth - sharing.needed(prices, kept), 0.0) + 1e-14 * worth
    return min(left / cost, 1.0) if cost else 1.0


def _routed(sharing: Sharing, rates: Floats, request: Request, is_auto: bool) -> tuple[Allocation | None, str]:
    """These rates on the paths that overload the links least; None if the time ran out before there were any."""
    if not rates[np.isfinite(sharing.widths)].any():
        return Allocation(sharing.shortest, rates, 0 * sharing.problem.capacity), request.engine
    found = outcome_of(with_flows(sharing, demand=rates, peak_rate=np.full(len(rates), np.inf)), request, is_auto)
    return (carrying(found.allocation, rates) if found.certificate.objective > 0 else None), found.engine


def _fitted(routed: Allocation, base: Allocation, sharing: Sharing) -> Allocation:
    """As far from `base` towards `routed` as fits."""
    capacity = sharing.problem.capacity
    over = routed.loads > np.maximum(capacity * (1 + _ROUNDING), base.loads)
    if not over.any():
        return routed
    part = float(((capacity - base.loads).clip(0)[over] / (routed.loads - base.loads)[over]).min())
    if sharing.allowed.is_single:
        return replace(routed, path_rates=base.rates + part * (routed.rates - base.rates))
    lessened = Allocation(routed.routing, part * routed.path_rates, routed.prices)
    return added(lessened, replace(base, path_rates=(1 - part) * base.path_rates))
