"""Makes a mean of the rates the objective of a program of routes.

The variable `welfare`, t, counts in `model.unit` like the rates. The mean is at least t exactly when the terms
t U(x_i / t) sum to at least 0, with U from `Welfare.utility`. U is concave, so a maximum replaces it by tangents, which
lie above it, and a minimum by chords, which lie below. Either way the program's optimum bounds the true one, and
`refine` makes it exact at given rates.
"""

import math

import numpy as np
import pyomo.environ as pyo

from optnet.games.routing.models.choices import Model
from optnet.games.routing.search.tangents import first_ratios, tangents
from optnet.games.routing.welfare import Welfare
from optnet.problem.arrays import Floats

_FLATTEST = 1e-7  # a solver may drop a smaller coefficient
_APART = 1e-6  # two ratios that are nearer give much the same line


class MeanObjective:
    def __init__(self, model: Model, welfare: Welfare, least: Floats, most: Floats) -> None:
        """The rates of every state that counts are between `least` and `most`. The objective's sense stays."""
        self._model, self._welfare, self._rates = model, welfare, list(model.rate.values())
        self._least, self._most = least / model.unit, most / model.unit
        self._maximise = model.objective.sense == pyo.maximize
        self._ratios: list[set[float]] = [set() for _ in most]
        self._lowest, self._highest = welfare.of(self._least), welfare.of(self._most)
        if not self._maximise:  # with a bound a hair from a solution, HiGHS's presolve can lose that solution
            self._lowest, self._highest = 0.9 * self._lowest, 1.1 * self._highest
        model.welfare = pyo.Var(bounds=(0.0 if self._maximise else self._lowest, self._highest))
        model.objective.set_value(model.welfare)
        model.mean = pyo.ConstraintList()
        if welfare.alpha == 0:
            model.mean.add(len(most) * model.welfare == model.total)
        elif welfare.alpha == math.inf:
            self._state_least()
        else:
            model.term = pyo.Var(range(len(most)))
            total = sum(model.term.values())
            model.mean.add(total >= 0 if self._maximise else total <= 0)
            first = first_ratios(welfare)
            self._add(np.tile(first if self._maximise else first[1::2], (len(most), 1)))

    def refine(self, rates: Floats) -> None:
        value = self._welfare.of(rates)
        if 0 < self._welfare.alpha < math.inf and value > 0:
            ratios = rates / value
            # Equilibria often differ only in who gets which rate.
            self._add(np.tile(ratios, (len(rates), 1)) if len(set(ratios)) <= 4 else ratios[:, None])

    def _state_least(self) -> None:
        model = self._model
        if not self._maximise:
            model.is_poorest = pyo.Var(range(len(self._rates)), within=pyo.Binary)
            model.mean.add(sum(model.is_poorest.values()) == 1)
        for flow, rate in enumerate(self._rates):
            if self._maximise:
                model.mean.add(model.welfare <= rate)
            else:
                model.mean.add(model.welfare >= rate - self._most[flow] * (1 - model.is_poorest[flow]))

    def _add(self, ratios: Floats) -> None:
        model = self._model
        for flow, (known, own) in enumerate(zip(self._ratios, ratios.tolist(), strict=True)):
            for ratio in own:
                if any(abs(ratio - other) <= _APART * other for other in known):
                    continue
                known.add(ratio)
                if self._maximise:
                    (intercept,), (slope,) = tangents(self._welfare, np.array([ratio]))
                    line = intercept * model.welfare + max(slope, _FLATTEST) * self._rates[flow]
                    model.mean.add(model.term[flow] <= line)
        if not self._maximise and self._lowest > 0:
            self._state_chords()

    def _state_chords(self) -> None:
        """Chords bend downwards, so their least is the broken line itself. A binary picks the one that counts."""
        model = self._model
        model.del_component("chords")
        model.chords = block = pyo.Block(concrete=True)
        block.picked = pyo.Var(pyo.Any, dense=False, within=pyo.Binary)
        block.holds = pyo.ConstraintList()
        for flow, rate in enumerate(self._rates):
            intercepts, slopes = self._chords(flow)
            # At the corners of the range of t and the rate, and so within it, no chord exceeds another by more.
            corners = np.array([(t, x) for t in (self._lowest, self._highest) for x in (0.0, self._most[flow])])
            heights = corners @ np.array([intercepts, slopes])
            slack = (heights - heights.min(axis=1, keepdims=True)).max(axis=0)
            for k, (intercept, slope) in enumerate(zip(intercepts.tolist(), slopes.tolist(), strict=True)):
                line = intercept * model.welfare + slope * rate
                block.holds.add(model.term[flow] >= line - slack[k] * (1 - block.picked[flow, k]))
            block.holds.add(sum(block.picked[flow, k] for k in range(len(slopes))) == 1)

    def _chords(self, flow: int) -> tuple[Floats, Floats]:
        """Their least is at most U at every ratio that the flow can have, when t is the state's own mean."""
        welfare, flows = self._welfare, len(self._rates)
        low, high = self._least[flow] / self._highest, self._most[flow] / self._lowest
        # The ratios' powers have a mean of 1, so none is above the number of flows.
        if welfare.alpha > 1:
            low = max(low, flows ** (1 / (1 - welfare.alpha)))
        elif welfare.alpha < 1:
            high = min(high, math.exp(min(math.log(flows) / (1 - welfare.alpha), 700)))
        low, high = low * (1 - 1e-3), high * (1 + 1e-3)
        if not high > 0:
            return welfare.utility([0.0]), np.zeros(1)
        inside = [ratio for ratio in self._ratios[flow] if low * (1 + _APART) < ratio < high * (1 - _APART)]
        ratios = np.array([low, *sorted(inside), high])
        values = welfare.utility(ratios)
        slopes = np.diff(values) / np.diff(ratios)
        slopes[slopes < _FLATTEST] = 0.0
        return values[:-1] - slopes * ratios[:-1], slopes
