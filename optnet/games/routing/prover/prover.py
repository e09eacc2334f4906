"""The prover's state for one goal: ever tighter covers, the cores found so far, and the solvers that find them."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from optnet.games.routing.check.sharing import FairState
from optnet.games.routing.prover.aim import Aim
from optnet.games.routing.prover.boxes import Numbers
from optnet.games.routing.prover.conditions import Conditions, Core
from optnet.games.routing.prover.cover import Cores, Cover, Node, Struggles
from optnet.games.routing.prover.formula import Name, name_of
from optnet.games.routing.prover.session import Answer, roles_for
from optnet.games.routing.prover.splits import SLIVER
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.problem.arrays import Route
from optnet.verification.certificates import Certificate

METHOD = "prover"
_GAP = 1e-9
"""A cover's target lies this far beyond the witness, relative, so that the witness's own box need not be empty."""
_FIRST_STRIDE = 0.1
_FIRST_CONFLICTS, _LATER_CONFLICTS = 300, 30_000


@dataclass(eq=False)
class Worker:
    """A way to ask one solver, and what a certificate needs of it."""

    ask: Callable[..., Answer]
    names: list[Name] = field(default_factory=list)
    orders: list[list[int]] = field(default_factory=list)
    lemmas: bytearray = field(default_factory=bytearray)


class Prover:
    """Threads may share it. It calls `new_worker` whenever one finds no worker idle."""

    def __init__(self, ledger: Ledger, goal: Goal, new_worker: Callable[[], Worker]) -> None:
        self._ledger, self._goal, self._problem = ledger, goal, ledger.problem
        self._numbers = Numbers(ledger.problem)
        self._aim = Aim(self._numbers, ledger.problem.flow_count, ledger.welfare, goal.sign)
        self._cores = Cores(Conditions(self._numbers, self._aim))
        self._origins: list[tuple[Worker, int]] = []  # of each core: who found it, after how many bytes of lemmas
        self._lock = threading.RLock()
        self._struggles = Struggles()
        self._new_worker = new_worker
        self.idle: list[Worker] = []
        self._cover: Cover | None = None
        self._stride, self._had_trouble = _FIRST_STRIDE / 2, False
        self._bound = math.inf
        self._gap = _GAP + (float(SLIVER) if self._numbers.tie else 0.0)
        self.lemma_bytes = 0

    @property
    def has_work(self) -> bool:
        """False while other workers hold all that is left, and for good once no box is left to ask about."""
        with self._lock:
            cover = self._cover
            return cover is None or cover.has_work or (cover.is_spent and cover.target > self._last_target())

    def _last_target(self) -> float:
        score = self._ledger.score(self._goal)
        return score + self._gap * abs(score) if math.isfinite(score) else score

    def step(self) -> None:
        """Looks at one box."""
        with self._lock:
            if not self.has_work:
                return
            if self._cover is None or not self._cover.has_work:
                self._cover = Cover(self._numbers, self._aim, self._cores, self._struggles, self._next_target())
            cover = self._cover
            cover.target = max(cover.target, self._last_target())
            if (node := cover.take(self.idle)) is None:
                self._report(cover)
                return
            worker = self._worker_for(node)
            if is_hard := node.box in self._struggles.tries:
                self._struggles.under_way.add(node.box)
        answer = worker.ask(node.box, cover.target, _LATER_CONFLICTS if is_hard else _FIRST_CONFLICTS, is_hard)
        if answer.record is not None:
            worker.names += answer.record.names
            worker.orders += map(list, answer.record.orders)
            worker.lemmas += answer.record.lemmas
            self.lemma_bytes += len(answer.record.lemmas)
        with self._lock:
            self.idle.append(worker)
            self._struggles.under_way.discard(node.box)
            self._learn(cover, node, worker, answer)
            self._report(cover)

    def _worker_for(self, node: Node) -> Worker:
        if not self.idle:
            return self._new_worker()
        own = self._struggles.solver.get(node.box)
        self.idle.remove(worker := next((each for each in self.idle if each is own), self.idle[-1]))
        return worker

    def _next_target(self) -> float:
        """Targets close in on the witness by strides, which grow while the solver has no trouble."""
        ledger, goal = self._ledger, self._goal
        self._stride = _FIRST_STRIDE if self._had_trouble else 2 * self._stride
        self._had_trouble = False
        aimed = math.inf if self._cover is None else self._cover.target
        known = min(aimed, ledger.certified_bound(goal) if ledger.certifying else ledger.bound(goal)[0])
        if ledger.is_closed(goal) or not 0 < abs(known) < math.inf:
            return self._last_target()
        return max(known - self._stride * abs(known), self._last_target())

    def _learn(self, cover: Cover, node: Node, worker: Worker, answer: Answer) -> None:
        if answer.core is not None:
            self._origins.append((worker, len(worker.lemmas)))
            cover.refuted(node, self._cores.add(answer.core))
        elif answer.routes is None:
            self._had_trouble = True
            cover.gave_up(node, worker)
        else:
            self._meet(cover, node, answer.routes)

    def _meet(self, cover: Cover, node: Node, routes: list[Route]) -> None:
        levels, state, mover = self._numbers.levels(routes), self._with_idle_players(routes), None
        if self._aim.score(levels) > self._ledger.score(self._goal):
            if self._goal.selfish:
                mover = FairState(self._problem, state).best_gain(any_will_do=True)[1]
            if mover is None:
                self._ledger.offer_for(self._goal, state)
        if self._last_target() > cover.target:
            cover.target = self._last_target()
            cover.again(node)
        else:
            cover.met(node, levels, None if mover is None else self._numbers.flows.index(mover))

    def _with_idle_players(self, routes: list[Route]) -> list[Route]:
        given, anywhere = dict(zip(self._numbers.flows, routes, strict=True)), [True] * len(self._problem.capacity)
        return [given[j] if j in given else space.find(anywhere) or () for j, space in enumerate(self._problem.spaces)]

    def _report(self, cover: Cover) -> None:
        if (bound := cover.bound) < self._bound:
            self._bound = bound
            self._ledger.prove(self._goal, bound, METHOD, partial(self._certificate, cover.root, bound))

    def _certificate(self, root: Node, bound: float) -> Certificate:
        """The tree may have grown since it gave this bound, which only tightens it."""
        nodes = list(_depth_first(root))
        by_worker: dict[Worker, list[int]] = {}
        for core in sorted({node.core for node in nodes if node.core is not None}):
            by_worker.setdefault(self._origins[core][0], []).append(core)
        position = {core: k for k, core in enumerate(core for cores in by_worker.values() for core in cores)}
        data = {
            "tree": [_entry(node, position) for node in nodes],
            "solvers": [self._describe(worker, cores) for worker, cores in by_worker.items()],
        }
        arrays = {
            f"lemmas-{k}": np.frombuffer(worker.lemmas, np.uint8, self._origins[cores[-1]][1])
            for k, (worker, cores) in enumerate(by_worker.items())
        }
        return Certificate(METHOD, self._goal.value, self._ledger.welfare.name, abs(bound), data, arrays)

    def _describe(self, worker: Worker, cores: list[int]) -> dict[str, Any]:
        number = {name: k for k, name in enumerate(worker.names, 1)}

        def numbers_of(core: Core) -> list[int]:
            return [number[name_of(condition)] for condition in core]

        return {
            "roles": list(roles_for(self._numbers, self._goal.selfish)),
            "orders": worker.orders,
            "variables": worker.names,
            "cores": [[self._origins[core][1], *numbers_of(self._cores.found[core])] for core in cores],
        }


def _depth_first(root: Node) -> Iterator[Node]:
    stack = [root]
    while stack:
        yield (node := stack.pop())
        stack += reversed(node.parts)


def _entry(node: Node, position: dict[int, int]) -> list[Any]:
    if node.split is not None:
        player, (level, hair) = node.split
        return ["below" if hair else "to", player, str(level)]
    if node.core is not None:
        return ["core", position[node.core]]
    return [] if node.neckless is None else ["unstopped", node.neckless]
