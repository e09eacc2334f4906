"""Drives the native branch and bound: rounds, pauses, and sharing a tree among threads."""

import math
import threading
from collections.abc import Callable

from optnet.games.routing.kernels.branching import EXHAUSTED, EXPLORED, FOUND, OPEN, STACK_FULL, Stack, explore
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.tables import (
    build_table,
    grown,
    new_guide,
    new_work,
    root_stack,
    split_off,
    state_on_top,
)
from optnet.games.routing.welfare import TOTAL, Welfare
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem

_GAP = 1e-8
_CHEAP_ROUND = 2000  # nodes
_LONGEST_STRIDE = 0.08  # of the bound


class Tree:
    """Proves that no state's score is above `bound`, apart from those that it offered.

    A depth-first search proves nothing until it ends, so this one runs in rounds. Each shows that no
    state beats a target, and the targets close in on the best witness at a pace that lets rounds grow
    a few times over. A near target prunes hard, and every round teaches the next where to branch.
    """

    def __init__(self, problem: Problem, strategies: list[list[Route]], goal: Goal, welfare: Welfare = TOTAL) -> None:
        self.bound = math.inf
        self.nodes = 0
        self._strategies = strategies
        self._table = build_table(problem, strategies, selfish=goal.selfish, sign=goal.sign, alpha=welfare.alpha)
        # At an alpha of 0 the kernel compares totals.
        self._to_kernel = len(strategies) if welfare.alpha == 0 and not welfare.is_total else 1
        self._guide = new_guide(self._table)
        self._lock = threading.Lock()
        self._idle: list[Stack] = []
        self._busy = 0
        self._cutoff = -math.inf
        self._target = math.inf
        self._stride = math.nan
        self._round_started_at = self._last_round = 0

    def is_useful(self, record: float) -> bool:
        return self.bound > record + 2 * _GAP * abs(record)

    def step(self, record: float, bound: float, nodes: int, offer: Callable[[list[Route]], None]) -> None:
        """Explore up to `nodes` nodes, given the best score and bound known. `offer` gets any better state."""
        with self._lock:
            if not self._idle and not self._busy:
                self._next_round(record, min(bound, self.bound))
            if not self._idle:
                return
            stack = self._idle.pop()
            self._busy += 1
            cutoff = self._cutoff = max(self._cutoff, self._target, record + _GAP * abs(record))
        stack.size[EXPLORED] = 0
        outcome = explore(self._table, stack, *new_work(self._table), self._guide, cutoff * self._to_kernel, nodes)
        if outcome == FOUND:
            offer(state_on_top(stack, self._strategies))  # while this stack counts as busy, so no round ends without it
        with self._lock:
            self.nodes += int(stack.size[EXPLORED])
            self._busy -= 1
            if outcome != EXHAUSTED:
                self._put_back(grown(stack) if outcome == STACK_FULL else stack)
            elif not self._idle and not self._busy:
                self.bound = min(self.bound, self._cutoff)

    def _next_round(self, record: float, bound: float) -> None:
        cost, self._round_started_at = self.nodes - self._round_started_at, self.nodes
        if math.isnan(self._stride):
            self._stride = (bound - record) / 4
        elif cost > _CHEAP_ROUND:
            growth = cost / max(self._last_round, _CHEAP_ROUND / 2)
            self._stride *= min(1.5, max(0.5, math.log(4) / math.log(max(growth, 1.01))))
        # Work can jump a thousandfold within one long stride, and leave the bound stuck far away.
        if cost > _CHEAP_ROUND / 10:
            self._stride = min(self._stride, _LONGEST_STRIDE * abs(bound))
        self._last_round = cost
        self._target = bound - self._stride
        if self._target - record < self._stride / 2:
            self._target = record
        self._cutoff = -math.inf
        self._idle.append(root_stack(self._table))

    def _put_back(self, stack: Stack) -> None:
        """Keep a spare stack for another thread, made of the node nearest the root."""
        if not self._idle and stack.size[OPEN] > 1:
            self._idle.append(split_off(self._table, stack))
        self._idle.append(stack)
