"""The rules by which `allocate` shares bandwidth, one class each. No other code asks which rule it has.

A rule names its model, engines, certificate and check, and each is imported on first use. So a check that is given
a rule loads no engine, and an engine loads no CVXPY that it does not need.
"""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from optnet.errors import InputError, NotApplicableError, quoted, suggestion
from optnet.lazy import lazy
from optnet.problem.arrays import Floats
from optnet.problem.curves import Curve
from optnet.problem.problem import Problem

if TYPE_CHECKING:
    from optnet.allocation.results import Allocation, Certificate
    from optnet.allocation.sharing import Sharing

MAX_MIN, NASH, UTILISATION, CONCURRENT = "max-min", "nash", "min-max-utilisation", "max-concurrent"
Tariff = float | Mapping[str, float]


@dataclass(frozen=True, init=False)
class Fairness:
    """`Fairness(rule, alpha)` and `Fairness.parse` give an instance of the rule's own class."""

    rule: str
    """A name, or "alpha" for the other members of the alpha-fair family."""
    alpha: float

    model: ClassVar[Any]
    """Of a sharing: the CVXPY model that defines the rule."""
    own_model: ClassVar[Any]
    """The part of that for flows with a utility of their own, if the rule honours those."""
    answers: ClassVar[Any]
    """Of a sharing, an engine, the room, a solver and a deadline: ever better allocations."""
    proximal_answers: ClassVar[Any]
    """The same from the native engine for split flows, of a sharing and a request."""
    certificate: ClassVar[Any]
    """Of a sharing and an allocation that fits: how far that is from optimal."""
    check: ClassVar[Any]
    """The rule's subclass of `RuleCheck`, which rechecks a stored result."""
    model_check: ClassVar[Any]
    """Its subclass of `ModelCheck`, which rechecks its model once a user has extended and solved that."""
    fitted: ClassVar[Any]
    """Of a sharing and its model's solution: that solution, made to fit."""
    class_serving = lazy(".priorities.ways:ByStage")
    """How one priority class is served. With an annotation, `dataclass` would load it at once."""
    class_check = lazy(".check.priorities:check_stage")
    has_utilities: ClassVar[bool] = False
    second_try_up_to: ClassVar[int] = 2000
    """The most flows for which CVXPY is worth the wait, where the native engine falls short."""
    scales_demands: ClassVar[bool] = False
    objective_is: ClassVar[str] = "utility"
    """How people read the objective: a plain "utility", a "share", or a "rate" where flows have no weights."""
    weight_name: ClassVar[str] = "weight"
    may_overload: ClassVar[bool] = False
    """Whether the objective is about the whole demands, even where only a part of them fits and is allocated."""

    def __new__(cls, rule: str, alpha: float) -> "Fairness":
        fairness = object.__new__(_BY_NAME[rule][0] if rule in _BY_NAME else AlphaFair if alpha else Throughput)
        vars(fairness).update(rule=rule, alpha=alpha)
        return fairness

    def __getnewargs__(self) -> tuple[str, float]:
        return self.rule, self.alpha

    @classmethod
    def parse(cls, value: object) -> "Fairness":
        if isinstance(value, Fairness):
            return value
        if isinstance(value, str):
            name = value.strip().lower().replace("_", "-").replace("utilization", "utilisation")
            if name in _BY_NAME:
                return cls(name, _BY_NAME[name][1])
        try:
            alpha = float(value) if isinstance(value, str | numbers.Real) and not isinstance(value, bool) else -1.0
        except ValueError:
            alpha = -1.0
        if not alpha >= 0:
            raise InputError(
                f"--fairness must be {', '.join(_BY_NAME)} or a number alpha of 0 or more, "
                f"not {quoted(value)}{suggestion(str(value), _BY_NAME)}"
            )
        return cls({0.0: "throughput", 1.0: "proportional", math.inf: MAX_MIN}.get(alpha, "alpha"), alpha)

    @property
    def option(self) -> str | float:
        return self.alpha if self.rule == "alpha" else self.rule

    @property
    def is_smooth(self) -> bool:
        """Whether the utility is strictly concave, so that prices determine the rates."""
        return 0 < self.alpha < math.inf

    def validate(self, sharing: "Sharing") -> None:
        """Refuse a problem that states what the rule cannot honour."""
        sharing.problem.require_rates(honours={"max_delay"})

    def must_carry(self, sharing: "Sharing") -> Floats:
        """The rates without which there is no answer."""
        return sharing.problem.min_rate

    def has_native_engine(self, sharing: "Sharing") -> bool:
        return True

    def has_direct_engine(self, sharing: "Sharing") -> bool:
        """Whether a native engine other than the proximal one applies."""
        return sharing.allowed.is_single

    def standing(self, sharing: "Sharing", allocation: "Allocation", found: "Certificate") -> "Certificate":
        """With whatever else an answer that is not optimal proves."""
        return found

    def limited(self, sharing: "Sharing", answer: "Allocation", filled: Floats | None) -> "tuple[Allocation, Floats]":
        """The most that each flow may get, after the answer with whatever evidence that takes."""
        return answer, sharing.problem.peak_rate

    def tariff_options(self, tariff: Tariff) -> dict[str, Tariff]:
        if tariff:
            raise InputError("--tariff applies only to --fairness nash")
        return {}

    def congestion_charges(self, problem: Problem, rates: Floats, route_prices: Floats) -> Floats | None:
        return None

    def offset(self, problem: Problem) -> Floats:
        """The rate from which each flow's utility counts."""
        return np.zeros(problem.flow_count)

    def own_value(self, curve: Curve, rates: Floats, least: Floats) -> Floats:
        """The unweighted terms of flows that have this utility of their own, and these minimum rates."""
        return curve(rates)

    def is_content(self, curve: Curve, least: Floats, most: Floats) -> np.ndarray | bool:
        """Which of those flows are left out, as they have nothing to gain."""
        return False


