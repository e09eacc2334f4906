"""The methods of the anytime analysis, each cut into short steps that report to the ledger."""

import itertools
import math
import time
from functools import partial

import numpy as np

from optnet.games.routing.kernels.branching import explore
from optnet.games.routing.playing import settle
from optnet.games.routing.relaxation import Relaxation
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.search.linear import SplitRelaxation
from optnet.games.routing.search.listing import GAP, better_states
from optnet.games.routing.search.one_state import StateBounds
from optnet.games.routing.search.programs import solve_goal
from optnet.games.routing.search.tree import Tree
from optnet.games.routing.search.warmup import Kernel
from optnet.games.routing.starts import random_routes
from optnet.limits import expired, seconds_left
from optnet.problem.arrays import Route
from optnet.solvers.process import Child

_STEP_SECONDS = 0.04


class Task:
    """The scheduler gives tasks time in proportion to their `share`, each after its `delay`."""

    kernels: tuple[Kernel, ...] = ()
    shares_threads = False
    opening_steps = 0
    certifies = False
    """Whether its bounds come with certificates."""

    def __init__(self, ledger: Ledger, goal: Goal, share: float) -> None:
        self.ledger, self.goal, self.share = ledger, goal, share
        self.delay = 0.0
        self.running = 0
        self.finished = False

    def is_wanted(self) -> bool:
        return not self.finished and self.is_open()

    def is_open(self) -> bool:
        """Whether its goal still has a use for it. A running step is stopped once that ends."""
        return not (self.ledger.is_settled if self.certifies else self.ledger.is_closed)(self.goal)

    def step(self, deadline: float) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        """Cut a running step short, where steps are long. The scheduler also calls this when the run is over."""


class Pace:
    """Sizes steps so that each takes about the same short time."""

    def __init__(self, size: int) -> None:
        self.size = max(1, size)

    def learn(self, started: float) -> None:
        took = max(time.monotonic() - started, 1e-6)
        self.size = min(10**6, max(1, round(self.size * min(2.0, _STEP_SECONDS / took))))


