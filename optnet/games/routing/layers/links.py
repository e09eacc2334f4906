"""The links' side of the program."""

import numpy as np

from optnet.games.routing.layers.floors import NEARLY
from optnet.games.routing.layers.program import ABSENT, Mask, Program
from optnet.games.routing.layers.setting import Setting
from optnet.problem.arrays import Ints
from optnet.problem.problem import TIE


class LinkView:
    """Each link picks a *state*, and within each state who is on it at which level.

    A state is the position of the level at which the link's users, counted up to that level, fill it together with
    a newcomer; or last, the *open* state, if there is no such level on the grid. View k has the k-th of the setting's
    newcomers, as far as such a player can use the link. View None has none, so there the link is full.
    """

    def __init__(self, program: Program, setting: Setting, view: int | None, use: Ints) -> None:
        """`use` has the rows, by pair and position, in which links and players agree."""
        self._program, self._setting, self._view = program, setting, view
        players, carriers, grid = setting.players, setting.carriers, setting.grid
        link, level, carried = (
            carriers.pair_link,
            np.append(grid.levels, grid.top),
            setting.carried[carriers.pair_carrier],
        )
        can_come = players.weight <= (0.0 if view is None else setting.newcomers[view])
        self._newcomer = (players.can_use * (players.weight * can_come)[:, None]).max(axis=0)
        self._capacity = np.where(players.heaviest > 0, players.problem.capacity, 1.0)
        filled_at = self._capacity * (1.0 if view is None else NEARLY)
        possible = self._possible_states()

        typical = np.bincount(link, carried, len(filled_at)) / setting.crowd / filled_at
        scale = 1 / np.outer(typical, grid.levels).clip(1e-6, 1.0)
        closed = program.rows(possible[:, :-1], equal=True, scale=scale)
        self.balance = np.hstack([closed, program.rows(possible[:, -1:])])
        self.state = self._add_states(possible)
        program.add(self.balance, self.state, 1 - np.outer(self._newcomer / filled_at, level))

        may_be_on = possible[link][:, :, None] & self._possible_users()
        may_hold = np.zeros_like(possible[link])
        if view is not None and setting.by_covers:
            is_held_here = carriers.least(setting.view_of_player)[carriers.pair_carrier] == view
            may_hold[:, :-1] = possible[link, :-1] & is_held_here[:, None]
        once = program.rows(may_be_on.any(axis=2) | may_hold)
        program.add(once, self.state[link])
        parts = program.parts(once[:, :, None], np.dstack([may_be_on, may_hold]))
        self.on = parts[:, :, :-1]
        """By pair, state and the player's position."""
        self.off = parts[:, :, -1]
        """By pair and state, for the players that this view holds by covers."""
        program.add(use[:, None, :], self.on)
        taken = (carried / filled_at[link])[:, None, None] * np.minimum(grid.levels, level[:, None])
        program.add(self.balance[link][:, :, None], self.on, -taken)

    def picks_beyond(self, link: int, position: int, is_high: bool) -> Ints:
        """The variables that put a link below a position if it `is_high`, and else above."""
        single, mixed = self._single[link], self._mixed[link]
        beyond = (single[:position], mixed[:position]) if is_high else (single[position + 1 :], mixed[position:])
        columns = np.concatenate([picks.ravel() for picks in beyond])
        return np.asarray(columns[columns != ABSENT])

    def _possible_states(self) -> Mask:
        floors, grid = self._setting.floors, self._setting.grid
        floor = floors.full if self._view is None else floors.blocked[-1]
        with np.errstate(divide="ignore"):
            ceiling = self._capacity / self._newcomer
        closed = grid.between(grid.below(floor), grid.above(ceiling)) & (floor <= grid.top * (1 + TIE))[:, None]
        return (
            np.column_stack([closed, ceiling * (1 + TIE) >= grid.top]) & (self._setting.players.heaviest > 0)[:, None]
        )

    def _possible_users(self) -> Mask:
        """By pair, state and position. What a user has above the link's level fits in the newcomer's rate."""
        setting, grid = self._setting, self._setting.grid
        link, carrier = setting.carriers.pair_link, setting.carriers.pair_carrier
        lightest = setting.carriers.least(setting.weight)[carrier]
        highest = np.tile(np.arange(grid.count + 1), (len(link), 1))
        if self._view is not None:
            everyone = setting.players.weight @ setting.players.can_use + self._newcomer
            highest += grid.steps_in(1 + (self._newcomer + 3 * TIE * everyone)[link] / lightest)[:, None]
        highest = np.minimum(highest, grid.above(self._capacity[link] / lightest)[:, None])
        return setting.in_range[carrier][:, None, :] & (np.arange(grid.count) <= highest[:, :, None])

    def _add_states(self, possible: Mask) -> Ints:
        """A link mixes single states, and the corners of `Grid.drift` between two neighbours."""
        program, (up, height) = self._program, self._setting.grid.drift
        between = np.repeat(possible[:, :-2] & possible[:, 1:-1], len(up), axis=1)
        whole = program.rows(self._setting.players.heaviest > 0, -1.0, equal=True)
        picks = program.parts(whole[:, None], np.hstack([possible, between]))
        self._single, mixed = np.hsplit(picks, [possible.shape[1]])
        self._mixed = mixed = mixed.reshape(len(picks), -1, len(up))
        rows = program.rows(possible, equal=True)
        program.add(rows, self._single)
        program.add(rows[:, :-2, None], mixed, 1 - up)
        program.add(rows[:, 1:-1, None], mixed, up)
        program.add(self.balance[:, :-2, None], mixed, -height)
        program.add(self.balance[:, 1:-1, None], mixed, height)
        return program.parts(rows, possible)
