"""Yaiche's resource-management (RM) packet protocol: what a link does, with no I/O and no clock of its own."""

from dataclasses import dataclass

_NEGLIGIBLE = 1e-9


@dataclass
class RMPacket:
    """Goes to the destination and back. On the way back each link adds its price and sets the explicit rate."""

    min_rate: float
    headroom: float
    budget: float
    hops: int
    price: float = 0.0

    @property
    def explicit_rate(self) -> float:
        affordable = self.budget < self.price * self.headroom
        return self.min_rate + (self.budget / self.price if affordable else self.headroom)

    def sensitivity(self, rate: float) -> float:
        """How fast the flow's rate falls if all the links on its route raise their prices together."""
        return self.hops * (rate - self.min_rate) ** 2 / self.budget if self.budget else 0.0


class LinkController:
    """Measures its input, and moves its price by a step times the excess.

    With `step` None the link scales its own: the inverse of its flows' summed sensitivity, which
    forward RM packets carry. That is a Newton step which cannot overshoot when all links take it at once.
    """

    def __init__(self, capacity: float, step: float | None) -> None:
        self.capacity, self._step = capacity, step
        self.price = 0.0
        self._flows: dict[int, tuple[float, float]] = {}
        self._input = self._carried = self._counted_until = self._measuring_since = 0.0

    def on_forward(self, now: float, flow: int, rate: float, packet: RMPacket) -> None:
        """A flow's data now arrives at `rate`."""
        self._count(now)
        self._input += rate - self._flows.get(flow, (0.0, 0.0))[0]
        self._flows[flow] = rate, packet.sensitivity(rate) if rate else 0.0

    def on_backward(self, packet: RMPacket) -> None:
        packet.price += self.price

    def start_measuring(self, now: float) -> None:
        self._input = sum(rate for rate, _ in self._flows.values())
        self._carried, self._counted_until, self._measuring_since = 0.0, now, now

    def update_price(self, now: float) -> None:
        self._count(now)
        excess = self._carried / (now - self._measuring_since) - self.capacity
        if self._step is not None:
            self.price = max(0.0, self.price + self._step * excess)
            return
        sensitivity = sum(slope for _, slope in self._flows.values())
        if sensitivity:
            self.price = max(0.0, self.price + excess / sensitivity)
        elif excess < -_NEGLIGIBLE * self.capacity:
            self.price = 0.0

    def _count(self, now: float) -> None:
        self._carried += self._input * (now - self._counted_until)
        self._counted_until = now
