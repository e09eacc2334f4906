"""CVXPY models of network utility maximisation and of Nash bargaining."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from optnet.allocation.certificate import held_flows
from optnet.allocation.models.levels import LevelModel
from optnet.allocation.models.polytope import Polytope, fair_guess
from optnet.allocation.models.rates import RateModel
from optnet.allocation.rules import NASH, Fairness
from optnet.allocation.sharing import Sharing
from optnet.errors import InputError, NotApplicableError
from optnet.formulations.convex_model import ConvexModel
from optnet.formulations.interface import Origin, Reading
from optnet.io.sources import ProblemSource, as_problem
from optnet.problem.arrays import Floats, Ints
from optnet.problem.curves import Curve, Logarithm, Piecewise, Power, PythonCurve
from optnet.problem.problem import Problem
from optnet.problem.series import from_series
from optnet.results.formula import RATE, Term


class UtilityModel(RateModel):
    """The flows in `held` have nothing to gain, and stay at their minimum rates unless the user asks for more."""

    held: np.ndarray
    carried = (*RateModel.carried, "held")

    def own_constraints(self) -> list[Any]:
        return self._with_none_held() if self.added else super().own_constraints()

    def _aimed_at(self, objective: Any) -> RateModel:
        return RateModel(objective, self._with_none_held() + [added for _, added in self.added], self.polytope)

    def _with_none_held(self) -> list[Any]:
        problem = self.polytope.sharing.problem
        return self.polytope.constraints + self.polytope.within(problem.min_rate, problem.peak_rate)

    def expanded_at(self, near: Floats) -> tuple[Any, float]:
        """The objective of a Newton step from these rates, over the same variables, and its unit."""
        sharing = self.polytope.sharing
        return _objective(self.polytope, self.held, _gain(near, sharing.utilities.offset), is_expanded=True)


def num(
    problem: ProblemSource, fairness: str | float = "proportional", *, split: bool = False
) -> RateModel | LevelModel:
    """The model that `allocate` solves for this `fairness`. A flow's own `utility` replaces the family's."""
    sharing = Sharing(as_problem(problem), Fairness.parse(fairness), split)
    model: RateModel = sharing.fairness.model(sharing)
    return model.named("num")


def sum_of_utilities(sharing: Sharing) -> RateModel:
    problem, filled = sharing.problem, None
    if sharing.allowed.is_single:
        filled = (sharing.allowed.matrix @ problem.min_rate >= problem.capacity * (1 - 1e-11)).astype(float)
    utility = utility_model(sharing, held_flows(sharing, filled))
    utility.is_draft = False
    return utility


def nash_bargaining(problem: ProblemSource, *, split: bool = False) -> RateModel | LevelModel:
    """Maximise the product of the flows' gains over their minimum rates, each to the power of its budget."""
    return num(as_problem(problem), NASH, split=split).named("nash_bargaining")


def utility_model(sharing: Sharing, held: np.ndarray, near: Floats | None = None) -> RateModel:
    """Flows in `held` stay at their minimum rates. With `near`, the family's terms are replaced by their
    second-order expansions at those rates: a quadratic program, which solvers finish to more digits."""
    problem, utilities, alpha = sharing.problem, sharing.utilities, sharing.fairness.alpha
    weight, offset = problem.weight, utilities.offset
    if near is None:
        shares = (weight / (weight.max() or 1.0)) ** (1 / alpha) if alpha else np.ones(len(weight))
        gain = fair_guess(sharing, np.maximum(shares, 1e-6))
    else:
        gain = _gain(near, offset)
    polytope = Polytope(sharing, gain + offset)
    objective, unit = _objective(polytope, held, gain, is_expanded=near is not None)
    limits = polytope.within(problem.min_rate, np.where(held, problem.min_rate, problem.peak_rate))
    model = UtilityModel(objective, polytope.constraints + limits, polytope, unit)
    model.held, model.is_draft = held, True
    if not alpha:
        kept = utilities.value(problem.min_rate)[held]
        model.objective_constant = float(kept[np.isfinite(kept)].sum())
    return model


