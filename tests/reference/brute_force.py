"""The routing game from its definition, in exact fractions. It uses nothing from optnet."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import networkx as nx

TIE = Fraction(1, 10**9)


def simple_paths(arcs, node, target, seen=()):
    """Every simple path as a tuple of arc positions, in lexicographic order."""
    if node == target:
        yield ()
        return
    for position, (tail, head, *_) in enumerate(arcs):
        if tail == node and head != node and head not in seen:
            for rest in simple_paths(arcs, head, target, (*seen, node)):
                yield (position, *rest)


def network_of(data):
    """Capacities by resource name, and arcs as (tail, head, resource, metric)."""
    capacity, arcs = {}, []
    for link in data["links"]:
        name, duplex = link["id"], link.get("duplex", "directed")
        capacity[name] = Fraction(link["capacity"])
        if "from" in link:
            metric = Fraction(link.get("metric", 1))
            arcs.append((link["from"], link["to"], name, metric))
            if duplex != "directed":
                back = f"{name}:back" if duplex == "full" else name
                capacity[back] = capacity[name]
                arcs.append((link["to"], link["from"], back, metric))
    return capacity, arcs


def bases_of(matroid, arcs):
    if "spanning_tree" in matroid:
        ends = {name: (tail, head) for tail, head, name, _ in reversed(arcs) if name in matroid["spanning_tree"]}
        nodes = set().union(*ends.values())
        subsets = itertools.combinations(sorted(ends), len(nodes) - 1)
        return [s for s in subsets if set(g := nx.Graph(map(ends.get, s))) == nodes and nx.is_connected(g)]
    if "circuits" in matroid:
        subsets = [s for size in range(7) for s in itertools.combinations(sorted(matroid["links"]), size)]
        free = [s for s in subsets if not any(set(circuit) <= set(s) for circuit in matroid["circuits"])]
        return [s for s in free if len(s) == len(free[-1])]
    parts = [itertools.combinations(group["links"], group["take"]) for group in matroid.get("partition", [matroid])]
    return [tuple(sorted(itertools.chain(*chosen))) for chosen in itertools.product(*parts)]


def corners_of(flow):
    """The rate function as (time, rate) corners."""
    weight = Fraction(flow.get("weight", 1))
    if "utility" in flow:
        return [(Fraction(u), Fraction(x) * weight) for x, u in flow["utility"]["points"]]
    return [
        (Fraction(t), Fraction(x) * weight)
        for t, x in flow.get("rate_function", {"points": [[0, 0], [1, 1]]})["points"]
    ]


def strategies_of(flow, arcs, candidates=None, stretch=None):
    if "matroid" in flow:
        return bases_of(flow["matroid"], arcs)
    if "one_of" in flow:
        return [(name,) for name in flow["one_of"]]
    if "route" in flow or "strategies" in flow:
        return [tuple(names) for names in flow.get("strategies") or [flow["route"]]]
    paths = sorted(simple_paths(arcs, flow["from"], flow["to"]), key=lambda p: sum(arcs[a][3] for a in p))
    limit = flow.get("max_hops", math.inf)
    if stretch is not None and paths:
        limit = min(limit, len(paths[0]) + stretch)
    return [tuple(arcs[a][2] for a in path) for path in paths[:candidates] if len(path) <= limit]


@dataclass
class BruteForce:
    data: dict

    def __post_init__(self):
        self.capacity, arcs = network_of(self.data)
        flows, options = self.data["flows"], (self.data.get("candidates"), self.data.get("stretch"))
        self.strategies = [strategies_of(flow, arcs, *options) for flow in flows]
        self.weight = [Fraction(flow.get("weight", 1)) for flow in flows]
        self.peak = [Fraction(flow["peak_rate"]) if "peak_rate" in flow else None for flow in flows]
        self.corners = [corners_of(flow) for flow in flows]
        self.size = math.prod(map(len, self.strategies))

    def rates(self, state):
        rate = [Fraction(0)] * len(state)
        rising = {i for i, weight in enumerate(self.weight) if weight}
        users = {e: [i for i, route in enumerate(state) if e in route] for route in state for e in route}
        now = Fraction(0)
        while rising:
            speed, waits = {}, []
            for i in rising:
                pieces = list(itertools.pairwise(self.corners[i]))
                (t0, x0), (t1, x1) = next((piece for piece in pieces if piece[1][0] > now), pieces[-1])
                speed[i] = (x1 - x0) / (t1 - t0)
                waits += [(t1 - now, [])] * (t1 > now)
            limits = [(self.peak[i], [i]) for i in rising if self.peak[i] is not None]
            for room, on in limits + [(self.capacity[link], on) for link, on in users.items()]:
                room, together = room - sum(rate[i] for i in on), sum(speed.get(i, 0) for i in on)
                if rising.intersection(on) and (together or not room):
                    waits.append((room / together if room else room, on))
            wait, stopped = min(waits)
            for i in rising:
                rate[i] += wait * speed[i]
            now, rising = now + wait, rising - set(stopped)
        return rate

    @cached_property
    def payoffs(self):
        return {state: self.rates(state) for state in itertools.product(*self.strategies)}

    def regret(self, state):
        gains = [0]
        for i, now in enumerate(self.payoffs[state]):
            best = max(self.payoffs[(*state[:i], other, *state[i + 1 :])][i] for other in self.strategies[i])
            if best > now * (1 + TIE):
                gains.append(best - now)
        return max(gains)

    @cached_property
    def equilibria(self):
        return [state for state in self.payoffs if not self.regret(state)]

    @cached_property
    def totals(self):
        stable = [sum(self.payoffs[state]) for state in self.equilibria]
        return {"fair": max(map(sum, self.payoffs.values())), "best": max(stable), "worst": min(stable)}

    def withstands(self, state, size):
        now = self.payoffs[state]
        for other, then in self.payoffs.items():
            movers = [i for i in range(len(state)) if other[i] != state[i]]
            if 0 < len(movers) <= size and all(then[i] > now[i] * (1 + TIE) for i in movers):
                return False
        return True

    def stable_totals(self, size):
        totals = [sum(self.payoffs[state]) for state in self.equilibria if self.withstands(state, size)]
        return max(totals), min(totals)

    def counts(self):
        return (Counter(itertools.chain(*state)) for state in itertools.product(*self.strategies))

    def packs(self, bounds):
        return any(all(n <= bounds[link] for link, n in count.items()) for count in self.counts())

    @cached_property
    def uniform_optimum(self):
        rate = max(min(self.capacity[link] / n for link, n in count.items()) for count in self.counts())
        return len(self.peak) * min([rate, *(peak for peak in self.peak if peak is not None)])

    def free_total(self, state):
        """The largest total of any rates on these routes, by the simplex method with Bland's rule."""
        limits = [([e in route for route in state], self.capacity[e]) for e in sorted(set().union(*state))]
        limits += [([i == j for j in range(len(state))], p) for i, p in enumerate(self.peak) if p is not None]
        rows = [
            [*map(Fraction, row), *(Fraction(k == j) for j in range(len(limits))), bound]
            for k, (row, bound) in enumerate(limits)
        ]
        cost = [Fraction(-1)] * len(state) + [Fraction(0)] * (len(limits) + 1)
        basis = [len(state) + k for k in range(len(limits))]
        while (column := next((j for j, value in enumerate(cost[:-1]) if value < 0), None)) is not None:
            _, _, k = min((row[-1] / row[column], basis[k], k) for k, row in enumerate(rows) if row[column] > 0)
            pivot = [value / rows[k][column] for value in rows[k]]
            *rows, cost = (
                [a - row[column] * b for a, b in zip(row, pivot, strict=True)] if row[column] else row
                for row in (*rows, cost)
            )
            rows[k], basis[k] = pivot, column
        return cost[-1]

    @cached_property
    def free_optimum(self):
        def alone(state):
            widths = ([self.capacity[e] for e in route] for route in state)
            return sum(min(w if p is None else [*w, p]) for w, p in zip(widths, self.peak, strict=True))

        best = 0
        for state in sorted(itertools.product(*self.strategies), key=alone, reverse=True):
            if alone(state) <= best:
                break
            best = max(best, self.free_total(state))
        return best
