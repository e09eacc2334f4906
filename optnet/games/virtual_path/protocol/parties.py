"""Lazar's two protocols as state machines. They take datagrams and the time, and return datagrams.

Locking (Gauss-Seidel): a user asks for the lock, is granted it with the links' state, and reserves.
Broadcast (Jacobi): the controller sends the state to all, and applies their damped answers together.
Datagrams may be lost, repeated, reordered or malformed. Users renew a lease by speaking; one that
falls silent loses the lock after a time-out, and its reservation when the lease ends.
"""

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from optnet.games.virtual_path.responses import best_responses, one_user
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.problem.arrays import Floats

MAX_DATAGRAM = 60_000
_FIELDS = {
    "hello": {},
    "leave": {},
    "reserve": {"turn": int, "amounts": list},
    "state": {"turn": int, "members": int, "own": list, "available": list},
}
_GRANTED = 1 - 1e-6  # of what is free, so that a link is never quite full


@dataclass(frozen=True)
class Timers:
    period: float
    """Between a user's requests, and between broadcasts."""

    @property
    def lock(self) -> float:
        return 2 * self.period

    @property
    def lease(self) -> float:
        return 40 * self.period


def encode(kind: str, user: int, serial: int, **fields: Any) -> bytes:
    return json.dumps({"kind": kind, "user": user, "serial": serial, **fields}).encode()


def decode(datagram: bytes) -> dict[str, Any] | None:
    """None unless it has exactly the fields of its kind, with whole numbers and finite amounts of 0 or more."""
    try:
        message = json.loads(datagram[: MAX_DATAGRAM + 1])
        expected = {"kind": str, "user": int, "serial": int, **_FIELDS[message["kind"]]}
        if {key: type(value) for key, value in message.items()} != expected:
            return None
        lists = [value for value in message.values() if isinstance(value, list)]
        numbers = [value for value in message.values() if isinstance(value, int)] + [x for own in lists for x in own]
        return message if all(type(x) in (int, float) and 0 <= x < 1e300 for x in numbers) else None
    except (ValueError, KeyError, TypeError, RecursionError):
        return None


