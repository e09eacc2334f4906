"""Seeded small games of every kind, as the data of a problem file."""

import random
from decimal import Decimal

import optnet
from tests.reference.brute_force import BruteForce, network_of, strategies_of

problem_from = optnet.from_dict
_CAPACITIES = (["1"], ["1", "2"], ["0.1", "0.2", "0.3", "0.6"], ["0", "1", "1", "1.5", "3"], None)


def random_game(seed, most_states=1500, players=(2, 5)):
    """Odd seeds have capacities near 1e10, even ones near 1."""
    rng = random.Random(seed)
    while True:
        data = _draw(rng, Decimal(10) ** (10 * (seed % 2)), rng.randint(*players))
        if most_states / 40 <= (game := BruteForce(data)).size <= most_states:
            return game


def _draw(rng, scale, players):
    palette = rng.choice(_CAPACITIES)

    def amount():
        return str(Decimal(rng.choice(palette) if palette else f"{rng.uniform(0.5, 3):.2f}") * scale)

    nodes = [f"n{k}" for k in range(rng.randint(3, 6))]
    modes = rng.choice([["directed"], ["full"], ["shared"], ["directed", "full", "shared"]])
    ends = [*zip(nodes, nodes[1:] + nodes[:1], strict=True)]
    ends += [rng.sample(nodes, 2) for _ in range(rng.randint(1, 5))]
    links = [
        {"id": f"e{k}", "from": tail, "to": head, "capacity": amount(), "duplex": rng.choice(modes)}
        for k, (tail, head) in enumerate(ends)
    ]
    if rng.random() < 0.25:
        for link in links:
            link["metric"] = rng.choice(["0.1", "0.2", "0.3"])
    data = {"links": [*links, {"id": "cpu", "capacity": amount()}], "flows": []}
    if rng.random() < 0.2:
        data["candidates"] = rng.randint(2, 4)
    if rng.random() < 0.25:
        data["stretch"] = rng.randint(0, 2)
    arcs = network_of(data)[1]
    weighted, peaked = rng.random() < 0.5, rng.random() < 0.5
    for player in range(players):
        flow = dict(zip(("from", "to"), rng.sample(nodes, 2), strict=True))
        kind = rng.random()
        if kind < 0.12:
            flow["route"] = list(rng.choice(strategies_of(flow, arcs)))
        elif kind < 0.3:
            # Two-way links stay out of sets, where a name alone would not say which way is meant.
            names = ["cpu", *(link["id"] for link in links if link["duplex"] != "full")]
            sets = {tuple(sorted(rng.sample(names, rng.randint(1, min(3, len(names)))))) for _ in range(3)}
            flow = {"strategies": [list(names) for names in sorted(sets)]}
        if weighted:
            flow["weight"] = rng.choice(["1", "1", "2", "3", "0.5", "10", "0"][: rng.randint(4, 7)])
        if peaked and rng.random() < 0.5:
            flow["peak_rate"] = str(Decimal(amount()) * Decimal(rng.choice(["0.25", "0.5", "1"])))
        if player and rng.random() < 0.2:
            flow = dict(data["flows"][-1])
        data["flows"].append(flow | {"id": f"f{player}"})
    return data


def routes_of(problem, state):
    return [tuple(problem.network.resource_index[name] for name in route) for route in state]


def state_of(game, routes):
    """The brute-force state that a result's routes stand for."""
    pairs = zip(game.strategies, routes.values(), strict=True)
    return tuple(next(s for s in options if sorted(s) == sorted(route)) for options, route in pairs)


def rich_game(seed, most_states=400):
    """Games with matroids, single links, one commodity and, for every third seed, rate functions."""
    rng = random.Random(f"rich {seed}")
    while True:
        scale = Decimal(10) ** (10 * (seed % 2))
        data = _draw(rng, scale, rng.randint(2, 4))
        style = rng.choice(["mixed", "matroids", "singletons", "one commodity"])
        for flow in data["flows"]:
            if style == "one commodity":
                _replace_space(flow, {"from": "n0", "to": "n2"})
            elif style != "mixed" or rng.random() < 0.4:
                _replace_space(flow, _random_space(rng, data["links"], style == "singletons"))
            if seed % 3 == 0 and rng.random() < 0.7:
                flow |= _random_rate_function(rng, scale)
            elif seed % 3 == 1:
                flow.pop("weight", None)
        if most_states / 40 <= (game := BruteForce(data)).size <= most_states:
            return game


def _replace_space(flow, space):
    for key in "from", "to", "route", "strategies":
        flow.pop(key, None)
    flow |= space


def _random_space(rng, links, singleton):
    names = rng.sample([link["id"] for link in links], 4)
    if singleton:
        return {"one_of": names[: rng.randint(2, 4)]}
    return {
        "matroid": rng.choice(
            [
                {"links": names, "take": rng.randint(1, 3)},
                {"partition": [{"links": names[:2], "take": 1}, {"links": names[2:], "take": 1}]},
                {"spanning_tree": [link["id"] for link in links[: rng.randint(3, 7)] if "from" in link]},
                {"links": names, "circuits": [names[:2], [names[0], *names[2:]], names[1:]]},
            ]
        )
    }


def _random_rate_function(rng, scale):
    """Numbers that floats hold exactly, since a flat stretch makes ties matter."""
    if rng.random() < 0.5:
        return {"utility": {"points": [[0, 0], [str(scale / 4), rng.choice([1, 2])], [str(scale), 3]]}}
    rates = sorted(rng.choices([0, 1, 2, 4], k=2))
    return {"rate_function": {"points": [[0, 0], *([t + 1, str(scale * x / 8)] for t, x in enumerate([*rates, 9]))]}}
