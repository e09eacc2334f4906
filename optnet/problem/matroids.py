"""Strategy spaces whose strategies are the bases of a matroid on the links."""

import itertools
import math
import random
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from optnet.errors import NotApplicableError, quoted
from optnet.problem.arrays import Route
from optnet.problem.network import Network
from optnet.problem.prices import Prices

_CHECKED_IN_FULL_UP_TO = 9  # elements


@dataclass(frozen=True, eq=False)
class Matroid:
    """A basis is a tuple of links in ascending order. The greedy algorithm answers every question."""

    network: Network
    ground: tuple[int, ...]

    def is_independent(self, links: Collection[int]) -> bool:
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        """Its keys in a problem file."""
        raise NotImplementedError

    def known_limits(self) -> list[tuple[Sequence[int], int]]:
        """Sets of links, each with the most that a basis takes from it, for a model to start with."""
        return []

    def on(self, network: Network, position: Sequence[int]) -> Self:
        """The same on a network where each link has this `position`, or -1 if it is gone. The rank may fall."""
        return replace(self, network=network, ground=_moved(self.ground, position))

    def greedy(self, links: Iterable[int]) -> Route:
        chosen: list[int] = []
        for link in links:
            if self.is_independent([*chosen, link]):
                chosen.append(link)
        return tuple(sorted(chosen))

    @cached_property
    def rank(self) -> int:
        return len(self.greedy(self.ground))

    @property
    def is_fixed(self) -> bool:
        return self.rank == len(self.ground)

    def __contains__(self, route: Route) -> bool:
        return (
            len(set(route)) == len(route) == self.rank and set(route) <= set(self.ground) and self.is_independent(route)
        )

    def find(self, usable: Sequence[bool]) -> Route | None:
        basis = self.greedy(link for link in self.ground if usable[link])
        return basis if len(basis) == self.rank else None

    def widest(self, width: Sequence[Any]) -> Any:
        basis = self._basis(sorted(self.ground, key=width.__getitem__, reverse=True))
        return min((width[link] for link in basis), default=math.inf)

    def cheapest(self, prices: Prices) -> tuple[float, Route]:
        basis = self._basis(sorted(self.ground, key=prices.of_link.__getitem__))
        return sum(prices.of_link[link] for link in basis), basis

    def resources(self) -> list[int]:
        return list(self.ground)

    def listed(self, limit: int) -> list[Route] | None:
        """Bases are connected by single exchanges, so a search from any one reaches them all."""
        bases = [self.greedy(self.ground)]
        seen = set(bases)
        for basis in bases:
            for leaving, entering in itertools.product(basis, set(self.ground) - set(basis)):
                other = tuple(sorted({*basis, entering} - {leaving}))
                if other not in seen and self.is_independent(other):
                    seen.add(other)
                    bases.append(other)
            if len(bases) > limit:
                return None
        return sorted(bases)

    def not_a_matroid(self, evidence: str) -> NotApplicableError:
        return NotApplicableError(
            f"the independence test is no matroid: {evidence}; list the flow's sets as `strategies` instead"
        )

    def _basis(self, order: Iterable[int]) -> Route:
        if len(basis := self.greedy(order)) != self.rank:
            sets = self._names(basis), self._names(self.greedy(self.ground))
            raise self.not_a_matroid("{} and {} are both maximal, but differ in size".format(*map(quoted, sets)))
        return basis

    def _names(self, links: Iterable[int]) -> list[str]:
        return [self.network.resource_ids[link] for link in links]


@dataclass(frozen=True, eq=False)
class PartitionMatroid(Matroid):
    """So many links from each group. With one group it is a uniform matroid."""

    groups: tuple[tuple[tuple[int, ...], int], ...]

    def is_independent(self, links: Collection[int]) -> bool:
        chosen = set(links)
        return all(len(chosen.intersection(group)) <= take for group, take in self.groups)

    def known_limits(self) -> list[tuple[Sequence[int], int]]:
        return list(self.groups)

    def on(self, network: Network, position: Sequence[int]) -> Self:
        groups = tuple((_moved(group, position), take) for group, take in self.groups)
        return replace(super().on(network, position), groups=groups)

    def describe(self) -> dict[str, Any]:
        return {"partition": [{"links": self._names(group), "take": take} for group, take in self.groups]}


@dataclass(frozen=True, eq=False)
class GraphicMatroid(Matroid):
    """The spanning trees of these links, whatever their direction."""

    def is_independent(self, links: Collection[int]) -> bool:
        return len(self.greedy(links)) == len(links)

    def greedy(self, links: Iterable[int]) -> Route:
        leader: dict[int, int] = {}

        def root(node: int) -> int:
            while (above := leader.get(node, node)) != node:
                leader[node] = leader.get(above, above)
                node = above
            return node

        chosen = []
        for link in links:
            tail, head, _ = self.network.arcs[self.network.arcs_of[link][0]]
            if (a := root(tail)) != (b := root(head)):
                leader[a] = b
                chosen.append(link)
        return tuple(sorted(chosen))

    def describe(self) -> dict[str, Any]:
        return {"spanning_tree": self._names(self.ground)}


@dataclass(frozen=True, eq=False)
class TestedMatroid(Matroid):
    """The user's independence test: a function of a set of link ids, or the sets that no basis may contain."""

    test: Callable[[frozenset[str]], bool] | None = None
    circuits: tuple[frozenset[int], ...] = ()

    def is_independent(self, links: Collection[int]) -> bool:
        if self.test is not None:
            return bool(self.test(frozenset(self._names(links))))
        chosen = set(links)
        return not any(circuit <= chosen for circuit in self.circuits)

    def known_limits(self) -> list[tuple[Sequence[int], int]]:
        return [(sorted(circuit), len(circuit) - 1) for circuit in self.circuits]

    def on(self, network: Network, position: Sequence[int]) -> Self:
        whole = (circuit for circuit in self.circuits if all(position[link] >= 0 for link in circuit))
        return replace(super().on(network, position), circuits=tuple(frozenset(_moved(c, position)) for c in whole))

    def describe(self) -> dict[str, Any]:
        if self.test is not None:
            return {
                "links": self._names(self.ground),
                "python": [self.greedy(self.ground), self.greedy(self.ground[::-1])],
            }
        return {"links": self._names(self.ground), "circuits": [self._names(sorted(c)) for c in self.circuits]}

    def check(self) -> None:
        """Test the axioms: on every subset of a small ground set, else on random orders."""
        if len(self.ground) <= _CHECKED_IN_FULL_UP_TO:
            subsets = (s for size in range(len(self.ground) + 1) for s in itertools.combinations(self.ground, size))
            independent = {frozenset(s) for s in subsets if self.is_independent(s)}
            pairs = ((a, b) for a in independent for b in independent if len(b) == len(a) + 1)
            for small, large in pairs:
                if not any(small | {link} in independent for link in large - small):
                    names = (quoted(self._names(sorted(s))) for s in (small, large))
                    raise self.not_a_matroid("{} cannot grow by any link of the larger {}".format(*names))
        else:
            rng = random.Random(0)
            independent = {frozenset(self._basis(rng.sample(self.ground, len(self.ground)))) for _ in range(30)}
        for links in independent:
            for link in links:
                if not self.is_independent(links - {link}):
                    raise self.not_a_matroid(f"{quoted(self._names(sorted(links)))} passes, but a part of it fails")
        if not self.is_independent(()):
            raise self.not_a_matroid("the empty set fails")


def _moved(links: Iterable[int], position: Sequence[int]) -> tuple[int, ...]:
    return tuple(position[link] for link in links if position[link] >= 0)
