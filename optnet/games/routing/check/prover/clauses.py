"""The clauses of a game, built from its data alone. Each is true of every state, given what its names mean.

Players are numbered from 0, leaving out those whose weight or peak is 0. A link *holds* a player as in levels.py.
A certificate only says which number its lemmas use for which name, and in which order to eliminate nodes.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, product
from math import comb
from typing import Any

from optnet.problem.problem import Problem
from optnet.problem.spaces import PathSpace
from optnet.verification.audit import Refuted

Name = tuple[Any, ...]
Unary = list[int]
"""A number: entry k is the literal that says "more than k"."""
_MAX_LISTED = 3000
_MAX_CLAUSES_A_FAN = 130


class GameClauses:
    def __init__(
        self, problem: Problem, flows: Sequence[int], names: Iterable[Name], keep_time: Callable[[], None]
    ) -> None:
        """`keep_time` is called often, and raises to end the work."""
        self._network, self._keep_time = problem.network, keep_time
        self._spaces = [problem.spaces[flow] for flow in flows]
        self.numbers = {name: position for position, name in enumerate(names, 1)}
        self.variables = max(self.numbers.values(), default=0)
        self.clauses: list[Sequence[int]] = []
        self._on: dict[int, dict[int, int]] = defaultdict(dict)  # by link, then player: its route has the link
        self._visits: dict[int, list[Unary]] = defaultdict(list)
        self._users: dict[int, Unary] = {}

    def _var(self, *name: Any) -> int:
        if name not in self.numbers:
            self.variables += 1
            self.numbers[name] = self.variables
        return self.numbers[name]

    def _require(self, *literals: int) -> None:
        self.clauses.append(literals)

    def _equate(self, literal: int, any_of: Sequence[int]) -> int:
        self._require(-literal, *any_of)
        self.clauses += [(literal, -other) for other in any_of]
        return literal

    def _total(self, name: Name, terms: list[Unary], at_most: int) -> Unary:
        """(*name, a, b, k): terms a to b - 1 add up to more than k. The caller knows that all add up to `at_most`."""

        def between(a: int, b: int) -> Unary:
            if b - a < 2:
                return terms[a] if a < b else []
            left, right = between(a, (a + b) // 2), between((a + b) // 2, b)
            both = [self._var(*name, a, b, k) for k in range(min(len(left) + len(right), at_most))]
            for p, q in product(range(len(left) + 1), range(len(right) + 1)):
                if 0 < p + q <= at_most + 1:
                    reached = ([-left[p - 1]] if p else []) + ([-right[q - 1]] if q else [])
                    self._require(*reached, *_more_than(both, p + q - 1))
                if p + q < len(both):
                    self._require(-both[p + q], *_more_than(left, p), *_more_than(right, q))
            return both

        self._keep_time()
        return between(0, len(terms))

    def build(self, roles: Sequence[str], orders: Sequence[Sequence[int]]) -> None:
        """The clauses of a "cut" are true of equilibria only."""
        for player, space in enumerate(self._spaces):
            if isinstance(space, PathSpace):
                self._add_path(player, space)
                self._add_order(player, space, orders[player])
                if "cut" in roles:
                    (self._add_hop_cut if space.is_hop_limited else self._add_cut)(player, space)
            else:
                self._add_listed(player, "cut" in roles)
            if "neck" in roles:
                self._add_neck(player)
        for e, users in self._on.items():
            self._users[e] = self._total(("users", e), [[on] for on in users.values()], len(users))
        if all(isinstance(space, PathSpace) for space in self._spaces):
            for node in range(len(self._network.nodes)):
                self._add_node(node)

    def _add_listed(self, player: int, is_selfish: bool) -> None:
        """takes: the player's strategy is its k-th. cut: the link holds it. held: it is below its peak."""
        if (listed := self._spaces[player].listed(_MAX_LISTED)) is None:
            raise Refuted("a player has too many strategies for it")
        strategies = list(dict.fromkeys(listed))
        takes = [self._var("takes", player, k) for k in range(len(strategies))]
        self._require(*takes)
        self._total(("taken", player), [[x] for x in takes], 1)
        for e in {e for strategy in strategies for e in strategy}:
            having = [x for x, strategy in zip(takes, strategies, strict=True) if e in strategy]
            self._on[e][player] = self._equate(self._var("uses", player, e), having)
        for strategy in strategies if is_selfish else ():
            self._require(-self._var("held", "cut", player), *(self._var("cut", player, e) for e in strategy))

    def _add_path(self, player: int, space: PathSpace) -> None:
        """steps: the player's path has the arc. visits: it passes through the node."""
        leaving, entering, on_link = (defaultdict[int, list[int]](list) for _ in range(3))
        for arc in space.arcs():
            for table, key in zip((leaving, entering, on_link), self._network.arcs[arc], strict=True):
                table[key].append(self._var("steps", player, arc))
        for steps in *leaving.values(), *entering.values():
            self.clauses += [(-a, -b) for a, b in combinations(steps, 2)]
        self._require(*leaving[space.source])
        self._require(*entering[space.target])
        passed = []
        for node in sorted({*leaving, *entering} - {space.source, space.target}):
            visits = self._equate(self._equate(self._var("visits", player, node), leaving[node]), entering[node])
            passed.append([visits])
            self._visits[node].append([visits])
        if space.is_hop_limited and len(passed) >= space.max_hops:
            self._total(("hops", player), passed, space.max_hops - 1)
        for e, steps in on_link.items():
            self._on[e][player] = self._equate(self._var("uses", player, e), steps) if steps[1:] else steps[0]

    def _add_order(self, player: int, space: PathSpace, order: Sequence[int]) -> None:
        """precedes: the path has both nodes, the first one earlier. These clauses are true for any `order`."""
        later, earlier = defaultdict[int, set[int]](set), defaultdict[int, set[int]](set)
        for arc in space.arcs():
            a, b, _ = self._network.arcs[arc]
            if a != space.source and b != space.target:
                self._require(-self._var("steps", player, arc), self._var("precedes", player, a, b))
                later[a].add(b)
                earlier[b].add(a)
        gone = set[int]()
        for node in dict.fromkeys(order):
            self._keep_time()
            gone.add(node)
            for a, b in product(earlier[node] - gone, later[node] - gone):
                chain = -self._var("precedes", player, a, node), -self._var("precedes", player, node, b)
                if a == b:
                    self._require(*chain)
                else:
                    self._require(*chain, self._var("precedes", player, a, b))
                    later[a].add(b)
                    earlier[b].add(a)

    def _add_neck(self, player: int) -> None:
        """neck: the link is on the player's route and holds it. Water-filling stops a player there or at its peak."""
        necks = {self._var("neck", player, e): on[player] for e, on in self._on.items() if player in on}
        self._require(-self._var("held", "neck", player), *necks)
        self.clauses += [(-neck, uses) for neck, uses in necks.items()]

    def _add_hop_cut(self, player: int, space: PathSpace) -> None:
        """cut: the link holds the player. within: so many arcs on other links lead from the source to the node."""
        self._require(self._var("within", player, space.source, 0))
        for (tail, head, e), hops in product([self._network.arcs[a] for a in space.arcs()], range(space.max_hops)):
            here, there = self._var("within", player, tail, hops), self._var("within", player, head, hops + 1)
            self._require(-here, self._var("cut", player, e), there)
        for hops in range(1, space.max_hops + 1):
            self._require(-self._var("held", "cut", player), -self._var("within", player, space.target, hops))

    def _add_cut(self, player: int, space: PathSpace) -> None:
        """cut: the link is in one minimal set of holding links that blocks every path; at its peak, the set is empty.

        near: the source reaches the node without that set. As the set is minimal, each of its links leads from a
        near node to one that reaches the target without the set, and so past no near node.
        """

        def near(node: int) -> int:
            return self._var("near", player, node)

        arcs = [self._network.arcs[arc] for arc in space.arcs()]
        before, after = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
        for tail, head, _ in arcs:
            before[head].append(tail)
            after[tail].append(head)
        self._require(near(space.source))
        self._require(-self._var("held", "cut", player), -near(space.target))
        for node in {*before, *after} - {space.source}:
            self._require(-near(node), *map(near, before[node]))
        present = set(arcs)
        for tail, head, e in arcs:
            cut = self._var("cut", player, e)
            self._require(cut, -near(tail), near(head))
            if (head, tail, e) in present:
                self._require(-cut, near(tail), near(head))
                self._require(-cut, -near(tail), -near(head))
                continue
            self._require(-cut, near(tail))
            self._require(-cut, -near(head))
            if head != space.target:
                self._require(-cut, *(-near(node) for node in after[head]))

    def _add_node(self, node: int) -> None:
        """The users of the arcs out are those who start or pass here, and no path goes to a neighbour and back."""
        network = self._network
        out, into = ([network.arcs[a] for a in arcs[node]] for arcs in (network.leaving, network.entering))
        if any(len(network.arcs_of[e]) > 1 for _, _, e in out + into):
            return  # the users of a shared link may go either way
        paths = [space for space in self._spaces if isinstance(space, PathSpace)]
        starting, ending = [path.source for path in paths].count(node), [path.target for path in paths].count(node)
        passing = self._total(("passing", node), self._visits[node], len(paths))
        for side, arcs, own in ("out", out, starting), ("in", into, ending):
            users = [self._users[e] for _, _, e in arcs if e in self._users]
            total = self._total((side, node), users, own + len(passing))
            self.clauses += [(more,) for more in total[:own]]
            for more, same in zip(total[own:], passing, strict=False):
                self._equate(more, [same])
        for (_, there, e), (origin, _, back) in product(out, into):
            if there == origin and e in self._users and back in self._users:
                for (p, x), (q, y) in product(enumerate(self._users[e], 1), enumerate(self._users[back], 1)):
                    if 0 < (least := p + q - starting - ending) <= len(passing) + 1:
                        self._require(-x, -y, *_more_than(passing, least - 1))

    def add_crowds(self, name: Name) -> None:
        """The variable is true if one of the groups is apart."""
        groups = zip(name[1::2], name[2::2], strict=True)
        self._require(-self._var(*name), *(self._var("limit", "", -1, size, group, 0) for size, group in groups))

    def add_condition(self, name: Name, links: Iterable[int]) -> None:
        """The variable is true if every one of these `links` is as levels.py describes a limit or a need."""
        (kind, role, player, _, group, number), true = name, self._var(*name)
        for e in links:
            on, users = self._on.get(e, {}), self._users.get(e, [])
            named = [x for j, x in on.items() if group >> j & 1]
            if kind == "limit" and len(named) == group.bit_count() and len(named) + number <= len(on):
                crowded = _more_than(users, len(named) + number - 1) if number else []
                self._require(-true, *(-x for x in named + crowded))
            elif kind == "needs" and player in on:
                without_group = -true, -self._var(role, player, e), *named
                if len(on) - len(named) - 1 < number:
                    self._require(*without_group)
                else:
                    self._require(*without_group, users[number - 1])
                    self._require(*without_group, -on[player], users[number])

    def add_fan(self, name: Name) -> None:
        """A path has one arc out of a node and one into it, so the links there have disjoint users, unless shared."""
        network, player, most = self._network, name[2], name[5]
        if not all(isinstance(space, PathSpace) for space in self._spaces):
            raise Refuted("it counts the links at a node, where a player need not follow a path")
        for arcs in network.leaving + network.entering:
            links = {network.arcs[arc][2] for arc in arcs}
            own = [e for e in links if player in self._on.get(e, ()) and len(network.arcs_of[e]) == 1]
            if comb(len(own), most + 1) <= _MAX_CLAUSES_A_FAN:
                cuts = [-self._var("cut", player, e) for e in own]
                self.clauses += [(-self._var(*name), *some) for some in combinations(cuts, most + 1)]


def _more_than(number: Unary, k: int) -> list[int]:
    """No literal, which is false, if the number cannot be that large."""
    return number[k : k + 1]
