"""Lists a game's strategies as the bit masks that the branch and bound works on."""

from typing import Any

import numpy as np

from optnet.games.routing.kernels.branching import ANSWERS, BOUND, NOTES, OPEN, QUESTIONS, SIZES, Guide, Stack
from optnet.games.routing.kernels.game import game_of
from optnet.games.routing.kernels.pricing import Market
from optnet.games.routing.kernels.pruning import MASKS, MAYBE, NO, ListedGame, Work
from optnet.limits import expired
from optnet.problem.arrays import Route, flattened, offsets
from optnet.problem.problem import Problem

# Beyond these sizes a node costs too much for the search to get anywhere.
MAX_STRATEGIES = 40_000
MAX_PLAYERS_TIMES_LINKS = 40_000
MAX_MASK_WORDS = 2_000_000
_THRESHOLDS = 12
_BOTTOM = 0  # of a stack: the node nearest the root


def list_strategies(problem: Problem, deadline: float = np.inf) -> list[list[Route]] | None:
    """Every player's strategies, or None if the game is too large to branch on."""
    cells = problem.flow_count * len(problem.capacity)
    if cells > 20 * MAX_PLAYERS_TIMES_LINKS:
        return None
    strategies, room = [], MAX_STRATEGIES
    for space in problem.spaces:
        listed = space.listed(room)
        if listed is None or expired(deadline):
            return None
        strategies.append(listed)
        room -= len(listed)
    cells = problem.flow_count * len({e for listed in strategies for route in listed for e in route})
    words = max(map(len, strategies)) // 64 + 1
    return strategies if cells <= MAX_PLAYERS_TIMES_LINKS and cells * words <= MAX_MASK_WORDS else None


