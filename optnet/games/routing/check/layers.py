"""Replays a certificate of layers: a bound on the welfare from floors, or from prices on a grid of levels."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optnet.games.routing.check.layer_floors import Field, shaped
from optnet.games.routing.check.layer_prices import MAX_LEVELS, Market, number
from optnet.games.routing.welfare import Welfare
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import Problem
from optnet.verification.audit import Refuted
from optnet.verification.certificates import Certificate

_MAX_DEPTH = 300
_ROUNDING = 1e-10
"""Of the size of all terms. No chain of sums here is long enough to lose that much."""


def replay_layers(problem: Problem, certificate: Certificate, welfare: Welfare, deadline: float) -> float:
    """The bound that it proves: from below for the worst equilibrium, else from above."""
    if certificate.states not in ("worst", "best", "fair"):
        raise Refuted("layers bound only fair states and equilibria")
    field, is_upper = Field(problem, certificate, deadline), certificate.states != "worst"
    with np.errstate(all="ignore"):
        floors = field.floors(certificate, selfish=certificate.states != "fair")
        if is_upper or certificate.data:
            bound_of = _least_rate if welfare.alpha == math.inf else _mean_rate
            leaves = _leaves(certificate, len(problem.capacity))
            bounds = [bound_of(field, Market(field, leaf, floors, ranges), leaf, welfare) for leaf, ranges in leaves]
        else:
            rates = np.zeros(problem.flow_count)
            rates[field.flows] = field.weight * floors[2]
            bounds = [welfare.of(rates)]
    if np.isnan(bounds).any():
        raise Refuted("the prices overflow")
    return max(bounds) * (1 + _ROUNDING) if is_upper else min(bounds) * (1 - _ROUNDING)


def _leaves(certificate: Certificate, links: int) -> Iterator[tuple[Certificate, Ints]]:
    """Each leaf's own prices, and the range of states that it leaves to each link.

    The tree is listed depth first, with -1 for a leaf. Any other node splits its states in two: where a link's level
    is at most that of a position on the grid, and where it is at least that. Rounding keeps a level on its side.
    """
    count, tree = int(number(certificate, "levels", 2, MAX_LEVELS)), shaped(certificate, "tree", np.int64, -1, 2)
    prices = {name: array for name, array in certificate.arrays.items() if array.dtype == np.float32}
    if any(array.shape[:1] != (np.count_nonzero(tree[:, 0] == -1),) for array in prices.values()):
        raise Refuted("the prices are not those of the tree's leaves")
    waiting, leaf = [np.tile([0, count], (links, 1))], 0
    for link, position in tree.tolist():
        if not waiting or len(waiting) > _MAX_DEPTH:
            raise Refuted("the tree goes on after its last leaf, or is too deep")
        low = waiting.pop()
        if link == -1:
            own = {name: array[leaf, ...] for name, array in prices.items()}
            yield replace(certificate, arrays={**certificate.arrays, **own}), low
            leaf += 1
        elif 0 <= link < links and low[link, 0] <= position <= min(low[link, 1], count - 1):
            high = low.copy()
            low[link, 1] = high[link, 0] = position
            waiting += [high, low]
        else:
            raise Refuted("the tree splits at no link, or outside a link's range")
    if waiting:
        raise Refuted("the tree leaves some states out")


def _least_rate(field: Field, market: Market, certificate: Certificate, _: Welfare) -> float:
    """It is at most any weighted mean of the rates."""
    importance = shaped(certificate, "importance", np.float32, field.count)
    if certificate.states == "worst" or (importance < 0).any():
        raise Refuted("these prices say nothing of the least rate")
    unit = number(certificate, "unit", 1e-200, 1e200)
    paid, size = _players_pay(market, unit, 0.0, -importance, np.zeros(field.count, bool))
    # With utility r - 1, the sum of importance (r - 1) is at most what is not paid.
    mean = 1 + (_ROUNDING * size - paid) / importance.sum() if importance.any() else math.inf
    return float(np.minimum(unit * max(mean, 0.0), (field.weight * field.ceiling).min()))


def _mean_rate(field: Field, market: Market, certificate: Certificate, welfare: Welfare) -> float:
    """A mean falls as alpha rises, so a lower alpha bounds it from above."""
    is_upper, flows = certificate.states != "worst", field.problem.flow_count
    alpha = number(certificate, "alpha", 0.0 if is_upper else welfare.alpha, welfare.alpha)
    unit, power, sign = number(certificate, "unit", 1e-200, 1e200), 1 - alpha, -1.0 if is_upper else 1.0
    if power <= 0 and field.count < flows:
        return 0.0
    # From alpha = 1 on, a state in which a player gets nothing has welfare 0, and is below any bound.
    may_get_nothing = field.may_get_nothing & (certificate.states == "fair") & (power > 0)
    paid, size = _players_pay(market, unit, alpha, np.full(field.count, sign), may_get_nothing)
    of_the_rest = (field.count - flows) / power if power > 0 else 0.0
    mean = (sign * (paid - _ROUNDING * (size - of_the_rest)) + of_the_rest) / flows
    if power * mean <= -1:
        return 0.0 if power > 0 else math.inf
    ratio = np.exp(np.log1p(power * mean) / power if power else mean)
    return float(unit * ratio * (flows if welfare.is_total else 1))


def _players_pay(
    market: Market, unit: float, alpha: float, factor: Floats, may_get_nothing: np.ndarray
) -> tuple[float, float]:
    """A bound from below on the sum of factor x utility(rate / unit), and the size of its terms.

    It is the least that each player pays, with this term added, and the least that the links pay.
    """
    wanting = _least_between(market, market.floor, market.if_wanting, unit, alpha, factor)
    content = _least_between(market, np.maximum(market.floor, market.content), market.if_content, unit, alpha, factor)
    least = np.minimum(wanting, content)
    if may_get_nothing.any():
        least = np.where(may_get_nothing, np.minimum(least, -factor / (1 - alpha)), least)
    paid, size = float(least.sum() + market.links_pay), float(market.size + np.abs(least).sum() + np.abs(factor).sum())
    if not math.isfinite(paid + size):
        raise Refuted("the prices overflow")
    return paid, size


def _least_between(market: Market, floor: Floats, price: Floats, unit: float, alpha: float, factor: Floats) -> Floats:
    """For each player, over its levels from `floor` up. Prices are linear between the levels of the grid.

    With a positive factor the sum is concave there, and least at an end. With a negative one it is convex, and
    nowhere below its tangent, which is taken where the slope is nearest to 0.
    """
    levels, factor = market.levels, factor[:, None]
    ends = np.maximum(floor[:, None], levels[:-1]), np.minimum(market.ceiling[:, None], levels[1:])
    per_level, slope = market.weight[:, None] / unit, np.diff(price, axis=1) / np.diff(levels)
    flat = np.nan_to_num((slope / (-factor * per_level)).clip(0) ** (-1 / alpha) / per_level) if alpha else ends[0]
    values = []
    for end in ends:
        touch = np.where(factor < 0, np.clip(flat, *ends), end) * per_level
        utility = np.expm1((1 - alpha) * np.log(touch)) / (1 - alpha) if alpha != 1 else np.log(touch)
        utility += touch**-alpha * (end * per_level - touch)
        values.append(price[:, :-1] + slope * (end - levels[:-1]) + factor * utility)
    return np.asarray(np.where(ends[0] <= ends[1], np.minimum(*values), math.inf).min(axis=1))
