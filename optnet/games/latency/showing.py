"""Latencies and totals as people read them, and the order of the tables' rows."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from optnet.games.latency.decomposition import PathsOnDemand
from optnet.games.latency.loading import weighted
from optnet.games.latency.state import State
from optnet.io.durations import duration
from optnet.io.units import unit_name
from optnet.problem.problem import Problem
from optnet.results.common import Result
from optnet.results.figures import figure, shown
from optnet.results.showing import Shown, TextTable
from optnet.results.tables import Style, link_table, ordered

MEASURE = "total delay"
_TIMES = "latency", "least latency", "mean latency", "toll", "regret", "least cost"


def _time_unit(problem: Problem) -> str | None:
    """None where nothing says that latencies are times."""
    stated: str | None = problem.top_key("time_unit")
    return stated or ("s" if problem.unit is not None or problem.delay.any() else None)


def time_text(problem: Problem, latency: float) -> str:
    if not math.isfinite(latency) or _time_unit(problem) is None:
        return figure(latency)
    return "-" * bool(latency < 0) + duration(float(f"{abs(latency):.4g}"), problem.top_key("time_unit"))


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
    paths: dict[str, list[dict[str, object]]] = PathsOnDemand(problem, state.origin_loads, state.splits)  # type: ignore[assignment]
    return Shown(key, title, problem.flows.demand, None, paths, f"{MEASURE} {figure(state.total)}", state.loads)


def capacities(problem: Problem) -> dict[str, object]:
    """A column, unless no link has a capacity."""
    return {"capacity": problem.capacity} if np.isfinite(problem.capacity).any() else {}


def tables_text(result: Result, state: State) -> Iterator[str | TextTable]:
    """The flows, then the links with the most delay in this state."""
    flows, links = result.flow_table(), link_table(result.problem, result.link_figures(), result.styles())
    assert flows is not None
    order = ordered(-weighted(state.loads, state.latencies), -state.loads)
    yield from (flows.text(), "", links._replace(order=order, first="the most delay").text(), "")
