"""The linear program whose optimum bounds the welfare of fair states, or of equilibria.

Its variables are chances under the rounding of `Grid`. Each player picks a level and a strategy. Each link picks its
own level, and who is on it at which level (`LinkView`). The two sides need only agree on the chance
that a player is on a link at a level.
"""

import math
from collections.abc import Sequence

import numpy as np

from optnet.games.routing.layers.kernels.gradient import Singles
from optnet.games.routing.layers.links import LinkView
from optnet.games.routing.layers.program import ABSENT, NO_COLUMNS, Mask, Program, values_at
from optnet.games.routing.layers.setting import Setting
from optnet.problem.arrays import Floats, Ints, Route, flattened

Cut = tuple[int, Route]
"""A player and one of its strategies, on which some link must be blocked."""


class Model:
    def __init__(self, setting: Setting, cuts: Sequence[Cut], deadline: float) -> None:
        self.setting, self.cuts, self.program = setting, list(cuts), Program(deadline)
        self.priced: dict[str, Ints] = {}
        """The rows whose prices make the certificate."""
        players, carriers, program = setting.players, setting.carriers, self.program
        self._capacity, self._position = players.problem.capacity, np.arange(setting.grid.count)
        self._share = (setting.weight / setting.carried[carriers.of_player])[:, None, None]
        self._add_levels()

        named: dict[str, int | None] = {f"blocked {view}": view for view in range(len(setting.newcomers))}
        named |= {"full": None} if setting.as_full else {}
        self._uses = {name: program.rows(setting.in_range[carriers.pair_carrier], equal=True) for name in named}
        if not setting.as_full and setting.objective.is_upper:
            self.priced["capacity"] = program.rows(players.heaviest > 0, -1.0, scale=setting.crowd**0.5)
        at_level = setting.in_range[carriers.of_player]
        self._wanting_on = self._add_strategies(self._wanting_chance, at_level)
        near_peak = (self._position >= setting.grid.below(setting.content)[:, None]) & at_level
        near_peak[setting.content > setting.ceiling] = False
        self._add_strategies(self._pick_chance - self._wanting_chance, near_peak)
        if not players.is_listed.all():
            self._add_flows()

        self.views = [LinkView(program, setting, view, self._uses[name]) for name, view in named.items()]
        for name, links in zip(named, self.views, strict=True):
            self.priced |= {f"{name} use": self._uses[name], f"{name} balance": links.balance}
        if setting.as_full:
            self._add_bottlenecks(self.views[-1])
        blocking = self.views[: len(setting.newcomers)]
        if blocking and setting.by_covers:
            self._add_covers(blocking)
        if self.cuts:
            self._add_cuts(blocking)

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

    def _add_levels(self) -> None:
        """Each player mixes a few levels, between which its utility counts as linear."""
        players, objective, grid = self.setting.players, self.setting.objective, self.setting.grid
        program, count = self.program, len(players)
        points = np.geomspace(grid.bottom, grid.top, self.setting.picks)
        levels = np.column_stack([np.tile(points, (count, 1)), self.setting.content])
        levels = np.sort(levels.clip(self.setting.floor[:, None], self.setting.ceiling[:, None]), axis=1)
        is_new = np.diff(levels, axis=1, prepend=0.0) > 0
        rates = self.setting.weight[:, None] * levels
        cost = np.column_stack([objective.cost(rates), np.full(count, objective.cost_of_nothing)])
        idles = players.may_idle & (not self.setting.newcomers) & math.isfinite(objective.cost_of_nothing)
        whole = program.rows(np.ones(count, bool), -1.0, equal=True)
        self._picks = program.parts(whole[:, None], np.column_stack([is_new, idles]), cost)[:, :-1, None]
        self._pick_at, self._pick_chance = grid.rounded(levels)
        self._wanting_chance = self._pick_chance * (levels < self.setting.content[:, None])[:, :, None]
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
        for rows in self._uses.values():
            self.program.add(rows[pairs], users, -1.0)
        if "capacity" in self.priced:
            links = carriers.pair_link[pairs]
            part = self.setting.carried[carriers.pair_carrier[pairs]] / self._capacity[links]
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
        at_level = self.setting.in_range & can_take.any(axis=1, keepdims=True)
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

    def _add_bottlenecks(self, full: LinkView) -> None:
        """A player that wants more is on a link that is full at its level."""
        players, carriers, holds = self.setting.players, self.setting.carriers, self.setting.holds
        rows = self.program.rows(self.setting.in_range[holds.bundle_carrier])
        self.priced["bottleneck"] = rows[holds.bundle_of_pair]
        self.program.add(self.priced["bottleneck"], full.on[:, self._position, self._position])
        strategy, bundle = holds.on_strategy.T
        self.program.add(rows[bundle], self._add_options(strategy), -1.0)
        only_bundle = np.zeros(len(carriers), np.int64)
        only_bundle[holds.bundle_carrier] = np.arange(len(rows))
        unlisted = ~players.is_listed[:, None, None]
        self._add_mass(rows[only_bundle[carriers.of_player]], -self._share * self._wanting_chance * unlisted)

    def _add_covers(self, views: list[LinkView]) -> None:
        """A player that wants more has a cover whose links are blocked at or below its level. It is on those that its
        strategy has, and off the others, which must be filled without it."""
        program, holds = self.program, self.setting.holds
        cover, bundle, is_on = holds.in_cover.T
        covers = self._add_options(holds.cover_strategy)
        every, up_to = np.arange(len(holds.bundle_carrier)), self.setting.in_range[holds.bundle_carrier]
        held_on = program.rows(up_to & np.isin(every, bundle[is_on == 1])[:, None])
        up_to = np.logical_or.accumulate(up_to[:, ::-1], axis=1)[:, ::-1]
        held_off = program.rows(up_to & np.isin(every, bundle[is_on == 0])[:, None])
        program.add(np.where(is_on[:, None], held_on[bundle], held_off[bundle]), covers[cover], -1.0)
        self.priced["held on"], self.priced["held off"] = held_on[holds.bundle_of_pair], held_off[holds.bundle_of_pair]
        for view in views:
            held_here = np.where((view.off != ABSENT)[:, :-1, None], view.on[:, :-1], ABSENT)
            program.add(self.priced["held on"][:, None, :], held_here, np.tri(len(self._position)).T)
            program.add(self.priced["held off"], view.off[:, :-1])
        # A link that is blocked at one level will do at any higher one.
        passed = held_off[:, 1:] != ABSENT
        sizes = np.bincount(holds.bundle_of_pair)[:, None]
        kept = program.parts(program.rows(passed, -sizes, scale=1e-3), passed)
        program.add(held_off[:, :-1], kept, -1.0)
        program.add(held_off[:, 1:], kept)

    def _add_cuts(self, views: list[LinkView]) -> None:
        """A player that wants more, at or below a level, has a link on each strategy that is blocked by then."""
        program, state = self.program, np.array([view.state[:, :-1] for view in views])
        so_far = np.tri(len(self._position))
        can_block = np.logical_or.accumulate(state != ABSENT, axis=2)
        rows = program.rows(can_block, equal=True)
        program.add(rows[..., None], state[:, :, None, :], so_far)
        self.blocked = program.parts(rows, can_block)

        at_level = self.setting.in_range[self.setting.carriers.of_player]
        rows = program.rows(at_level, equal=True)
        up_to = (self._wanting_chance[..., None] * (self._pick_at[..., None] <= self._position)).sum(axis=2)
        program.add(rows[:, None, :], self._picks, up_to)
        self.wanting = program.parts(rows, at_level)

        owner = np.array([player for player, _ in self.cuts], np.int64)
        self.priced["cut"] = rows = program.rows(at_level[owner])
        program.add(rows, self.wanting[owner], -1.0)
        first_entry, links = flattened([route for _, route in self.cuts])
        cut = np.repeat(np.arange(len(owner)), np.diff(first_entry))
        program.add(rows[cut], self.blocked[self.setting.view_of_player[owner[cut]], links])
