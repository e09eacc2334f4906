"""The paper's two algorithms, and best responses in closed form."""

import math
from collections.abc import Iterator

import numpy as np

from optnet.allocation.solving.max_min import max_min_rates
from optnet.games.capacity.rules import CapacityGame
from optnet.problem.arrays import Floats, Ints

_SETTLED = 1e-10
_SAME_LEVEL = 1e-12


def one_step(game: CapacityGame) -> Floats:
    """Each link shares its capacity as if it were alone."""
    link, speed = game.routing.entries, game.speed[game.flow_of]
    crowd = (game.routing.matrix @ game.speed)[link]
    return np.divide(game.problem.capacity[link] * speed, crowd, out=np.zeros(len(link)), where=crowd > 0)


def iterations(game: CapacityGame) -> Iterator[Floats]:
    """The profile of each iteration of the paper's Algorithm 1. The first is `one_step`.

    Each link gives saturated flows their rates, and shares the rest among the others. Then the flows of
    the first full link become saturated. The paper takes the first of all full links, which would be the same
    one for ever; here it must still have an unsaturated flow. The paper has no peaks; a flow at its peak is
    saturated too. The link of least level is full unless one of its flows is at its peak, so this ends.
    """
    problem, routing, speed, flow = game.problem, game.routing, game.speed, game.flow_of
    rising, rates, level = (speed > 0) & (routing.lengths > 0), np.zeros(len(speed)), np.zeros(routing.links)
    while True:
        crowd, room = routing.matrix @ (speed * rising), problem.capacity - routing.matrix @ np.where(rising, 0, rates)
        # Levels never fall. Saying so keeps rounding in `room` from starving a flow of tiny speed.
        level = np.maximum(level, np.divide(room, crowd, out=np.zeros(len(room)), where=crowd > 0))
        shares = np.where(rising[flow], speed[flow] * level[routing.entries], rates[flow])
        yield shares
        rates = game.rates(shares)
        at_peak = rising & (rates >= problem.peak_rate)
        falls_short = rising[flow] & (rates[flow] < shares * (1 - _SAME_LEVEL))
        is_full = (crowd > 0) & (np.bincount(routing.entries[falls_short], minlength=routing.links) == 0)
        rising &= ~at_peak
        if is_full.any():
            rising[flow[routing.entries == is_full.argmax()]] = False
        if not rising.any():
            return


def iterated(game: CapacityGame) -> Floats:
    """Where `iterations` ends, with each share cut to its flow's rate."""
    return water_filling(game)[0]


def water_filling(game: CapacityGame) -> tuple[Floats, int]:
    """The shares of `iterated`, and how many links saturate flows.

    This is Algorithm 1 with the links numbered by the levels at which they fill, and with no profile written down.
    """
    problem = game.problem
    rates, bottlenecks = max_min_rates(game.routing, problem.capacity, game.speed, problem.min_rate, problem.peak_rate)
    return rates[game.flow_of], int(np.count_nonzero(np.bincount(bottlenecks[bottlenecks >= 0])))


def fill_level(capacity: float, speed: Floats, caps: Floats) -> float:
    """The level at which min(caps, speed * level) fills the capacity; infinite if the caps do not."""
    speed, caps = speed[speed > 0], caps[speed > 0]
    order = np.argsort(caps / speed)
    taken = np.concatenate([[0], np.cumsum(caps[order][:-1])])[: len(order)]
    levels = (capacity - taken) / np.cumsum(speed[order][::-1])[::-1]
    binding = np.flatnonzero(levels <= (caps / speed)[order])
    return max(float(levels[binding[0]]), 0.0) if len(binding) else math.inf


def entries_by_link(game: CapacityGame) -> list[Ints]:
    link = game.routing.entries
    return np.split(np.argsort(link, kind="stable"), np.cumsum(np.bincount(link, minlength=game.routing.links))[:-1])


def caps_elsewhere(game: CapacityGame, shares: Floats, entries: Ints) -> Floats:
    """For the flows of one link's `entries`: the least of the peak and of the shares on their other links."""
    start, flows = game.routing.first_entry, game.flow_of[entries]
    others = [
        np.delete(shares[start[flow] : start[flow + 1]], own - start[flow])
        for flow, own in zip(flows, entries, strict=True)
    ]
    return np.minimum([elsewhere.min(initial=np.inf) for elsewhere in others], game.problem.peak_rate[flows])


def best_response(game: CapacityGame, shares: Floats, link: int, entries: Ints) -> Floats:
    """No flow gets more than it can use. What is left over is offered to all, in case they can use it later."""
    capacity, speed = float(game.problem.capacity[link]), game.speed[game.flow_of[entries]]
    caps = np.where(speed > 0, caps_elsewhere(game, shares, entries), 0.0)
    if (level := fill_level(capacity, speed, caps)) < math.inf:
        return np.minimum(caps, speed * level)
    return with_leftover(capacity, speed, caps)


def with_leftover(capacity: float, speed: Floats, caps: Floats) -> Floats:
    return np.asarray(caps + max(capacity - caps.sum(), 0) * speed / (speed.sum() or 1.0))


def take_turn(game: CapacityGame, shares: Floats, link: int, entries: Ints) -> bool:
    """The link's best response replaces its `shares`, if that raises any rate."""
    caps, response = caps_elsewhere(game, shares, entries), best_response(game, shares, link, entries)
    gains = bool((np.minimum(caps, response) > np.minimum(caps, shares[entries]) * (1 + _SETTLED)).any())
    if gains:
        shares[entries] = response
    return gains