def _gain(rates: Floats, offset: Floats) -> Floats:
    return np.where(rates > offset, rates - offset, rates.max() or 1.0)


def _objective(polytope: Polytope, held: np.ndarray, gain: Floats, *, is_expanded: bool) -> tuple[Any, float]:
    """With its unit. The family's terms count from `gain`, a guess at what each flow gets above its offset."""
    sharing = polytope.sharing
    problem, utilities, alpha = sharing.problem, sharing.utilities, sharing.fairness.alpha
    weight, offset = problem.weight, utilities.offset
    family = ~held
    terms, sizes = [], []
    for curve, flows in utilities.groups:
        family[flows] = False
        if len(flows := flows[~held[flows]]):
            term, size = sharing.fairness.own_model(problem, curve, flows, polytope)
            terms.append(weight[flows] @ term)
            sizes.append(weight[flows] * size)
    flows = np.flatnonzero(family)
    worth = weight[flows] * gain[flows] ** (1 - alpha)
    positive = np.concatenate([size[size > 0] for size in (*sizes, worth)])
    unit = float(np.exp(np.log(positive).mean())) if len(positive) else 1.0
    total = sum(terms) / unit
    if len(flows):
        ratio = cp.multiply((polytope.scale / gain)[flows], polytope.share[flows]) - (offset / gain)[flows]
        worth = worth / unit  # first, since what is squared becomes a variable of the solver's
        if is_expanded:
            total += worth @ (ratio - 1) - cp.sum_squares(cp.multiply(np.sqrt(alpha / 2 * worth), ratio - 1))
        else:
            total += worth @ isoelastic(ratio, alpha)
    return cp.Maximize(total), unit


def isoelastic(x: Any, alpha: float) -> Any:
    if alpha in (0, 1):
        return cp.log(x) if alpha else x
    return cp.power(x, 1 - alpha, approx=False) / (1 - alpha)


def own_utility(problem: Problem, curve: Curve, flows: Ints, polytope: Polytope) -> tuple[Any, Floats]:
    """The terms of flows that have this utility of their own, and about how large they are."""
    try:
        term = _expression(curve, polytope.share[flows], polytope.scale[flows])
    except Exception as error:
        raise InputError(f"{problem.about(flows[0])}: its utility must take a CVXPY expression: {error}") from None
    if not term.is_concave():
        raise NotApplicableError(f"{problem.about(flows[0])}: its utility is not concave, by CVXPY's rules")
    return term, np.abs(curve(polytope.scale[flows]) - curve(polytope.scale[flows] / 2))


def own_gain(problem: Problem, curve: Curve, flows: Ints, polytope: Polytope) -> tuple[Any, float]:
    term, floor = own_utility(problem, curve, flows, polytope)[0], curve(problem.min_rate[flows])
    if not np.isfinite(floor).all():
        raise InputError(f"{problem.about(flows[0])}: bargaining needs a finite utility at its min_rate")
    rise = np.abs(curve(polytope.scale[flows]) - floor)
    return cp.log(cp.multiply(1 / np.where(rise > 0, rise, 1.0), term - floor)), 1.0


def _expression(curve: Curve, share: Any, scale: Floats) -> Any:
    """The curve at scale * share, with the scale kept outside the cones where it can be."""
    match curve:
        case Power(power=power, scale=factor):
            return cp.multiply(factor * scale**power, cp.power(share, power, approx=False))
        case Logarithm(knee=knee, scale=factor):
            middle = 1 + scale / knee
            return factor * (cp.log(1 / middle + cp.multiply(scale / knee / middle, share)) + np.log(middle))
        case Piecewise(points=points, slopes=slopes):
            size = np.abs(curve(scale)) + np.abs(curve(scale) - curve(0 * scale)) + (not slopes[0])
            lines = [
                (y - s * x) / size + cp.multiply(s * scale / size, share)
                for (x, y), s in zip(points, slopes, strict=False)
            ]
            bend = cp.minimum if (np.diff(slopes) <= 1e-12 * np.abs(slopes[1:])).all() else cp.maximum
            return cp.multiply(size, bend(*lines) if len(lines) > 1 else lines[0])
    assert isinstance(curve, PythonCurve)
    whole = curve.function(cp.multiply(scale, share))
    if whole.shape == share.shape:
        return whole
    return cp.hstack([curve.function(scale[k] * share[k]) for k in range(len(scale))])


