"""The branch and bound alone, with no help from the other methods."""

import numpy as np
import pytest

from optnet.games.routing.kernels.branching import EXHAUSTED, FOUND, explore
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.tables import build_table, list_strategies, new_guide, new_work, root_stack
from optnet.games.routing.welfare import welfare_named
from tests.reference.games import problem_from, random_game
from tests.reference.welfare import values


def states_found(problem, goal, cutoff, alpha):
    """Every state that the search cannot prune at this cutoff, with identical players told apart."""
    strategies = list_strategies(problem)
    table = build_table(problem, strategies, selfish=goal.selfish, sign=goal.sign, alpha=alpha)
    table.twin[:] = -1
    stack, guide, work, found = root_stack(table, 500), new_guide(table), new_work(table), set()
    while (outcome := explore(table, stack, *work, guide, cutoff, 10**6)) != EXHAUSTED:
        assert outcome == FOUND
        masks = (int.from_bytes(row.tobytes(), "little") for row in stack.left[stack.size[0]])
        routes = [listed[mask.bit_length() - 1] for listed, mask in zip(strategies, masks, strict=True)]
        found.add(tuple(frozenset(names) for names in problem.named_routes(routes).values()))
    return found


def check_pruning(seed, welfare="total", **sizes):
    game = random_game(seed, **sizes)
    problem, value, alpha = problem_from(game.data), values(game, welfare), welfare_named(welfare).alpha
    for goal in Goal.FAIR, Goal.BEST, Goal.WORST:
        states = game.equilibria if goal.selfish else game.payoffs
        score = {tuple(map(frozenset, s)): goal.sign * value[s] for s in states}
        for level in np.quantile(list(score.values()), [0, 0.7, 1], method="lower"):
            for nudge in -1e-7, 1e-7:
                cutoff = level + nudge * (abs(level) or 1)
                assert states_found(problem, goal, cutoff, alpha) == {s for s in score if score[s] > cutoff}


@pytest.mark.parametrize("seed", range(60))
def test_pruning_keeps_exactly_the_states_that_beat_the_cutoff(seed):
    check_pruning(seed, most_states=400)


@pytest.mark.parametrize("seed", range(48))
def test_pruning_is_as_exact_for_a_mean(seed):
    check_pruning(seed, ["least", "log", 0.001, 0.5, 2, 100][seed // 2 % 6], most_states=100)
