"""CVXPY models of network utility maximisation and of Nash bargaining."""

from typing import Any

import cvxpy as cp
import numpy as np

from optnet.allocation.certificate import held_flows
from optnet.allocation.models.levels import LevelModel
from optnet.allocation.models.polytope import Polytope, RateModel, fair_guess
from optnet.allocation.rules import NASH, Fairness
from optnet.allocation.sharing import Sharing
from optnet.errors import InputError, NotApplicableError
from optnet.io.sources import ProblemSource, as_problem
from optnet.problem.arrays import Floats, Ints
from optnet.problem.curves import Curve, Logarithm, Piecewise, Power, PythonCurve
from optnet.problem.problem import Problem


def num(
    problem: ProblemSource, fairness: str | float = "proportional", *, split: bool = False
) -> RateModel | LevelModel:
    """The model that `allocate` solves for this `fairness`. A flow's own `utility` replaces the family's."""
    sharing = Sharing(as_problem(problem), Fairness.parse(fairness), split)
    return sharing.fairness.model(sharing)


def sum_of_utilities(sharing: Sharing) -> RateModel:
    problem, filled = sharing.problem, None
    if sharing.allowed.is_single:
        filled = (sharing.allowed.matrix @ problem.min_rate >= problem.capacity * (1 - 1e-11)).astype(float)
    utility = utility_model(sharing, held_flows(sharing, filled))
    utility.is_draft = False
    return utility


def nash_bargaining(problem: ProblemSource, *, split: bool = False) -> RateModel | LevelModel:
    """Maximise the product of the flows' gains over their minimum rates, each to the power of its budget."""
    return num(as_problem(problem), NASH, split=split)


def utility_model(sharing: Sharing, held: np.ndarray, near: Floats | None = None) -> RateModel:
    """Flows in `held` stay at their minimum rates. With `near`, the family's terms are replaced by their
    second-order expansions at those rates: a quadratic program, which solvers finish to more digits."""
    problem, utilities, alpha = sharing.problem, sharing.utilities, sharing.fairness.alpha
    weight, offset = problem.weight, utilities.offset
    if near is None:
        shares = (weight / (weight.max() or 1.0)) ** (1 / alpha) if alpha else np.ones(len(weight))
        gain = fair_guess(sharing, np.maximum(shares, 1e-6))
    else:
        gain = np.where(near > offset, near - offset, near.max() or 1.0)
    polytope = Polytope(sharing, gain + offset)
    family = ~held
    terms, sizes = [], []
    for curve, flows in utilities.groups:
        family[flows] = False
        if len(flows := flows[~held[flows]]):
            term, size = sharing.fairness.own_model(problem, curve, flows, polytope)
            terms.append(weight[flows] @ term)
            sizes.append(weight[flows] * size)
    if len(flows := np.flatnonzero(family)):
        ratio = cp.multiply(1 + (offset / gain)[flows], polytope.share[flows]) - (offset / gain)[flows]
        sizes.append(weight[flows] * gain[flows] ** (1 - alpha))
        if near is not None:
            terms.append(
                sizes[-1] @ (ratio - 1) - cp.sum_squares(cp.multiply(np.sqrt(alpha / 2 * sizes[-1]), ratio - 1))
            )
        else:
            terms.append(sizes[-1] @ isoelastic(ratio, alpha))
    positive = np.concatenate([size[size > 0] for size in sizes] or [np.zeros(0)])
    unit = float(np.exp(np.log(positive).mean())) if len(positive) else 1.0
    limits = polytope.within(problem.min_rate, np.where(held, problem.min_rate, problem.peak_rate))
    model = RateModel(cp.Maximize(sum(terms) / unit), polytope.constraints + limits, polytope, unit)
    model.is_draft = True
    if not alpha:
        kept = utilities.value(problem.min_rate)[held]
        model.objective_constant = float(kept[np.isfinite(kept)].sum())
    return model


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


def user_problem(problem: ProblemSource, flow: str, price: float) -> cp.Problem:
    """One user's side of Nash bargaining: its budget times the log of its gain, less `price` for each unit.

    At the price of its route, the variable `rate` is its bargained rate.
    """
    problem = as_problem(problem)
    if str(flow) not in problem.flow_ids:
        raise InputError(f"{problem.name}: there is no flow {flow!r}")
    position = list(problem.flow_ids).index(str(flow))
    least, peak, budget = (float(a[position]) for a in (problem.min_rate, problem.peak_rate, problem.weight))
    rate = cp.Variable(name="rate")
    gain: Any = rate - least
    if (curve := problem.flows.utility.get(position)) is not None:
        gain = cp.sum(_expression(curve, cp.reshape(rate, 1, order="C"), np.ones(1))) - float(curve(least))
    limits = [rate >= least, *([rate <= (peak if budget else least)] if peak < np.inf or not budget else [])]
    return cp.Problem(cp.Maximize((budget * cp.log(gain) if budget and peak > least else 0) - price * rate), limits)


def network_problem(problem: ProblemSource, route_prices: Floats, *, split: bool = False) -> RateModel:
    """The network's side: the most revenue when each flow pays its price for each unit of rate.

    At the bargained prices, the bargained rates are among its solutions.
    """
    problem = as_problem(problem)
    sharing = Sharing(problem, Fairness.parse("throughput"), split)
    polytope = Polytope(sharing, fair_guess(sharing, np.ones(problem.flow_count)))
    revenue = np.where(sharing.is_cut_off, 0.0, route_prices) @ polytope.rate
    return RateModel(
        cp.Maximize(revenue), polytope.constraints + polytope.within(problem.min_rate, problem.peak_rate), polytope
    )
