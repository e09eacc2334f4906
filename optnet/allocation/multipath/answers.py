"""Brings each rule to the form that the proximal method takes, and passes on its answers as they improve."""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from optnet.allocation.certificate import held_flows
from optnet.allocation.interior.engine import Objective, solve_alpha_fair
from optnet.allocation.multipath.paths import Market
from optnet.allocation.multipath.proximal import Proximal, fixed_terms, terms_of
from optnet.allocation.multipath.starts import completed, spread_out
from optnet.allocation.results import Allocation
from optnet.allocation.rules import ScaledDemands
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import carrying
from optnet.allocation.solving.max_min import max_min_rates
from optnet.allocation.solving.request import Request
from optnet.limits import can_be_stopped
from optnet.problem.arrays import Floats

_SETTLED = 1e-10
_ROUGH = 1e-2
_MANY_FLOWS = 50_000


def utility_answers(sharing: Sharing, request: Request) -> Iterator[Allocation]:
    held = held_flows(sharing, request.room.filled)
    problem, alpha, offset = sharing.problem, sharing.fairness.alpha, sharing.utilities.offset
    most = np.where(held, problem.min_rate, problem.peak_rate)
    taking_part = (most > 0) & ~sharing.is_cut_off
    gains, prices = _on_shortest_paths(sharing, ~held, request.deadline)
    rates = np.clip(offset + gains, problem.min_rate, most)
    yield _fully_priced(sharing, Allocation(sharing.shortest, rates, prices), held)
    if held.all():
        return
    start = completed(sharing.shortest, request.start, rates, taking_part)
    if alpha or request.start is None:  # other prices may be far off, which a steep utility does not forgive
        start = replace(start, prices=prices)
    # Under a linear utility a few flows take what a fair share would spread over many.
    size = np.where(held, most, gains if alpha else np.minimum(sharing.most, 100 * gains))
    terms = terms_of(alpha, problem.weight, np.where(held, 0.0, offset), problem.min_rate, most)
    method = Proximal(Market.of(sharing), problem.capacity, alpha, terms, start, size)
    for found in _steps(method, request):
        found = _fully_priced(sharing, found, held)
        yield found if sharing.split else Allocation(sharing.allowed, found.rates, found.prices)


def scaled_answers(sharing: Sharing, request: Request) -> Iterator[Allocation]:
    """The demands on paths that load the busiest link ever less, scaled to fit, with prices at which they cost 1."""
    assert isinstance(sharing.fairness, ScaledDemands)
    market, demands = Market.of(sharing), sharing.demands
    if (sharing.is_cut_off & (demands > 0)).any():  # then no multiple above 0 fits
        return
    start = request.start
    if start is None and (~market.listing).sum() >= _MANY_FLOWS:
        start = spread_out(
            market, sharing.problem.capacity, completed(sharing.shortest, None, demands, demands > 0), request.deadline
        )
    method = least_stretch(
        market, sharing.problem.capacity, completed(sharing.shortest, start, demands, demands > 0), demands
    )
    for found in chain([method.allocation()], _steps(method, request)):
        cost = float((market.least_costs(found.prices)[demands > 0] * demands[demands > 0]).sum())
        factor = min(1 / method.busiest, sharing.fairness.largest_factor)
        yield Allocation(found.routing, found.path_rates * factor, found.prices / cost if cost else 0 * found.prices)


def least_stretch(
    market: Market, capacity: Floats, start: Allocation, rates: Floats, *, is_near: bool = False
) -> Proximal:
    """The method for the least multiple of the capacities that carries these rates."""
    start = carrying(start, rates)
    prices = start.prices.copy()
    if not prices @ capacity > 0:
        prices[np.divide(start.loads, capacity, out=np.zeros(len(capacity)), where=capacity > 0).argmax()] = 1
    start = replace(start, prices=prices / (prices @ capacity))
    return Proximal(market, capacity, 0.0, fixed_terms(rates), start, rates, stretches=True, is_near=is_near)


def _on_shortest_paths(sharing: Sharing, gaining: np.ndarray, deadline: float) -> tuple[Floats, Floats]:
    """About what these flows would gain there if no flow had a minimum rate, and the prices."""
    problem, routing, alpha = sharing.problem, sharing.shortest, sharing.fairness.alpha
    nothing, most = np.zeros(problem.flow_count), np.where(gaining, problem.peak_rate - sharing.utilities.offset, 0.0)
    if not alpha:
        weight = np.where(gaining, problem.weight, 0.0)
        return max_min_rates(routing, problem.capacity, weight, nothing, most)[0], np.zeros(routing.links)
    gains, solved = most.copy(), gaining & (routing.lengths > 0)
    flows = Objective(alpha, problem.weight, nothing, nothing, most)
    gains[solved], prices = solve_alpha_fair(
        routing.keeping(solved), problem.capacity, flows, deadline, tolerance=_ROUGH
    )
    return gains, prices


def _fully_priced(sharing: Sharing, found: Allocation, held: np.ndarray) -> Allocation:
    """Under a linear utility, a flow that fills all its paths is optimal even at prices below its weight.
    Those would not say what capacity is worth."""
    problem = sharing.problem
    if sharing.fairness.alpha:
        return found
    filling = ~held & np.isinf(problem.peak_rate) & (found.rates >= sharing.widths * (1 - 1e-4))
    short = (problem.weight - sharing.cheapest(found.prices))[filling].max() if filling.any() else 0.0
    return replace(found, prices=found.prices + short) if short > 0 else found


def _steps(method: Proximal, request: Request) -> Iterator[Allocation]:
    """The last answer; and earlier ones if the run may end early, as a later one need not be better."""
    told = time.monotonic()
    while method.goes_on(_SETTLED, request.deadline):
        method.advance(request.deadline)
        is_due = time.monotonic() > told + 1 and (request.is_watched or can_be_stopped(request.deadline))
        if method.error > _SETTLED and (request.gap or is_due):
            asked = time.monotonic()
            yield method.allocation()
            told = time.monotonic() + 5 * (time.monotonic() - asked)  # certifying takes a small share of the time
    yield method.allocation()
