"""Whether minimum rates fit, and the last small corrections that make an engine's answer fit."""

from dataclasses import dataclass, replace

import numpy as np

from optnet.allocation.certificate import FULL
from optnet.allocation.results import Allocation
from optnet.allocation.sharing import Sharing
from optnet.problem.arrays import Floats


@dataclass(frozen=True)
class Room:
    """What the minimum rates leave."""

    overloaded: Floats | None = None
    """Link weights which show that they do not fit."""
    filled: Floats | None = None
    """Link weights which show that some flows can get nothing more."""
    fitting: Allocation | None = None
    """Where flows split: paths that carry the minimum rates."""
    headroom: float = 1.0
    """And about what share of every link they leave free."""


def room_on_fixed_routes(sharing: Sharing) -> Room:
    problem = sharing.problem
    if not problem.min_rate.any():
        return Room()
    needed = sharing.allowed.matrix @ problem.min_rate
    if (overloaded := needed > problem.capacity * (1 + FULL)).any():
        return Room(overloaded=overloaded.astype(float))
    filled = (needed >= problem.capacity * (1 - FULL)) & (needed > 0)
    return Room(
        filled=np.divide(1, problem.capacity, out=np.zeros(len(filled)), where=filled) if filled.any() else None
    )


def carrying(allocation: Allocation, rates: Floats) -> Allocation:
    """The same split of each flow, scaled to these rates. A flow that carried nothing still does."""
    now = allocation.rates
    factor = np.divide(rates, now, out=np.zeros(len(now)), where=now > 0)
    return replace(allocation, path_rates=allocation.path_rates * factor[allocation.routing.owner])


def made_feasible(
    allocation: Allocation, capacity: Floats, least: Floats, most: Floats, fitting: Allocation | None = None
) -> Allocation:
    """Bring the rates within their limits, then shrink what lies above the minimums on any overloaded link.

    A split may overload a link with its minimum rates alone. Then it is blended with `fitting`.
    """
    if fitting is not None:
        allocation = _with_minimums_routed(allocation, least, fitting)
    routing = allocation.routing
    rates = np.nan_to_num(allocation.path_rates, nan=0.0, posinf=0.0).clip(0)
    allocation = replace(allocation, prices=np.nan_to_num(allocation.prices, nan=0.0, posinf=0.0).clip(0))
    if routing.is_single and fitting is None:
        rates, base = np.clip(rates, least, most), least
    else:
        if not capacity.all():
            rates[routing.least_along(capacity) == 0] = 0
        allocation = replace(allocation, path_rates=rates)
        rates = carrying(allocation, np.clip(allocation.rates, least, most)).path_rates
        base = carrying(allocation, least).path_rates
    allocation = replace(allocation, path_rates=rates)
    # The margin keeps loads within capacity in whatever order they are summed.
    limit = capacity * (1 - 2e-14)
    if (over := allocation.loads > limit).any():
        base_load = routing.matrix @ base if base.any() else np.zeros(len(capacity))
        flexible = over & (allocation.loads > base_load)
        kept = np.divide(
            (limit - base_load).clip(0), allocation.loads - base_load, out=np.ones(len(over)), where=flexible
        )
        shrink = np.minimum(routing.least_along(kept), 1)
        allocation = replace(allocation, path_rates=base + (rates - base) * shrink)
    if fitting is None or _fits(allocation, capacity, least):
        return allocation
    excess, slack = (allocation.loads - capacity).clip(0), (capacity - fitting.loads).clip(0)
    share = np.divide(excess, excess + slack, out=np.zeros(len(excess)), where=excess > FULL * capacity).max()
    if (allocation.rates < least * (1 - FULL)).any():
        share = 1.0
    lessened = replace(allocation, path_rates=(1 - share) * allocation.path_rates)
    return added(lessened, replace(fitting, path_rates=share * fitting.path_rates))


def _with_minimums_routed(allocation: Allocation, least: Floats, fitting: Allocation) -> Allocation:
    """An engine may drop a minimum rate that is next to nothing. That flow then takes its paths from `fitting`."""
    is_dropped = (least > 0) & (allocation.rates == 0)
    return added(allocation, carrying(fitting, least * is_dropped)) if is_dropped.any() else allocation


def added(allocation: Allocation, other: Allocation) -> Allocation:
    """The traffic of both, with the evidence of the first."""
    joined, order = allocation.routing.joined(other.routing)
    path_rates = np.concatenate([allocation.path_rates, other.path_rates])
    return replace(allocation, routing=joined, path_rates=path_rates[order])


def fitted_if_needed(allocation: Allocation, capacity: Floats, least: Floats, most: Floats) -> Allocation:
    """Rates that fit but for their last digits stay as round as a solver left them."""
    fitted = made_feasible(allocation, capacity, least, most)
    return allocation if np.allclose(fitted.path_rates, allocation.path_rates, rtol=1e-12, atol=0) else fitted


def within_limits(sharing: Sharing, found: Allocation) -> Allocation:
    problem = sharing.problem
    return fitted_if_needed(found, problem.capacity, problem.min_rate, problem.peak_rate)


def as_one_multiple(sharing: Sharing, found: Allocation) -> Allocation:
    demands = sharing.demands
    found = fitted_if_needed(found, sharing.problem.capacity, np.zeros(len(demands)), np.full(len(demands), np.inf))
    return carrying(found, demands * (found.rates[demands > 0] / demands[demands > 0]).min())


def at_full_demand(sharing: Sharing, found: Allocation) -> Allocation:
    return carrying(found, sharing.demands)


def _fits(allocation: Allocation, capacity: Floats, least: Floats) -> bool:
    return bool(
        (allocation.loads <= capacity * (1 + 50 * FULL)).all() and (allocation.rates >= least * (1 - FULL)).all()
    )
