"""What the checker may ask of the solvers. It recomputes whatever they hand it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem

if TYPE_CHECKING:
    from optnet.games.capacity.rules import CapacityGame
    from optnet.games.virtual_path.rules import ReservationGame


class Searches(Protocol):
    def warm_up(self, deadline: float) -> None:
        """Load the routing game's kernels. Raises TimeoutError at the deadline."""

    def deviation(self, problem: Problem, routes: Sequence[Route], size: int, deadline: float) -> list[Route] | None:
        """Everyone's routes after a coalition has gained; None if none can. Raises TimeoutError if it cannot tell."""

    def optimum(self, problem: Problem, sharing: str, paths: int, deadline: float) -> Mapping[str, Any]:
        """A fresh result of `optimum`."""

    def anarchy(self, problem: Problem, against: str, size: int, deadline: float) -> Mapping[str, Any]:
        """A fresh result of `anarchy` in the routing game."""

    def welfare_optimum(self, game: "CapacityGame", deadline: float) -> tuple[Floats, Floats]:
        """The rates of most welfare, and their link prices."""

    def pareto_improvement(self, game: "CapacityGame", rates: Floats, deadline: float) -> Floats | None:
        """Rates that give some link more and none less. Raises TimeoutError at the deadline."""

    def poor_equilibria(self, game: "CapacityGame", deadline: float) -> Iterator[Floats]:
        """The rates of equilibria of the capacity game with little welfare."""

    def reservations(self, game: "ReservationGame", deadline: float) -> Iterator[Floats]:
        """Where play in the virtual path game ends, from different starts."""
