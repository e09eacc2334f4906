"""Deadlines, and the processes that make a step stoppable."""

import math
import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from optnet import limits
from optnet.solvers import process
from optnet.solvers.apart import Apart, until, within


def test_compiling_moves_the_deadlines_that_were_set_before_it():
    before = limits.deadline_after(1000)
    with limits.compiling():
        time.sleep(0.1)
    after = limits.deadline_after(1000)
    assert limits.seconds_left(before) >= before + 0.1 - time.monotonic()
    now = time.monotonic()
    assert limits.seconds_left(after) <= after - now


def test_no_call_outlasts_its_command_but_each_gets_a_moment():
    with limits.command():
        limits.end_command_at(time.monotonic() + 100)
        assert 50 < limits.seconds_left(limits.deadline_after(math.inf)) <= 100
        limits.end_command_at(time.monotonic() - 100)
        assert time.monotonic() + 0.5 <= limits.deadline_after(10) <= time.monotonic() + 0.5
        limits.interrupt()
        assert limits.expired(math.inf)
    assert limits.deadline_after(math.inf) == math.inf and not limits.expired(math.inf)


def test_an_object_keeps_its_state_apart_and_its_process_is_used_again():
    later = limits.deadline_after(200)
    items = Apart(list, [1])
    assert items.call("append", 2, deadline=later) is None
    assert items.call("copy", deadline=later) == [1, 2]
    del items
    assert within(later, os.getpid) == within(later, os.getpid) != os.getpid()
    assert within(math.inf, os.getpid) == os.getpid()


def test_a_step_that_never_ends_is_stopped_and_earlier_items_are_kept():
    def stuck(_):
        yield None
        time.sleep(10_000)

    within(limits.deadline_after(200), os.getpid)
    assert list(until(limits.deadline_after(1), stuck, bytes(10**6))) == [None]
    with pytest.raises(TimeoutError):
        within(limits.deadline_after(0.1), time.sleep, 10_000)


@pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="it reads /proc")
def test_a_stopped_child_takes_its_solver_with_it():
    def with_a_solver():
        yield subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"]).pid
        time.sleep(300)

    def is_alive(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
        except OSError:
            return False

    child = process.Child()
    child.start(with_a_solver)
    results = child.results()
    solver = next(results)
    assert is_alive(solver)
    results.close()
    assert any(not is_alive(solver) or time.sleep(0.05) for _ in range(400))


def test_on_windows_the_watchdog_waits_for_the_parents_handle(monkeypatch):
    calls = []
    windows = SimpleNamespace(
        SYNCHRONIZE="sync",
        INFINITE="for ever",
        OpenProcess=lambda access, inherit, pid: (access, pid),
        WaitForSingleObject=lambda *arguments: calls.append(arguments),
    )
    monkeypatch.setitem(sys.modules, "_winapi", windows)
    monkeypatch.setattr(process, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(process, "os", SimpleNamespace(_exit=calls.append))
    process._end_with_parent(77)
    assert calls == [(("sync", 77), "for ever"), 1]


def test_what_cannot_be_sent_to_another_process_runs_in_this_one():
    lock = threading.Lock()
    assert within(limits.deadline_after(200), lambda: lock and os.getpid()) == os.getpid()
