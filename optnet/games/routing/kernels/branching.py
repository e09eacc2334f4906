"""Depth-first branch and bound over a stack of open nodes.

A branch asks one of three questions about a player: does it use this link, is this link in its
cut, is its level at least this much. The search rates each answer by how much it shrank the nodes
that it was tried on, and asks the question whose two answers shrink most (failure-directed search).
To minimise the least rate, it first asks which player is below the cutoff.
"""

from typing import NamedTuple

import numpy as np

from optnet.games.routing.kernels.means import spare_share
from optnet.games.routing.kernels.pricing import Market, price_bound
from optnet.games.routing.kernels.pruning import (
    MAYBE,
    NO,
    YES,
    Bits,
    ListedGame,
    Node,
    Work,
    count_bits,
    decide_use,
    propagate,
)
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import TIE
from optnet.solvers.compiling import inner, kernel

USE, CUT, LEVEL, POOREST = QUESTIONS = range(4)
_DENIED, _AFFIRMED = ANSWERS = range(2)
# Columns of `Stack.notes`: the node's bound, its parent's size, and the answer that made it.
BOUND, PARENT_SIZE, DEPTH, KIND, PLAYER, INDEX, ANSWER, THRESHOLD = NOTES = range(8)
# Entries of `Stack.size`: how many nodes are open, and how many were explored.
OPEN, EXPLORED = SIZES = range(2)
# Why `explore` returned.
PAUSED, EXHAUSTED, FOUND, STACK_FULL = range(4)
# Tuned on the worst equilibria of SNDlib networks with equal capacities. They change only the speed.
_STRATEGY_WEIGHT, _SPARE_WEIGHT, _LEARNING_RATE, _SURVIVAL_COST = 0.3, 10.0, 0.1, 0.1


class Stack(NamedTuple):
    """Open nodes: each field of Node with one more axis in front."""

    left: Bits
    low: Floats
    high: Floats
    uses: Ints
    cut: Ints
    price: Floats
    notes: Floats
    size: Ints


class Guide(NamedTuple):
    thresholds: Floats  # [player, k]: levels to ask about
    rating: Floats  # [kind, player, link or k, answer]: lower is better
    usual: Floats  # the mean rating at each depth


@inner
def _node(stack: Stack, k: int) -> Node:
    return Node(stack.left[k], stack.low[k], stack.high[k], stack.uses[k], stack.cut[k], stack.price[k])


@inner
def _log_size(t: ListedGame, node: Node, cutoff: float) -> float:
    """A rough logarithm of the work left below a node."""
    size, spare = 0.0, -cutoff
    for player in range(len(t.weight)):
        count = 0
        for word in range(t.words[player]):
            count += count_bits(node.left[player, word])
        size += np.log(count)
        spare += t.sign * t.weight[player] * (node.high[player] if t.sign > 0 else node.low[player])
    spare /= abs(cutoff) + 1e-300
    if t.alpha > 0:
        spare = spare_share(t.alpha, t.weight, node.high if t.sign > 0 else node.low, t.sign, cutoff)
    return _STRATEGY_WEIGHT * size + _SPARE_WEIGHT * np.log(max(spare, 0.0) + 0.01)


@inner
def _fill_leaf(t: ListedGame, node: Node) -> None:
    """Every player has one strategy left: set both ends of each level to its water-filling value."""
    players = len(t.weight)
    for player in range(players):
        node.low[player] = np.inf
    for _ in range(players):
        level, first = np.inf, 0
        for player in range(players):
            if node.low[player] == np.inf and t.peak_level[player] < level:
                level, first = t.peak_level[player], player
        for link in range(len(t.capacity)):
            room, rising, member = t.capacity[link], 0.0, 0
            for player in range(players):
                if node.uses[player, link] == YES:
                    if node.low[player] == np.inf:
                        rising, member = rising + t.weight[player], player
                    else:
                        room -= t.weight[player] * node.low[player]
            if rising > 0 and room < level * rising:
                level, first = max(room, 0.0) / rising, member
        node.low[first] = level
    for player in range(players):
        level = node.low[player]
        node.low[player], node.high[player] = level * (1 - 0.1 * TIE), level * (1 + 0.1 * TIE)
        for link in range(len(t.capacity)):
            node.cut[player, link] = MAYBE if t.selfish else NO if node.uses[player, link] == NO else MAYBE


@inner
def _choose(t: ListedGame, node: Node, g: Guide, notes: Floats) -> bool:
    """Write the best-rated question in `notes`. False if every strategy is settled."""
    best, undecided = np.inf, False
    for player in range(len(t.weight)):
        below_peak = node.high[player] * (1 + 2 * TIE) < t.peak_level[player]
        for k in range(t.first_link[player], t.first_link[player + 1]):
            link = t.links[k]
            if node.uses[player, link] == MAYBE:
                undecided = True
                score = g.rating[USE, player, link, _DENIED] + g.rating[USE, player, link, _AFFIRMED]
                if score < best:
                    best, notes[KIND], notes[PLAYER], notes[INDEX] = score, USE, player, link
            if below_peak and node.cut[player, link] == MAYBE:
                score = g.rating[CUT, player, link, _DENIED] + g.rating[CUT, player, link, _AFFIRMED]
                if score < best:
                    best, notes[KIND], notes[PLAYER], notes[INDEX] = score, CUT, player, link
        for k in range(g.thresholds.shape[1]):
            if node.low[player] * 1.001 < g.thresholds[player, k] < node.high[player]:
                score = g.rating[LEVEL, player, k, _DENIED] + g.rating[LEVEL, player, k, _AFFIRMED]
                if score < best:
                    best, notes[KIND], notes[PLAYER], notes[INDEX] = score, LEVEL, player, k
    return undecided


