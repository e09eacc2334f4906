"""Scales an alpha-fair problem, runs the interior-point method, and scales the answer back."""

import math
from dataclasses import dataclass

import numpy as np

from optnet.allocation.interior.demand import Demand
from optnet.allocation.interior.method import FIRST_BARRIER, TOLERANCE, Links, Method, centred_prices
from optnet.allocation.interior.single import SinglePaths
from optnet.allocation.interior.split import SplitPaths
from optnet.allocation.products import Columns
from optnet.errors import NotApplicableError
from optnet.problem.arrays import Floats, take_rows
from optnet.problem.routing import Routing


@dataclass(frozen=True)
class Objective:
    """Maximise the sum of weight * U(rate - offset), with each rate from `least` to `most`."""

    alpha: float
    weight: Floats
    offset: Floats
    least: Floats
    most: Floats


def solve_alpha_fair(
    routing: Routing,
    capacity: Floats,
    flows: Objective,
    deadline: float = math.inf,
    *,
    headroom: float | None = None,
    tolerance: float = TOLERANCE,
) -> tuple[Floats, Floats]:
    """The paths' rates and the links' prices.

    A flow with no path takes no part. The others need positive weights, paths that are not empty,
    and links with room above the minimum rates. If flows may split, `headroom` is the share of
    every link that some routing of the minimum rates leaves free.
    """
    active, prices = routing.counts > 0, np.zeros(len(capacity))
    if not active.any():
        return np.zeros(0), prices
    single = headroom is None or bool(routing.counts.max() == 1 and not flows.least.any())
    # Paths of equal length in a row keep the processor's branch prediction right.
    order = np.argsort(np.minimum(routing.lengths, 255).astype(np.uint8), kind="stable") if single else slice(None)
    picked = np.flatnonzero(active)[order]
    start, entries = (
        take_rows(routing.first_entry, routing.entries, order) if single else (routing.first_entry, routing.entries)
    )
    users = np.bincount(entries, minlength=len(capacity))
    used = users > 0
    rate_unit = math.exp(np.log(capacity[used] / users[used]).mean())
    weight_unit = math.exp(np.log(flows.weight[picked]).mean())
    offset = flows.offset[picked] / rate_unit
    least, most = ((limit[picked] - flows.offset[picked]) / rate_unit for limit in (flows.least, flows.most))
    scaled = Objective(flows.alpha, flows.weight[picked] / weight_unit, offset, least, most)
    with np.errstate(all="ignore"):
        columns = Columns(start, (np.cumsum(used) - 1).astype(np.int32)[entries], int(used.sum()))
        del entries
        if single:
            rates = np.empty(len(picked))
            rates[order], price = _on_single_paths(columns, capacity[used] / rate_unit, scaled, deadline, tolerance)
        else:
            first_path = np.append(routing.first_path[:-1][active], columns.paths)
            rates, price = _on_split_paths(
                columns, first_path, capacity[used] / rate_unit, scaled, headroom or 1.0, deadline
            )
    try:
        prices[used] = price * weight_unit * rate_unit**-flows.alpha
    except OverflowError:
        raise NotApplicableError(
            f"at alpha {flows.alpha:g} the prices are beyond the range of a float; use --fairness max-min, "
            "the limit of large alpha"
        ) from None
    return rates * rate_unit, prices


def _on_single_paths(
    columns: Columns, capacity: Floats, flows: Objective, deadline: float, tolerance: float
) -> tuple[Floats, Floats]:
    links = Links(capacity, capacity - columns.onto(flows.offset + flows.least))
    tightness = np.ones(columns.paths)
    if (links.room < capacity).any():
        tightness = _least_along(columns, links.room / capacity)
    demand = Demand(flows.alpha, flows.weight, flows.offset, flows.least, flows.most, tightness)
    traffic = SinglePaths(columns, demand)
    price = Method(traffic, links, centred_prices(traffic, links, deadline)).run(deadline, tolerance)
    return flows.offset + demand.exact(demand.price), price


def _on_split_paths(
    columns: Columns, first_path: np.ndarray, capacity: Floats, flows: Objective, headroom: float, deadline: float
) -> tuple[Floats, Floats]:
    links, counts = Links(capacity, capacity * headroom), np.diff(first_path)
    # The first prices are those at which each path, as a flow of its own, would be centred.
    nothing, ones = np.zeros(columns.paths), np.ones(columns.paths)
    alone = Demand(
        flows.alpha,
        np.repeat(flows.weight * counts ** -float(flows.alpha), counts),
        nothing,
        nothing,
        np.repeat(flows.most / counts, counts),
        ones,
    )
    price = centred_prices(SinglePaths(columns, alone), Links(capacity, capacity), deadline)
    demand = Demand(
        flows.alpha, flows.weight, flows.offset, flows.least, flows.most, np.full(len(counts), headroom**0.5)
    )
    demand.smoothing = demand.unit * FIRST_BARRIER
    traffic = SplitPaths(columns, demand, first_path, _least_along(columns, capacity), price, FIRST_BARRIER)
    # Among many paths some nearly tie, and the last digits take a dozen steps.
    price = Method(traffic, links, price).run(deadline, TOLERANCE if traffic.is_small else 1e-8)
    return traffic.chosen_rates(), price


def _least_along(columns: Columns, link_values: Floats) -> Floats:
    return np.minimum.reduceat(link_values[columns.link], columns.start[:-1].astype(np.int64))
