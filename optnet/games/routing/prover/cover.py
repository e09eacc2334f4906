"""Covers all levels with boxes, each of which holds no state or no score above a target."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from optnet.games.routing.prover.aim import Aim
from optnet.games.routing.prover.boxes import Box, Numbers, Split
from optnet.games.routing.prover.conditions import Conditions, Core
from optnet.games.routing.prover.ends import Ends
from optnet.games.routing.prover.splits import Splits


@dataclass(eq=False)
class Node:
    """A box that is split in two, or shown to be empty, or else counts with the score of its corner."""

    box: Box
    split: Split | None = None
    parts: tuple["Node", ...] = ()
    core: int | None = None
    """The position of a core that holds in it."""
    neckless: int | None = None
    """A player whom nothing could stop at its level."""

    def part(self, split: Split) -> tuple["Node", "Node"]:
        below, above = map(Node, self.box.parts(split))
        self.split, self.parts = split, (below, above)
        return below, above


@dataclass
class Cores:
    """Sets of conditions that no state meets."""

    conditions: Conditions
    found: list[Core] = field(default_factory=list)
    _masks: list[int] = field(default_factory=list)

    def add(self, core: Core) -> int:
        self.found.append(core)
        self._masks.append(sum(1 << self.conditions.add(condition) for condition in core))
        return len(self.found) - 1

    def one_that_holds(self, ends: Ends, target: float) -> int | None:
        false = int.from_bytes(
            np.packbits(~self.conditions.truths(ends, target), bitorder="little").tobytes(), "little"
        )
        return next((k for k, mask in enumerate(self._masks) if not mask & false), None)


@dataclass
class Struggles:
    """The narrow boxes on which a solver has given up. Later covers meet them again."""

    tries: Counter[Box] = field(default_factory=Counter)
    solver: dict[Box, object] = field(default_factory=dict)
    """The first to try each at length, which has learnt the most about it."""
    under_way: set[Box] = field(default_factory=set)


class Cover:
    """One attempt to show that no score is above `target`. It goes depth first, from the best-scoring side."""

    def __init__(self, numbers: Numbers, aim: Aim, cores: Cores, struggles: Struggles, target: float) -> None:
        self._numbers, self._aim, self._cores, self._struggles, self.target = numbers, aim, cores, struggles, target
        self._splits = Splits(numbers, aim)
        self.root = Node(numbers.whole_box())
        self._stack = [self.root]
        self._hard: list[Node] = []
        self._open = {self.root: aim.bound(self.root.box)}

    @property
    def has_work(self) -> bool:
        return bool(self._stack or self._waiting())

    @property
    def is_spent(self) -> bool:
        """Whether it is done, but for hard boxes that other solvers are at."""
        return all(node.box in self._struggles.under_way for node in self._open)

    @property
    def bound(self) -> float:
        return max([self.target, *self._open.values()])

    def _waiting(self) -> list[Node]:
        return [node for node in self._hard if node.box not in self._struggles.under_way]

    def take(self, idle: Collection[object]) -> Node | None:
        """Looks at one box. Returns it if the solver must decide it; the answer then goes to one of the next four."""
        is_new = bool(self._stack)
        if is_new:
            node = self._stack.pop()
        else:
            self._hard.remove(node := min(self._waiting(), key=lambda hard: self._turn(hard, idle)))
        del self._open[node]
        if (inner := self._narrowed(node)) is None:
            return None
        self._open[inner] = self._aim.bound(inner.box)
        if inner.box in self._struggles.under_way or (is_new and inner.box in self._struggles.tries):
            self._hard.append(inner)
            return None
        return inner

    def _turn(self, node: Node, idle: Collection[object]) -> tuple[float, ...]:
        """Those that keep the bound open come first, unless their solver is busy.

        Among equals, one is pursued until it has had four times the tries of another, which may hold a witness.
        """
        tries = self._struggles.tries[node.box]
        is_foreign = node.box in self._struggles.solver and self._struggles.solver[node.box] not in idle
        return is_foreign, -float(f"{self._open[node]:.6g}"), (tries.bit_length() + 1) // 2, -tries

    def refuted(self, node: Node, core: int) -> None:
        node.core = core
        del self._open[node]

    def met(self, node: Node, levels: list[Fraction], mover: int | None) -> None:
        """Routes with these levels meet the box's conditions. If it is that point, they do not count: it stays open."""
        if self._aim.bound(node.box) <= self.target:
            del self._open[node]
        elif split := self._splits.against(node.box, self.target, levels, mover):
            self._branch(node, split)

    def gave_up(self, node: Node, solver: object) -> None:
        """Routes for a wide box can be hard to find, and prove nothing. Narrow boxes wait, and then get longer."""
        if split := self._splits.in_the_middle(node.box, self.target):
            self._branch(node, split)
            return
        inner = node
        for player in range(self._numbers.count):
            inner = self._shaved(inner, self._splits.at_leftovers(inner.box, player))
        if inner is node:
            if node.box in self._struggles.tries:
                self._struggles.solver.setdefault(node.box, solver)
            self._struggles.tries[node.box] += 1
            self._hard.append(node)
        else:
            del self._open[node]
            self._open[inner] = self._aim.bound(inner.box)
            self._stack.append(inner)

    def again(self, node: Node) -> None:
        self._stack.append(node)

    def _branch(self, node: Node, split: Split) -> None:
        del self._open[node]
        parts = node.part(split)
        self._open |= {part: self._aim.bound(part.box) for part in parts}
        self._stack += parts if self._aim.sign > 0 else parts[::-1]

    def _narrowed(self, node: Node) -> Node | None:
        """What is left of the box once the target, the known cores and the necks have had their say."""
        while True:
            if self._aim.bound(node.box) <= self.target:
                return None
            for split in self._aim.limits(node.box, self.target):
                if node.box.is_parted_by(split):
                    outer, inner = node.box.parts(split)[:: int(self._aim.sign)]
                    if self._aim.bound(outer) <= self.target:
                        node = next(part for part in node.part(split) if part.box == inner)
            if self._is_empty(node):
                return None
            before = node
            for player in range(self._numbers.count):
                node = self._shaved(node, self._splits.at_shares(node.box, player))
            if node is before:
                return node

    def _shaved(self, node: Node, splits: list[Split]) -> Node:
        """Takes empty slices off the end of a player's interval that bounds the score."""
        from_above = self._aim.sign > 0
        for split in splits:
            parts = tuple(map(Node, node.box.parts(split)))
            if not self._is_empty(parts[from_above]):
                break
            node.split, node.parts = split, parts
            node = parts[not from_above]
        return node

    def _is_empty(self, node: Node) -> bool:
        ends = Ends(self._numbers, node.box)
        node.neckless = ends.neckless()
        if node.neckless is None:
            node.core = self._cores.one_that_holds(ends, self.target)
        return node.neckless is not None or node.core is not None
