"""The latency game by listing every path, with no code of optnet's; and seeded small networks for it."""

import math
import random

import numpy as np
from scipy.optimize import linprog, minimize

FUNCTIONS = [
    lambda x: math.sqrt(x),
    lambda x: 1 + math.log1p(x),
    lambda x: max(1.0, x - 1),
    lambda x: np.exp(x / 8),
    lambda x: 2.0,
]
KINDS = ("polynomial", "bpr", "mm1", "function", "zero")


def random_network(seed, kinds=KINDS, spread=0, most_nodes=6):
    """A problem's keys. Latencies, and demands, differ in size by up to 10 to the power of twice the `spread`."""
    draw = random.Random(seed)
    nodes = [f"n{k}" for k in range(draw.randint(2, most_nodes))]
    kinds = draw.sample(kinds, draw.randint(1, len(kinds)))

    def size():
        return 10 ** draw.uniform(-spread, spread) if spread else 1

    links = []
    for k in range(draw.randint(len(nodes), 2 * len(nodes) + 1)):
        source, target = draw.sample(nodes, 2)
        link = {"id": f"e{k}", "from": source, "to": target, "duplex": draw.choice(["directed", "full", "shared"])}
        links.append(link | _random_latency(draw, draw.choice(kinds), size))
        if draw.random() < 0.15:
            links[-1]["toll"] = draw.choice([0.5, 2]) * size()
        if draw.random() < 0.04 and k:
            links[-1]["capacity"] = 0
    zones = [node for node in nodes if draw.random() < 0.15]
    data = {"nodes": [{"id": node} for node in nodes], "links": links, "zones": zones, "flows": []}
    while not data["flows"]:
        for _ in range(draw.randint(1, 8)):
            source, target = draw.sample(nodes, 2)
            flow = {"from": source, "to": target, "demand": draw.choice([0, 0.5, 1, 1, 2, 3 * draw.random()]) * size()}
            if paths := all_paths(data, source, target):
                if draw.random() < 0.25:
                    flow["strategies"] = draw.sample(paths, draw.randint(1, min(len(paths), 4)))
                data["flows"].append(flow)
    return data


def _random_latency(draw, kind, size):
    if kind == "polynomial":
        return {"latency": {"polynomial": [draw.choice([0, 0, 1, 2]) * size() for _ in range(draw.randint(1, 5))]}}
    if kind == "bpr":
        shape = [draw.choice([0, 0.15, 1]), draw.choice([0, 0.1, 0.5, 1, 2.5, 4, 8])]
        return {"latency": {"bpr": shape}, "delay": draw.choice([0, 1, 1, 3]) * size(), "capacity": 2 * size()}
    if kind == "mm1":
        return {"latency": "mm1", "delay": draw.choice([0, 1]) * size(), "capacity": draw.randint(1, 5) * size()}
    return {"latency": draw.choice(FUNCTIONS) if kind == "function" else {"polynomial": [0]}}


def ways(data):
    """Each arc's tail, head, link id and link."""
    for link in data["links"]:
        yield link["from"], link["to"], link["id"], link
        if link.get("duplex", "directed") != "directed":
            yield link["to"], link["from"], link["id"] + ":back" * (link["duplex"] == "full"), link


def all_paths(data, source, target, visited=()):
    if source == target:
        return [[]]
    if visited and source in data.get("zones", ()):
        return []
    return [
        [name, *rest]
        for tail, head, name, link in ways(data)
        if tail == source and head not in visited and link.get("capacity") != 0
        for rest in all_paths(data, head, target, (*visited, source))
    ]


def latency(link, load):
    form, delay = link["latency"], link.get("delay", 0)
    if link.get("capacity") == 0:
        return 0.0
    if callable(form):
        return float(form(load))
    if form == "mm1":
        return delay + 1 / (link["capacity"] - load) if load < link["capacity"] else math.inf
    if "bpr" in form:
        return delay * (1 + form["bpr"][0] * (load / link["capacity"]) ** form["bpr"][1])
    return sum(factor * load**power for power, factor in enumerate(form["polynomial"]))


class PathForm:
    """Links are in the order of optnet's `link_ids`."""

    def __init__(self, data, scale=1.0):
        by_name = {name: link for _, _, name, link in ways(data)}
        self.links, self.demands = list(by_name.values()), np.array([f["demand"] * scale for f in data["flows"]])
        own = [flow.get("strategies") or all_paths(data, flow["from"], flow["to"]) for flow in data["flows"]]
        self.uses = np.array([[path.count(name) for paths in own for path in paths] for name in by_name], float)
        self.owns = np.repeat(np.eye(len(own)), [len(paths) for paths in own], axis=1)
        self.tolls = np.array([link.get("toll", 0) for link in self.links], float)
        queues = [link["latency"] == "mm1" and link["capacity"] > 0 for link in self.links]
        self.limit = np.where(queues, [link.get("capacity", 0) for link in self.links], np.inf)

    def latencies(self, loads):
        return np.array([latency(link, load) for link, load in zip(self.links, loads, strict=True)])

    def least_total(self, costs):
        return float(self.demands @ np.where(self.owns > 0, costs @ self.uses, np.inf).min(axis=1))

    def gap(self, loads):
        costs = self.latencies(loads) + self.tolls
        return 1 - self.least_total(costs) / (costs @ loads) if costs @ loads else 0.0

    def least_utilisation(self):
        """Of the fullest M/M/1 link."""
        shares = np.c_[self.uses / self.limit[:, None], -np.ones(len(self.links))]
        carried, last = np.c_[self.owns, 0 * self.demands], np.eye(shares.shape[1])[-1]
        return linprog(last, shares, 0 * self.tolls, carried, self.demands).fun

    def has_full_cut(self):
        """Whether the demands fill any set of M/M/1 links."""
        queues = np.flatnonzero(np.isfinite(self.limit))
        cuts = np.arange(1, 2 ** len(queues))[:, None] >> np.arange(len(queues)) & 1
        crossings = cuts @ self.uses[queues]
        needed = self.demands @ [crossings[:, own > 0].min(axis=1) for own in self.owns]
        return bool((needed >= (1 - 1e-12) * (cuts @ self.limit[queues])).any())

    def least_total_latency(self):
        """By a general solver, for latencies that are finite everywhere."""

        def total(path_loads):
            loads = self.uses @ path_loads.clip(0)
            return loads @ self.latencies(loads)

        even = self.owns.T @ (self.demands / self.owns.sum(axis=1))
        size = total(even) or 1.0
        carried = {"type": "eq", "fun": lambda x: self.owns @ x - self.demands, "jac": lambda x: self.owns}
        bounds = [(0, None)] * len(even)
        return total(minimize(lambda x: total(x) / size, even, bounds=bounds, constraints=carried, tol=1e-14).x)
