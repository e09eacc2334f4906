"""Max-min rates and deviations, recomputed in plain Python: in exact fractions unless the game is large."""

import heapq
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np

from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import TIE, Problem
from optnet.verification.audit import require_time

# The largest games that are checked in exact fractions.
EXACT_PLAYERS = 100
EXACT_PLAYERS_TIMES_LINKS = 10_000


class FairState:
    """A state of the routing game: one route a player, and the rates that max-min sharing gives."""

    def __init__(
        self, problem: Problem, routes: Sequence[Route], deadline: float | None = None, *, tie: float = TIE
    ) -> None:
        """With a `deadline`, this and `best_gain` may raise OutOfTime."""
        self.problem, self.routes, self._deadline = problem, routes, deadline
        players = problem.flow_count
        self.exact = players <= EXACT_PLAYERS and players * len(problem.capacity) <= EXACT_PLAYERS_TIMES_LINKS
        number: Any = Fraction if self.exact else float
        self._tie = number(tie)
        self._capacity = [number(c) for c in problem.capacity.tolist()]
        self._weight = [number(w) for w in problem.weight.tolist()]
        self._peak = [p if p == math.inf else number(p) for p in problem.peak_rate.tolist()]
        self._users: list[list[int]] = [[] for _ in self._capacity]
        for player, route in enumerate(routes):
            for link in route if self._weight[player] else ():
                self._users[link].append(player)
        self._level = self._water_fill(absent=None)
        rates = [w * t for w, t in zip(self._weight, self._level, strict=True)]
        self.rates: Floats = np.array(rates, dtype=np.float64)
        self.total = math.fsum(self.rates)

    def _keep_time(self) -> None:
        if self._deadline is not None:
            require_time(self._deadline)

    def _water_fill(self, absent: int | None) -> list[Any]:
        """Each player's level, its rate over its weight."""
        weight = self._weight
        level: list[Any] = [0 if not w or player == absent else None for player, w in enumerate(weight)]

        def fills_at(link: int) -> Any:
            rising = sum(weight[j] for j in self._users[link] if level[j] is None)
            taken = sum(weight[j] * level[j] for j in self._users[link] if level[j] is not None)
            return (self._capacity[link] - taken) / rising if rising else None

        # Events are links, or ~player for a peak. A link's level only rises, so a stale one goes back in.
        events = [(at, link) for link in range(len(self._users)) if (at := fills_at(link)) is not None]
        events += [(p / weight[j], ~j) for j, p in enumerate(self._peak) if p < math.inf and weight[j]]
        heapq.heapify(events)
        while events:
            self._keep_time()
            expected, link = heapq.heappop(events)
            at = expected if link < 0 else fills_at(link)
            if at is not None and at > expected:
                heapq.heappush(events, (at, link))
            elif at is not None:
                for player in [~link] if link < 0 else self._users[link]:
                    if level[player] is None:
                        level[player] = max(at, 0)
        return level

    def best_gain(self, *, any_will_do: bool = False) -> tuple[float, int | None]:
        """The most that one player gains by moving, and who. Ties count as 0; (0, None) is an equilibrium.

        In a game too large for fractions, only the ten poorest players who can gain are compared.
        """
        gains = ((gain, player) for player in self._suspects() if (gain := self._gain(player)))
        gain, player = max(islice(gains, 1 if any_will_do else None if self.exact else 10), default=(0, None))
        return float(gain), player

    def gains(self) -> Floats:
        """What each player gains by its best response. Ties count as 0."""
        gains = np.zeros(len(self.routes))
        for player in self._suspects():
            gains[player] = self._gain(player)
        return gains

    def best_rate(self, player: int) -> float:
        return float(self.rates[player] + (self._gain(player) if self._weight[player] else 0))

    def _suspects(self) -> Iterator[int]:
        """The players whose best response needs working out, poorest first.

        A link's *spare* for player i is c - x_i - (sum over others of min(x_j, w_j t_i)). Nothing
        below level t_i depends on i's route, and the others take no less at a higher level, so i gains
        at most the least spare on its new strategy. It is cleared unless some strategy's spares all
        exceed a tie.
        """
        order = sorted((j for j, w in enumerate(self._weight) if w), key=self._level.__getitem__)
        # Each link's weight still rising, summed from the top: subtraction would wipe out light players.
        later: list[list[Any]] = [[0] for _ in self._capacity]
        for player in reversed(order):
            for link in self.routes[player]:
                later[link].append(later[link][-1] + self._weight[player])
        kind = object if self.exact else np.float64
        residual = np.array(self._capacity, dtype=kind)
        rising = np.array([sums.pop() for sums in later], dtype=kind)
        for player in order:
            self._keep_time()
            weight, level, route = self._weight[player], self._level[player], list(self.routes[player])
            rate = weight * level
            residual[route] -= rate
            rising[route] = [later[link].pop() for link in route]
            space = self.problem.spaces[player]
            if rate * (1 + self._tie) < self._peak[player] and not space.is_fixed:
                spare = residual - level * (rising + weight)
                spare[route] += rate
                if space.find((spare > self._tie * rate).tolist()) is not None:
                    yield player

    def _gain(self, player: int) -> Any:
        """Yang's best response: the widest strategy by observed available bandwidth."""
        level, weight = self._water_fill(absent=player), self._weight
        observed = []
        for room, users in zip(self._capacity, self._users, strict=True):
            others = sorted((j for j in users if j != player), key=level.__getitem__, reverse=True)
            room -= sum(weight[j] * level[j] for j in others)
            sharing = weight[player]
            for j in others:
                if level[j] * sharing <= room:
                    break
                room, sharing = room + weight[j] * level[j], sharing + weight[j]
            observed.append(weight[player] * room / sharing)
        rate = weight[player] * self._level[player]
        gain = min(self.problem.spaces[player].widest(observed), self._peak[player]) - rate
        return gain if gain > self._tie * rate else 0
