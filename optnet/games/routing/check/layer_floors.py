"""The players of a game as a certificate of layers sees them, and the check of its floors.

A player's *level* is its rate over its weight. Let F(t) be what a link's users take, each counted up to level t. The
link is *full* at the least level with F(t) = c, and *blocked* at the level with F(t) + h t = NEARLY c, where h is the
greatest weight that can use it. In a fair state a player is at its peak, or at the level of a full link of its own,
and above no such link. In an equilibrium a player short of NEARLY its peak also has, on each of its strategies, a
link that is blocked at or below its level: else it would gain more than a tie there.
"""

import math
from typing import Any

import numpy as np

from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import TIE, Problem
from optnet.problem.spaces import PathSpace
from optnet.verification.audit import Refuted, require_time
from optnet.verification.certificates import Certificate

NEARLY = 1 / (1 + 2 * TIE)
_SHORT = 1 / (1 + 3 * TIE)  # below NEARLY by far more than any rounding
_MAX_LISTED = 3000
_MAX_PLAYERS_TIMES_LINKS = 4_000_000


def shaped(certificate: Certificate, name: str, dtype: type, *shape: int) -> Any:
    """-1 stands for any length. Real numbers come back in double precision."""
    array = certificate.array(name, dtype, len(shape))
    if any(wanted not in (-1, length) for wanted, length in zip(shape, array.shape, strict=True)):
        raise Refuted(f"the array `{name}` does not fit this game")
    return array.astype(np.float64) if dtype is np.float32 else array


class Field:
    """The players that can get a rate above 0, and what they can use. A link of capacity 0 is of no use."""

    def __init__(self, problem: Problem, certificate: Certificate, deadline: float) -> None:
        if problem.has_rate_functions or problem.flow_count * len(problem.capacity) > _MAX_PLAYERS_TIMES_LINKS:
            raise Refuted("layers prove nothing about this game")
        self.problem, self.deadline = problem, deadline
        most = np.minimum(self._widest(range(problem.flow_count), problem.capacity), problem.peak_rate)
        self.flows = np.flatnonzero((most > 0) & (problem.weight > 0))
        self.count, self.weight = len(self.flows), problem.weight[self.flows]
        self.peak, self.ceiling = problem.peak_rate[self.flows] / self.weight, most[self.flows] / self.weight
        self.is_listed = shaped(certificate, "listed", np.bool_, self.count)
        self.routes: dict[int, list[Route]] = {}
        self.arcs: dict[int, list[int]] = {}
        self.reach = np.zeros((self.count, len(problem.capacity)), bool)
        self.may_get_nothing = np.zeros(self.count, bool)
        for player in range(self.count):
            self._look_at(player)
        self.heaviest = np.max(self.reach * self.weight[:, None], axis=0, initial=0.0)
        if not self.reach.any():
            raise Refuted("no player can use a link")

    def _look_at(self, player: int) -> None:
        require_time(self.deadline)
        problem, space = self.problem, self.problem.spaces[self.flows[player]]
        is_open = problem.capacity > 0
        if self.is_listed[player]:
            if (routes := space.listed(_MAX_LISTED)) is None:
                raise Refuted("a player has too many strategies to list")
            self.routes[player] = [route for route in routes if is_open[list(route)].all()]
            self.may_get_nothing[player] = len(self.routes[player]) < len(routes)
            self.reach[player, [link for route in self.routes[player] for link in route]] = True
        elif isinstance(space, PathSpace):
            arcs = space.arcs()
            self.arcs[player] = [arc for arc in arcs if is_open[problem.network.resource[arc]]]
            self.may_get_nothing[player] = len(self.arcs[player]) < len(arcs)
            self.reach[player, problem.network.resource[self.arcs[player]]] = True
        else:
            raise Refuted("only paths can go unlisted")

    def _widest(self, flows: Any, widths: Floats) -> Floats:
        listed, widest = widths.tolist(), []
        for flow in flows:
            require_time(self.deadline)
            widest.append(self.problem.spaces[flow].widest(listed))
        return np.array(widest, np.float64)

    def floors(self, certificate: Certificate, *, selfish: bool) -> tuple[Floats, Floats, Floats]:
        """Levels below which no link is full, no link is blocked, and no player is that gets a rate."""
        capacity, links = self.problem.capacity, np.flatnonzero(self.heaviest > 0)
        full = shaped(certificate, "full floor", np.float64, len(capacity)).clip(0) * (self.heaviest > 0)
        # Nobody, on a link or not, is stopped by it at a level at which all who can use it would leave room.
        taken = (self.reach * self.weight[:, None] * np.minimum(self.ceiling[:, None], full)).sum(axis=0)
        if not (taken < _SHORT * capacity)[links].all():
            raise Refuted("a link can be full below its floor")
        content, blocked = np.minimum(NEARLY * self.peak, self.ceiling), np.zeros(len(capacity))
        if not selfish:
            return full, blocked, np.minimum(content, np.where(self.reach, full, math.inf).min(axis=1))
        floor = np.minimum(content, self._widest(self.flows, full))
        for stated in shaped(certificate, "blocked floors", np.float64, -1, len(capacity)):
            blocked = stated.clip(0) * (self.heaviest > 0)
            for link in links.tolist():
                require_time(self.deadline)
                if not self._most_taken(link, blocked[link], floor) < _SHORT * capacity[link]:
                    raise Refuted("a link can be blocked below its floor")
            floor = np.minimum(content, self._widest(self.flows, np.maximum(full, blocked)))
        return full, blocked, floor

    def _most_taken(self, link: int, level: float, floor: Floats) -> float:
        """A bound on F(t) + h t if the link is blocked at some t up to `level`.

        What its users have above t fits in the rest of the capacity. That is a knapsack, in which the players with
        the lowest floors bring most for their size.
        """
        newcomer = self.heaviest[link] * level
        room = newcomer + 3 * TIE * self.problem.capacity[link]
        users = np.flatnonzero(self.reach[:, link])
        users = users[np.argsort(floor[users])]
        size = self.weight[users] * np.maximum(floor[users] - level, 0.0)
        users, size = users[size <= room], size[size <= room]
        brought = self.weight[users] * np.minimum(self.ceiling[users], level)
        filled = np.concatenate([[0.0], np.cumsum(size)])
        whole = int(np.searchsorted(filled, room, side="right")) - 1
        part = brought[whole] * (room - filled[whole]) / size[whole] if whole < len(users) else 0.0
        return float(newcomer + brought[:whole].sum() + part)
