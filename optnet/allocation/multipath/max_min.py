"""Max-min fair rates for flows that split: first within a factor, then exactly.

Both rest on cuts. Link weights p >= 0 give each flow a cost q, that of its cheapest path, and rates x that fit
have sum(q x) <= sum(p c). If some rates meet that with equality, a flow with a cost can gain only at the expense of
another such flow.
"""

import heapq
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optnet.allocation.kernels.cuts import Ramps, fills_at
from optnet.allocation.multipath.answers import least_stretch
from optnet.allocation.multipath.parts import Bundles, Patterns, fixed_parts
from optnet.allocation.multipath.paths import Market
from optnet.allocation.multipath.proximal import Proximal
from optnet.allocation.multipath.starts import completed
from optnet.allocation.multipath.steady import most_throughput
from optnet.allocation.results import Allocation
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import carrying, made_feasible
from optnet.allocation.solving.max_min import max_min_rates
from optnet.allocation.solving.request import Request
from optnet.limits import can_be_stopped, deadline_after, expired, seconds_left
from optnet.problem.arrays import Floats, Ints
from optnet.results.common import OPTIMAL_GAP

_FITS = 1 + 1e-11
_NEARLY_FITS = 1 + 1e-3 * OPTIMAL_GAP
_LEAST_BIN = 1.05
_DEAREST = 5e3  # larger prices would drown the next bin in their rounding errors
_FEW_LINKS = 4  # the prices of such a cut are soon found again
_RETRIES = 3
_FEW_PARTS = 5000  # for which the simplex method costs less than a retry
_BRIEF_STEPS = 20  # of the proximal method, before the simplex method takes over
_ROUNDINGS = 4
_TELLING = 1e-3  # the share of the busiest link's excess that a cut must explain
_HORIZON = 1.4
"""Each exact step aims at this multiple of the last level."""


@dataclass(frozen=True)
class _State:
    """Rates that fit. The rising flows are at `level`; each other has a cut, or its peak."""

    routed: Callable[[], Allocation]  # worked out only when needed
    rates: Floats
    rising: np.ndarray
    level: float
    cuts: tuple[Floats, ...]
    cut_of: Ints


@dataclass(frozen=True)
class _Bin:
    allocation: Allocation
    cut: Floats
    gain: float
    """The most that a flow which the cut holds could add to its rate, relative."""

    def routed(self) -> Allocation:
        return self.allocation


def max_min_answers(sharing: Sharing, request: Request) -> Iterator[Allocation]:
    filling = _Filling(sharing, request)
    yield from filling.on_shortest_paths()
    state, exact_until, began = filling.first_state(), request.deadline, time.monotonic()
    ratio = 1 + request.gap if 1 + request.gap >= _LEAST_BIN else 2.0
    if ratio == 1 + request.gap or can_be_stopped(request.deadline):
        yield from filling.by_bins(state, ratio)
        exact_until = deadline_after(max(seconds_left(request.deadline) - (time.monotonic() - began), 0))
    for reached in filling.exactly(state, exact_until):
        state = reached
        if not state.rising.any() or expired(exact_until) or request.is_watched:
            yield filling.answer(state)
    if state.rising.any():
        yield filling.answer(state)
        yield from filling.by_bins(state, ratio)


