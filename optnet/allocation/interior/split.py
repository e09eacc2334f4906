"""The flows' side of a Newton step when each may spread over several paths.

A flow has a price of its own, which sets its total rate. Each of its paths has a rate and an
*excess*, the path's price less the flow's, and the barrier sets their product. Eliminating these,
flow by flow, leaves a system in the link prices alone.
"""

from collections.abc import Callable

import numpy as np

from optnet.allocation.interior.demand import Demand
from optnet.allocation.interior.linear_systems import EXACT_UP_TO
from optnet.allocation.kernels.sparse import Choices, balance, split_normal_matrix, split_product
from optnet.allocation.products import Columns
from optnet.problem.arrays import Floats, Ints

_ROUNDING = 1e-14
# A path in use has an excess near 0, so its rate would answer prices without limit and swamp the
# system. This proximal term limits that; the next step mends the small error that it leaves.
_DAMPING = 1e-7


class SplitPaths:
    def __init__(
        self, columns: Columns, demand: Demand, first_path: Ints, width: Floats, price: Floats, barrier: float
    ) -> None:
        self.columns, self.demand = columns, demand
        self.is_small, self.patience = columns.links <= EXACT_UP_TO, 15
        self._first_path, self._width = first_path.astype(np.int64), width
        self._owner = np.repeat(np.arange(len(first_path) - 1), np.diff(first_path))
        # The choice among paths follows prices, and an error in a rate is alpha times as large in its price.
        self.caution = (1 / 4 if demand.alpha <= (1 if self.is_small else 2) else demand.alpha / 4) ** 4
        self._memory: dict[int, Floats] = {}  # each thread's matrix: fresh pages would cost as much as filling them
        self.clippable = columns.paths
        self._limits = len(demand.unit)
        path_price = columns.along(price)
        self.flow_price = np.minimum.reduceat(path_price, first_path[:-1]) / (1 + barrier)
        self.excess = path_price - self.flow_price[self._owner]
        demand.respond(self.flow_price)
        self.path_rate = barrier * self._unit() / self.excess

    def observe(self, price: Floats) -> float:
        demand, owner = self.demand, self._owner
        demand.respond(self.flow_price)
        path_price = self.columns.along(price)
        self._mispriced = path_price - self.flow_price[owner] - self.excess
        self._mispriced[np.abs(self._mispriced) < _ROUNDING * path_price] = 0
        self._unmet = demand.rate - self._per_flow(self.path_rate)
        self._ease = 1 / (self.excess / self.path_rate + _DAMPING * self.flow_price[owner] / self._rate_scale())
        self._main = np.zeros(len(demand.slope), np.int64)
        easiest = np.flatnonzero(self._ease == np.maximum.reduceat(self._ease, self._first_path[:-1])[owner])
        self._main[owner[easiest]] = easiest
        others = self._per_flow(np.where(self._main[owner] == np.arange(len(owner)), 0, self._ease)) + demand.slope
        self._choices = Choices(self._first_path, self._main, self._ease, demand.slope, others + self._ease[self._main])
        marginal = demand.marginal()[owner]
        self.load, self.diagonal, self.marginal = self.columns.survey(
            self.path_rate,
            np.minimum(self._ease, others[owner]),
            np.maximum(path_price, marginal) * self._worth()[owner],
        )
        self.imbalance = float(np.abs(self._unmet / demand.gain).max())
        undecided = np.minimum(self.path_rate / self._rate_scale(), self.excess / marginal)
        errors = undecided, np.abs(self._unmet / demand.gain), np.minimum(demand.slack, demand.multiplier)
        return max(float(error.max(initial=0)) for error in (*errors, np.abs(self._mispriced) / marginal))

    def pairs(self) -> tuple[Floats, Floats, Floats]:
        demand = self.demand
        return (
            np.concatenate([demand.multiplier, self.path_rate]),
            np.concatenate([demand.slack, self.excess]),
            np.concatenate([demand.unit, self._unit()]),
        )

    def drift(self, target: Floats) -> Floats:
        return self.columns.onto(self._balance(*self._pulls(target))[0])

    def product(self, price_step: Floats) -> Floats:
        columns, work = self.columns, np.empty(self.columns.paths)

        def half(flows: slice) -> Floats:
            out = np.zeros(columns.links)
            split_product(flows.start, flows.stop, columns.start, columns.link, self._choices, price_step, work, out)
            return out

        return columns.summed_over(len(self._main), half)

    def matrix(self, links: np.ndarray, *, exact: bool) -> Floats:
        columns, count, most = self.columns, int(links.sum()), int(np.diff(self._first_path).max()) + 1
        # A path that hardly answers prices adds little, and the work grows with the cube of a flow's paths.
        ease = np.where(self._ease > (0 if exact else 0.02) * self.demand.slope[self._owner], self._ease, 0.0)
        ease[self._main] = self._ease[self._main]
        position = np.where(links, np.cumsum(links) - 1, -1)

        def half(flows: slice) -> Floats:
            first = flows.start
            if len(self._memory.get(first, ())) < count * count:
                self._memory[first] = np.empty(min(len(links), count + count // 8) ** 2)
            out, slots = self._memory[first][: count * count].reshape(count, count), np.full((2, count), -1)
            out.fill(0)
            work = np.zeros((most + 3, max(count, most)))
            paths = self._first_path[first:]
            split_normal_matrix(
                paths, columns.start, columns.link, position, ease, self.demand.slope[flows], slots, work, out
            )
            return out

        return columns.summed_over(len(self._main), half)

    def follow(self, target: Floats, price_step: Floats) -> tuple[Floats, float, Callable[[float], None]]:
        pull, unmet = self._pulls(target)
        rate_step, own_step = self._balance(pull - self.columns.along(price_step), unmet)
        change = own_step / self.flow_price
        longest = min(self.demand.longest_step(own_step), 0.9 / (-change).max(initial=1e-300))

        def take(share: float) -> None:
            self.flow_price = self.flow_price + share * own_step
            self._planned = self._per_flow(self.path_rate + share * rate_step)

        return np.concatenate([self.demand.multiplier_step(target[: self._limits], own_step), rate_step]), longest, take

    def accept(self, variables: Floats, partners: Floats, barrier: float) -> None:
        limits, demand = self._limits, self.demand
        demand.smoothing = np.maximum((variables * partners)[:limits], demand.unit * barrier / 2)
        # Where a path's fall was held back, its flow's other paths must not rise by all of it.
        kept = (self._planned / self._per_flow(variables[limits:])).clip(0.05, 1)
        self.path_rate, self.excess = variables[limits:] * kept[self._owner], partners[limits:]

    def chosen_rates(self) -> Floats:
        """The paths' rates, without those that only the barrier keeps above 0."""
        dear = self.excess / self.demand.marginal()[self._owner] > self.path_rate / self._rate_scale()
        dear[self._main] = False
        return np.where(dear, 0.0, self.path_rate)

    def _pulls(self, target: Floats) -> tuple[Floats, Floats]:
        """By how much each path's price is too low for its target, and how much more each flow must send."""
        pull = target[self._limits :] / self.path_rate - self.excess - self._mispriced
        return pull, self._unmet + self.demand.drift(target[: self._limits])

    def _balance(self, pull: Floats, unmet: Floats) -> tuple[Floats, Floats]:
        """The steps of the paths' rates, in place of `pull`, and those of the flows' own prices."""
        balance(self._choices, unmet, pull, own_step := np.empty(len(unmet)))
        return pull, own_step

    def _rate_scale(self) -> Floats:
        return np.minimum(self.demand.gain[self._owner], self._width)

    def _unit(self) -> Floats:
        return (self.flow_price * self._worth())[self._owner] * self._rate_scale()

    def _worth(self) -> Floats:
        """A flow held at its minimum pays more than its marginal utility. Barrier weights follow the
        utility: if they followed the price, they would drive it up without end on a tight link."""
        demand = self.demand
        return np.minimum(1, demand.weight * demand.gain**-demand.alpha / self.flow_price)

    def _per_flow(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._first_path[:-1])
