"""How flows answer a price, with their minimum and peak rates smoothed by the barrier."""

import numpy as np

from optnet.problem.arrays import Floats


class Demand:
    """At price q a flow wants offset + (weight / q) ** (1 / alpha), the second part between `least` and `most`.

    Each finite limit has a slack and a multiplier, both in logarithms of rates, whose product the
    barrier holds at `smoothing`. Given the price they follow in closed form.
    """

    def __init__(self, alpha: float, weight: Floats, offset: Floats, least: Floats, most: Floats, tightness: Floats):
        self.alpha, self.weight, self.offset, self.least, self.most = alpha, weight, offset, least, most
        lower, upper = np.flatnonzero(least > 0), np.flatnonzero(most < np.inf)
        self._flow = np.concatenate([lower, upper])
        self._side = np.concatenate([np.ones(len(lower)), -np.ones(len(upper))])
        self._limit = np.log(np.concatenate([least[lower], most[upper]]))
        self.has_limits = len(self._flow) > 0
        self.unit = tightness[self._flow] ** 2
        """Each limit's barrier weight: small where minimum rates leave little room."""
        self.smoothing = self.slack = self.multiplier = np.zeros(len(self._flow))
        self.peak_marginal = weight * most**-alpha if len(upper) else None
        """A flow held at its peak has this marginal utility, which is above its price."""

    def exact(self, price: Floats) -> Floats:
        """The rates above the offsets, with no smoothing."""
        return np.clip(self._unlimited(price), self.least, self.most)

    def respond(self, price: Floats) -> None:
        """Set `rate`, and `slope`: how fast it falls with the price."""
        self.price = price
        gain = self._unlimited(price)
        if self.has_limits:
            beyond = self._side * (np.log(self.weight / price)[self._flow] / self.alpha - self._limit)
            large = (np.sqrt(beyond * beyond + 4 * self.smoothing) + np.abs(beyond)) / 2
            small = self.smoothing / large
            self.slack, self.multiplier = np.where(beyond > 0, large, small), np.where(beyond > 0, small, large)
            gain = np.clip(gain, self.least, self.most) * np.exp(self._per_flow(self._side * small))
        self.gain, self.rate = gain, gain + self.offset
        self.slope = gain / (self.alpha * price)
        if self.has_limits:
            self.slope *= np.maximum(1 - self._per_flow(self.multiplier / (self.slack + self.multiplier)), 0)

    def marginal(self) -> Floats:
        return self.price if self.peak_marginal is None else np.maximum(self.price, self.peak_marginal)

    def drift(self, target: Floats) -> Floats:
        """How the rates move, at constant prices, when the limits' products move to `target`."""
        return self.gain * self._per_flow(self._side * self._pull(target))

    def multiplier_step(self, target: Floats, price_step: Floats) -> Floats:
        falling = self._side * (price_step / (self.alpha * self.price))[self._flow]
        return self._pull(target) + self.multiplier * falling / (self.slack + self.multiplier)

    def longest_step(self, price_step: Floats) -> float:
        """For alpha below 1 a falling price can multiply a rate many times: allow tenfold at most."""
        if self.alpha >= 1:
            return np.inf
        responsive = self.slope * self.price * self.alpha > 0.5 * self.gain
        return float((1 - 10**-self.alpha) / (-price_step / self.price)[responsive].max(initial=1e-300))

    def _unlimited(self, price: Floats) -> Floats:
        return self.weight / price if self.alpha == 1 else (self.weight / price) ** (1 / self.alpha)

    def _pull(self, target: Floats) -> Floats:
        return (target - self.slack * self.multiplier) / (self.slack + self.multiplier)

    def _per_flow(self, values: Floats) -> Floats:
        return np.bincount(self._flow, values, len(self.weight)).astype(np.float64, copy=False)
