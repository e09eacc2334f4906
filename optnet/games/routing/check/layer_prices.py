"""The least that links and players can pay under a certificate's prices.

Draw one uniform number, and round every level of a state to a neighbour on a geometric grid: up, if it lies more than
that share of the way. This keeps the order of levels and the mean of each. The prices are on quantities whose means
cancel, or have a known sign, so the mean payments of all players and links sum to at most 0.

Links see *carriers*: a player, or all unlisted players from one source, each with its share of their weight.
"""

import math
from typing import NamedTuple

import numpy as np

from optnet.games.routing.check.layer_floors import NEARLY, Field, shaped
from optnet.problem.arrays import Floats, Ints, Route
from optnet.problem.problem import TIE
from optnet.verification.audit import Refuted, require_time
from optnet.verification.certificates import Certificate

_ROUNDING = 1 + 1e-12
MAX_LEVELS = 64
_MAX_COVERED = 6
_MAX_VIEWS = 8
_MAX_CELLS = 20_000_000


class _View(NamedTuple):
    """Links as full, with no rank; or as blocked for the players of one rank, by the weight of a newcomer."""

    name: str
    rank: int | None
    newcomer: Floats
    floor: Floats


def number(certificate: Certificate, key: str, least: float, most: float) -> float:
    value = certificate.data.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise Refuted(f"`{key}` is missing or out of range")
    return float(value)


