"""The clauses that every state of a game satisfies: routes, cuts, and counts of the users of links and nodes.

They hold no capacity or rate. Every variable has a name, by which a proof refers to it. The check builds clauses of
its own over these names, and says what each one means.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from optnet.errors import NotApplicableError
from optnet.games.routing.prover.boxes import Numbers
from optnet.games.routing.prover.conditions import Condition
from optnet.games.routing.prover.crowds import Crowds
from optnet.games.routing.prover.ends import CUT, NECK
from optnet.problem.arrays import Route
from optnet.problem.problem import Problem
from optnet.problem.spaces import PathSpace

MAX_LISTED = 3000
MAX_VARIABLES = 500_000
MAX_TRIANGLES = 2_000_000
_MAX_CLAUSES_A_FAN = 130
Name = tuple[Any, ...]


def name_of(condition: Condition | Crowds) -> Name:
    if isinstance(condition, Crowds):
        return "crowds", *itertools.chain(*condition.groups)
    return condition[:3] if condition.kind == "held" else tuple(condition)


class Formula:
    """It raises NotApplicableError as soon as it grows too large to be of use."""

    def __init__(
        self, problem: Problem, numbers: Numbers, roles: Sequence[str], add: Callable[[list[int]], Any]
    ) -> None:
        self._network, self._numbers, self._add = problem.network, numbers, add
        self.variable: dict[Name, int] = {}
        self._spaces = [problem.spaces[flow] for flow in numbers.flows]
        self._steps: dict[int, dict[int, int]] = {}  # of a player who takes any path: a variable for each arc
        self._choices: dict[int, dict[Route, int]] = {}
        self.orders: list[list[int]] = [[] for _ in self._spaces]
        self._triangles = 0
        self.uses: list[dict[int, int]] = []
        self.holds: dict[tuple[str, int], dict[int, int]] = {}
        for player, space in enumerate(self._spaces):
            self.uses.append(self._path(player, space) if isinstance(space, PathSpace) else self._listed(player))
            if NECK in roles:
                self._neck(player)
            if CUT in roles:
                self._cut(player)
            self._require_small()
        self.links_of: dict[int, list[int]] = {}
        self._count: dict[int, list[int]] = {}
        for e in sorted({e for links in (*self.uses, *self.holds.values()) for e in links}):
            self.links_of.setdefault(numbers.size_of[e], []).append(e)
            self._count[e] = self._sum(("users", e), [[uses[e]] for uses in self.uses if e in uses])
        self.has_only_paths = len(self._steps) == numbers.count
        if self.has_only_paths:
            self._count_at_nodes()

    def named(self, *name: Any) -> int:
        return self.variable.setdefault(name, len(self.variable) + 1)

    def _require_small(self) -> None:
        if len(self.variable) > MAX_VARIABLES or self._triangles > MAX_TRIANGLES:
            raise NotApplicableError("the network is too large for the prover")

    def routes(self, is_true: np.ndarray) -> list[Route]:
        """Each player's route in a model of the clauses."""
        routes = []
        for player, space in enumerate(self._spaces):
            if not isinstance(space, PathSpace):
                routes.append(next(route for route, chosen in self._choices[player].items() if is_true[chosen]))
                continue
            taken = [self._network.arcs[arc] for arc, step in self._steps[player].items() if is_true[step]]
            onward, node, route = {tail: (head, e) for tail, head, e in taken}, space.source, []
            while node != space.target:
                node, e = onward[node]
                route.append(e)
            routes.append(tuple(route))
        return routes

    def _at_most_one(self, literals: Sequence[int]) -> None:
        for a, b in itertools.combinations(literals, 2):
            self._add([-a, -b])

    def _any(self, name: Name, literals: Sequence[int]) -> int:
        result = self.named(*name)
        self._add([-result, *literals])
        for literal in literals:
            self._add([-literal, result])
        return result

    def _sum(self, name: Name, parts: list[list[int]], most: int | None = None, first: int = 0) -> list[int]:
        """Adds numbers in unary: entry k says "more than k". The sum may not pass `most`."""
        if len(parts) <= 1:
            return parts[0] if parts else []
        half = len(parts) // 2
        a, b = self._sum(name, parts[:half], most, first), self._sum(name, parts[half:], most, first + half)
        length = len(a) + len(b) if most is None else min(most, len(a) + len(b))
        total = [self.named(*name, first, first + len(parts), k) for k in range(length)]
        for p, q in itertools.product(range(len(a) + 1), range(len(b) + 1)):
            if 0 < p + q <= length + 1:
                self._add([-x for x in a[:p][-1:] + b[:q][-1:]] + total[p + q - 1 : p + q])
            if p + q < length:
                self._add([-total[p + q], *a[p : p + 1], *b[q : q + 1]])
        return total

    def _listed(self, player: int) -> dict[int, int]:
        strategies = self._spaces[player].listed(MAX_LISTED) or []
        chosen = {route: self.named("takes", player, k) for k, route in enumerate(dict.fromkeys(strategies))}
        self._choices[player] = chosen
        self._add(list(chosen.values()))
        self._sum(("taken", player), [[x] for x in chosen.values()], 1)
        through: dict[int, list[int]] = {}
        for route, x in chosen.items():
            for e in route:
                through.setdefault(e, []).append(x)
        return {e: self._any(("uses", player, e), choices) for e, choices in through.items()}

    def _path(self, player: int, space: PathSpace) -> dict[int, int]:
        network = self._network
        self._steps[player] = step = {arc: self.named("steps", player, arc) for arc in space.arcs()}
        inner = []
        for node in range(len(network.nodes)):
            out, into = ([step[a] for a in arcs[node] if a in step] for arcs in (network.leaving, network.entering))
            self._at_most_one(out)
            self._at_most_one(into)
            if node in (space.source, space.target):
                self._add(out + into)
            elif out or into:
                self._any(("visits", player, node), out)
                inner.append([self._any(("visits", player, node), into)])
        if space.is_hop_limited and len(inner) >= space.max_hops:
            self._sum(("hops", player), inner, space.max_hops - 1)
        self._forbid_cycles(player, space)
        uses = {}
        for e, arcs in enumerate(network.arcs_of):
            if ways := [step[arc] for arc in arcs if arc in step]:
                uses[e] = ways[0] if len(ways) == 1 else self._any(("uses", player, e), ways)
        return uses

    def _forbid_cycles(self, player: int, space: PathSpace) -> None:
        """By vertex elimination (Rankooh and Rintanen), which needs few clauses where the treewidth is low."""
        after: dict[int, set[int]] = {node: set() for node in range(len(self._network.nodes))}
        before: dict[int, set[int]] = {node: set() for node in after}

        def precedes(a: int, b: int) -> int:
            after[a].add(b)
            before[b].add(a)
            return self.named("precedes", player, a, b)

        for arc, step in self._steps[player].items():
            tail, head, _ = self._network.arcs[arc]
            if tail != space.source and head != space.target:
                self._add([-step, precedes(tail, head)])
        while after:
            node = min(after, key=lambda v: len(after[v]) * len(before[v]))
            self.orders[player].append(node)
            self._triangles += len(after[node]) * len(before[node])
            self._require_small()
            for a, b in itertools.product(sorted(before[node]), sorted(after[node])):
                self._add([-precedes(a, node), -precedes(node, b)] + ([precedes(a, b)] if a != b else []))
            for a in before.pop(node):
                after[a].discard(node)
            for b in after.pop(node):
                before[b].discard(node)

    def _neck(self, player: int) -> None:
        self.holds[NECK, player] = neck = {e: self.named(NECK, player, e) for e in self.uses[player]}
        self._add([-self.named("held", NECK, player), *neck.values()])
        for e, x in neck.items():
            self._add([-x, self.uses[player][e]])

    def _cut(self, player: int) -> None:
        space, held = self._spaces[player], self.named("held", CUT, player)
        self.holds[CUT, player] = cut = {e: self.named(CUT, player, e) for e in self.uses[player]}
        if not isinstance(space, PathSpace):
            for route in self._choices[player]:
                self._add([-held, *(cut[e] for e in route)])
            return
        arcs = [self._network.arcs[arc] for arc in self._steps[player]]
        if space.is_hop_limited:
            self._add([self.named("within", player, space.source, 0)])
            for hops in range(space.max_hops):
                self._add([-held, -self.named("within", player, space.target, hops + 1)])
                for tail, head, e in arcs:
                    reached = self.named("within", player, head, hops + 1)
                    self._add([-self.named("within", player, tail, hops), cut[e], reached])
            return
        near = {node: self.named("near", player, node) for arc in arcs for node in arc[:2]}
        self._add([near[space.source]])
        self._add([-held, -near[space.target]])
        behind: dict[int, list[int]] = {node: [] for node in near}
        ahead: dict[int, list[int]] = {node: [] for node in near}
        ends: dict[int, list[tuple[int, int]]] = {e: [] for e in cut}
        for tail, head, e in arcs:
            self._add([-near[tail], near[head], cut[e]])
            behind[head].append(near[tail])
            ahead[tail].append(-near[head])
            ends[e].append((tail, head))
        for e, ((tail, head), *back) in ends.items():
            self._add([-cut[e], near[tail], *([near[head]] if back else [])])
            self._add([-cut[e], -near[head], *([-near[tail]] if back else [])])
            if not back and head != space.target:
                self._add([-cut[e], *ahead[head]])
        for node in near.keys() - {space.source}:
            self._add([-near[node], *behind[node]])

    def _count_at_nodes(self) -> None:
        """A path leaves a node once, and enters it once. A solver is poor at adding that up over players."""
        network, players = self._network, self._numbers.count
        paths = [space for space in self._spaces if isinstance(space, PathSpace)]
        for node in range(len(network.nodes)):
            sides = {"out": network.leaving[node], "in": network.entering[node]}
            if any(len(network.arcs_of[network.arcs[arc][2]]) > 1 for arcs in sides.values() for arc in arcs):
                continue
            starts = sum(path.source == node for path in paths)
            stops = sum(path.target == node for path in paths)
            passing = [[self.variable[n]] for j in range(players) if (n := ("visits", j, node)) in self.variable]
            through = self._sum(("passing", node), passing)
            for side, own in ("out", starts), ("in", stops):
                counts = [c for arc in sides[side] if (c := self._count.get(network.arcs[arc][2]))]
                total = self._sum((side, node), counts, own + len(through))
                for k, more in enumerate(total):
                    if k < own:
                        self._add([more])
                    elif k - own < len(through):
                        self._add([-more, through[k - own]])
                        self._add([more, -through[k - own]])
            for a, b in itertools.product(*sides.values()):
                if network.arcs[a][1] == network.arcs[b][0]:
                    there, back = (self._count.get(network.arcs[arc][2], []) for arc in (a, b))
                    for (p, x), (q, y) in itertools.product(enumerate(there), enumerate(back)):
                        if 0 <= (k := p + q + 1 - starts - stops) <= len(through):
                            self._add([-x, -y, *through[k : k + 1]])

    def literal(self, condition: Condition | Crowds) -> int:
        """A variable that, if true, enforces the condition."""
        if (name := name_of(condition)) in self.variable:
            return self.variable[name]
        on = self.named(*name)
        if isinstance(condition, Crowds):
            self._add(
                [-on, *(self.literal(Condition("limit", size=size, group=group)) for size, group in condition.groups)]
            )
            return on
        kind, role, player, size, group, number = condition
        if kind == "fan":
            self._limit_fan(on, player, number)
        for e in self.links_of[size] if kind in ("limit", "needs") else ():
            count = self._count[e]
            named = [uses[e] for j, uses in enumerate(self.uses) if group >> j & 1 and e in uses]
            if kind == "limit" and len(named) == group.bit_count() and len(named) + number <= len(count):
                self._add([-on, *(-x for x in named), *([-count[len(named) + number - 1]] if number else [])])
            elif kind == "needs" and (holds := self.holds[role, player].get(e)):
                possible = len(count) - len(named)  # users outside the group, with the player
                self._add([-on, -holds, *named, *([count[number - 1]] if number < possible else [])])
                if number < possible:
                    self._add([-on, -holds, -self.uses[player][e], *named, count[number]])
        return on

    def _limit_fan(self, on: int, player: int, most: int) -> None:
        """Implied by the counts at nodes, but in this form the solver can rule a cut out without routing anyone."""
        network, cut = self._network, self.holds[CUT, player]
        for arcs in *network.leaving, *network.entering:
            links = [e for arc in arcs if (e := network.arcs[arc][2]) in cut and len(network.arcs_of[e]) == 1]
            if math.comb(len(links), most + 1) <= _MAX_CLAUSES_A_FAN:
                for too_many in itertools.combinations(links, most + 1):
                    self._add([-on, *(-cut[e] for e in too_many)])