class Controller:
    """Holds every reservation, and never grants more than a link has free."""

    def __init__(self, game: VirtualPathGame, locking: bool, timers: Timers) -> None:
        self._game, self._locking, self._timers = game, locking, timers
        self.state = np.zeros(len(game.routing.owner))
        self.members: dict[int, float] = {}  # when each was last heard
        self.serials: dict[int, int] = {}
        self.turn = self.updates = self.timeouts = 0
        self.peak_utilisation = 0.0
        self._queue: list[int] = []
        self._holder: int | None = None
        self._due = 0.0
        self._answers: dict[int, Floats] = {}

    def accepts(self, datagram: bytes) -> dict[str, Any] | None:
        """The message, if it is well formed, from a known user, and newer than that user's last."""
        message = decode(datagram)
        if message is None or message["kind"] == "state" or message["user"] >= len(self._game.load):
            return None
        if message["kind"] == "reserve" and len(message["amounts"]) != self._game.routing.counts[message["user"]]:
            return None
        return message if message["serial"] > self.serials.get(message["user"], -1) else None

    def receive(self, datagram: bytes, now: float) -> list[tuple[int, bytes]]:
        if (message := self.accepts(datagram)) is None:
            return []
        user = message["user"]
        self.serials[user], self.members[user] = message["serial"], now
        if message["kind"] == "leave":
            self._remove(user)
        elif message["kind"] == "reserve" and message["turn"] == self.turn:
            if not self._locking:
                self._answers[user] = np.array(message["amounts"], dtype=np.float64)
            elif user == self._holder:
                self._apply({user: np.array(message["amounts"], dtype=np.float64)})
                self._holder = None
        elif self._locking and message["kind"] == "hello" and user != self._holder and user not in self._queue:
            self._queue.append(user)
        return self._grant(now)

    def tick(self, now: float) -> list[tuple[int, bytes]]:
        """Call it several times a period."""
        for user in [user for user, heard in self.members.items() if now > heard + self._timers.lease]:
            self._remove(user)
        if now < self._due:
            return self._grant(now)
        if self._locking:
            self.timeouts += self._holder is not None
            self._holder = None
            return self._grant(now)
        self._apply(self._answers)
        self._answers, self._due, self.turn = {}, now + self._timers.period, self.turn + 1
        return [self._state_for(user) for user in self.members]

    def _grant(self, now: float) -> list[tuple[int, bytes]]:
        if self._holder is not None or not self._queue:
            return []
        self._holder, self._due, self.turn = self._queue.pop(0), now + self._timers.lock, self.turn + 1
        return [self._state_for(self._holder)]

    def _state_for(self, user: int) -> tuple[int, bytes]:
        game = self._game
        available = (game.free(self.state)[game.link] + self.state[game.path_of])[game.user_of == user].clip(0)
        own = self.state[game.routing.owner == user]
        fields = {"turn": self.turn, "members": len(self.members), "own": own.tolist(), "available": available.tolist()}
        return user, encode("state", user, self.turn, **fields)

    def _apply(self, answers: dict[int, Floats]) -> None:
        """Decreases take effect in full. Increases shrink, link by link, to what is then free."""
        routing, wanted = self._game.routing, self.state.copy()
        for user, amounts in answers.items():
            wanted[routing.owner == user] = amounts
        kept = np.minimum(self.state, wanted)
        more = np.minimum(wanted - kept, self._game.width)
        capacity, asked = self._game.problem.capacity, routing.matrix @ more
        free = (capacity * _GRANTED - routing.matrix @ kept).clip(0)
        self.state = kept + more * routing.least_along(
            np.divide(free, asked, out=np.ones(len(free)), where=asked > free)
        )
        self.updates += len(answers)
        self.peak_utilisation = max(
            self.peak_utilisation, float((routing.matrix @ self.state / np.where(capacity > 0, capacity, 1)).max())
        )

    def _remove(self, user: int) -> None:
        del self.members[user]
        self.state[self._game.routing.owner == user] = 0
        self._answers.pop(user, None)
        self._queue = [other for other in self._queue if other != user]
        self._holder = None if self._holder == user else self._holder


class User:
    """Speaks from `joins`, and says goodbye at `leaves`. From `dies` it takes one more grant, and then falls silent."""

    def __init__(
        self,
        game: VirtualPathGame,
        user: int,
        locking: bool,
        joins: float = 0,
        leaves: float = math.inf,
        dies: float = math.inf,
    ) -> None:
        self._game, self._user, self._locking = one_user(game, user), user, locking
        self._joins, self._leaves, self._dies = joins, leaves, dies
        self._serial = self._turn = 0
        self.is_gone = False

    def tick(self, now: float) -> list[bytes]:
        """Call it once a period."""
        if self.is_gone or now < self._joins:
            return []
        self.is_gone = now >= self._leaves and self._serial > 0
        return [self._say("leave" if self.is_gone else "hello")]

    def receive(self, datagram: bytes, now: float) -> list[bytes]:
        message = decode(datagram)
        if self.is_gone or message is None or (message["kind"], message["user"]) != ("state", self._user):
            return []
        sizes = len(message["own"]), len(message["available"])
        if (
            message["turn"] <= self._turn
            or not message["members"]
            or sizes != (len(self._game.routing.owner), len(self._game.link))
        ):
            return []
        self._turn, self.is_gone = message["turn"], now >= self._dies
        if self.is_gone:
            return []
        own, best = (
            np.array(message["own"]),
            best_responses(self._game, np.array(message["available"], dtype=np.float64)),
        )
        amounts = best if self._locking else own + (best - own) / message["members"]
        return [self._say("reserve", turn=self._turn, amounts=amounts.tolist())]

    def _say(self, kind: str, **fields: Any) -> bytes:
        self._serial += 1
        return encode(kind, self._user, self._serial, **fields)
