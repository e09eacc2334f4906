"""The methods of the anytime analysis, each cut into short steps that report to the ledger."""

import math
import time

import numpy as np

from optnet.analysis.ledger import RELAXATION, Ledger
from optnet.problem.arrays import Route
from optnet.solvers.goals import Goal
from optnet.solvers.linear import RouteProgram
from optnet.solvers.process import Child
from optnet.solvers.programs import solve_goal
from optnet.solvers.tree import Tree
from optnet.solvers.walk import Walker
from optnet.verification.relaxation import Relaxation

_STEP_SECONDS = 0.04


class Task:
    """The scheduler gives tasks time in proportion to their `share`, each after its `delay`."""

    shares_threads = False
    opening_steps = 0

    def __init__(self, ledger: Ledger, goal: Goal, share: float) -> None:
        self.ledger, self.goal, self.share = ledger, goal, share
        self.delay = 0.0
        self.running = 0
        self.finished = False

    def is_wanted(self) -> bool:
        return not self.finished and not self.ledger.is_closed(self.goal)

    def step(self, deadline: float) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        """Cut a running step short, where steps are long."""


class _Pace:
    """Sizes steps so that each takes about the same short time."""

    def __init__(self, size: int) -> None:
        self.size = max(1, size)

    def learn(self, started: float) -> None:
        took = max(time.monotonic() - started, 1e-6)
        self.size = min(10**6, max(1, round(self.size * min(2.0, _STEP_SECONDS / took))))


class Searching(Task):
    """Looks for better witnesses. Its share halves as it goes without finding one, down to `least_share`."""

    opening_steps = 1

    def __init__(self, ledger: Ledger, goal: Goal, start: list[Route], seed: int, least_share: float) -> None:
        super().__init__(ledger, goal, 2.0)
        self._least_share = least_share
        # With free rates, routes that share well are still good ones to try.
        self._walker = Walker(ledger.problem, Goal.FAIR if goal is Goal.FREE else goal, start, seed)
        self._pace = _Pace(20_000 // ledger.problem.flow_count)
        self._record = -math.inf
        self._quiet = 0.0

    def step(self, deadline: float) -> None:
        witness, started = self.ledger.witness(self.goal), time.monotonic()
        if witness is not None and witness.score > self._record:
            self._walker.go_to(witness.routes)
        found = self._walker.step(self.ledger.score(self.goal), self._pace.size)
        self._pace.learn(started)
        if found is not None:
            self.ledger.offer(found)
        score = self.ledger.score(self.goal)
        self._quiet = 0.0 if score > self._record else self._quiet + time.monotonic() - started
        self._record = score
        self.share = max(self._least_share, 2.0 * 0.5 ** (self._quiet / 0.5))


class Branching(Task):
    shares_threads = True
    opening_steps = 16

    def __init__(self, ledger: Ledger, goal: Goal, strategies: list[list[Route]]) -> None:
        super().__init__(ledger, goal, 4.0)
        self._tree = Tree(ledger.problem, strategies, goal)
        self._pace = _Pace(200_000 // (sum(map(len, strategies)) + len(strategies) ** 2))

    def is_wanted(self) -> bool:
        return super().is_wanted() and self.ledger.witness(self.goal) is not None

    def step(self, deadline: float) -> None:
        ledger, goal, started, before = self.ledger, self.goal, time.monotonic(), self._tree.nodes
        self._tree.step(ledger.score(goal), ledger.bound(goal)[0], self._pace.size, ledger.offer)
        if self._tree.nodes - before >= self._pace.size:
            self._pace.learn(started)
        elif self._tree.nodes == before:
            time.sleep(0.001)  # another thread holds the whole tree, and will split it
        ledger.prove(goal, max(self._tree.bound, ledger.score(goal)), "branch and bound")


class Pricing(Task):
    """Lets flows split over routes, adding the cheapest route of each until none pays.

    The link prices of that linear program bound every total from above, and each flow's main route
    makes a good witness.
    """

    opening_steps = 16

    def __init__(self, ledger: Ledger, goal: Goal, relaxation: Relaxation) -> None:
        super().__init__(ledger, goal, 8.0)
        self._relaxation = relaxation
        self._program = RouteProgram(ledger.problem, np.zeros_like(relaxation.most), relaxation.most)
        self._bound = math.inf

    def is_wanted(self) -> bool:
        return not self.finished and not all(self.ledger.is_closed(g) for g in self.ledger.goals if g.sign > 0)

    def step(self, deadline: float) -> None:
        problem = self.ledger.problem
        rates, price, surplus = np.zeros(0), np.zeros(len(problem.capacity)), np.zeros(problem.flow_count)
        if self._program.columns:
            solved = self._program.solve(min(2.0, deadline - time.monotonic()))
            if solved is None:
                self.finished = not self._program.ran_out_of_time()
                return
            rates, price, surplus = solved
        bound, costs, routes = self._relaxation.priced(price)
        if bound < self._bound:
            self._bound, self.ledger.prices = bound, price
            self.ledger.prove(self.goal, bound, RELAXATION)
        paying = np.flatnonzero(costs + surplus < 1 - 1e-9).tolist()
        columns = list(self._program.columns)
        if not self._program.add([(flow, routes[flow]) for flow in paying]):
            self.finished = True
            for column in np.argsort(rates, kind="stable"):
                if rates[column] > 0:
                    routes[columns[column][0]] = columns[column][1]
            self.ledger.offer(routes)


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
        left = (deadline - time.monotonic()) * 0.97 - 1.0
        seconds = left if left < 2 * self._seconds else self._seconds
        self.finished = seconds == left
        if seconds <= 0:
            return
        self._child = child = Child()
        if self._stopped:
            child.stop()
        start = None if witness is None else witness.routes
        child.start(solve_goal, ledger.problem, goal, start=start, seconds=seconds, solver=self._solver)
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
