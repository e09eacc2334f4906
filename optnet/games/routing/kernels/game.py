"""A routing game as the flat arrays that kernels take."""

from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats, Ints, offsets
from optnet.problem.problem import Problem


class FlatGame(NamedTuple):
    """A player's *level* is its rate over its weight: the time at which water-filling fixes it."""

    capacity: Floats
    weight: Floats
    peak_level: Floats
    by_peak: Ints
    source: Ints
    target: Ints
    max_hops: Ints
    first_strategy: Ints
    first_entry: Ints
    entries: Ints
    # Adjacency lists: node v's arcs out are at `first_arc[2v]`, its arcs in at `first_arc[2v + 1]`.
    first_arc: Ints
    arc_node: Ints
    arc_link: Ints


def game_of(problem: Problem) -> FlatGame:
    problem.require_no_delay_limit()
    network, flows = problem.network, problem.flows
    # A player of weight 0 gets nothing and never moves, as does one whose peak is 0.
    weightless = problem.weight == 0
    weight = np.where(weightless, 1.0, problem.weight)
    peak_level = np.where(weightless, 0.0, problem.peak_rate / weight)
    row = np.concatenate([2 * network.tail, 2 * network.head + 1])
    order = np.argsort(row, kind="stable")
    indices = (
        np.argsort(peak_level, kind="stable"),
        flows.source,
        flows.target,
        problem.hop_limit,
        flows.first_strategy,
        flows.first_entry,
        flows.entries,
        offsets(np.bincount(row, minlength=2 * len(network.nodes))),
        np.concatenate([network.head, network.tail])[order],
        np.tile(network.resource, 2)[order],
    )
    return FlatGame(np.array(problem.capacity), weight, peak_level, *(np.array(a, np.int64) for a in indices))
