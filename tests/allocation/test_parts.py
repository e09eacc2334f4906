"""The rewriting of flows as parts, and what rests on it, against the flows as they are."""

import numpy as np
import pytest

import optnet
from optnet.allocation.multipath.parts import Bundles, Legs, Patterns
from optnet.allocation.results import Allocation
from optnet.allocation.rules import Fairness
from optnet.allocation.sharing import Sharing
from tests.allocation.test_multipath import most_for, network


def beads(seed, **shaping):
    """Rings and bridges that meet at single nodes, with traffic between all nodes."""
    random, ends, nodes = np.random.default_rng(seed), [], 1
    for size in random.integers(1, 5, 5):
        ring = [int(random.integers(nodes)), *range(nodes, nodes + size)]
        ends += list(zip(ring, ring[1:] + ring[:1], strict=True))[: size + int(size > 1 or random.random() < 0.5)]
        nodes += size
    links = [
        {"from": f"n{a}", "to": f"n{b}", "id": f"l{k}", "capacity": int(random.choice([5, 10, 20]))}
        | {"duplex": str(random.choice(["full", "shared"]))}
        for k, (a, b) in enumerate(ends)
    ]
    flows = [{"from": f"n{a}", "to": f"n{b}"} for a in range(nodes) for b in range(nodes) if a != b]
    return optnet.from_dict({"format": "optnet/1", "links": links, "flows": flows}, **shaping)


@pytest.mark.parametrize("candidates", [None, 3])
@pytest.mark.parametrize("seed", range(8))
def test_parts_cost_and_load_what_their_flows_do(seed, candidates):
    problem, random = beads(seed, candidates=candidates), np.random.default_rng(seed)
    sharing, links = Sharing(problem, Fairness.parse("max-min"), True), len(problem.capacity)
    rates = random.choice([0, 1, 2.5], problem.flow_count)
    parts = (
        Bundles(sharing, Patterns(sharing.allowed), random.random(len(rates)) < 0.9) if candidates else Legs(sharing)
    )
    sizes, price = parts.sizes(rates), random.integers(0, 4, links).astype(float)
    assert len(sizes) < len(rates) + links * bool(candidates)
    assert parts.market.least_costs(price) @ sizes == pytest.approx(sharing.cheapest(price) @ rates)

    routing = parts.market.listed
    if not candidates:
        offer = parts.market.offers(price, 0 * price + 1e-9, np.full(len(sizes), np.inf))[0]
        cheapest = type(routing)(links, np.arange(len(sizes) + 1), offer.start, offer.entries)
        routing = parts.first_paths.joined(cheapest)[0]
    routing = routing.keeping(sizes[routing.owner] > 0)
    shares = random.choice([1, 1, 3], len(routing.owner)).astype(float)
    found = Allocation(routing, shares / routing.per_flow(shares)[routing.owner] * sizes[routing.owner], price)
    whole = parts.expanded(found, rates)
    assert whole.rates == pytest.approx(rates) and whole.loads == pytest.approx(found.loads)
    for flow, (source, target) in enumerate(zip(problem.flows.source, problem.flows.target, strict=True)):
        for path in whole.routing.paths_of(flow):
            assert problem.network.joins(path, source, target)
            assert not candidates or path in sharing.allowed.paths_of(flow)


@pytest.mark.parametrize("candidates", [None, 3])
@pytest.mark.parametrize("seed", range(3))
def test_max_min_across_blocks_agrees_with_the_builder(seed, candidates):
    problem = beads(seed, candidates=candidates)
    native, built = (optnet.allocate(problem, "max-min", split=True, engine=own) for own in ("native", "cvxpy"))
    assert native.status == "optimal" and optnet.verify(problem, native).proven
    assert native.rates == pytest.approx(built.rates, rel=1e-5)


@pytest.mark.parametrize("seed", [1, 2])
def test_bins_that_start_from_the_last_cut_keep_their_factor(seed, monkeypatch):
    monkeypatch.setattr("optnet.allocation.multipath.max_min._FEW_LINKS", 0)
    problem = network(seed, nodes=12, flows=60)
    result = optnet.allocate(problem, "max-min", split=True, engine="native", gap=1)
    assert 1 < result.factor <= 2 and optnet.verify(problem, result).proven
    level = result.rates / problem.weight
    for flow in np.argsort(level)[::-10]:
        floors = np.where(level <= result.factor * level[flow] * (1 + 1e-9), result.rates * (1 - 1e-9), 0)
        assert most_for(problem, flow, floors) <= result.factor * result.rates[flow] * (1 + 1e-5)


@pytest.mark.parametrize("rule", ["proportional", "max-min", "throughput"])
@pytest.mark.parametrize("share", [0.3, 0.98, 1.02])
def test_minimum_rates_of_a_large_network_need_no_model(share, rule, monkeypatch):
    problem = network(1, "max-concurrent", nodes=25, flows=300)
    busiest = optnet.allocate(problem, "min-max-utilisation", split=True, engine="cvxpy").objective
    problem = problem.edit(scale_demands=10 / busiest)
    problem = problem.edit(min_rate=dict(zip(problem.flow_ids, problem.flows.demand * share / 10, strict=True)))
    monkeypatch.delattr("optnet.allocation.engines._room_by_program")
    result = optnet.allocate(problem, rule, split=True)
    assert result.status == ("optimal" if share < 1 else "infeasible")
    assert optnet.verify(problem, result).proven