class UserModel(ConvexModel):
    """One flow's `rate`, and no network."""

    rate: Any
    carried = (*ConvexModel.carried, "rate")

    def _alone(self) -> Problem:
        return self.built_from.problem.only([self.built_from.flow(self.built_from.arguments["flow"])])

    def _rate(self, flow: int) -> Any:
        if self.built_from.problem.flow_ids[flow] != self.built_from.arguments["flow"]:
            raise self._lacks("rate but that of its own flow")
        return self.rate

    def typical(self, term: Term) -> float:
        alone, price = self._alone(), self.built_from.arguments["price"]
        bought = min(alone.min_rate[0] + alone.weight[0] / price if price > 0 else np.inf, alone.peak_rate[0])
        return float(bought) if 0 < bought < np.inf else super().typical(term)

    def variable_sizes(self) -> Mapping[int, float]:
        return {self.rate.id: self.typical(self.rate.stands_for)}

    def read(self) -> Reading:
        alone = self._alone()
        most = alone.peak_rate if alone.weight[0] else alone.min_rate
        return Reading(np.clip(float(self.rate.value), alone.min_rate, most))


def user_problem(problem: ProblemSource, flow: str, price: float) -> UserModel:
    """One user's side of Nash bargaining: its budget times the log of its gain, less `price` for each unit.

    At the price of its route, the variable `rate` is its bargained rate.
    """
    problem = as_problem(problem)
    problem.require_one_priority()
    origin = Origin("user_problem", problem, {"flow": str(flow), "price": price})
    position = origin.flow(flow)
    least, peak, budget = (float(a[position]) for a in (problem.min_rate, problem.peak_rate, problem.weight))
    rate: Any = cp.Variable(name="rate")
    gain: Any = rate - least
    if (curve := problem.flows.utility.get(position)) is not None:
        gain = cp.sum(_expression(curve, cp.reshape(rate, 1, order="C"), np.ones(1))) - float(curve(least))
    limits = [rate >= least, *([rate <= (peak if budget else least)] if peak < np.inf or not budget else [])]
    model = UserModel(cp.Maximize((budget * cp.log(gain) if budget and peak > least else 0) - price * rate), limits)
    model.rate, rate.stands_for = rate, Term(RATE, (str(flow),))
    return model.described(origin)


def network_problem(
    problem: ProblemSource, route_prices: Floats | Mapping[str, float], *, split: bool = False
) -> RateModel:
    """The network's side: the most revenue when each flow pays its price for each unit of rate.

    The prices are in the order of the flows, or by their ids; a flow that is left out pays nothing.
    At the bargained prices, the bargained rates are among its solutions.
    """
    problem = as_problem(problem)
    arguments: dict[str, Any] = {"split": bool(split)}
    origin = Origin("network_problem", problem, arguments)
    if isinstance(route_prices := from_series(route_prices, "route_prices"), Mapping):
        given, route_prices = route_prices, np.zeros(problem.flow_count)
        route_prices[[origin.flow(flow) for flow in given]] = list(given.values())
    sharing = Sharing(problem, Fairness.parse("throughput"), split)
    polytope = Polytope(sharing, fair_guess(sharing, np.ones(problem.flow_count)))
    prices = np.where(sharing.is_cut_off, 0.0, route_prices)
    arguments["route_prices"] = dict(zip(problem.flow_ids, prices.tolist(), strict=True))
    limits = polytope.within(problem.min_rate, problem.peak_rate)
    return RateModel(cp.Maximize(prices @ polytope.rate), polytope.constraints + limits, polytope).described(origin)