def build_table(
    problem: Problem, strategies: list[list[Route]], *, selfish: bool, sign: float, alpha: float = 0.0
) -> ListedGame:
    """Links that no strategy uses are left out, so the table numbers links in its own way."""
    game = game_of(problem)
    first_entry, entries = flattened([route for listed in strategies for route in listed])
    used, entries = np.unique(entries, return_inverse=True)
    counts = np.array([len(listed) for listed in strategies])
    first_strategy, words = offsets(counts), (counts + 63) // 64
    owner = np.repeat(np.arange(len(counts)), counts)
    position = np.arange(len(owner)) - first_strategy[owner]
    bit = np.uint64(1) << (position % 64).astype(np.uint64)
    every = np.zeros((len(counts), words.max()), np.uint64)
    np.bitwise_or.at(every, (owner, position // 64), bit)
    through = np.zeros((len(counts), len(used), words.max()), np.uint64)
    strategy = np.repeat(np.arange(len(owner)), np.diff(first_entry))
    np.bitwise_or.at(through, (owner[strategy], entries, position[strategy] // 64), bit[strategy])
    reachable = through.any(axis=2)
    latest: dict[object, int] = {}
    twin = np.empty(len(counts), np.int64)
    for player, listed in enumerate(strategies):
        kind = game.weight[player], game.peak_level[player], tuple(listed)
        twin[player], latest[kind] = latest.get(kind, -1), player
    return ListedGame(
        capacity=game.capacity[used],
        weight=game.weight,
        peak_level=game.peak_level,
        words=words.astype(np.int64),
        every=every,
        through=through,
        first_link=offsets(reachable.sum(axis=1)),
        links=np.array(np.nonzero(reachable)[1], np.int64),
        first_strategy=first_strategy,
        first_entry=first_entry,
        entries=entries.astype(np.int64),
        twin=twin,
        selfish=selfish,
        sign=float(sign),
        alpha=float(alpha),
        anchor=np.zeros(len(counts), np.int64),
        anchor_level=np.zeros(len(counts)),
        most_movers=0,
    )


def root_stack(table: ListedGame, depth: int = 32) -> Stack:
    players, links, words = table.through.shape
    stack = Stack(
        left=np.zeros((depth, players, words), np.uint64),
        low=np.zeros((depth, players)),
        high=np.zeros((depth, players)),
        uses=np.zeros((depth, players, links), np.int8),
        cut=np.zeros((depth, players, links), np.int8),
        price=np.zeros((depth, links)),
        notes=np.zeros((depth, len(NOTES))),
        size=np.zeros(len(SIZES), np.int64),
    )
    stack.size[OPEN] = 1
    stack.left[_BOTTOM] = table.every
    stack.high[_BOTTOM] = np.minimum(table.peak_level, table.capacity.max(initial=0) / table.weight)
    empty = np.flatnonzero(np.diff(table.first_entry) == 0)
    unhindered = np.searchsorted(table.first_strategy, empty, side="right") - 1
    stack.high[_BOTTOM, unhindered] = table.peak_level[unhindered]
    stack.uses[_BOTTOM] = stack.cut[_BOTTOM] = np.where(table.through.any(axis=2), MAYBE, NO)
    stack.notes[_BOTTOM, BOUND] = np.inf
    return stack


def _per_node(stack: Stack) -> dict[str, Any]:
    return {name: field for name, field in stack._asdict().items() if name != "size"}


def grown(stack: Stack) -> Stack:
    return stack._replace(**{name: np.concatenate([field, field]) for name, field in _per_node(stack).items()})


def split_off(table: ListedGame, stack: Stack) -> Stack:
    """A new stack, which takes over the node nearest the root."""
    spare, count = root_stack(table), stack.size[OPEN]
    for name, field in _per_node(stack).items():
        getattr(spare, name)[_BOTTOM] = field[_BOTTOM]
        field[: count - 1] = field[_BOTTOM + 1 : count]
    stack.size[OPEN] -= 1
    return spare


def state_on_top(stack: Stack, strategies: list[list[Route]]) -> list[Route]:
    """The state that `explore` has just found."""
    masks = (int.from_bytes(row.astype("<u8").tobytes(), "little") for row in stack.left[stack.size[OPEN]])
    return [listed[mask.bit_length() - 1] for listed, mask in zip(strategies, masks, strict=True)]


def new_work(table: ListedGame) -> tuple[Work, Market]:
    players, links, words = table.through.shape
    strategies = int(table.first_strategy[-1])
    work = Work(
        stale=np.zeros(players, np.int8),
        order=np.arange(players),
        users=np.zeros(players + 1, np.int64),
        tail_weight=np.zeros(players + 1),
        blocks_at=np.zeros((players, links)),
        residual=np.zeros(links),
        masks=np.zeros((links + len(MASKS), words), np.uint64),
        chosen=np.zeros(links + 1, np.int64),
        crossings=np.zeros(players, np.int64),
    )
    market = Market(
        np.zeros(strategies, np.int64),
        np.zeros(players + 1, np.int64),
        *(np.zeros(size) for size in (strategies,) * 3 + (players,) + (links,) * 3),
    )
    return work, market


def new_guide(table: ListedGame) -> Guide:
    """Levels to ask about sit just below the even shares of a link, where levels pile up."""
    players, links, _ = table.through.shape
    sharers = np.arange(1, min(players, 64) + 1) * table.weight.mean()
    shares = np.unique(table.capacity[:, None] / sharers)
    shares = shares[shares > 0]
    if len(shares) > _THRESHOLDS:
        wanted = np.geomspace(shares[0], shares[-1], _THRESHOLDS)
        shares = np.unique(shares[np.minimum(np.searchsorted(shares, wanted), len(shares) - 1)])
    thresholds = np.column_stack([np.tile(shares, (players, 1)), table.peak_level]) * (1 - 1e-5)
    rating = np.full((len(QUESTIONS), players, max(links, thresholds.shape[1]), len(ANSWERS)), 0.5)
    return Guide(thresholds, rating, np.ones(128))
