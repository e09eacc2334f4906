"""CVXPY models that raise one common level: max-min fairness, concurrent flow and least utilisation."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from optnet.allocation.models.polytope import Polytope, fair_guess
from optnet.allocation.models.rates import RateModel
from optnet.allocation.results import Allocation
from optnet.allocation.rules import CONCURRENT, MAX_MIN, UTILISATION, Fairness
from optnet.allocation.sharing import Sharing
from optnet.io.sources import ProblemSource, as_problem
from optnet.problem.arrays import Floats


class LevelModel(RateModel):
    """Maximise `level` while each flow has at least floor + speed * level, and at least `least`.

    Floors and speeds are parameters: `aim` sets them. One solve gives the first level of max-min
    fairness; `optnet.allocation.solving.levels.solve_max_min` goes through them all.
    """

    def __init__(
        self, polytope: Polytope, least: Floats, most: Floats, extra: tuple[Any, ...] = (), level: Any = None
    ) -> None:
        count = len(least)
        self.least, self.most, self.extra = least, most, extra
        self.level: Any = cp.Variable(name="level") if level is None else level
        self._floor, self._speed = cp.Parameter(count, name="floor"), cp.Parameter(count, name="speed")
        self.reaches = polytope.share >= self._floor + self._speed * self.level
        constraints = [*polytope.constraints, *polytope.within(least, most), self.reaches, *extra]
        super().__init__(cp.Maximize(self.level), constraints, polytope)

    def aim(self, floor: Floats, speed: Floats) -> "LevelModel":
        """The true level is `level` times `objective_unit`."""
        scale = self.polytope.scale
        self._aimed = floor, speed
        self.objective_unit = 1 / (float((speed / scale).max()) or 1.0)
        self._floor.value, self._speed.value = floor / scale, speed / scale * self.objective_unit
        return self

    def _extended(self, constraints: list[Any]) -> "LevelModel":
        model = LevelModel(self.polytope, self.least, self.most, (*self.extra, *constraints), self.level)
        return model.aim(*self._aimed)


class UtilisationModel(RateModel):
    """`rate` is the demands. Where they overload a link, `decode` shrinks them all alike until they fit."""

    def decode(self) -> Allocation:
        found = super().decode()
        busiest: Any = self.value
        return replace(found, path_rates=found.path_rates / max(float(busiest), 1.0))


def max_min(problem: ProblemSource, *, split: bool = False) -> LevelModel:
    """Weighted max-min fairness, with minimum and peak rates. Its optimum is the least rate over weight."""
    return max_min_model(Sharing(as_problem(problem), Fairness.parse(MAX_MIN), split)).named("max_min")


def max_min_model(sharing: Sharing) -> LevelModel:
    problem, polytope = sharing.problem, Polytope(sharing, fair_guess(sharing, sharing.problem.weight))
    return LevelModel(polytope, problem.min_rate, problem.peak_rate).aim(np.zeros(problem.flow_count), problem.weight)


def max_concurrent_flow(problem: ProblemSource, *, split: bool = False) -> LevelModel:
    """The largest factor by which all demands can be multiplied and still fit."""
    sharing = Sharing(as_problem(problem), Fairness.parse(CONCURRENT), split)
    return concurrent_model(sharing).named("max_concurrent_flow")


def concurrent_model(sharing: Sharing) -> LevelModel:
    model = scaling_model(sharing, sharing.demands)
    # Without this, a flow that avoids the busiest links could take more than its multiple.
    multiple = sharing.demands / model.polytope.scale * model.objective_unit * model.level
    return model.with_constraints(model.polytope.share <= multiple)


def scaling_model(sharing: Sharing, rates: Floats) -> LevelModel:
    """How many times over these rates fit."""
    problem, nothing = sharing.problem, np.zeros(len(rates))
    crowd = Sharing(problem, sharing.fairness).allowed.matrix @ rates
    busy = crowd * problem.capacity > 0
    guess = rates * ((problem.capacity[busy] / crowd[busy]).min() if busy.any() else 1.0)
    polytope = Polytope(sharing, np.where(guess > 0, guess, guess.max() or 1.0))
    model = LevelModel(polytope, nothing, nothing + np.inf).aim(nothing, rates)
    model.is_draft = True
    return model


def min_max_utilisation(problem: ProblemSource, *, split: bool = False) -> RateModel:
    """Carry every demand so that the busiest link's utilisation, the objective, is least. It may exceed 1."""
    sharing = Sharing(as_problem(problem), Fairness.parse(UTILISATION), split)
    return utilisation_model(sharing, RateModel).named("min_max_utilisation")


def utilisation_model(sharing: Sharing, kind: type[RateModel] = UtilisationModel) -> RateModel:
    demands, is_up = sharing.demands, (sharing.problem.capacity > 0).astype(float)
    polytope = Polytope(sharing, np.where(demands > 0, demands, demands.max()))
    busiest = cp.Variable(name="busiest")
    polytope.capacity = polytope.constraints[-1] = polytope.utilisation <= busiest * is_up
    return kind(cp.Minimize(busiest), [*polytope.constraints, polytope.share == (demands > 0).astype(float)], polytope)
