"""What the capacity game's builders share, whichever library holds the model."""

from typing import Any

import numpy as np

from optnet.errors import InputError
from optnet.formulations.interface import Extensible, Reading
from optnet.games.capacity.given import game_for
from optnet.games.capacity.rules import CapacityGame
from optnet.io.sources import ProblemSource, as_problem
from optnet.io.states import Given
from optnet.problem.arrays import Floats
from optnet.results.common import NamedRoutes

GameSource = ProblemSource | CapacityGame


def as_game(source: GameSource, fairness: Any, payoff: str | None, given: Given | None = None) -> CapacityGame:
    if not isinstance(source, CapacityGame):
        return game_for(as_problem(source), fairness, payoff, given)
    if fairness is not None or payoff is not None:
        raise InputError("--fairness and --payoff go with a problem; a CapacityGame has its own")
    return source


class OnFixedRoutes(Extensible):
    """All flows' rates in an equilibrium."""

    game: CapacityGame

    def _reading(self, rates: Floats, **more: Any) -> Reading:
        """The long flows' rates decide the rest, and are shrunk by what a solver's tolerances let through."""
        game, exact = self.game, self.game.completed(rates)
        is_near = bool((np.abs(exact - rates) <= 1e-6 * game.widths)[game.counts].all())
        return Reading(exact, dict(NamedRoutes(game.problem, game.routing)), is_faithful=is_near, **more)

    def _rate_on(self, flow: int, link: int) -> Any:
        return self._rate(flow) if self._uses(flow, link) else 0

    def _load(self, link: int) -> Any:
        return sum(self._rate(flow) for flow in self.game.flow_of[self.game.routing.entries == link].tolist())

    def _uses(self, flow: int, link: int) -> Any:
        return int(link in self.game.routing.path(flow))
