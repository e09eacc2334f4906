"""What the benchmarks share."""

import time
from collections.abc import Callable
from typing import Any

import optnet
from optnet.io.writing import problem_to_dict
from optnet.problem.problem import Problem


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The function's value and its median time in seconds."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        value = function()
        seconds.append(time.perf_counter() - started)
    return value, sorted(seconds)[repeats // 2]


def peak_memory_mib() -> float:
    """The most memory that this process has held. Linux only."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def sndlib(name: str, players: int | None = None, capacities: tuple[float, ...] = (10,)) -> Problem:
    """An SNDlib network with its largest demands as players, and these capacities in turn."""
    data = problem_to_dict(optnet.load(f"topohub:sndlib/{name}", capacity=1, top=players, demand_as="none"))
    for position, link in enumerate(data["links"]):
        link["capacity"] = capacities[position % len(capacities)]
    return optnet.from_dict(data, name=name)


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