class SumOfUtilities(Fairness):
    """Maximise the sum of the flows' terms, as `Utilities` gives them."""

    model = lazy(".models.utility:sum_of_utilities")
    own_model = lazy(".models.utility:own_utility")
    answers = lazy(".engines:utility_answers")
    proximal_answers = lazy(".multipath.answers:utility_answers")
    certificate = lazy(".certificate:certify_utility")
    check = lazy(".check.utility:UtilityCheck")
    model_check = lazy(".check.models:UtilityModelCheck")
    fitted = lazy(".solving.feasibility:within_limits")
    _held_flows = lazy(".certificate:held_flows")
    has_utilities = True

    def validate(self, sharing: "Sharing") -> None:
        sharing.problem.require_rates(honours={"utility", "max_delay"})

    def has_native_engine(self, sharing: "Sharing") -> bool:
        return not sharing.problem.flows.utility

    def has_direct_engine(self, sharing: "Sharing") -> bool:
        return sharing.utilities.prices_fix_rates and not sharing.has_unlisted_limits

    def limited(self, sharing: "Sharing", answer: "Allocation", filled: Floats | None) -> "tuple[Allocation, Floats]":
        most = np.where(self._held_flows(sharing, filled), sharing.problem.min_rate, sharing.problem.peak_rate)
        return replace(answer, filled=filled), most


class AlphaFair(SumOfUtilities):
    """A flow's term is w x^(1 - alpha) / (1 - alpha), or w log x at alpha 1: proportional fairness."""


class Throughput(SumOfUtilities):
    """A flow's term is w x, so the model is a linear program."""

    check = lazy(".check.utility:ThroughputCheck")
    second_try_up_to = 30_000  # it is one linear program
    objective_is = "rate"


class NashBargaining(SumOfUtilities):
    """A flow's term is w log(f(x) - f(minimum rate)), where f is its own utility, or x. Flows are charged."""

    own_model = lazy(".models.utility:own_gain")
    check = lazy(".check.utility:BargainingCheck")
    model_check = lazy(".check.models:BargainingModelCheck")
    weight_name = "budget"

    def tariff_options(self, tariff: Tariff) -> dict[str, Tariff]:
        return {"tariff": tariff}

    def congestion_charges(self, problem: Problem, rates: Floats, route_prices: Floats) -> Floats:
        gain = np.maximum(rates - problem.min_rate, 0)
        return np.minimum(gain * np.where(gain > 0, route_prices, 0), problem.weight)

    def offset(self, problem: Problem) -> Floats:
        return problem.min_rate

    def own_value(self, curve: Curve, rates: Floats, least: Floats) -> Floats:
        return np.log(np.maximum(curve(rates) - curve(least), 0))

    def is_content(self, curve: Curve, least: Floats, most: Floats) -> np.ndarray:
        """A concave function that does not rise at the start never does."""
        return curve(least + 1e-9 * (most - least)) <= curve(least)


