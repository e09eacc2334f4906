"""The extremes of a small game under each welfare. It uses nothing from optnet."""

import itertools
from fractions import Fraction

import mpmath
import numpy as np

mp = mpmath.MPContext()
mp.dps = 40


def welfare_of(name, rates):
    """In exact fractions, or to 40 digits where roots appear."""
    rates = [Fraction(rate) for rate in rates]
    if name in ("total", "least"):
        return sum(rates) if name == "total" else min(rates)
    alpha, xs = mp.mpf(1 if name == "log" else name), [mp.mpf(x.numerator) / x.denominator for x in rates]
    if alpha >= 1 and not all(rates):
        return 0
    if alpha == 1:
        return mp.root(mp.fprod(xs), len(xs))
    return (mp.fsum(x ** (1 - alpha) for x in xs) / len(xs)) ** (1 / (1 - alpha))


def values(game, name):
    """Each state's welfare under fair sharing."""
    by_rates = {rates: float(welfare_of(name, rates)) for rates in set(map(tuple, game.payoffs.values()))}
    return {state: by_rates[tuple(rates)] for state, rates in game.payoffs.items()}


def extremes(game, name, size=1):
    value = values(game, name)
    stable = [value[state] for state in game.equilibria if size == 1 or game.withstands(state, size)]
    return {"fair": max(value.values()), "best": max(stable), "worst": min(stable)}


def free_optimum(game, name):
    """The most welfare of any routes and rates. Where roots appear, a barrier method gives about nine digits."""
    if name in ("total", 0, "least"):
        whole = game.uniform_optimum if name == "least" else game.free_optimum
        return float(whole if name == "total" else whole / len(game.peak))
    states = {_limits(game, state) for state in itertools.product(*game.strategies)}
    ceilings = {limits: float(_ceiling(limits, name, len(game.peak))) for limits in states}
    best = 0.0
    for limits in sorted(states, key=ceilings.get, reverse=True):
        if ceilings[limits] > best * (1 + 1e-9):
            best = max(best, float(welfare_of(name, _best_rates(limits, name, len(game.peak)))))
    return best


def _limits(game, state):
    """Pairs of some flows and the most that they get together, without those that another pair implies."""
    pairs = {(frozenset([i]), peak) for i, peak in enumerate(game.peak) if peak is not None}
    for link in set().union(*state):
        pairs.add((frozenset(i for i, route in enumerate(state) if link in route), game.capacity[link]))
    return frozenset(p for p in pairs if not any(q != p and p[0] <= q[0] and q[1] <= p[1] for q in pairs))


def _alone(limits, flows):
    return [min(room for users, room in limits if i in users) for i in range(flows)]


def _ceiling(limits, name, flows):
    """With one limit at a time, even shares are best."""

    def evenly(users, room):
        rates = _alone(limits, flows)
        for served, i in enumerate(sorted(users, key=rates.__getitem__)):
            rates[i] = min(rates[i], room / (len(users) - served))
            room -= rates[i]
        return rates

    return min(welfare_of(name, evenly(*limit)) for limit in limits)


def _best_rates(limits, name, flows):
    alpha, alone = 1 if name == "log" else name, np.array(_alone(limits, flows), dtype=float)
    rates, live = np.zeros(flows), np.flatnonzero(alone)
    rows = np.array([[(i in users) * alone[i] / float(room) for i in live] for users, room in limits if room])
    rows = np.vstack([rows, -np.eye(len(live))])
    ends, x = 1.0 * (rows.min(axis=1) >= 0), np.full(len(live), 0.5 / flows)
    for barrier in 0.1 ** np.arange(12):
        for _ in range(50):
            weight = (x * alone[live] / alone.max()) ** (1 - alpha)
            weight, slack = weight / weight.sum(), ends - rows @ x
            slope = weight / x - barrier * rows.T @ (1 / slack)
            step = np.linalg.solve(np.diag(alpha * weight / x**2) + barrier * (rows.T / slack**2) @ rows, slope)
            x = x + step / max(1, 1.1 * (rows @ step / slack).max(), alpha * np.abs(step / x).max())
            if slope @ step < 1e-3 * barrier:
                break
    rates[live] = x * alone[live]
    return rates.tolist()
