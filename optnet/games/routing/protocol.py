"""Who may change route when: Yang's token protocol, and what happens without it."""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import simpy

from optnet.games.routing.playing import Playable
from optnet.problem.arrays import Route


@dataclass
class Token:
    """Goes round the players. Only its holder may move, and it retires after a lap with no move."""

    players: int
    holder: int = 0
    quiet: int = 0
    passes: int = 0

    def pass_on(self, moved: bool) -> None:
        self.quiet = 0 if moved else self.quiet + 1
        self.holder, self.passes = (self.holder + 1) % self.players, self.passes + 1

    @property
    def is_retired(self) -> bool:
        return self.quiet >= self.players


@dataclass
class RoutingSimulation:
    """`delay` is the time for the token to pass, or for everyone to learn the routes of a round."""

    game: Playable
    routes: list[Route]
    delay: float
    clock: simpy.Environment = field(default_factory=simpy.Environment)
    rounds: int = 0
    moves: int = 0
    cycle: list[list[Route]] | None = None
    trace: list[dict[str, float]] = field(default_factory=list)

    def with_token(self) -> Generator[Any, Any, None]:
        token = Token(len(self.routes))
        self._record()
        while not token.is_retired:
            self.rounds = token.passes // token.players + 1
            better = self.game.respond(self.routes, token.holder)
            yield self.clock.timeout(self.delay)
            if better is not None:
                self.routes[token.holder], self.moves = better, self.moves + 1
                self._record()
            token.pass_on(better is not None)

    def all_at_once(self) -> Generator[Any, Any, None]:
        """Everyone answers the same old state. It ends when nobody moves, or when a state comes again."""
        visited: dict[tuple[Route, ...], int] = {}
        while (first := visited.setdefault(tuple(self.routes), self.rounds)) == self.rounds:
            self._record()
            answers = []
            for player in range(len(self.routes)):
                answers.append(self.game.respond(self.routes, player))
                yield self.clock.timeout(0)  # lets the caller stop at its time limit
            yield self.clock.timeout(self.delay)
            self.rounds += 1
            if all(answer is None for answer in answers):
                return
            self.moves += sum(answer is not None for answer in answers)
            self.routes = [old if new is None else new for old, new in zip(self.routes, answers, strict=True)]
        self.cycle = [list(state) for state in list(visited)[first:]]

    def _record(self) -> None:
        self.trace.append({"time": self.clock.now, "total": float(self.game.rates(self.routes).sum())})