class _Filling:
    def __init__(self, sharing: Sharing, request: Request) -> None:
        self._sharing, self._request, problem = sharing, request, sharing.problem
        self._weight, self._least, self._capacity = problem.weight, problem.min_rate, problem.capacity
        self._most = np.where((self._weight > 0) & ~sharing.is_cut_off, problem.peak_rate, self._least)
        self._market = Market.of(sharing)
        self._ramps = Ramps.of(self._weight, self._least, self._most)

    def on_shortest_paths(self) -> Iterator[Allocation]:
        routing = self._sharing.shortest
        if (routing.matrix @ self._least <= self._capacity).all():
            rates, _ = max_min_rates(routing, self._capacity, self._weight, self._least, self._most)
            yield Allocation(routing, rates, np.zeros(routing.links))

    def first_state(self) -> _State:
        sharing, fitting = self._sharing, self._request.room.fitting
        rates = np.where(np.isinf(sharing.widths), self._most, self._least)  # nothing hinders an empty path
        allocation = carrying(completed(sharing.shortest, fitting, rates, rates > 0), rates)
        return _State(lambda: allocation, rates, self._most > rates, 0.0, (), np.full(len(rates), -1))

    def answer(self, state: _State) -> Allocation:
        """With the capacity that is left poured along the rising flows' main paths."""
        allocation = self._topped_up(state) if state.rising.any() else state.routed()
        prices = np.zeros(len(self._capacity))
        if state.cuts:  # scaled so that raising the least level by 1 costs 1
            held = (state.cut_of == 0) & (state.rates < self._most)
            stake = self._sharing.needed(state.cuts[0], self._weight * (held & (state.rates > self._least)))
            if not stake and held.any():  # minimum rates fill the cut
                level = np.divide(state.rates, self._weight, out=np.full(len(held), np.inf), where=held)
                stake = self._sharing.needed(state.cuts[0], self._weight * (level <= level.min() * (1 + 1e-9)))
            prices = state.cuts[0] / (stake or 1.0)
        sets = [cut / cut.max() for cut in state.cuts]
        return replace(allocation, prices=prices, bottlenecks=state.cut_of, bottleneck_sets=sets)

    def _topped_up(self, state: _State) -> Allocation:
        start = completed(self._sharing.shortest, state.routed(), state.rates, (state.rates > 0) | state.rising)
        routing, path_rates = start.routing, start.path_rates.copy()
        main = np.lexsort((path_rates, routing.owner))[routing.first_path[1:][routing.counts > 0] - 1]
        flows, is_main = routing.owner[main], np.zeros(len(path_rates), bool)
        is_main[main] = True
        now, peak = state.rates[flows], np.where(state.rising, self._most, state.rates)[flows]
        mains = routing.keeping(is_main)
        mains = replace(mains, first_path=np.arange(len(main) + 1))
        room = (self._capacity - start.loads).clip(0) + mains.matrix @ now
        path_rates[main] += max_min_rates(mains, room, self._weight[flows], now, peak)[0] - now
        return replace(start, path_rates=path_rates)

    def by_bins(self, state: _State, ratio: float) -> Iterator[Allocation]:
        """Let the rising flows take the most in total, up to `ratio` times their level, and stop those that the
        prices hold. A flow is then held only against flows that are at most `ratio` times as rich."""
        deadline, sharing = self._request.deadline, self._sharing
        if state.rising.any() and not state.level:
            state = next(self.exactly(state, deadline), state)  # the bins need a level to start from
        patterns, prices = Patterns(sharing.allowed), np.zeros(len(self._capacity))
        while state.rising.any() and state.level and not expired(deadline):
            level = state.level * ratio**0.98
            most = np.where(state.rising, np.maximum(self._at(level), state.rates), state.rates)
            parts = Bundles(sharing, patterns, ~state.rising & self._market.listing)
            found = self._bin(state, parts, most, ratio, prices)
            if found is not None and found.gain > ratio - 1 and prices.any():
                afresh = self._bin(state, parts, most, ratio, 0 * prices)
                found = afresh if afresh is not None and afresh.gain < found.gain else found
            if found is None:
                break
            cost, sent = self._costs(found.cut), found.allocation.rates
            stopped = state.rising & (cost > 0)
            rates = np.where(state.rates > self._least, sent, np.maximum(sent, self._least))
            state = replace(state, routed=found.routed, rates=rates, level=level)
            state = self._stopping(state, stopped, found.cut)
            state = replace(state, rising=state.rising & (most < self._most))
            if stopped.any():  # the next bin's flows must not outbid these
                prices = found.cut * max(min(1 / cost[stopped].min(), _DEAREST / found.cut.max()), 1)
            if self._request.is_watched and state.rising.any():
                yield self.answer(state)
        yield self.answer(state)

    def _bin(self, state: _State, parts: Bundles, most: Floats, ratio: float, prices: Floats) -> _Bin | None:
        """None if the time runs out."""
        deadline, sizes = self._request.deadline, parts.sizes(most)
        start = carrying(completed(parts.first_paths, parts.contracted(state.routed()), sizes, sizes > 0), sizes)
        start, least = replace(start, prices=prices), parts.sizes(state.rates)
        is_steady = int(np.count_nonzero(prices)) > _FEW_LINKS
        method = most_throughput(parts.market, self._capacity, least, sizes, start, is_steady=is_steady)
        # What stays unsold must be worth less than the rate that the least flow may be short of.
        while method.goes_on(min(1e-8, 1e-2 * (ratio - 1) / len(most)), deadline):
            method.advance(deadline)
        if expired(deadline):
            return None
        found = made_feasible(parts.expanded(method.allocation(), state.rates), self._capacity, 0 * most, most)
        short = state.rising & (found.rates < most * (1 - 1e-4))
        if not short.any():
            return _Bin(found, 0 * prices, 0.0)

        def with_cut(cut: Floats) -> _Bin:
            worth = self._costs(cut) * found.rates
            poorest = worth[short | (state.rising & (worth > 0))].min()
            unspent = cut @ self._capacity * (1 + 1e-12) - worth.sum()
            return _Bin(found, cut, unspent / poorest if poorest else math.inf)

        # The prices, without as many of their small ones as leaves the held flows the least to gain.
        cleaned = (with_cut(self._cleaned(method.price, share)) for share in (0.1, 1e-3, 1e-6, 1e-10))
        return min(cleaned, key=lambda own: own.gain)

    def exactly(self, state: _State, deadline: float) -> Iterator[_State]:
        """Fill the known cuts as if they were links. If those rates fit, they are max-min fair up to the level
        reached, as the cuts only relax the network. If not, the routing that loads it least shows a new cut."""
        known: list[tuple[Floats, Floats]] = []
        parts, is_open = fixed_parts(self._sharing), ~self._sharing.is_cut_off
        start = parts.contracted(self._request.start or state.routed())
        ceiling = np.where(state.rising, self._sharing.most, 0)
        # A level that no flow can pass, so that every step finds a cut or takes all flows to their peaks.
        top = 2 * float(np.divide(ceiling, self._weight, out=np.zeros(len(ceiling)), where=state.rising).max())
        horizon, stalls = top, 0
        while state.rising.any() and not expired(deadline):
            aim = self._filled(state, known, horizon, first_only=not state.cuts)
            sizes = parts.sizes(aim.rates * is_open)
            start = completed(parts.first_paths, start, sizes, sizes > 0)
            method = least_stretch(parts.market, self._capacity, start, sizes, is_near=bool(state.cuts) and not stalls)
            is_small = len(sizes) <= _FEW_PARTS
            cuts = self._overfull_cuts(method, parts.market, sizes, deadline, is_small and not stalls)
            start, busiest, new = method.allocation(), method.busiest, self._violated(cuts, state, aim)
            # A cut of very unequal weights magnifies an overload, so even a slight one is worth a small program.
            needs_simplex = busiest > _FITS if is_small else busiest > _NEARLY_FITS and stalls == _RETRIES
            if needs_simplex and not new:
                from optnet.allocation.multipath.simplex import least_stretch_by_simplex

                if (found := least_stretch_by_simplex(parts.market, self._capacity, start, deadline)) is not None:
                    start, busiest = found, found.busiest(self._capacity)
                new = self._violated([self._cleaned(start.prices, 1e-9)], state, aim)
            if busiest > _FITS and new:
                known += new
                horizon = min(horizon, *(self._fills_at(state, *own) * _HORIZON for own in new))
            elif busiest <= _NEARLY_FITS:
                state = replace(aim, routed=partial(parts.expanded, start, aim.rates * is_open))
                known = [own for own in known if (own[1][state.rising] > 0).any()]
                is_idle = aim.level == horizon and not known
                horizon = top if is_idle or not aim.level else aim.level * _HORIZON
                stalls = 0
                yield state
            elif stalls < _RETRIES:  # many full cuts can stall the method: start it afresh, on a shorter step
                stalls, start = stalls + 1, replace(start, prices=0 * start.prices)
                horizon = min(horizon, state.level * _HORIZON ** (0.5 / stalls)) or horizon
            else:
                return

    def _violated(self, cuts: list[Floats], state: _State, aim: _State) -> list[tuple[Floats, Floats]]:
        """Those that the aim overfills and that hold some rising flow, each with the flows' costs."""
        return [
            (cut, cost)
            for cut, cost in zip(cuts, map(self._costs, cuts), strict=True)
            if (cost * aim.rates).sum() > cut @ self._capacity * (1 + _FITS) / 2 and cost[state.rising].any()
        ]

    def _overfull_cuts(
        self, method: Proximal, market: Market, rates: Floats, deadline: float, is_brief: bool
    ) -> list[Floats]:
        """Run until the rates fit, or cuts show that they do not. Most cuts have weights in simple ratios, so
        rounded prices give some long before the prices have converged."""
        steps_left = _BRIEF_STEPS if is_brief else math.inf
        while method.busiest > _FITS and method.goes_on(1e-12, deadline) and steps_left:
            method.advance(deadline)
            steps_left -= 1
            if method.price.any() and method.busiest > _FITS:
                cuts = _roundings(method.price)
                needed = [(market.least_costs(cut)[rates > 0] * rates[rates > 0]).sum() for cut in cuts]
                fill = np.array(needed) / [cut @ self._capacity for cut in cuts]
                if fill.max() > max(1 + _TELLING * (method.busiest - 1), _FITS):
                    return [cut for cut, own in zip(cuts, fill, strict=True) if own > _FITS]
        return [self._cleaned(method.price, 1e-9)]

    def _filled(self, state: _State, cuts: list[tuple[Floats, Floats]], horizon: float, first_only: bool) -> _State:
        """A cut fills no earlier for other flows having stopped, so the heap holds lower bounds, and a cut with room
        for all flows to reach the horizon can be left out."""
        highest = self._raised(state, horizon).rates
        heap = [
            (self._fills_at(state, cut, cost), position)
            for position, (cut, cost) in enumerate(cuts)
            if (cost * highest).sum() * (1 + 1e-9) >= cut @ self._capacity
        ]
        heapq.heapify(heap)
        while heap and heap[0][0] <= horizon:
            bound, position = heapq.heappop(heap)
            cut, cost = cuts[position]
            if (level := self._fills_at(state, cut, cost)) > bound * (1 + 1e-13):
                heapq.heappush(heap, (level, position))
                continue
            state = self._raised(state, level)
            state = self._stopping(state, state.rising & (cost > 0), cut)
            horizon = level if first_only else horizon
        return self._raised(state, horizon)

    def _fills_at(self, state: _State, cut: Floats, cost: Floats) -> float:
        """The highest level to which the rising flows can go within this cut."""
        return fills_at(self._ramps, cost, state.rates, state.rising, float(state.level), float(cut @ self._capacity))

    def _at(self, level: float) -> Floats:
        return np.clip(self._weight * level, self._least, self._most)

    def _raised(self, state: _State, level: float) -> _State:
        rates = np.where(state.rising, self._at(level), state.rates)
        return replace(state, rates=rates, rising=state.rising & (rates < self._most), level=level)

    def _stopping(self, state: _State, flows: np.ndarray, cut: Floats) -> _State:
        if not flows.any():
            return state
        cut_of = np.where(flows, len(state.cuts), state.cut_of)
        return replace(state, rising=state.rising & ~flows, cuts=(*state.cuts, cut), cut_of=cut_of)

    def _costs(self, cut: Floats) -> Floats:
        return np.where(self._sharing.is_cut_off, 0.0, self._market.least_costs(cut))

    def _cleaned(self, price: Floats, share: float) -> Floats:
        return np.where(price > share * price.max(), price, 0.0)


def _roundings(price: Floats) -> list[Floats]:
    """A few multiples of the prices in small whole numbers, the likeliest first."""
    multiples = [price / price.max() * parts for parts in range(1, 25)]
    multiples.sort(key=lambda own: np.abs(own - np.round(own)).sum() * own.max() ** 0.5)
    whole = (np.round(own).astype(np.int64) for own in multiples)
    distinct = {own.tobytes(): own for own in (own / np.gcd.reduce(own) for own in whole)}
    return list(distinct.values())[:_ROUNDINGS]
