"""What the engine answers: traffic on the links, or the reason why it cannot fit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from optnet.errors import OptnetError
from optnet.problem.arrays import Floats, Ints
from optnet.problem.routing import Routing

FULL_WITHIN = 1e-12
"""Demands that come this near to some capacities, as a share of them, fill them: so near, rounding errors decide."""
NEARLY_FULL = f"the flows need what the overloaded links have to within {FULL_WITHIN:g} of it, which counts as full"


class WarmStart(NamedTuple):
    """What the engine needs to go on from an assignment, in its own layout."""

    layout: bytes
    """Identifies the arcs, origins and paths that it is for."""
    orders: Ints
    sizes: Ints
    slots: Ints
    flows: Floats


@dataclass(frozen=True, eq=False)
class Assignment:
    """Traffic that carries every demand to rounding error. `gap` says how well it is balanced."""

    loads: Floats
    """By link."""
    origins: Ints
    """The nodes at which traffic starts, in order."""
    origin_loads: sp.csr_array
    """Origins x arcs, without zeros. It holds all traffic, that of listed paths too, but for links without ends."""
    routing: Routing
    """The traffic's `listed` paths."""
    path_loads: Floats
    """By path of `routing`."""
    gap: float
    """1 - (the demands times their least costs) / (the loads times their costs), where cost is latency plus toll."""
    iterations: int
    warm: WarmStart | None = None


def is_cut(weights: Floats) -> bool:
    """Whether each weight is 0 or 1."""
    return bool(np.isin(weights, (0, 1)).all())


class Overload(OptnetError):
    """The demands do not fit below the capacities of the M/M/1 links.

    The proof is `weights`, by link, none negative and not all 0: the demands times their least distances under these
    weights, `needed`, reach the weights times the capacities, `available`. Where the demands fill links exactly,
    the two are equal to rounding error.
    """

    def __init__(self, weights: Floats, needed: float, available: float) -> None:
        super().__init__(weights, needed, available)
        self.weights, self.needed, self.available = weights, needed, available

    @property
    def fullness(self) -> float:
        """However the demands are routed, some link gets at least this share of its capacity."""
        return self.needed / self.available

    @property
    def is_cut(self) -> bool:
        return is_cut(self.weights)

    def __str__(self) -> str:
        links = "a cut of M/M/1 links" if self.is_cut else "a weighted set of M/M/1 links"
        return f"a load of {self.needed:g} must cross {links}, which carries less than {self.available:g}"
