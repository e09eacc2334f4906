"""The loop of every best-response dynamics, and who moves when."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from typing import TYPE_CHECKING, Any

import numpy as np

from optnet.errors import InputError, quoted, require_choice, require_count
from optnet.io.states import position_of, positions_of
from optnet.limits import expired
from optnet.problem.problem import Note

if TYPE_CHECKING:
    from optnet.results.evaluation import EvaluationResult

Order = str | Iterable[str] | Callable[["EvaluationResult"], str | Iterable[str] | None]
_NAMED = ("auto", "round-robin", "random")
_ASKED_AGAIN = 30
"""Times for each player. A function that draws one at random then misses a given one with a chance of 1e-13."""


class Unstated(str):
    """A default, which can be told from the same text given by the caller."""


def play_rounds(
    one_round: Callable[[], Iterable[int]],
    *,
    max_rounds: int | None = None,
    deadline: float = math.inf,
    goes_on: Callable[[], bool] = lambda: True,
) -> tuple[int, int]:
    """Play until a round has no move. Returns the rounds, that one included, and the moves.

    `one_round` yields how many players moved, after each turn or batch of turns; the clock is read in between.
    `goes_on` is called after each round.
    """
    rounds = moves = 0
    while rounds != max_rounds and not expired(deadline):
        rounds, before = rounds + 1, moves
        for count in one_round():
            moves += count
            if expired(deadline):
                break
        if not goes_on() or moves == before:
            break
    return rounds, moves


class Turns:
    """Who moves when, from the option `order`. Whether play ended at an equilibrium is for the game to check."""

    def __init__(self, order: Order, players: Sequence[str], seed: int = 0, noun: str = "flow") -> None:
        self._players, self._positions, self._noun = players, positions_of(players), noun
        require_count("--seed", seed, 0)
        self._seed = int(seed)
        self._function = order if callable(order) else None
        self._rng = np.random.default_rng(seed) if isinstance(order, str) and order == "random" else None
        self._listed, self._had_a_turn = list(range(len(players))), set[int]()
        self.option: str | list[str] = "function"
        """The order, as a result records it."""
        if isinstance(order, str):
            require_choice("--order", order, _NAMED)
            self.option = "round-robin" if order == "auto" else order
        elif not callable(order):
            self._listed = self._read(order, "--order")
            self.option = [players[player] for player in self._listed]

    def play(
        self,
        move: Callable[[int], bool],
        state: "Callable[[], EvaluationResult]",
        *,
        max_rounds: int | None = None,
        deadline: float = math.inf,
        goes_on: Callable[[], bool] = lambda: True,
    ) -> tuple[int, int]:
        """`move` gives the player at a position its turn, and says whether it moved. Returns rounds and moves."""

        def turn(player: int) -> bool:
            self._had_a_turn.add(player)
            return move(player)

        def one_round() -> Iterator[int]:
            if self._function is not None:
                return self._chosen_round(self._function, turn, state())
            if self._rng is not None:
                self._rng.shuffle(self._listed)
            return map(turn, self._listed)

        return play_rounds(one_round, max_rounds=max_rounds, deadline=deadline, goes_on=goes_on)

    def options(self, engine: str = "auto") -> dict[str, Any]:
        """What a result records, where that is not plain round-robin."""
        order = {} if self.option == "round-robin" else {"order": self.option}
        seed = {} if self._rng is None else {"seed": self._seed}
        return order | seed | ({} if engine in ("auto", "native") else {"engine": engine})

    def remarks(self, is_equilibrium: bool) -> tuple[Note, ...]:
        """Names the players whom an order of the user's own left out, if play ended short of an equilibrium."""
        named = set(self._listed) if self._function is None else self._had_a_turn
        left_out = [name for player, name in enumerate(self._players) if player not in named]
        if is_equilibrium or not left_out:
            return ()
        others = f" or to {len(left_out) - 1:,} more" * (len(left_out) > 1)
        return (Note("caution", f"the order gave no turn to {self._noun} {quoted(left_out[0])}{others}"),)

    def _chosen_round(
        self, function: Callable[..., Any], turn: Callable[[int], bool], now: "EvaluationResult"
    ) -> Iterator[int]:
        """The function is asked again while nobody that it names moves, though somebody could."""
        content, moved = set[int](), False
        for _ in range(_ASKED_AGAIN * len(self._players)):
            answer = function(now)
            is_one = isinstance(answer, str | int | np.integer)
            chosen = self._read(
                [answer] if is_one else () if answer is None else answer, "the answer of the `order` function"
            )
            for player in chosen:
                moves = (moved or player not in content) and turn(player)
                content.add(player)
                moved |= moves
                yield moves
            if moved or not chosen or len(content) == len(self._players) or now.is_equilibrium:
                return

    def _read(self, order: object, place: str) -> list[int]:
        if not isinstance(order, Iterable) or (isinstance(order, Set) and not hasattr(order, "mapping")):
            raise InputError(f"{place} must be a list of {self._noun} ids, not {quoted(order)}")
        return [position_of(name, self._positions, self._noun, place) for name in order]


def method_for(method: str, by_turns: Sequence[str], order: Order, engine: str) -> str:
    """An `order` or an `engine` asks for one of the methods in which players take turns."""
    for option, value in ("--order", order), ("--engine", engine):
        if not (isinstance(value, str) and value == "auto") and method not in by_turns:
            if not isinstance(method, Unstated):
                raise InputError(f"{option} applies only to --method {by_turns[0]}")
            return by_turns[0]
    return str(method)
