"""Covers all levels with boxes, each of which holds no state or no score above a target."""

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
    tries: int = 0
    """How often a solver has given up on it."""
    solver: object = None
    """The last to do so, which has learnt the most about it."""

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


class Cover:
    """One attempt to show that no score is above `target`. It goes depth first, from the best-scoring side."""

    def __init__(self, numbers: Numbers, aim: Aim, cores: Cores, target: float) -> None:
        self._numbers, self._aim, self._cores, self.target = numbers, aim, cores, target
        self._splits = Splits(numbers, aim)
        self.root = Node(numbers.whole_box())
        self._stack = [self.root]
        self._hard: list[Node] = []
        self._open = {self.root}

    @property
    def is_done(self) -> bool:
        return not self._open

    @property
    def has_work(self) -> bool:
        return bool(self._stack or self._hard)

    @property
    def bound(self) -> float:
        return max([self.target, *(self._aim.bound(node.box) for node in self._open)])

    def take(self, solver: object) -> Node | None:
        """Looks at one box. Returns it if the solver must decide it; its answer then goes to one of the next three."""
        if self._stack:
            node = self._stack.pop()
        else:
            node = min(self._hard, key=lambda hard: self._turn(hard, solver))
            self._hard.remove(node)
        self._open.remove(node)
        if (inner := self._narrowed(node)) is not None:
            inner.tries, inner.solver = node.tries, node.solver
            self._open.add(inner)
        return inner

    def _turn(self, node: Node, solver: object) -> tuple[float, ...]:
        """A solver stays with a box until it has had four times the tries of another, so as not to forget it."""
        is_foreign = node.tries > 1 and node.solver is not solver
        return is_foreign, (node.tries.bit_length() + 1) // 2, -node.tries, -self._aim.bound(node.box)

    def refuted(self, node: Node, core: int) -> None:
        node.core = core
        self._open.remove(node)

    def met(self, node: Node, levels: list[Fraction], mover: int | None) -> None:
        """Routes with these levels meet the box's conditions. If it is that point, they do not count: it stays open."""
        if self._aim.bound(node.box) <= self.target:
            self._open.remove(node)
        elif split := self._splits.against(node.box, self.target, levels, mover):
            self._branch(node, split)

    def gave_up(self, node: Node, solver: object) -> None:
        """Routes for a wide box can be hard to find, and prove nothing. Narrow boxes wait, and then get longer."""
        if split := self._splits.at_share(node.box, self.target):
            self._branch(node, split)
        else:
            node.tries, node.solver = node.tries + 1, solver
            self._hard.append(node)

    def again(self, node: Node) -> None:
        self._stack.append(node)

    def _branch(self, node: Node, split: Split) -> None:
        self._open.remove(node)
        self._open.update(parts := node.part(split))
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
                node = self._shaved(node, player)
            if node is before:
                return node

    def _shaved(self, node: Node, player: int) -> Node:
        """Takes empty slices off the end of the player's interval that bounds the score."""
        from_above = self._aim.sign > 0
        for split in self._splits.from_corner(node.box, player):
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
