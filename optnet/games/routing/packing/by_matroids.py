"""Packing matroid bases: the intersection of the players' matroids with the links' bounds."""

import numpy as np

from optnet.problem.arrays import Ints, Route
from optnet.problem.matroids import Matroid, PartitionMatroid
from optnet.problem.problem import Problem
from optnet.problem.spaces import ListedSpace


def as_matroids(problem: Problem) -> list[Matroid] | None:
    """Every flow's matroid, counting a fixed route and a choice of single links as one; else None."""
    matroids = []
    for space in problem.spaces:
        if isinstance(space, ListedSpace) and (space.is_fixed or all(len(s) == 1 for s in space.strategies)):
            links = tuple(space.resources())
            space = PartitionMatroid(problem.network, links, ((links, len(space.strategies[0])),))
        if not isinstance(space, Matroid):
            return None
        matroids.append(space)
    return matroids


class MatroidPacking:
    name = "matroid"

    def __init__(self, problem: Problem, matroids: list[Matroid]) -> None:
        self._matroids, self._spaces = matroids, problem.spaces
        self._bases = {player: set(matroid.greedy(matroid.ground)) for player, matroid in enumerate(matroids)}
        self._users: list[set[int]] = [set() for _ in problem.capacity]
        for player, basis in self._bases.items():
            for link in basis:
                self._users[link].add(player)
        self.load: Ints = np.array([len(users) for users in self._users])

    def fit(self, bounds: Ints) -> bool:
        for link in np.flatnonzero(self.load > bounds).tolist():
            while self.load[link] > bounds[link]:
                if not self._relieve(link, bounds):
                    return False
        return True

    def _relieve(self, crowded: int, bounds: Ints) -> bool:
        """Find a shortest chain of exchanges that ends on a link with room. Being shortest, it has no
        shortcut, and so leaves every player a basis even if it changes one twice."""
        reached, queue = {crowded: (-1, -1)}, [crowded]
        for leaving in queue:
            for player in sorted(self._users[leaving]):
                matroid, rest = self._matroids[player], self._bases[player] - {leaving}
                for link in matroid.ground:
                    if link not in reached and link not in rest and matroid.is_independent(rest | {link}):
                        reached[link] = player, leaving
                        if self.load[link] < bounds[link]:
                            self._exchange(reached, link)
                            return True
                        queue.append(link)
        return False

    def _exchange(self, reached: dict[int, tuple[int, int]], link: int) -> None:
        self.load[link] += 1
        changed = set()
        while reached[link][0] >= 0:
            player, leaving = reached[link]
            self._bases[player] ^= {link, leaving}
            self._users[link].add(player)
            self._users[leaving].remove(player)
            changed.add(player)
            link = leaving
        self.load[link] -= 1
        for player in changed:
            if not self._matroids[player].is_independent(self._bases[player]):
                raise self._matroids[player].not_a_matroid("exchanges that each keep a basis do not keep one together")

    def state(self) -> dict[int, Route]:
        spaces = self._spaces
        return {
            p: spaces[p].find([True] * len(self.load)) or () if spaces[p].is_fixed else tuple(sorted(b))
            for p, b in self._bases.items()
        }

    def release(self, players: list[int]) -> None:
        for player in players:
            for link in self._bases.pop(player):
                self._users[link].remove(player)
                self.load[link] -= 1
