"""Runs the virtual path protocols: on a SimPy clock, or as real processes over UDP on loopback."""

import contextlib
import math
import select
import socket
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from optnet.games.virtual_path.protocol.parties import MAX_DATAGRAM, Controller, Timers, User
from optnet.problem.arrays import Floats
from optnet.solvers.clock import run_until
from optnet.solvers.process import Child

LOOPBACK = "127.0.0.1"
_PERIODS_PER_SNAPSHOT = 4


@dataclass(frozen=True)
class Snapshot:
    time: float
    state: Floats
    members: frozenset[int]
    heard_from: int
    turns: int
    updates: int
    timeouts: int
    peak_utilisation: float

    @classmethod
    def of(cls, c: Controller, now: float) -> "Snapshot":
        return cls(
            now, c.state.copy(), frozenset(c.members), len(c.serials), c.turn, c.updates, c.timeouts, c.peak_utilisation
        )


def simulated(
    controller: Controller,
    users: list[User],
    timers: Timers,
    delay: float,
    loss: float,
    seed: int,
    deadline: float = math.inf,
) -> Generator[Snapshot, None, None]:
    """Each datagram is lost with probability `loss`, and else takes between half and one and a half `delay`."""
    clock, rng = simpy.Environment(), np.random.default_rng(seed)

    def send(deliver: Callable[[], None]) -> None:
        if rng.random() >= loss:
            clock.timeout(delay * rng.uniform(0.5, 1.5)).callbacks.append(lambda _: deliver())

    def to_controller(datagrams: list[bytes]) -> None:
        for datagram in datagrams:
            send(lambda datagram=datagram: to_users(controller.receive(datagram, clock.now)))  # type: ignore[misc]

    def to_users(datagrams: list[tuple[int, bytes]]) -> None:
        for user, datagram in datagrams:
            send(lambda user=user, datagram=datagram: to_controller(users[user].receive(datagram, clock.now)))  # type: ignore[misc]

    def every(period: float, act: Callable[[], None]) -> Generator[Any, Any, None]:
        yield clock.timeout(rng.uniform(0, period))
        while True:
            act()
            yield clock.timeout(period)

    clock.process(every(timers.period / 4, lambda: to_users(controller.tick(clock.now))))
    for user in users:
        clock.process(every(timers.period, lambda user=user: to_controller(user.tick(clock.now))))  # type: ignore[misc]
    while True:
        run_until(clock, clock.now + _PERIODS_PER_SNAPSHOT * timers.period, deadline)
        yield Snapshot.of(controller, clock.now)


def over_udp(
    controller: Controller, users: list[User], timers: Timers, loss: float, seed: int, deadline: float
) -> Generator[Snapshot, None, None]:
    """One process for the controller and one for each user. A user's clock starts when its process is ready."""
    children = [Child() for _ in range(len(users) + 1)]
    try:
        children[0].start(serve_controller, controller, timers)
        with contextlib.closing(children[0].results(deadline)) as reports:
            port = next(reports, None)
            for position, (child, user) in enumerate(zip(children[1:], users, strict=True)):
                child.start(serve_user, user, timers, port, loss, [seed, position])
            yield from reports
    finally:
        for child in children:
            child.close()


def serve_controller(controller: Controller, timers: Timers) -> Iterator[Any]:
    """Yields its port, then snapshots for ever."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as channel:
        channel.bind((LOOPBACK, 0))
        yield channel.getsockname()[1]
        started, reported, address = time.monotonic(), 0.0, {}
        while True:
            datagram, sender = _next_datagram(channel, timers.period / 4)
            now = time.monotonic() - started
            if (message := controller.accepts(datagram)) is not None:
                address[message["user"]] = sender
            for user, answer in controller.receive(datagram, now) + controller.tick(now):
                with contextlib.suppress(OSError):
                    channel.sendto(answer, address[user])
            if now > reported + _PERIODS_PER_SNAPSHOT * timers.period:
                yield Snapshot.of(controller, reported := now)


def serve_user(user: User, timers: Timers, port: int, loss: float, seed: list[int]) -> Iterator[bool]:
    """`loss` drops that share of the datagrams each way."""
    from optnet.games.virtual_path.responses import erlang_b

    erlang_b(1, 1)  # loading the kernel takes longer than a lock is held
    rng, started, due = np.random.default_rng(seed), time.monotonic(), 0.0
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as channel:
        channel.bind((LOOPBACK, 0))
        channel.connect((LOOPBACK, port))
        while not user.is_gone:
            datagram, _ = _next_datagram(channel, max(0.0, started + due - time.monotonic()))
            now = time.monotonic() - started
            outgoing = user.receive(datagram, now) if rng.random() >= loss else []
            if now >= due:
                outgoing, due = outgoing + user.tick(now), now + timers.period
            for answer in outgoing:
                with contextlib.suppress(OSError):
                    if rng.random() >= loss:
                        channel.send(answer)
    yield True


def _next_datagram(channel: socket.socket, patience: float) -> tuple[bytes, Any]:
    with contextlib.suppress(OSError):  # a peer that has gone is reported here
        if select.select([channel], [], [], patience)[0]:
            return channel.recvfrom(MAX_DATAGRAM + 1)
    return b"", None
