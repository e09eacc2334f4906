"""The players of a game as the program sees them: their limits, their listed strategies, and the links in reach."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optnet.games.routing.layers.program import Mask
from optnet.problem.arrays import Floats, Ints, Route
from optnet.problem.problem import Problem
from optnet.problem.spaces import PathSpace

MAX_LISTED = 3000
_LISTED_IN_ALL = 12_000


@dataclass(frozen=True)
class Players:
    """Only those that can get a rate above 0. A player's *level* is its rate over its weight."""

    problem: Problem
    flow: Ints
    ceiling: Floats
    """The highest level of each."""
    strategies: list[list[Route] | None]
    """Those with no link of capacity 0. None for a player with too many paths to list."""
    arcs: list[list[int]]
    """What such a player's paths are made of."""
    can_use: Mask
    """By player and link."""
    may_idle: Mask
    """Whether a link of capacity 0 is in its reach."""

    def __len__(self) -> int:
        return len(self.flow)

    @cached_property
    def weight(self) -> Floats:
        return self.problem.weight[self.flow]

    @cached_property
    def peak(self) -> Floats:
        """As a level."""
        return self.problem.peak_rate[self.flow] / self.weight

    @cached_property
    def is_listed(self) -> Mask:
        return np.array([own is not None for own in self.strategies], bool)

    @cached_property
    def heaviest(self) -> Floats:
        """For each link, the greatest weight that can use it."""
        return np.asarray((self.can_use * self.weight[:, None]).max(axis=0, initial=0.0))


def gather_players(problem: Problem, most_listed: int | None = None) -> Generator[None, None, Players | None]:
    """Pauses after each player. None if a player has too many strategies, and they are not paths."""
    capacity, network = problem.capacity.tolist(), problem.network
    limit = min(max(_LISTED_IN_ALL // problem.flow_count, 24), MAX_LISTED) if most_listed is None else most_listed
    overflows = 0
    flows, ceilings, may_idle = [], [], []
    strategies: list[list[Route] | None] = []
    arcs: list[list[int]] = []
    can_use = np.zeros((problem.flow_count, len(capacity)), bool)
    for flow, space in enumerate(problem.spaces):
        most = min(space.widest(capacity), problem.peak_rate[flow])
        if not (most > 0 and problem.weight[flow] > 0):
            continue
        own_arcs = []
        if isinstance(space, PathSpace):
            # Where most have too many paths, the others are not worth the search.
            listed = space.listed(limit) if overflows < 20 + flow // 2 or space.is_hop_limited else None
            if listed is None:
                overflows += 2
                own_arcs = space.arcs()
        elif (listed := space.listed(MAX_LISTED)) is None:
            return None
        links = [e for route in listed or () for e in route] + network.resource[own_arcs].tolist()
        may_idle.append(any(capacity[e] == 0 for e in links))
        if listed is None:
            own_arcs = [arc for arc in own_arcs if capacity[network.arcs[arc][2]] > 0]
            can_use[flow, network.resource[own_arcs]] = True
        else:
            listed = [route for route in listed if all(capacity[e] > 0 for e in route)]
            can_use[flow, [e for route in listed for e in route]] = True
        flows.append(flow)
        ceilings.append(most / problem.weight[flow])
        strategies.append(listed)
        arcs.append(own_arcs)
        yield
    return Players(
        problem, np.array(flows, np.int64), np.array(ceilings), strategies, arcs, can_use[flows], np.array(may_idle)
    )
