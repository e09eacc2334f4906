"""Latencies and totals as people read them, and the order of the tables' rows."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import numpy as np

from optnet.games.latency.check.states import read_loading
from optnet.games.latency.decomposition import paths_of
from optnet.games.latency.loading import weighted
from optnet.games.latency.state import State
from optnet.io.durations import UNSTATED_UNIT, duration
from optnet.io.units import unit_name
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import Problem
from optnet.results.common import Result
from optnet.results.figures import figure, shown
from optnet.results.paths import SplitsOnDemand, UsedPaths
from optnet.results.showing import Shown, TextTable
from optnet.results.tables import Style, Table, link_table, ordered, utilisation

MEASURE = "total delay"
_SECONDS = (1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns")
_TIMES = "latency", "least latency", "mean latency", "toll", "regret", "least cost"


def _time_unit(problem: Problem) -> str | None:
    """None where nothing says that latencies are times."""
    stated: str | None = problem.top_key("time_unit")
    return stated or ("s" if problem.unit is not None or problem.delay.any() else None)


def time_text(problem: Problem, latency: float) -> str:
    if not math.isfinite(latency) or _time_unit(problem) in (None, UNSTATED_UNIT):
        return figure(latency)
    return "-" * bool(latency < 0) + duration(float(f"{abs(latency):.4g}"), problem.top_key("time_unit"))


def extra_text(problem: Problem, extra: float) -> str:
    return "+" * bool(0 < extra < math.inf) + time_text(problem, extra)


def time_axis(problem: Problem, largest: float) -> tuple[float, str]:
    """What to multiply the latencies on an axis by, and their unit then: in brackets, or nothing."""
    if (unit := _time_unit(problem)) is None or problem.top_key("time_unit"):
        return 1.0, f" ({unit})" * bool(unit)
    size, name = next(((size, name) for size, name in _SECONDS if size <= (largest or 1)), _SECONDS[-1])
    return 1 / size, f" ({name})"


def total_unit(problem: Problem) -> str:
    """In brackets, to follow a name; or nothing."""
    time = _time_unit(problem)
    return "" if time is None else f" ({unit_name(problem.unit) or 'load'} x {time})"


def mean_latency(problem: Problem, total: float) -> float:
    whole = float(problem.flows.demand.sum())
    return total / whole if whole else 0.0


def styles_of(problem: Problem) -> dict[str, Style]:
    total = Style(shown, MEASURE + total_unit(problem))
    times = dict.fromkeys(_TIMES, Style(partial(time_text, problem)))
    return times | {"total": total, "objective": total, "gap": Style(gap_text)}


def gap_text(gap: float) -> str:
    return f"{gap:.1e}" if 0 < gap < 1e-3 else figure(gap)


def total_text(problem: Problem, total: float) -> str:
    mean = time_text(problem, mean_latency(problem, total))
    return f"{MEASURE.capitalize()} {figure(total)}{total_unit(problem)}, mean latency {mean}"


def shown_state(problem: Problem, state: State, key: str, title: str) -> Shown:
    paths: Any = SplitsOnDemand(problem, partial(_paths, problem, state))
    return Shown(key, title, problem.flows.demand, None, paths, f"{MEASURE} {figure(state.total)}", state.loads)


def _paths(problem: Problem, state: State) -> UsedPaths:
    """Kept on the state, as its page and each of its tables need them."""
    if "_paths" not in (kept := vars(state)):
        kept["_paths"] = paths_of(read_loading(problem, state.origin_loads, state.splits))
    return cast(UsedPaths, kept["_paths"])


def capacities(problem: Problem) -> dict[str, object]:
    """A column, unless no link has a capacity."""
    is_stated = np.isfinite(problem.capacity)
    return {"capacity": np.where(is_stated, problem.capacity, np.nan)} if is_stated.any() else {}


def share_of_capacity(problem: Problem, loads: Floats) -> Floats:
    """NaN for a link that has no capacity."""
    return np.where(np.isfinite(problem.capacity), utilisation(problem, loads), np.nan)


def by_delay(state: State) -> tuple[Ints, str]:
    return ordered(-weighted(state.loads, state.latencies), -state.loads), "the most delay"


def tables_text(result: Result, state: State) -> Iterator[str | TextTable]:
    """The flows, then the links with the most delay in this state."""
    flows, links = result.flow_table(), link_table(result.problem, result.link_figures(), result.styles())
    assert flows is not None
    yield from (flows.text(), "", Table(links.columns, *by_delay(state)).text(), "")


def captioned(result: Result) -> list[tuple[str, Floats]]:
    """Each state's caption and its loads."""
    return [(f"{own.title}: {own.worth}", own.loads) for own in result.states() if own.loads is not None]
