"""What it takes for a power mean of the rates to beat a cutoff c.

With U(r) = (r^(1 - alpha) - 1) / (1 - alpha), the mean is above c exactly when the U(x_i / c) sum to more than 0.
U rises, so each rate must make up for what the others can contribute at most, or leave room for their least.
"""

import numpy as np

from optnet.problem.arrays import Floats
from optnet.solvers.compiling import inner

_ROUNDING = 1e-12
TINY = 1e-300  # stands for a cutoff of 0


@inner
def utility(alpha: float, rate: float, unit: float) -> float:
    ratio = rate / unit
    log = np.log(ratio) if 0 < ratio < np.inf else np.log(rate) - np.log(unit)
    return float(log if alpha == 1 else np.expm1((1 - alpha) * log) / (1 - alpha))


@inner
def _ratio_of(alpha: float, value: float) -> float:
    """The inverse of U. Beyond its range, 0 or infinity."""
    return float(np.exp(value if alpha == 1 else np.log1p(max(-1.0, (1 - alpha) * value)) / (1 - alpha)))


@inner
def _limit_least(weight: Floats, low: Floats, high: Floats, sign: float, rate: float) -> bool:
    """Every player must be above the rate, or some player below it."""
    candidates = poorest = 0
    for player in range(len(weight)):
        level = rate / weight[player]
        if sign > 0:
            if high[player] <= level:
                return False
            low[player] = max(low[player], level)
        elif low[player] < level:
            candidates, poorest = candidates + 1, player
    if candidates == 1:
        high[poorest] = min(high[poorest], rate / weight[poorest])
    return sign > 0 or candidates > 0


@inner
def limit_by_mean(
    alpha: float, weight: Floats, low: Floats, high: Floats, sign: float, cutoff: float, later: Floats
) -> bool:
    """Narrow the levels to those at which sign * mean can beat the cutoff. False if there are none."""
    if cutoff == -np.inf or (sign > 0 and cutoff < 0):
        return True
    if sign < 0 and cutoff >= 0:
        return False
    if alpha == np.inf:
        return _limit_least(weight, low, high, sign, abs(cutoff))
    players, ends = len(weight), high if sign > 0 else low
    unit = max(abs(cutoff), TINY) * (1 - sign * _ROUNDING)
    # The others' sum comes from both sides. Taking a player's term from the whole could cancel every digit.
    later[players] = earlier = 0.0
    for player in range(players - 1, -1, -1):
        later[player] = later[player + 1] + utility(alpha, weight[player] * ends[player], unit)
    if sign * later[0] <= 0:
        return False
    for player in range(players):
        level = unit * _ratio_of(alpha, -earlier - later[player + 1]) / weight[player]
        earlier += utility(alpha, weight[player] * ends[player], unit)
        if sign > 0:
            low[player] = max(low[player], level)
        else:
            high[player] = min(high[player], level)
    return True


@inner
def spare_share(alpha: float, weight: Floats, ends: Floats, sign: float, cutoff: float) -> float:
    """Roughly by what share these levels beat the cutoff. It only guides the search."""
    spare, unit = 0.0, max(abs(cutoff), TINY)
    for player in range(len(weight)):
        rate = weight[player] * ends[player]
        if alpha == np.inf:
            spare += min(max(sign * (rate / unit - 1), 0.0), 3.0)
        else:
            spare += sign * min(max(utility(alpha, rate, unit), -3.0), 3.0)
    return spare / len(weight)