@inner
def _ask_for_poorest(t: ListedGame, node: Node, notes: Floats, rate: float) -> None:
    """Unless some player is known to get at most this rate, ask about the one who may get least."""
    poorest, least = -1, np.inf
    for player in range(len(t.weight)):
        level = rate / t.weight[player]
        if node.high[player] <= level:
            return
        if node.low[player] < level and t.weight[player] * node.low[player] < least:
            poorest, least = player, t.weight[player] * node.low[player]
    if poorest >= 0:
        # The cutoff may move before the second answer is tried, so the level is noted.
        notes[KIND], notes[PLAYER], notes[INDEX], notes[THRESHOLD] = POOREST, poorest, 0, rate / t.weight[poorest]


@inner
def _answer(t: ListedGame, node: Node, work: Work, g: Guide, notes: Floats) -> None:
    kind, player, index, yes = notes[KIND], int(notes[PLAYER]), int(notes[INDEX]), notes[ANSWER] > _DENIED
    if kind == USE:
        decide_use(t, node, work, player, index, yes)
    elif kind == CUT:
        node.cut[player, index] = YES if yes else NO
    elif kind == LEVEL:
        (node.low if yes else node.high)[player] = g.thresholds[player, index]
    elif kind == POOREST:
        (node.low if yes else node.high)[player] = notes[THRESHOLD]


@inner
def _rate(g: Guide, notes: Floats, outcome: float) -> None:
    depth = min(int(notes[DEPTH]), len(g.usual) - 1)
    g.usual[depth] += 0.01 * (outcome - g.usual[depth])
    where = int(notes[KIND]), int(notes[PLAYER]), int(notes[INDEX]), int(notes[ANSWER])
    g.rating[where] += _LEARNING_RATE * (outcome / (g.usual[depth] + 0.01) - g.rating[where])


@inner
def _duplicate(stack: Stack, k: int) -> None:
    for player in range(stack.low.shape[1]):
        stack.low[k + 1, player], stack.high[k + 1, player] = stack.low[k, player], stack.high[k, player]
        for word in range(stack.left.shape[2]):
            stack.left[k + 1, player, word] = stack.left[k, player, word]
        for link in range(stack.uses.shape[2]):
            stack.uses[k + 1, player, link] = stack.uses[k, player, link]
            stack.cut[k + 1, player, link] = stack.cut[k, player, link]
    for link in range(stack.price.shape[1]):
        stack.price[k + 1, link] = stack.price[k, link]
    for column in range(stack.notes.shape[1]):
        stack.notes[k + 1, column] = stack.notes[k, column]


@kernel
def explore(t: ListedGame, stack: Stack, work: Work, market: Market, g: Guide, cutoff: float, nodes: int) -> int:
    """Explore up to `nodes` nodes for a state whose sign * welfare beats `cutoff`.

    On FOUND, the state is in the slot just above the top of the stack.
    """
    for _ in range(nodes):
        top = stack.size[OPEN] - 1
        if top < 0:
            return EXHAUSTED
        if top + 1 == len(stack.low):
            return STACK_FULL
        stack.size[OPEN] -= 1
        stack.size[EXPLORED] += 1
        node, notes = _node(stack, top), stack.notes[top]
        for player in range(len(t.weight)):
            work.stale[player] = notes[DEPTH] == 0
        if notes[DEPTH] > 0:
            _answer(t, node, work, g, notes)
        alive = notes[BOUND] > cutoff and propagate(t, node, work, cutoff)
        if alive and t.sign > 0:
            notes[BOUND] = min(notes[BOUND], price_bound(t, node, work, market, cutoff))
            alive = notes[BOUND] > cutoff and propagate(t, node, work, cutoff)
        size = _log_size(t, node, cutoff) if alive else -np.inf
        if notes[DEPTH] > 0:
            _rate(g, notes, _SURVIVAL_COST + np.exp(min(0.0, size - notes[PARENT_SIZE])) if alive else 0.0)
        if not alive:
            continue
        if not _choose(t, node, g, notes):
            _fill_leaf(t, node)
            if propagate(t, node, work, cutoff):
                return FOUND
            continue
        if t.alpha == np.inf and t.sign < 0:
            _ask_for_poorest(t, node, notes, -cutoff)
        notes[PARENT_SIZE] = size
        notes[DEPTH] += 1
        _duplicate(stack, top)
        rating = g.rating[int(notes[KIND]), int(notes[PLAYER]), int(notes[INDEX])]
        first = rating[_AFFIRMED] < rating[_DENIED]
        stack.notes[top, ANSWER], stack.notes[top + 1, ANSWER] = not first, first
        stack.size[OPEN] += 2
    return PAUSED