class MaxMin(Fairness):
    """Raise the least rate over weight as far as it goes, then the next."""

    model = lazy(".models.levels:max_min_model")
    answers = lazy(".engines:max_min_answers")
    proximal_answers = lazy(".multipath.max_min:max_min_answers")
    standing = lazy(".factors:with_factor")
    certificate = lazy(".certificate:certify_max_min")
    check = lazy(".check.max_min:MaxMinCheck")
    model_check = lazy(".check.models:MaxMinModelCheck")
    fitted = lazy(".solving.feasibility:within_limits")
    objective_is = "rate"


class ScaledDemands(Fairness):
    """Every flow gets the same multiple of its demand."""

    answers = lazy(".engines:scaled_answers")
    proximal_answers = lazy(".multipath.answers:scaled_answers")
    class_serving = lazy(".priorities.ways:ByShare")
    class_check = lazy(".check.priorities:check_share")
    scales_demands = True
    objective_is = "share"
    largest_factor: ClassVar[float]

    def validate(self, sharing: "Sharing") -> None:
        super().validate(sharing)
        problem, flows, demands = sharing.problem, sharing.problem.flows, sharing.demands
        for flow in np.flatnonzero(np.isinf(demands))[:1]:
            raise InputError(f"{problem.about(flow)} has no `demand` or `peak_rate`, which {self.rule} needs")
        limited = (flows.min_rate > 0) | (flows.peak_rate < np.inf) & (flows.peak_rate != demands)
        for flow in np.flatnonzero(limited | (~np.isnan(flows.weight) & (flows.weight != 1)))[:1]:
            raise NotApplicableError(
                f"{problem.about(flow)} has a weight, min_rate or peak_rate beside its demand, "
                f"which {self.rule} cannot honour: it scales all demands alike"
            )
        if not (demands * np.isfinite(sharing.widths)).any():
            raise InputError(f"{problem.name}: no demand crosses a link, so {self.rule} has nothing to scale")

    def limited(self, sharing: "Sharing", answer: "Allocation", filled: Floats | None) -> "tuple[Allocation, Floats]":
        return answer, np.full(sharing.problem.flow_count, np.inf)


class ConcurrentFlow(ScaledDemands):
    """The largest multiple that fits."""

    model = lazy(".models.levels:concurrent_model")
    certificate = lazy(".certificate:certify_concurrent")
    check = lazy(".check.demands:ConcurrentCheck")
    model_check = lazy(".check.models:ConcurrentModelCheck")
    fitted = lazy(".solving.feasibility:as_one_multiple")
    largest_factor = math.inf


class LeastUtilisation(ScaledDemands):
    """Carry the demands so that the busiest link is least busy: the inverse of that multiple, on the same paths."""

    model = lazy(".models.levels:utilisation_model")
    certificate = lazy(".certificate:certify_utilisation")
    check = lazy(".check.demands:UtilisationCheck")
    model_check = lazy(".check.models:UtilisationModelCheck")
    fitted = lazy(".solving.feasibility:at_full_demand")
    largest_factor = 1.0
    may_overload = True

    def must_carry(self, sharing: "Sharing") -> Floats:
        return sharing.demands


_BY_NAME: dict[str, tuple[type[Fairness], float]] = {  # each with its alpha
    "proportional": (AlphaFair, 1.0),
    MAX_MIN: (MaxMin, math.inf),
    "throughput": (Throughput, 0.0),
    NASH: (NashBargaining, 1.0),
    UTILISATION: (LeastUtilisation, 0.0),
    CONCURRENT: (ConcurrentFlow, 0.0),
}
