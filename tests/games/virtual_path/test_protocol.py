import json
import random
import socket

import pytest

import optnet
from optnet.games.virtual_path.protocol.drivers import LOOPBACK, serve_controller
from optnet.games.virtual_path.protocol.parties import Controller, Timers, encode
from optnet.games.virtual_path.rules import VirtualPathGame

FIVE = optnet.load("lazar-five-users")
MALFORMED = [
    b"",
    b"\xff\x00",
    b"[" * 5000,
    b"[1]",
    b'{"kind": "hello"}',
    encode("hello", 99, 50),
    encode("hello", -1, 50),
    encode("hello", True, 50),
    encode("shout", 0, 50),
    *(encode("reserve", 0, 50, turn=1, amounts=amounts) for amounts in ([float("nan")], [-1], ["1"], [1, 2], [], 7)),
]


@pytest.mark.parametrize("protocol", ["locking", "broadcast"])
def test_users_join_leave_and_die_under_loss(protocol):
    events = {"join": {"user5": 1}, "leave": {"user1": 2}, "die": {"user2": 0.5}}
    result = optnet.simulate(FIVE, protocol=protocol, loss=0.1, time_limit=None, **events)
    expected = optnet.equilibrium(FIVE.only([2, 3, 4]), game="virtual-path").rates
    assert (result.status, result.rates) == ("equilibrium", pytest.approx(expected, rel=1e-6))
    assert result.peak_utilisation < 1
    assert result.timeouts > 0 or protocol == "broadcast"
    assert optnet.verify(FIVE, json.loads(result.to_json())).holds


@pytest.mark.parametrize("protocol", ["locking", "broadcast"])
def test_real_processes_over_udp(protocol):
    problem = FIVE.only([0, 1, 2])
    result = optnet.simulate(problem, protocol=protocol, transport="udp", die={"user3": 0.2}, time_limit=None)
    assert result.rates == pytest.approx(optnet.equilibrium(FIVE.only([0, 1]), game="virtual-path").rates, rel=1e-6)


def test_malformed_and_repeated_datagrams_change_nothing():
    controller = Controller(VirtualPathGame(FIVE), True, Timers(1))
    spoken = [encode("hello", 0, 1), encode("reserve", 0, 2, turn=1, amounts=[7.0]), encode("hello", 0, 3)]
    for datagram in spoken:
        controller.receive(datagram, 0)
    before = repr(vars(controller))
    assert controller.state[0] == 7
    for datagram in MALFORMED + spoken:
        assert controller.receive(datagram, 0.5) == []
    assert repr(vars(controller)) == before


def test_the_udp_controller_outlives_malformed_datagrams():
    server = serve_controller(Controller(VirtualPathGame(FIVE), True, Timers(0.05)), Timers(0.05))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as channel:
        channel.settimeout(5)
        channel.connect((LOOPBACK, next(server)))
        for datagram in *MALFORMED, encode("hello", 3, 1):
            channel.send(datagram)
        assert next(snapshot for snapshot in server if snapshot.members).members == {3}
        assert json.loads(channel.recv(9999))["available"] == [100]
    server.close()


@pytest.mark.parametrize("locking", [True, False])
def test_greedy_users_cannot_over_reserve(locking):
    controller, rng = Controller(VirtualPathGame(FIVE), locking, Timers(1)), random.Random(0)
    for serial in range(3000):
        user, amount = rng.randrange(5), rng.choice([0, 30, 99, 1e200])
        datagram = rng.choice(
            [encode("hello", user, serial), encode("reserve", user, serial, turn=controller.turn, amounts=[amount])]
        )
        controller.receive(datagram, serial / 10)
        controller.tick(serial / 10)
        assert controller.state.sum() <= 100
    assert controller.peak_utilisation > 0.99


def test_its_keys_about_the_run_need_no_check_in_its_own_results_alone():
    result = optnet.simulate("lazar-four-users", protocol="locking")
    assert {"timeouts", "options.transport"} <= set(optnet.verify(result.problem, result).unchecked)
    verdict = optnet.verify(result.problem, result.to_dict() | {"oracle_calls": 3})
    assert ["'oracle_calls'" in claim for claim in verdict.trusted] == [True]
