"""Runs the RM-packet protocol on a SimPy clock. Data is a fluid; RM packets are events."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from optnet.allocation.protocol.dual_gradient import DualGradient
from optnet.allocation.protocol.packets import LinkController, RMPacket
from optnet.problem.arrays import Floats

Process = Generator[Any, Any, None]
_CLOCK_SKEW = 0.1


@dataclass(frozen=True)
class Timing:
    """In seconds. Delays are per link, one way; joins and departures are per flow."""

    delay: Floats
    rm_interval: float
    feedback_interval: float
    measurement_interval: float
    joins: Floats
    leaves: Floats


class RateSimulation:
    def __init__(self, model: DualGradient, timing: Timing, step: float | None, seed: int) -> None:
        self._model, self._timing = model, timing
        problem = model.sharing.problem
        self._rng = np.random.default_rng(seed)
        self.clock = simpy.Environment()
        self.links = [LinkController(capacity, step) for capacity in problem.capacity.tolist()]
        self.rates = np.zeros(problem.flow_count)
        self.packets = 0
        for link in np.unique(model.sharing.allowed.entries):
            self.clock.process(self._run_link(self.links[link]))
        for flow in range(problem.flow_count):
            self.clock.process(self._run_source(flow))

    @property
    def prices(self) -> Floats:
        return np.array([link.price for link in self.links])

    def _run_link(self, link: LinkController) -> Process:
        """Links are not synchronised: each has its own phase, and a clock that runs a little fast or slow."""
        timing, pace = self._timing, 1 + self._rng.uniform(-_CLOCK_SKEW, _CLOCK_SKEW)
        yield self.clock.timeout(self._rng.uniform(0, timing.feedback_interval))
        while True:
            yield self.clock.timeout(pace * (timing.feedback_interval - timing.measurement_interval))
            link.start_measuring(self.clock.now)
            yield self.clock.timeout(pace * timing.measurement_interval)
            link.update_price(self.clock.now)

    def _run_source(self, flow: int) -> Process:
        timing = self._timing
        yield self.clock.timeout(timing.joins[flow])
        self.rates[flow] = self._model.sharing.problem.min_rate[flow]
        self.clock.process(self._forward(flow))
        while (left := timing.leaves[flow] - self.clock.now) > 0:
            self.clock.process(self._round_trip(flow))
            yield self.clock.timeout(min(timing.rm_interval, left))
            if left <= timing.rm_interval:
                break
        self.rates[flow] = 0.0
        yield from self._forward(flow)

    def _round_trip(self, flow: int) -> Process:
        self.packets += 1
        packet, route = self._packet(flow), self._model.sharing.allowed.path(flow)
        yield self.clock.timeout(math.fsum(self._timing.delay[link] for link in route))
        for link in reversed(route):
            yield self.clock.timeout(self._timing.delay[link])
            self.links[link].on_backward(packet)
        if self.clock.now < self._timing.leaves[flow] and packet.explicit_rate != self.rates[flow]:
            self.rates[flow] = packet.explicit_rate
            yield from self._forward(flow)

    def _forward(self, flow: int) -> Process:
        """The flow's new rate reaches its links one after another."""
        rate, packet = float(self.rates[flow]), self._packet(flow)
        for link in self._model.sharing.allowed.path(flow):
            self.links[link].on_forward(self.clock.now, flow, rate, packet)
            yield self.clock.timeout(self._timing.delay[link])

    def _packet(self, flow: int) -> RMPacket:
        problem, hops = self._model.sharing.problem, int(self._model.sharing.allowed.lengths[flow])
        return RMPacket(
            float(problem.min_rate[flow]), float(self._model.headroom[flow]), float(problem.weight[flow]), hops
        )
