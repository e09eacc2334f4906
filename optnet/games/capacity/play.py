"""The paper's two algorithms, best responses in closed form, and their dynamics."""

import math
import time

import numpy as np

from optnet.problem.arrays import Floats, Ints
from optnet.problem.capacity_game import CapacityGame
from optnet.solvers.max_min import max_min_rates

_SETTLED = 1e-10


def one_step(game: CapacityGame) -> Floats:
    """Each link shares its capacity as if it were alone."""
    link, speed = game.routing.entries, game.speed[game.flow_of]
    crowd = (game.routing.matrix @ game.speed)[link]
    return np.divide(game.problem.capacity[link] * speed, crowd, out=np.zeros(len(link)), where=crowd > 0)


def iterated(game: CapacityGame) -> Floats:
    """Links hand out again what saturated flows leave over. That is water-filling at the game's speeds."""
    problem = game.problem
    return max_min_rates(game.routing, problem.capacity, game.speed, problem.min_rate, problem.peak_rate)[0][
        game.flow_of
    ]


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
    return caps + max(capacity - caps.sum(), 0) * speed / (speed.sum() or 1.0)


def dynamics(game: CapacityGame, max_rounds: int | None = None, deadline: float = math.inf) -> tuple[Floats, int, int]:
    """From the one-step profile, links respond in turn while that changes any rate. Returns shares, rounds, moves."""
    shares, links = one_step(game), [(link, own) for link, own in enumerate(entries_by_link(game)) if len(own)]
    rounds, moves, before = 0, 0, -1
    while moves > before and rounds != max_rounds and time.monotonic() < deadline:
        rounds, before = rounds + 1, moves
        for link, entries in links:
            caps, response = caps_elsewhere(game, shares, entries), best_response(game, shares, link, entries)
            now, then = np.minimum(caps, shares[entries]), np.minimum(caps, response)
            if (then > now * (1 + _SETTLED)).any():
                shares[entries], moves = response, moves + 1
    return shares, rounds, moves
