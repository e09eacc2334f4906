"""What a program is built from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optnet.games.routing.layers.carriers import Carriers
from optnet.games.routing.layers.floors import NEARLY, Floors
from optnet.games.routing.layers.grid import Grid
from optnet.games.routing.layers.holds import Holds
from optnet.games.routing.layers.objective import Objective
from optnet.games.routing.layers.players import Players
from optnet.games.routing.layers.program import Mask
from optnet.problem.arrays import Floats, Ints


@dataclass(frozen=True)
class Setting:
    players: Players
    carriers: Carriers
    holds: Holds
    floors: Floors
    objective: Objective
    grid: Grid
    newcomers: tuple[float, ...]
    """Falling weights, the greatest first. Links get a view as blocked for each; with none, any fair state counts."""
    as_full: bool
    """Whether links also get a view as full."""
    by_covers: bool
    """Whether players with few strategies are held by covers, in place of cuts. That is tighter, and larger."""

    @property
    def cells(self) -> int:
        """About half of these become variables. Where many players share a carrier, their own side is the larger."""
        at_each_level = len(self.carriers.pair_link) * self.grid.count + len(self.holds.on_strategy)
        of_links = at_each_level * self.grid.count * (len(self.newcomers) + self.as_full)
        of_a_pick = max(4, self.grid.count // 2) if self.newcomers else 4  # a cut counts it at each higher level
        return max(of_links, len(self.players) * self.picks * of_a_pick)

    @property
    def picks(self) -> int:
        """How many levels a player mixes, apart from its peak."""
        return (self.grid.count - 1) * self.objective.pieces_in(self.grid.ratio) + 1

    def welfare_at(self, cost: float) -> float:
        return self.objective.welfare_at(cost, len(self.players), self.players.problem.flow_count)

    @cached_property
    def view_of_player(self) -> Ints:
        """The lightest newcomer that is no lighter than the player."""
        return np.count_nonzero(self.players.weight[:, None] <= np.array(self.newcomers[1:]), axis=1)

    @cached_property
    def weight(self) -> Floats:
        """A player whose peak is below the grid counts as a lighter one at its lowest level."""
        return self.players.weight * np.minimum(self.players.peak / self.grid.bottom, 1.0)

    @cached_property
    def carried(self) -> Floats:
        """The weight of each carrier."""
        return np.bincount(self.carriers.of_player, self.weight).astype(np.float64)

    @cached_property
    def content(self) -> Floats:
        """The level from which a player wants no more."""
        return np.maximum(NEARLY * self.players.peak, self.grid.bottom)

    @cached_property
    def ceiling(self) -> Floats:
        return np.maximum(self.players.ceiling, self.grid.bottom)

    @cached_property
    def floor(self) -> Floats:
        return self.floors.player.clip(self.grid.bottom, self.ceiling)

    @cached_property
    def in_range(self) -> Mask:
        """By carrier and position, whether a level of its players can be rounded to that."""
        grid, least = self.grid, self.carriers.least
        return grid.between(grid.below(least(self.floor)), grid.above(-least(-self.ceiling)))

    @cached_property
    def crowd(self) -> Ints:
        """For each link, the number of carriers that can use it, or 1."""
        return np.bincount(self.carriers.pair_link, minlength=len(self.players.heaviest)).clip(1)