class Branching(Task):
    kernels = (explore,)
    shares_threads = True
    opening_steps = 16

    def __init__(self, ledger: Ledger, goal: Goal, strategies: list[list[Route]]) -> None:
        super().__init__(ledger, goal, 4.0)
        self._tree = Tree(ledger.problem, strategies, goal, ledger.welfare)
        self._pace = Pace(200_000 // (sum(map(len, strategies)) + len(strategies) ** 2))

    def is_wanted(self) -> bool:
        return (
            super().is_wanted()
            and self.ledger.witness(self.goal) is not None
            and self._tree.is_useful(self.ledger.score(self.goal))
        )

    def step(self, deadline: float) -> None:
        ledger, goal, started, before = self.ledger, self.goal, time.monotonic(), self._tree.nodes
        self._tree.step(ledger.score(goal), ledger.bound(goal)[0], self._pace.size, partial(ledger.offer_for, goal))
        if self._tree.nodes - before >= self._pace.size:
            self._pace.learn(started)
        elif self._tree.nodes == before:
            time.sleep(0.001)  # another thread holds the whole tree, and will split it
        ledger.prove(goal, max(self._tree.bound, ledger.score(goal)), "branch and bound")


class Listing(Task):
    """The branch and bound in plain Python, for games that the kernels do not cover."""

    opening_steps = 4

    def __init__(self, ledger: Ledger, goal: Goal, strategies: list[list[Route]]) -> None:
        super().__init__(ledger, goal, 4.0)
        self._states = better_states(ledger.problem, strategies, goal, lambda: ledger.score(goal), ledger.welfare)

    def step(self, deadline: float) -> None:
        pause = min(deadline, time.monotonic() + _STEP_SECONDS)
        for state in self._states:
            if state is not None:
                self.ledger.offer(state)
            if expired(pause):
                return
        self.finished, score = True, self.ledger.score(self.goal)
        if math.isfinite(score):
            self.ledger.prove(self.goal, score + GAP * abs(score), "branch and bound")


class Enumerating(Task):
    """Free rates on every state of a tiny game, which takes less time than starting an integer program."""

    opening_steps = 8
    MAX_STATES = 256

    def __init__(self, ledger: Ledger, strategies: list[list[Route]]) -> None:
        super().__init__(ledger, Goal.FREE, 4.0)
        self._states = itertools.product(*strategies)
        self._bounds, self._bound = StateBounds(ledger.problem, ledger.welfare), -math.inf

    def step(self, deadline: float) -> None:
        ledger, pause = self.ledger, min(deadline, time.monotonic() + _STEP_SECONDS)
        for state in map(list, self._states):
            score = ledger.score(self.goal)
            if (bound := self._bounds.bound(state, score * (1 + 1e-10))) > score:
                ledger.offer(state)
            self._bound = max(self._bound, bound)
            if expired(pause):
                return
        self.finished = True
        ledger.prove(self.goal, self._bound, "listing")


class Restarting(Task):
    """Looks for witnesses by best responses from random starts, for games that the kernels do not cover."""

    def __init__(self, ledger: Ledger, goal: Goal, seed: int) -> None:
        super().__init__(ledger, goal, 0.5)
        self._rng = np.random.default_rng([seed, list(Goal).index(goal)])

    def step(self, deadline: float) -> None:
        problem, witness = self.ledger.problem, self.ledger.witness(self.goal)
        routes = random_routes(problem, self._rng)
        if witness is not None and self._rng.random() < 0.7:
            changed = self._rng.integers(len(routes), size=2)
            routes = [
                new if j in changed else old for j, (new, old) in enumerate(zip(routes, witness.routes, strict=True))
            ]
        if self.goal.selfish:
            routes = settle(
                problem, routes, order="random", seed=int(self._rng.integers(2**31)), deadline=deadline
            ).routes
        if not expired(deadline):
            self.ledger.offer(routes)


class Pricing(Task):
    """Bounds every state from above by the split relaxation. Each flow's main route there makes a good witness."""

    opening_steps = 16
    certifies = True

    def __init__(self, ledger: Ledger, goal: Goal, relaxation: Relaxation) -> None:
        super().__init__(ledger, goal, 8.0)
        self._split = SplitRelaxation(ledger.problem, relaxation, ledger.welfare)

    def is_wanted(self) -> bool:
        return not self.finished and not all(self.ledger.is_settled(g) for g in self.ledger.goals if g.sign > 0)

    def step(self, deadline: float) -> None:
        self.finished = not self._split.improve(min(self._split.step_seconds, seconds_left(deadline)))
        self.ledger.prove_by_prices(self.goal, self._split.bound, self._split.prices)
        if not self.ledger.welfare.is_total:  # in every round, as the last digits of a mean take many
            if not expired(deadline):
                self.ledger.offer(self._split.balanced_routes())
        elif self.finished:
            self.ledger.offer([max(own, key=own.__getitem__) for own in self._split.routes()])


class Programming(Task):
    """Solves the goal's integer program in a child process, from the best witness, for longer each time."""

    def __init__(self, ledger: Ledger, goal: Goal, solver: str, *, alone: bool, rivalled: bool) -> None:
        super().__init__(ledger, goal, 1.0 if rivalled else 4.0)
        self._solver = solver
        self._seconds = math.inf if alone else 4.0 if rivalled else 10.0
        self._child: Child | None = None
        self._stopped = False
        # The native methods close most small games before Pyomo could be imported.
        self.delay = 0.0 if alone else 0.5 if rivalled else 0.02

    def step(self, deadline: float) -> None:
        ledger, goal = self.ledger, self.goal
        witness, before = ledger.witness(goal), (ledger.score(goal), ledger.bound(goal)[0])
        # The margin is for starting Python, and for handing the bound over before the deadline.
        left = seconds_left(deadline) * 0.97 - 1.0
        seconds = left if left < 2 * self._seconds else self._seconds
        self.finished = seconds == left
        if seconds <= 0:
            return
        self._child = child = Child()
        if self._stopped:
            child.stop()
        start = None if witness is None else witness.routes
        child.start(
            solve_goal, ledger.problem, goal, start=start, seconds=seconds, solver=self._solver, welfare=ledger.welfare
        )
        for finding in child.results():
            if finding.routes is not None:
                ledger.offer(finding.routes)
            ledger.prove(goal, finding.bound, "integer program")
        self._seconds *= 4
        if ledger.bound(goal)[1] != "integer program" and ledger.score(goal) == before[0]:
            self.share /= 4

    def stop(self) -> None:
        self._stopped = True
        if self._child is not None:
            self._child.stop()
