"""Packing when all players want a path between the same two nodes: an integral flow of one unit each."""

import numpy as np

from optnet.problem.arrays import Ints, Route
from optnet.problem.decomposition import take_path
from optnet.problem.problem import Problem
from optnet.problem.spaces import PathSpace


def is_single_commodity(problem: Problem) -> bool:
    first = problem.spaces[0]
    return isinstance(first, PathSpace) and not first.is_hop_limited and all(space == first for space in problem.spaces)


class MaxFlowPacking:
    name = "max-flow"

    def __init__(self, problem: Problem) -> None:
        space = problem.spaces[0]
        assert isinstance(space, PathSpace)
        self._space, network = space, problem.network
        self._players = list(range(problem.flow_count))
        self._flow = [0] * len(network.arcs)
        self._bound = [problem.flow_count] * len(problem.capacity)
        self._paths: dict[int, list[int]] = {}
        self.load: Ints = np.zeros(len(problem.capacity), np.int64)
        for arc in network.walk(space.source, space.find([True] * len(self.load)) or ()) or ():
            self._add(arc, problem.flow_count)

    def fit(self, bounds: Ints) -> bool:
        """A link's excess must go round it in the residual graph. If it cannot, a cut shows that no flow fits."""
        network = self._space.network
        over = np.flatnonzero(self.load > bounds).tolist()
        self._bound = np.maximum(bounds, self.load).tolist() if len(over) > 1 else bounds.tolist()
        for link in over:
            self._bound[link] = 0  # closed while its excess looks for a way round
            while (excess := self.load[link] - bounds[link]) > 0:
                arc = max(network.arcs_of[link], key=self._flow.__getitem__)
                if not (detour := self._detour(*network.arcs[arc][:2])):
                    return False
                amount = int(min(excess, self._flow[arc], *(room for _, _, room in detour)))
                for step, sign, _ in [*detour, (arc, -1, 0)]:
                    self._add(step, sign * amount)
            self._bound[link] = int(bounds[link])
        return True

    def _detour(self, start: int, goal: int) -> list[tuple[int, int, int]]:
        """A shortest residual path, as (arc, +1 or -1, room). Cancelling flow comes first, so a shared link
        never carries both ways."""
        network, flow = self._space.network, self._flow
        reached: dict[int, tuple[int, int, int, int]] = {start: (-1, 0, 0, 0)}
        queue = [start]
        for node in queue:
            for arc in network.entering[node]:
                if flow[arc] and (tail := network.arcs[arc][0]) not in reached:
                    reached[tail] = node, arc, -1, flow[arc]
                    queue.append(tail)
            for arc in network.leaving[node]:
                _, head, link = network.arcs[arc]
                if head not in reached and (room := self._bound[link] - flow[arc]) > 0:
                    reached[head] = node, arc, 1, room
                    queue.append(head)
            if goal in reached:
                path = []
                while goal != start:
                    goal, arc, sign, room = reached[goal]
                    path.append((arc, sign, room))
                return path
        return []

    def _add(self, arc: int, amount: int) -> None:
        self._flow[arc] += amount
        self.load[self._space.network.arcs[arc][2]] += amount

    def state(self) -> dict[int, Route]:
        space, left, paths = self._space, list(map(float, self._flow)), list[list[int]]()
        while len(paths) < len(self._players):
            path, amount = take_path(space.network, left, space.source, space.target, len(self._players) - len(paths))
            paths += [path] * round(amount)
        self._paths = dict(zip(self._players, paths, strict=True))
        return {player: tuple(space.network.arcs[arc][2] for arc in path) for player, path in self._paths.items()}

    def release(self, players: list[int]) -> None:
        for player in players:
            for arc in self._paths.pop(player):
                self._add(arc, -1)
        self._players = list(self._paths)
