"""Time limits, Ctrl-C and failing output. The timeouts here only guard against a hang; benchmarks/ has the times."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import pytest

import optnet
from optnet import limits
from optnet.games.routing.search.warmup import compile_analysis

GERMANY = ["topohub:sndlib/germany50", "--capacity", "10"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs signals or /dev/full")


def run(*arguments, before="", **options):
    script = f"{before}\nfrom optnet.cli.main import main\nmain()"
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([sys.executable, "-c", script, *map(str, arguments)], text=True, timeout=200, **streams)


@pytest.fixture(scope="module")
def compiled():
    """Ctrl-C during compiling has nothing to show."""
    compile_analysis()
    optnet.erlang_b(1, 1)
    problem = optnet.load(GERMANY[0], capacity=10)
    optnet.allocate(problem, "nash")
    optnet.allocate(problem, "max-min", split=True, time_limit=2)


@pytest.fixture
def ctrl_c_after_reading(monkeypatch, compiled):
    """A real SIGINT, a moment after the command has its problem."""
    pressed = threading.Event()

    def press():
        if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:  # else it would end the tests
            pressed.set()
            os.kill(os.getpid(), signal.SIGINT)

    timer, end_at = threading.Timer(0.4, press), limits.end_command_at
    monkeypatch.setattr(limits, "end_command_at", lambda moment: (end_at(moment), timer.start()))
    yield
    timer.cancel()
    assert pressed.is_set(), "the command ended by itself"


@posix_only
@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("anarchy", "bounded"),
        ("optimum --sharing fair", "bounded"),
        ("optimum --sharing uniform", "bounded"),
        ("equilibrium --equilibria strong --top 12 --demand-as none", "not-converged"),
        ("equilibrium --method dual-greedy", "not-converged"),
        ("allocate --split --fairness max-min", "bounded"),
        ("simulate --duration 1e9", "not-converged"),
        ("simulate --protocol locking --demand-as erlangs --top 50 --duration 1e9", "not-converged"),
    ],
)
def test_ctrl_c_ends_a_long_run_with_what_it_has(command, status, cli, ctrl_c_after_reading):
    name, *options = command.split()
    ended = cli(name, *GERMANY, *options, "--time-limit", 100_000, "--json")
    assert ended.json()["status"] == status
    assert not limits.interrupted()


@posix_only
def test_ctrl_c_still_writes_the_design(cli, ctrl_c_after_reading, tmp_path):
    ended = cli("design", *GERMANY, tmp_path / "designed.json", "--time-limit", 100_000, "--json")
    assert optnet.load(tmp_path / "designed.json").hash == ended.json()["designed_hash"]


@posix_only
def test_a_second_ctrl_c_quits_and_the_handler_is_put_back(cli, monkeypatch):
    def stubborn(*_, **__):
        signal.raise_signal(signal.SIGINT)
        assert limits.interrupted()
        signal.raise_signal(signal.SIGINT)
        raise AssertionError("it went on")

    monkeypatch.setattr("optnet.allocation.allocate.allocate", stubborn)
    assert cli("allocate", "parking-lot").code == 130
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@posix_only
def test_ctrl_c_before_any_answer_says_so(cli, monkeypatch):
    monkeypatch.setattr("optnet.cli.shaping.Loader.__call__", lambda *_: signal.raise_signal(signal.SIGINT))
    ended = cli("anarchy", "abilene", "--json")
    assert (ended.code, ended.out) == (130, "")
    assert "interrupted before there was any answer" in ended.err


def test_reading_is_given_up_at_the_time_limit(cli, monkeypatch):
    def endless(*_, **__):
        while True:
            try:  # noqa: SIM105
                time.sleep(0.01)
            except Exception:
                pass

    monkeypatch.setattr("optnet.io.loading.load", endless)
    ended = cli("allocate", "abilene", "--candidates", 1000, "--time-limit", 0.1, "--json")
    assert (ended.code, ended.out) == (1, "")
    assert "abilene: the time limit of 0.1 s ran out while listing its paths; lower --candidates" in ended.err


def test_json_is_alone_on_stdout_whatever_a_library_prints():
    noise = """
import logging, os, optnet.allocation.allocate as home, pyomo.environ
quiet = home.allocate
def noisy(*arguments, **options):
    print("from Python"); os.write(1, b"from C"); logging.getLogger("pyomo.core").warning("from Pyomo")
    return quiet(*arguments, **options)
home.allocate = noisy
"""
    ended = run("allocate", "parking-lot", "--json", before=noise)
    assert json.loads(ended.stdout)["status"] == "optimal"
    assert all(f"from {source}" in ended.stderr for source in ("Python", "C", "Pyomo"))


@posix_only
@pytest.mark.parametrize("options", [["--json"], []])
def test_a_full_disk_gives_one_message(options):
    with open("/dev/full", "w") as full:
        ended = run("info", "two-links", *options, stdout=full)
    assert (ended.returncode, ended.stderr) == (1, "error: cannot write the output: No space left on device\n")


def test_the_kernels_also_run_as_plain_python():
    ended = run("anarchy", "two-links", "--json", env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert json.loads(ended.stdout)["poa"] == optnet.anarchy("two-links").to_dict()["poa"], ended.stderr