class Market:
    """After it is made, `links_pay` is the least that all links pay together; a player pays at least `if_content`
    or `if_wanting` at each level. `size` bounds the terms that were summed on the way."""

    def __init__(self, field: Field, certificate: Certificate, floors: tuple[Floats, ...], ranges: Ints) -> None:
        """`ranges` has the first and last state that each link may take, in the first view."""
        self._field, self._certificate, self._capacity = field, certificate, field.problem.capacity
        self._ratio, top = number(certificate, "ratio", 1.01, 1e3), number(certificate, "top", 1e-200, 1e200)
        count = int(number(certificate, "levels", 2, MAX_LEVELS))
        self.levels = top * self._ratio ** np.arange(1.0 - count, 1)
        full, blocked, floor = floors
        views = self._find_views(full, blocked)
        bottom, self._links = self.levels[0], np.flatnonzero(field.heaviest > 0)
        lowest = np.min([full, *(view.floor for view in views)], axis=0)[self._links].min()
        if not (1e-250 < bottom * _ROUNDING <= lowest and field.ceiling.max() * _ROUNDING <= top):
            raise Refuted("the grid does not cover every level")
        # A peak below the grid is reached before any link matters. A lighter player at the bottom loads links alike.
        self.weight = np.minimum(field.weight, field.weight * field.peak / bottom)
        self.ceiling, self.content = np.maximum(field.ceiling, bottom), np.maximum(NEARLY * field.peak, bottom)
        self.floor = np.minimum(np.maximum(floor, bottom), self.ceiling)
        self._find_carriers()
        if len(self._pair_link) * count**2 > _MAX_CELLS:
            raise Refuted("the grid is too fine for a game of this size")

        self.size, self.links_pay = 0.0, 0.0
        self.if_wanting = np.zeros((field.count, count))
        self._for_blocking = np.zeros((len(views), len(self._capacity), count))
        self._for_use = np.zeros((len(self._pair_link), count))
        # What a player that wants more pays to a link that holds it back, by pair and level.
        self._for_holding = [np.zeros_like(self._for_use) for _ in range(3)]
        if views[-1].rank is None:
            self._for_holding[0] = self._prices("bottleneck", *self._for_use.shape, signed=False)
        if views[0].rank is not None and "held on" in certificate.arrays:
            self._for_holding[1:] = (
                self._prices(f"held {w}", *self._for_use.shape, signed=False) for w in ("on", "off")
            )
        if views[0].rank is not None and "cut" in certificate.arrays:
            self._price_cuts()
        if "capacity" in certificate.arrays:
            self._price_capacity()
        for view in views:
            self._price_links(view, ranges if view is views[0] else np.tile([0, count], (len(ranges), 1)))
        self.if_content = np.zeros((field.count, count))
        self._price_strategies()

    def _prices(self, name: str, *shape: int, signed: bool) -> Floats:
        prices: Floats = shaped(self._certificate, name, np.float32, *shape)
        if not signed and (prices < 0).any():
            raise Refuted(f"the array `{name}` has a negative price")
        self.size += float(np.abs(prices).sum())
        return prices

    def _find_views(self, full: Floats, blocked: Floats) -> list[_View]:
        """Each player of an equilibrium has the last view as blocked whose newcomers are no lighter than itself. A
        lighter newcomer is blocked no sooner, so the same floors hold for it."""
        field, certificate, views = self._field, self._certificate, []
        if certificate.states != "fair":
            lighter = shaped(certificate, "lighter", np.float64, -1)
            if len(lighter) > _MAX_VIEWS or (np.diff(lighter) >= 0).any():
                raise Refuted("the lighter newcomers are too many, or not in falling order")
            self._rank = (field.weight[:, None] <= lighter).sum(axis=1)
            for rank in range(len(lighter) + 1):
                newcomer = np.max(field.reach * (field.weight * (self._rank >= rank))[:, None], axis=0)
                views.append(_View(f"blocked {rank}", rank, newcomer, blocked))
        if not views or "full use" in certificate.arrays:
            views.append(_View("full", None, np.zeros_like(full), full))
        return views

    def _find_carriers(self) -> None:
        field, pooled = self._field, self._certificate.data.get("pooled")
        if not isinstance(pooled, bool):
            raise Refuted("`pooled` is missing or malformed")
        groups: dict[tuple[int, int], list[int]] = {}
        for player, source in enumerate(field.problem.flows.source[field.flows].tolist()):
            groups.setdefault((1, source) if pooled and player in field.arcs else (0, player), []).append(player)
        self._members = [groups[key] for key in sorted(groups)]
        self._leader = np.array([members[0] for members in self._members])
        self._carried = np.array([self.weight[members].sum() for members in self._members])
        self._lightest = np.array([self.weight[members].min() for members in self._members])
        self._low = self._lowest_position(np.array([self.floor[members].min() for members in self._members]))
        self._high = self._highest_position(np.array([self.ceiling[members].max() for members in self._members]))
        self._pair_carrier, self._pair_link = np.nonzero([field.reach[members].any(0) for members in self._members])

    def _lowest_position(self, level: Floats) -> Ints:
        return np.asarray((self.levels[1:] * _ROUNDING <= level[..., None]).sum(axis=-1))

    def _highest_position(self, level: Floats) -> Ints:
        return np.asarray((self.levels[:-1] < level[..., None] * _ROUNDING).sum(axis=-1))

    def _price_cuts(self) -> None:
        """A player that wants more at or below a level pays for each of these strategies, and each link on it that is
        blocked by that level earns as much."""
        field, certificate = self._field, self._certificate
        players = shaped(certificate, "cut player", np.int64, -1).tolist()
        lengths = shaped(certificate, "cut length", np.int64, len(players)).tolist()
        links = shaped(certificate, "cut links", np.int64, -1).tolist()
        if min(lengths + links + players, default=0) < 0 or sum(lengths) != len(links):
            raise Refuted("the cuts are malformed")
        if max(players, default=0) >= field.count or max(links, default=0) >= len(self._capacity):
            raise Refuted("a cut names no player or no link")
        prices = self._prices("cut", len(players), len(self.levels), signed=False)
        start = 0
        for player, length, price in zip(players, lengths, prices[:, ::-1].cumsum(axis=1)[:, ::-1], strict=True):
            require_time(field.deadline)
            route, start = links[start : start + length], start + length
            if tuple(route) not in field.problem.spaces[field.flows[player]] or not field.reach[player, route].all():
                raise Refuted("a cut is of no strategy that its player can use")
            self.if_wanting[player] += price
            self._for_blocking[self._rank[player], route] += price
            self.size += length * price[0]

    def _price_capacity(self) -> None:
        price, link = self._prices("capacity", len(self._capacity), signed=False), self._pair_link
        charges = np.outer(price[link] * self._carried[self._pair_carrier] / self._capacity[link], self.levels)
        self._for_use += charges
        self.links_pay -= price.sum()
        self.size += charges[np.arange(len(self.levels)) <= self._high[self._pair_carrier, None]].sum()

    def _price_links(self, view: _View, ranges: Ints) -> None:
        """A link earns what its users pay to be on it, and pays for the capacity that they leave over at its level."""
        count, top = len(self.levels), self.levels[-1]
        use = self._prices(f"{view.name} use", len(self._pair_link), count, signed=True)
        balance = self._prices(f"{view.name} balance", len(self._capacity), count + 1, signed=True)
        if (balance[:, -1] < 0).any():
            raise Refuted("the spare capacity of an open link has a negative price")
        self._for_use += use
        ceiling = self._capacity / view.newcomer
        first = np.maximum(np.where(view.floor <= top, self._lowest_position(view.floor), count), ranges[:, 0])
        last = np.minimum(self._highest_position(ceiling), ranges[:, 1])
        may_be_open = (ceiling * _ROUNDING >= top) & (ranges[:, 1] == count)
        for link in self._links.tolist():
            require_time(self._field.deadline)
            pairs = np.flatnonzero(self._pair_link == link)
            pays = self._in_each_state(view, link, pairs, use[pairs], balance[link])
            self.links_pay += self._least_of(pays, balance[link], first[link], last[link], may_be_open[link])

    def _in_each_state(self, view: _View, link: int, pairs: Ints, use: Floats, balance: Floats) -> Floats:
        """The least payment for each rounded level of the link, and last for none on the grid: the link is *open*."""
        field, position, carriers = self._field, np.arange(len(self.levels)), self._pair_carrier[pairs]
        capacity, newcomer, lightest = self._capacity[link], view.newcomer[link], self._lightest[carriers]
        state = np.arange(len(balance))[:, None, None]
        bottleneck, held_on, held_off = (price[pairs] for price in self._for_holding)
        if view.rank is None:
            filled_at, ahead = capacity, np.zeros(len(carriers))
            earned_on, earned_off = bottleneck * (position == state), np.zeros((1, 1, 1))
        else:
            # What a user has above the link's level fits in the capacity that is not filled by then.
            everyone = field.weight[field.reach[:, link]].sum() + newcomer
            times = (1 + (newcomer + 2 * TIE * everyone) / lightest) * _ROUNDING
            filled_at, ahead = NEARLY * capacity, np.ceil(np.log(times) / math.log(self._ratio))
            holds = (self._rank[self._leader[carriers], None] == view.rank) & (position >= state)
            earned_on, earned_off = held_on * holds, held_off * holds
        highest = np.minimum(self._high[carriers], self._highest_position(capacity / lightest))[:, None]
        can = (self._low[carriers, None] <= position) & (position <= np.minimum(highest, state + ahead[:, None]))
        level = np.append(self.levels, self.levels[-1])
        taken = self._carried[carriers, None] * np.minimum(self.levels, level[:, None, None]) / filled_at * can
        if_on = np.where(can, balance[:, None, None] * taken - use - earned_on, math.inf).min(axis=2)
        spare = 1 - newcomer * level / filled_at
        pays = np.minimum(if_on, -earned_off.max(axis=2)).sum(axis=1) - balance * spare
        self.size += np.abs(balance) @ (taken.sum(axis=(1, 2)) + np.abs(spare))
        if view.rank is not None:
            pays[:-1] -= self._for_blocking[view.rank, link]
        return np.asarray(pays)

    def _least_of(self, pays: Floats, balance: Floats, first: int, last: int, may_be_open: bool) -> float:
        """A level goes up with some chance p, and the users' levels tend to go up with it. That moves a share of the
        capacity from the lower state to the upper. It is greatest if each goes up with chance p, and then
        (r - 1) p (1 - p) / (1 + (r - 1) p), which is at most (r - 1) p, (1 - p) (r - 1) / r, and its maximum."""
        r, options = self._ratio, [*pays[first : last + 1], pays[-1] if may_be_open else math.inf]
        most = (math.sqrt(r) - 1) / (math.sqrt(r) + 1)
        for p in most / (r - 1), 1 - most * r / (r - 1):
            lower, upper = slice(first, last), slice(first + 1, last + 1)
            options += list((1 - p) * pays[lower] + p * pays[upper] + most * (balance[lower] - balance[upper]))
        return float(np.min(options))

    def _price_strategies(self) -> None:
        """For unlisted paths, potentials on the nodes shift the prices of arcs. A simple path leaves each node at most
        once, and so gains there no more than on the node's cheapest arc."""
        field, count = self._field, len(self.levels)
        network, flows = field.problem.network, field.problem.flows
        if field.arcs:
            potentials = self._prices("potential", len(self._members), len(network.nodes), count, signed=True)
        starts = np.searchsorted(self._pair_carrier, np.arange(len(self._members) + 1))
        for carrier, members in enumerate(self._members):
            require_time(field.deadline)
            prices, pairs = np.zeros((4, len(self._capacity), count)), slice(starts[carrier], starts[carrier + 1])
            prices[:, self._pair_link[pairs]] = [price[pairs] for price in (self._for_use, *self._for_holding)]
            use, bottleneck, held_on, held_off = prices
            if (routes := field.routes.get(members[0])) is not None:
                content = np.array([use[list(route)].sum(axis=0) for route in routes])
                stopped = [bottleneck[list(route)].min(axis=0) if route else np.zeros(count) for route in routes]
                self.if_content[members] = content.min(axis=0)
                held = _cheapest_covers(routes, held_on, held_off)
                self.if_wanting[members] += (content + stopped + held).min(axis=0)
                continue
            arcs, potential = sorted({arc for member in members for arc in field.arcs[member]}), potentials[carrier]
            tails, heads, gain = network.tail[arcs], network.head[arcs], np.zeros_like(potential)
            np.minimum.at(gain, tails, use[network.resource[arcs]] + potential[tails] - potential[heads])
            ends = potential[flows.target[field.flows[members]]] - potential[flows.source[field.flows[members]]]
            share = (self.weight[members] / self._carried[carrier])[:, None]
            self.if_content[members] = share * (ends + gain.sum(axis=0))
            self.if_wanting[members] += self.if_content[members] + share * bottleneck[self._pair_link[pairs]].min(
                axis=0
            )


def _cheapest_covers(routes: list[Route], held_on: Floats, held_off: Floats) -> Floats:
    """By the strategy taken and the level, the least price of links that meet every strategy; 0 if those are many."""
    shape = len(routes), held_on.shape[1]
    if len(routes) > _MAX_COVERED or not all(routes):
        return np.zeros(shape)
    subsets = np.arange(2 ** len(routes))
    to_meet = np.full((len(subsets), *shape), math.inf)
    to_meet[0] = 0.0
    for link in {link for route in routes for link in route}:
        lies_on = np.array([link in route for route in routes])
        price = np.where(lies_on[:, None], held_on[link], held_off[link])
        to_meet = np.minimum(to_meet, price + to_meet[subsets & ~(lies_on @ 2 ** np.arange(len(routes)))])
    return np.asarray(to_meet[-1])
