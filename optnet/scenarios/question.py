"""The commands that can be asked, their options, and the one figure that a row takes from each result."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from optnet.allocation.allocate import allocate
from optnet.allocation.results import AllocationResult
from optnet.allocation.rules import Fairness, LeastUtilisation
from optnet.allocation.utilities import Utilities
from optnet.api.games import anarchy, equilibrium
from optnet.api.oracles import evaluate
from optnet.errors import InputError, require_choice
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import Result, finite
from optnet.signatures import UnknownOption, require_known

ASKS = ("allocate", "anarchy", "equilibrium", "evaluate")
OF_ONE_RESULT = ("explain", "proof", "regrets", "samples")
"""These add to a full result, and no row would show them."""


class Measure(NamedTuple):
    """What a row's `value` is."""

    name: str
    more_is_better: bool
    is_share: bool = False
    unit: float | None = None


def function_of(ask: str) -> Callable[..., Any]:
    functions: list[Callable[..., Any]] = [allocate, anarchy, equilibrium, evaluate]
    return functions[ASKS.index(ask)]


@cache
def options_of(ask: str) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(function_of(ask)).parameters
    return {name: one for name, one in parameters.items() if name not in ("problem", "progress")}


def checked_options(ask: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """None leaves an option at its default, except that it lifts the time limit."""
    require_choice("--ask", ask, ASKS)
    given = {name: value for name, value in options.items() if value is not None or name == "time_limit"}
    if ask == "allocate" and "game" in given:
        raise UnknownOption("--game does not apply to --ask allocate; add --ask equilibrium or --ask anarchy")
    require_known(given, options_of(ask), f"--ask {ask}")
    for name in OF_ONE_RESULT:
        if name in given or name in given.get("game_options", ()):
            raise InputError(
                f"--{name} is about one result, and no row would show it; "
                f"give it to `{ask}` on one scenario, or to `result_of` in Python"
            )
    if isinstance(order := given.get("order"), Iterable) and not isinstance(order, str):
        given["order"] = list(order)  # each scenario reads it
    return given


def figures_of(ask: str, result: Any, lost: float = 0.0) -> dict[str, Any]:
    """Part of a row. `lost` is the demand that its scenario left with no path."""
    value, bound, more = None, None, dict[str, Any]()
    if ask == "allocate":
        value, bound, more["starved"] = result.objective, result.bound, starved_in(result)
        if result.rates is not None:
            more |= carried(result.problem, result.rates, lost)
        if getattr(result, "unit", 1) != 1:
            more["message"] = f"the objective is for rates in units of {result.unit:g}"
    elif ask == "anarchy":
        value, bound = (None, None) if result.poa is None else (result.poa.lower, result.poa.upper)
    elif ask == "equilibrium":
        value = getattr(result, "cost", result.total)
    else:
        value, more["total"] = result.max_utilisation, finite(result.total)
    return {"status": str(result.status), "value": finite(value), "bound": finite(bound), **more}


def carried(problem: Problem, rates: Floats, lost: float = 0.0) -> dict[str, Any]:
    """The total rate, and the share of the demand that is met: None if there is none. What is `lost` is not met."""
    demands = np.where(np.isnan(problem.flows.demand), problem.flows.peak_rate, problem.flows.demand)
    stated = np.isfinite(demands)
    asked, met = math.fsum(demands[stated]) + lost, math.fsum(np.minimum(rates, demands)[stated])
    return {"total": finite(math.fsum(rates)), "demand_met": met / asked if asked else None}


def starved_in(result: Result | None) -> int:
    """How many flows the objective leaves out: they could use more than nothing, and their terms are minus infinity."""
    if not isinstance(result, AllocationResult) or not (rule := Fairness.parse(result.options["fairness"])).is_smooth:
        return 0
    problem, held = result.problem, result.certificate.held
    is_infinite = np.isneginf(Utilities(problem, rule).value(problem.min_rate))
    return 0 if held is None else int((held & is_infinite & (problem.peak_rate > problem.min_rate)).sum())


def measure_of(ask: str, result: Result, cost: str | None = None) -> Measure:
    """`cost` is the game's name for its total, if less of that is better."""
    problem = result.problem
    if ask == "anarchy":
        return Measure("price of anarchy", False)
    if ask == "evaluate":
        return Measure("highest utilisation", False, True)
    if ask == "equilibrium":
        if cost is not None or hasattr(result, "cost"):
            return Measure(cost or "total cost", False)
        return Measure("total rate", True, unit=problem.unit)
    rule = Fairness.parse(result.options["fairness"])
    if isinstance(rule, LeastUtilisation):
        return Measure("highest utilisation", False, True)
    if rule.scales_demands:
        return Measure("share of the demands", True, True)
    is_rate = rule.objective_is == "rate" and (problem.weight == 1).all() and not problem.flows.utility
    return Measure("objective", True, unit=problem.unit if is_rate else None)
