"""The linear program whose optimum bounds the welfare of fair states, or of equilibria.

Its variables are chances under the rounding of `Grid`. Each player picks a level and a strategy. Each link picks a
*state*, which is the level at which it becomes full or blocked, or "open"; and, within each state, who is on it at
which level. The two sides need only agree on the chance that a player is on a link at a level.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optnet.games.routing.layers.carriers import Carriers
from optnet.games.routing.layers.floors import NEARLY, Floors
from optnet.games.routing.layers.grid import Grid
from optnet.games.routing.layers.holds import Holds
from optnet.games.routing.layers.kernels.gradient import Singles
from optnet.games.routing.layers.objective import Objective
from optnet.games.routing.layers.players import Players
from optnet.games.routing.layers.program import ABSENT, NO_COLUMNS, Mask, Program, values_at
from optnet.problem.arrays import Floats, Ints, Route, flattened
from optnet.problem.problem import TIE

FULL, BLOCKED = "full", "blocked"
Cut = tuple[int, Route]
"""A player and one of its strategies, on which some link must be blocked."""


@dataclass(frozen=True)
class Setting:
    """What a program is built from."""

    players: Players
    carriers: Carriers
    holds: Holds
    floors: Floors
    objective: Objective
    grid: Grid
    views: tuple[str, ...]
    """By which of their levels links are modelled: FULL, BLOCKED or both."""
    by_covers: bool
    """Whether players with few strategies are held by covers, in place of cuts. That is tighter, and larger."""

    @property
    def cells(self) -> int:
        """About half of these become variables."""
        return len(self.carriers.pair_link) * self.grid.count**2 * len(self.views)

    def welfare_at(self, cost: float) -> float:
        return self.objective.welfare_at(cost, len(self.players), self.players.problem.flow_count)


class Model:
    def __init__(self, setting: Setting, cuts: Sequence[Cut], deadline: float) -> None:
        self.setting, self.cuts, self.program = setting, list(cuts), Program(deadline)
        self.priced: dict[str, Ints] = {}
        """The rows whose prices make the certificate."""
        self.states: dict[str, Ints] = {}
        self._link_picks: list[tuple[Ints, Ints]] = []
        players, carriers, grid = setting.players, setting.carriers, setting.grid
        self._capacity, self._position = players.problem.capacity, np.arange(grid.count)
        # A player whose peak is below the grid counts as a lighter one at its lowest level.
        bottom = grid.levels[0]
        self._weight = players.weight * np.minimum(players.peak / bottom, 1.0)
        self._content = np.maximum(NEARLY * players.peak, bottom)
        self._ceiling = np.maximum(players.ceiling, bottom)
        self._floor = setting.floors.player.clip(bottom, self._ceiling)
        self._carried = np.bincount(carriers.of_player, self._weight)
        self._share = (self._weight / self._carried[carriers.of_player])[:, None, None]
        low, high = grid.below(carriers.least(self._floor)), grid.above(-carriers.least(-self._ceiling))
        self._in_range = (low[:, None] <= self._position) & (self._position <= high[:, None])

        self._add_levels()
        pairs = self._in_range[carriers.pair_carrier]
        for view in setting.views:
            self.priced[f"{view} use"] = self.program.rows(pairs, equal=True)
        if FULL not in setting.views and setting.objective.is_upper:
            self.priced["capacity"] = self.program.rows(players.heaviest > 0, -1.0, scale=self._crowds())
        self._wanting_on = self._add_strategies(self._wanting_chance, self._in_range[carriers.of_player])
        near_peak = self._position >= grid.below(self._content)[:, None]
        near_peak &= self._in_range[carriers.of_player] & (self._content <= self._ceiling)[:, None]
        self._add_strategies(self._pick_chance - self._wanting_chance, near_peak)
        if not players.is_listed.all():
            self._add_flows()
        for view in setting.views:
            self._add_links(view)
        if self.cuts:
            self._add_cuts()

    def least_cost(self, prices: Floats, forbidden: Ints = NO_COLUMNS) -> tuple[float, Singles]:
        """A bound from below, and the prices that show it. Minus infinity if they overflow."""
        kept = prices.astype(np.float32)
        if (rows := self.priced.get("held off")) is not None:
            # Being blocked sooner is worth no less, which the solver gets only nearly right.
            falling = np.maximum.accumulate(values_at(rows, prices)[:, ::-1], axis=1)[:, ::-1]
            kept[rows[rows != ABSENT]] = falling[rows != ABSENT]
        with np.errstate(all="ignore"):
            cost = self.program.least_cost(kept.astype(np.float64), forbidden)
        return cost if math.isfinite(cost) else -math.inf, kept

    def picks_beyond(self, link: int, position: int, is_high: bool) -> Ints:
        """The variables that put a link's first view below a position if it `is_high`, and else above."""
        single, mixed = (picks[link] for picks in self._link_picks[0])
        beyond = (single[:position], mixed[:position]) if is_high else (single[position + 1 :], mixed[position:])
        columns = np.concatenate([picks.ravel() for picks in beyond])
        return np.asarray(columns[columns != ABSENT])

    def _crowds(self) -> Floats:
        return np.bincount(self.setting.carriers.pair_link, minlength=len(self._capacity)).clip(1) ** 0.5

    def _add_levels(self) -> None:
        """Each player mixes a few levels, between which its utility counts as linear."""
        players, objective, grid = self.setting.players, self.setting.objective, self.setting.grid
        program, count = self.program, len(players)
        points = np.geomspace(grid.levels[0], grid.top, (grid.count - 1) * objective.pieces_in(grid.ratio) + 1)
        levels = np.column_stack([np.tile(points, (count, 1)), self._content])
        levels = np.sort(levels.clip(self._floor[:, None], self._ceiling[:, None]), axis=1)
        is_new = np.diff(levels, axis=1, prepend=0.0) > 0
        rates = self._weight[:, None] * levels
        cost = np.column_stack([objective.cost(rates), np.full(count, objective.cost_of_nothing)])
        idles = players.may_idle & (BLOCKED not in self.setting.views) & math.isfinite(objective.cost_of_nothing)
        whole = program.rows(np.ones(count, bool), -1.0, equal=True)
        self._picks = program.parts(whole[:, None], np.column_stack([is_new, idles]), cost)[:, :-1, None]
        self._pick_at, self._pick_chance = grid.rounded(levels)
        self._wanting_chance = self._pick_chance * (levels < self._content[:, None])[:, :, None]
        if objective.is_least:
            self.priced["importance"] = rows = program.rows(np.ones(count, bool))
            program.add(rows[:, None], self._picks[:, :, 0], rates / objective.unit)
            most = (rates[:, -1] / objective.unit).min()
            least = program.parts(program.rows(np.ones(1, bool), -most), np.ones(1, bool), -count)
            program.add(rows, least, -1.0)

    def _add_mass(self, rows: Ints, chance: Floats) -> None:
        """To each player's row at each level, add the chance that its picks put it there."""
        self.program.add(rows[np.arange(len(rows))[:, None, None], self._pick_at], self._picks, chance)

    def _add_use(self, pairs: Ints, users: Ints) -> None:
        """Each of these variables, by level, puts a carrier on a link."""
        carriers = self.setting.carriers
        for view in self.setting.views:
            self.program.add(self.priced[f"{view} use"][pairs], users, -1.0)
        if "capacity" in self.priced:
            links = carriers.pair_link[pairs]
            part = self._carried[carriers.pair_carrier[pairs]] / self._capacity[links]
            self.program.add(self.priced["capacity"][links, None], users, -part[:, None] * self.setting.grid.levels)

    def _add_strategies(self, chance: Floats, at_level: Mask) -> Ints:
        """Share out this chance of each level among a player's listed strategies."""
        players, carriers = self.setting.players, self.setting.carriers
        owner = np.repeat(np.arange(len(players)), [len(own or ()) for own in players.strategies])
        first_entry, links = flattened([route for own in players.strategies for route in own or ()])
        rows = self.program.rows(at_level & players.is_listed[:, None], equal=True)
        self._add_mass(rows, chance)
        taken = self.program.parts(rows[owner], at_level[owner])
        route = np.repeat(np.arange(len(owner)), np.diff(first_entry))
        self._add_use(carriers.pair_at[carriers.of_player[owner[route]], links], taken[route])
        return taken

    def _add_options(self, strategy: Ints) -> Ints:
        """A player that wants more picks one of the options that are for its strategy, if there are any."""
        where = (self._wanting_on != ABSENT) & np.isin(np.arange(len(self._wanting_on)), strategy)[:, None]
        rows = self.program.rows(where, equal=True)
        self.program.add(rows, self._wanting_on)
        return self.program.parts(rows[strategy], where[strategy])

    def _add_flows(self) -> None:
        """Paths that are not listed make a flow at each level, which leaves no node more than once."""
        players, carriers, program = self.setting.players, self.setting.carriers, self.program
        network, flows = players.problem.network, players.problem.flows
        can_take = np.zeros((len(carriers), len(network.arcs)), bool)
        for carrier, own in zip(carriers.of_player, players.arcs, strict=True):
            can_take[carrier, own] = True
        carrier, arc = np.nonzero(can_take)
        at_level = self._in_range & can_take.any(axis=1, keepdims=True)
        rows = program.rows(at_level, equal=True)
        self._add_mass(rows[carriers.of_player], self._share * self._pick_chance)
        mass = program.parts(rows, at_level)

        leaves, enters = np.zeros((2, len(carriers), len(network.nodes), 1), bool)
        leaves[carrier, network.tail[arc]] = enters[carrier, network.head[arc]] = True
        once = program.rows(leaves & at_level[:, None, :])
        program.add(once, mass[:, None, :])
        flow = program.parts(once[carrier, network.tail[arc]], at_level[carrier])
        self._add_use(carriers.pair_at[carrier, network.resource[arc]], flow)

        passes = leaves | enters
        unlisted = ~players.is_listed
        passes[carriers.of_player[unlisted], flows.source[players.flow[unlisted]]] = False
        self.priced["potential"] = kept = program.rows(passes & at_level[:, None, :], equal=True)
        program.add(kept[carrier, network.head[arc]], flow)
        program.add(kept[carrier, network.tail[arc]], flow, -1.0)
        self._add_mass(kept[carriers.of_player, flows.target[players.flow].clip(0)], -self._share * self._pick_chance)

    def _possible_states(self, view: str) -> Mask:
        players, floors, grid = self.setting.players, self.setting.floors, self.setting.grid
        floor = floors.full if view == FULL else floors.blocked[-1]
        used = players.heaviest > 0
        ceiling = np.full(len(used), np.inf)
        if view == BLOCKED:
            ceiling[used] = self._capacity[used] / players.heaviest[used]
        closed = (grid.below(floor)[:, None] <= self._position) & (self._position <= grid.above(ceiling)[:, None])
        closed &= (floor <= grid.top * (1 + TIE))[:, None]
        return np.column_stack([closed, ceiling * (1 + TIE) >= grid.top]) & used[:, None]

    def _add_links(self, view: str) -> None:
        """In each state but the open one a link's users, counted up to its level, fill it: with a newcomer as heavy
        as any if the view is BLOCKED, and else alone."""
        players, carriers, grid = self.setting.players, self.setting.carriers, self.setting.grid
        program, link, carrier = self.program, carriers.pair_link, carriers.pair_carrier
        possible = self._possible_states(view)
        capacity = np.where(players.heaviest > 0, self._capacity * (1.0 if view == FULL else NEARLY), 1.0)
        newcomer = players.heaviest * (view == BLOCKED)
        level = np.append(grid.levels, grid.top)

        typical = np.bincount(link, self._carried[carrier], len(capacity)) / self._crowds() ** 2
        scale = 1 / (typical[:, None] * level / capacity[:, None]).clip(1e-6, 1.0)
        closed = program.rows(possible[:, :-1], equal=True, scale=scale[:, :-1])
        self.priced[f"{view} balance"] = balance = np.hstack([closed, program.rows(possible[:, -1:])])
        self.states[view] = state = self._add_states(possible, closed)
        program.add(balance, state, 1 - newcomer[:, None] * level / capacity[:, None])

        lightest = carriers.least(self._weight)[carrier]
        fits = self._in_range[carrier] & (self._position <= grid.above(self._capacity[link] / lightest)[:, None])
        ahead: Ints = np.zeros(len(link), np.int64)
        if view == BLOCKED:
            everyone = players.weight @ players.can_use + newcomer
            ahead = grid.steps_in(1 + (newcomer + 3 * TIE * everyone)[link] / lightest)
        ordered = self._position <= np.arange(grid.count + 1)[:, None] + ahead[:, None, None]
        where = possible[link][:, :, None] & fits[:, None, :] & ordered
        may_hold = possible[link] & (view == BLOCKED and self.setting.by_covers)
        may_hold[:, -1] = False
        once = program.rows(where.any(axis=2) | may_hold)
        program.add(once, state[link])
        parts = program.parts(once[:, :, None], np.dstack([where, may_hold]))
        on, off = parts[:, :, :-1], parts[:, :, -1]
        program.add(self.priced[f"{view} use"][:, None, :], on)
        part = self._carried[carrier] / capacity[link]
        program.add(balance[link][:, :, None], on, -part[:, None, None] * np.minimum(grid.levels, level[:, None]))
        if view == FULL:
            self._add_bottlenecks(on)
        elif self.setting.by_covers:
            self._add_covers(on, off)

    def _add_bottlenecks(self, on: Ints) -> None:
        """A player that wants more is on a link that is full at its level."""
        players, carriers, holds = self.setting.players, self.setting.carriers, self.setting.holds
        rows = self.program.rows(self._in_range[holds.bundle_carrier])
        self.priced["bottleneck"] = rows[holds.bundle_of_pair]
        self.program.add(self.priced["bottleneck"], on[:, self._position, self._position])
        strategy, bundle = holds.on_strategy.T
        self.program.add(rows[bundle], self._add_options(strategy), -1.0)
        only_bundle = np.zeros(len(carriers), np.int64)
        only_bundle[holds.bundle_carrier] = np.arange(len(rows))
        unlisted = ~players.is_listed[:, None, None]
        self._add_mass(rows[only_bundle[carriers.of_player]], -self._share * self._wanting_chance * unlisted)

    def _add_covers(self, on: Ints, off: Ints) -> None:
        """A player that wants more has a cover whose links are blocked at or below its level. It is on those that its
        strategy has, and off the others, which must be filled without it."""
        program, holds = self.program, self.setting.holds
        cover, bundle, is_on = holds.in_cover.T
        covers = self._add_options(holds.cover_strategy)
        every, up_to = np.arange(len(holds.bundle_carrier)), self._in_range[holds.bundle_carrier]
        held_on = program.rows(up_to & np.isin(every, bundle[is_on == 1])[:, None])
        up_to = np.logical_or.accumulate(up_to[:, ::-1], axis=1)[:, ::-1]
        held_off = program.rows(up_to & np.isin(every, bundle[is_on == 0])[:, None])
        program.add(np.where(is_on[:, None], held_on[bundle], held_off[bundle]), covers[cover], -1.0)
        self.priced["held on"], self.priced["held off"] = held_on[holds.bundle_of_pair], held_off[holds.bundle_of_pair]
        program.add(self.priced["held on"][:, None, :], on[:, :-1], np.tri(len(self._position)).T)
        program.add(self.priced["held off"], off[:, :-1])
        # A link that is blocked at one level will do at any higher one.
        passed = held_off[:, 1:] != ABSENT
        sizes = np.bincount(holds.bundle_of_pair)[:, None]
        kept = program.parts(program.rows(passed, -sizes, scale=1e-3), passed)
        program.add(held_off[:, :-1], kept, -1.0)
        program.add(held_off[:, 1:], kept)

    def _add_states(self, possible: Mask, balance: Ints) -> Ints:
        """A link mixes single states, and the corners of `Grid.drift` between two neighbours."""
        program, (up, height) = self.program, self.setting.grid.drift
        between = np.repeat(possible[:, :-2] & possible[:, 1:-1], len(up), axis=1)
        whole = program.rows(self.setting.players.heaviest > 0, -1.0, equal=True)
        picks = program.parts(whole[:, None], np.hstack([possible, between]))
        single, mixed = picks[:, : possible.shape[1]], picks[:, possible.shape[1] :].reshape(len(picks), -1, len(up))
        self._link_picks.append((single, mixed))
        rows = program.rows(possible, equal=True)
        program.add(rows, single)
        program.add(rows[:, :-2, None], mixed, 1 - up)
        program.add(rows[:, 1:-1, None], mixed, up)
        program.add(balance[:, :-1, None], mixed, -height)
        program.add(balance[:, 1:, None], mixed, height)
        return program.parts(rows, possible)

    def _add_cuts(self) -> None:
        """A player that wants more, at or below a level, has a link on each strategy that is blocked by then."""
        program, state = self.program, self.states[BLOCKED][:, :-1]
        so_far = np.tri(len(self._position))
        can_block = np.logical_or.accumulate(state != ABSENT, axis=1)
        rows = program.rows(can_block, equal=True)
        program.add(rows[:, :, None], state[:, None, :], so_far)
        self.blocked = program.parts(rows, can_block)

        at_level = self._in_range[self.setting.carriers.of_player]
        rows = program.rows(at_level, equal=True)
        up_to = (self._wanting_chance[..., None] * (self._pick_at[..., None] <= self._position)).sum(axis=2)
        program.add(rows[:, None, :], self._picks, up_to)
        self.wanting = program.parts(rows, at_level)

        owner = np.array([player for player, _ in self.cuts], np.int64)
        self.priced["cut"] = rows = program.rows(at_level[owner])
        program.add(rows, self.wanting[owner], -1.0)
        first_entry, links = flattened([route for _, route in self.cuts])
        program.add(np.repeat(rows, np.diff(first_entry), axis=0), self.blocked[links])
