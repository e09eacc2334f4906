"""Which kernels a call loads, and that loading them is off every clock. Each case needs a fresh process."""

import json
import os
import subprocess
import sys
import textwrap

import numba
import pytest

import optnet
from optnet.games.routing.search.warmup import compile_analysis

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

OPENING = """
import json, threading, time
from numba.core.dispatcher import Dispatcher
import optnet

loaded, compile = [], Dispatcher.compile

def watched(self, signature):
    assert threading.current_thread() is threading.main_thread()
    if "routing" in self.py_func.__module__:
        loaded.append(self.py_func.__name__)
    return compile(self, signature)

def step(call):
    loaded.clear()
    result = call()
    print(json.dumps([sorted(loaded), getattr(result, "seconds", None)]))

Dispatcher.compile = watched
game = optnet.generate("waxman", size=8, players=4)
"""


@pytest.fixture(scope="module", autouse=True)
def _on_disk():
    compile_analysis()


def steps(*calls, setup=""):
    """For each call in turn, the kernels that it was the first to load, and its result's seconds."""
    script = OPENING + textwrap.dedent(setup) + "".join(f"\nstep(lambda: {call})" for call in calls)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert ran.returncode == 0, ran.stderr
    return [json.loads(line) for line in ran.stdout.splitlines()]


def test_each_call_loads_only_what_it_uses():
    expected = {
        "optnet.anarchy(curved, time_limit=5)": [],
        "optnet.equilibrium(curved, equilibria='strong')": [],
        "optnet.optimum(game, sharing='uniform')": [],
        "optnet.optimum(game, engine='native', time_limit=0.3)": ["play", "restart", "search"],
        "optnet.verify(game, optnet.equilibrium(game))": ["fill"],
        "optnet.anarchy(game, engine='native', threads=2, time_limit=1)": ["explore", "play_lowest_first"],
    }
    setup = """
        links = [{"id": "a", "capacity": 3}, {"id": "b", "capacity": 2}]
        flows = [{"one_of": ["a", "b"], "rate_function": {"points": [[1, k], [2, 3]]}} for k in (1, 2)]
        curved = optnet.from_dict({"links": links, "flows": flows})
        assert curved.has_rate_functions
    """
    assert [kernels for kernels, _ in steps(*expected, setup=setup)] == list(expected.values())


def test_a_strong_equilibrium_needs_no_walker_and_its_seconds_leave_loading_out():
    hour_a_kernel = """
        real, time.perf_counter = time.perf_counter, lambda: real() + 3600 * len(loaded)
        monotonic, time.monotonic = time.monotonic, lambda: monotonic() + 3600 * len(loaded)
    """
    call = "optnet.equilibrium(game, equilibria='strong', time_limit=None)"
    [(kernels, seconds)] = steps(call, setup=hour_a_kernel)
    assert kernels == ["explore", "fill", "play", "restart"]
    assert 0 < seconds < 3600


def waits_for_a_kernel(problem):
    import time

    from optnet.solvers.stopwatch import paused

    with paused(compiles=True):
        time.sleep(1.5)
    return {flow: ["a"] for flow in problem.flow_ids}


def hangs_after_a_kernel(problem):
    import time

    from optnet.solvers.stopwatch import paused

    with paused(compiles=True):
        pass
    time.sleep(10_000)


def test_a_heuristic_is_not_timed_while_it_compiles_but_is_again_afterwards():
    problem = optnet.from_dict({"links": [{"id": "a", "capacity": 1}], "flows": [{"route": ["a"]}]})
    heuristics = [waits_for_a_kernel, hangs_after_a_kernel]
    waited, hung = optnet.compare(problem, heuristics, time_limit=1, reference="none", workers=1).rows
    assert waited["status"] == "ok" and waited["seconds"] < 1
    assert hung["status"] == "timeout"
