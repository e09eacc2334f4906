"""Who waits longer in one state than in another: by flow, or by origin where the flows are many."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from optnet.games.latency import showing
from optnet.games.latency.loading import weighted
from optnet.games.latency.state import State
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import OPTIMAL_GAP
from optnet.results.ends import all_flow_ends, name_at
from optnet.results.figures import percent
from optnet.results.showing import Bars
from optnet.results.tables import Column, Style, Table, flow_table, ordered, rate_style, styled

_BY_FLOW_UP_TO = 30
_SAME_LOAD = 1e-4
"""Of a link's load. Where its latency hardly rises, even the least gap leaves the load this loose."""
_SAME_TOTAL = 1e-9
_NOT_UNIQUE = (
    " Where a flow's paths differ in time, as at the optimum or under tolls, flows can share the same loads in other"
    " ways, so who waits longer is not unique."
)


class Waits(NamedTuple):
    """The flows' mean latencies in a state."""

    column: str
    where: str
    """Such as "at the optimum"."""
    latencies: Floats
    is_unique: bool = True
    """False if the flows could share the state's loads in another way, and then wait otherwise."""


def have_same_loads(one: State, other: State) -> bool:
    """But for ties among links whose latency is constant, which change neither a latency nor the total."""
    loads = np.allclose(one.loads, other.loads, rtol=_SAME_LOAD, atol=1e-12 * one.loads.max(initial=0))
    is_tie = math.isclose(one.total, other.total, rel_tol=_SAME_TOTAL)
    return (loads or is_tie) and np.allclose(one.latencies, other.latencies, rtol=OPTIMAL_GAP, atol=0)


def extra_latencies(before: Floats, after: Floats) -> Floats:
    """Within a millionth, it is 0."""
    return np.where(np.isclose(after, before, rtol=OPTIMAL_GAP, atol=0), 0.0, after - before)


def who_waits_longer(problem: Problem, before: Waits, after: Waits) -> Bars:
    demands, time = problem.flows.demand, partial(showing.time_text, problem)
    styles = dict.fromkeys([before.column, after.column], Style(time))
    styles |= {"demand": rate_style(problem.unit), "extra latency": Style(partial(showing.extra_text, problem))}
    origins, origin_of = np.unique(all_flow_ends(problem)[0], return_inverse=True)
    by_origin = problem.flow_count > _BY_FLOW_UP_TO and len(origins) > 1
    columns: dict[str, Any] = {"demand": demands, before.column: before.latencies, after.column: after.latencies}
    if by_origin:
        sent = np.bincount(origin_of, demands)
        shares = np.divide(demands, sent[origin_of], out=np.zeros(len(demands)), where=demands > 0)
        columns = {own.column: np.bincount(origin_of, weighted(shares, own.latencies)) for own in (before, after)}
        columns = {"flows": np.bincount(origin_of), "demand": sent} | columns
    extra = columns["extra latency"] = extra_latencies(columns[before.column], columns[after.column])
    if by_origin:
        names = Column("Origin", lambda row: name_at(problem.network, int(origins[row])) or "(none)")
        cells = [names, *styled(columns, styles)]
    else:
        cells = list(flow_table(problem, columns, styles).columns)
    order = ordered(-extra)
    factor, unit = showing.time_axis(problem, float(np.abs(extra[np.isfinite(extra)]).max(initial=0)))
    return Bars(
        name="waits",
        title="Who waits longer",
        summary=_summary(problem, before, after),
        measure=f"{'mean ' * by_origin}latency {after.where}, minus that {before.where}{unit}",
        values=factor * extra[order],
        label=lambda row: cells[0].cell(int(order[row])),
        nouns="origins" if by_origin else "flows",
        table=Table(cells, order, "the most extra latency"),
    )


def _summary(problem: Problem, before: Waits, after: Waits) -> str:
    extra, start = extra_latencies(before.latencies, after.latencies), after.where.capitalize()
    if not extra.any():
        return f"{start}, every flow waits as long as {before.where}."
    shares = problem.flows.demand / (problem.flows.demand.sum() or 1)
    longer, shorter = (percent(float(shares[side].sum())) for side in (extra > 0, extra < 0))
    then, now = (showing.time_text(problem, float(weighted(shares, own.latencies).sum())) for own in (before, after))
    text = f"{start}, {longer} of the traffic is in flows that wait longer than {before.where}"
    text += f", and {shorter} in flows that wait less long" * bool((extra < 0).any())
    is_unique = (before.is_unique and after.is_unique) or np.count_nonzero(problem.flows.demand) < 2
    return f"{text}. The mean latency is {now}, against {then}." + _NOT_UNIQUE * (not is_unique)
