"""What holds of one profile of the capacity game: the links' regrets, and whether it is Pareto optimal."""

import numpy as np

from optnet.games.capacity.rules import CapacityGame
from optnet.problem.arrays import Floats
from optnet.problem.problem import TIE


def regrets(game: CapacityGame, shares: Floats) -> Floats:
    """The payoff that each link gains by its best response; 0 if that is within a tie of what its traffic is worth.

    A flow can use no more than its least share elsewhere. Under those caps the best response raises
    all flows at their speeds until the link is full.
    """
    flow, link, links = game.flow_of, game.routing.entries, game.routing.links
    rates = game.rates(shares)
    lowest = shares <= rates[flow]
    is_only_lowest = lowest & (np.bincount(flow[lowest], minlength=len(rates)) == 1)[flow]
    caps = np.where(is_only_lowest, game.rates(np.where(is_only_lowest, np.inf, shares))[flow], rates[flow])
    live = np.flatnonzero((caps > 0) & game.counts[flow])
    link, flow, caps = link[live], flow[live], caps[live]
    speed, level, room = game.speed[flow], np.zeros(links), np.array(game.problem.capacity)
    rising = link, speed, caps
    with np.errstate(all="ignore"):
        while True:  # levels only rise, and each pass caps at least one more flow
            level = np.maximum(
                level, np.nan_to_num(room / np.bincount(rising[0], rising[1], links), nan=np.inf, posinf=np.inf)
            )
            capped = rising[1] * level[rising[0]] >= rising[2]
            if not capped.any():
                break
            level[np.bincount(rising[0][~capped], minlength=links) == 0] = np.inf
            room -= np.bincount(rising[0][capped], rising[2][capped], links)
            rising = rising[0][~capped], rising[1][~capped], rising[2][~capped]
        best, now = np.minimum(caps, speed * level[link]), rates[flow]
        moved = np.flatnonzero(best != now)
        gain = np.bincount(
            link[moved], game.worth[flow[moved]] * (game.utility(best[moved]) - game.utility(now[moved])), links
        )
        value = np.bincount(link, game.worth[flow] * best ** (1 - game.alpha), links)
    return np.where(gain > TIE * value, gain, 0.0)


def dominates(game: CapacityGame, better: Floats, rates: Floats) -> bool:
    """Whether `better` fits, and gives some link more than a tie's worth of payoff and none less."""
    problem, matrix = game.problem, game.routing.matrix
    if (
        (better < 0).any()
        or (better > problem.peak_rate).any()
        or (matrix @ better > problem.capacity * (1 + TIE)).any()
    ):
        return False
    with np.errstate(all="ignore"):
        change = np.where(
            game.counts & (better != rates), game.worth * (game.utility(better) - game.utility(rates)), 0.0
        )
        value = matrix @ np.where(game.counts, game.worth * better ** (1 - game.alpha), 0.0)
    return bool((matrix @ change >= 0).all() and (matrix @ change > TIE * value).any())


def is_filled_level_by_level(game: CapacityGame, rates: Floats) -> bool:
    """Whether each flow is at its peak, or on a full link where none has more for its speed. That is Pareto optimal.

    The full link of the lowest level has the one split of its capacity that is best for it, so any change to its
    flows makes it lose. With those flows held, the same is true of the next link, and so on. The flows that
    remain are at their peaks.
    """
    routing, problem = game.routing, game.problem
    with np.errstate(all="ignore"):
        level = np.where(game.counts, rates / game.speed, np.where(rates > 0, np.inf, 0.0))
    top = -routing.least_on_links(-level)
    full = routing.matrix @ rates >= problem.capacity * (1 - TIE)
    held = routing.least_along(np.where(full, top, np.inf)) <= level * (1 + TIE)
    return bool((held | (rates >= problem.peak_rate * (1 - TIE)) | ~game.counts).all())
