"""The native engine for split flows, against the builders and against `verify`."""

import multiprocessing

import numpy as np
import pytest

import optnet
from optnet.errors import InputError, NotApplicableError

SCALED = ("min-max-utilisation", "max-concurrent")
RULES = ("throughput", "proportional", "nash", 0.5, 3, "max-min", *SCALED)


def network(seed, rule=None, nodes=None, flows=None):
    """A ring with chords, parallel and dead links, ties, weights, peaks and minimums, in a unit of its own."""
    random = np.random.default_rng(seed)
    nodes, unit = nodes or int(random.integers(4, 9)), 10.0 ** int(random.choice([-3, 0, 0, 9]))
    ends = [(k, (k + 1) % nodes) for k in range(nodes)]
    ends += [tuple(random.choice(nodes, 2, replace=False)) for _ in range(nodes // 2 + 1)]
    links = [
        {"id": f"l{k}", "from": f"n{a}", "to": f"n{b}", "capacity": float(random.choice([4, 10, 10, 25])) * unit}
        | {"duplex": str(random.choice(["full", "shared"] + ["directed"] * (k >= nodes)))}
        for k, (a, b) in enumerate(ends)
    ]
    links[-1]["capacity"] *= seed % 3 > 0
    traffic = []
    for k in range(flows or int(random.integers(2, 14))):
        a, b = random.choice(nodes, 2, replace=False)
        flow = {"id": f"f{k}", "from": f"n{a}", "to": f"n{b}"}
        if rule in SCALED or random.random() < 0.4:
            flow["demand"] = float(random.choice([1, 2, 2, 7.5, 30])) * unit
        if rule not in SCALED:
            flow["weight"] = float(random.choice([1, 1, 2, 0.3]))
            flow["min_rate"] = float(random.choice([0, 0, 0.25])) * unit * (seed % 2) * (flows is None)
        traffic.append(flow)
    shaping = [{}, {"candidates": 3}, {}, {"stretch": 1}][seed // 2 % 4]
    return optnet.from_dict({"format": "optnet/1", "links": links, "flows": traffic}, **shaping)


def assert_agrees(problem, rule, **options):
    native = optnet.allocate(problem, rule, split=True, engine="native", **options)
    built = optnet.allocate(problem, rule, split=True, engine="cvxpy")
    assert native.status == built.status == "infeasible" or native.status == "optimal"
    verdict = optnet.verify(problem, native)
    assert verdict.proven, verdict.reasons
    if built.status == "optimal":
        assert native.objective == pytest.approx(
            built.objective, rel=1e-5, abs=1e-5 * (rule in ("proportional", "nash"))
        )
        if rule != "throughput":
            assert native.rates == pytest.approx(built.rates, rel=1e-4)
    return native


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_the_builders(rule, seed):
    problem = network(seed, rule)
    # A start sends even a small problem to the proximal method.
    start = optnet.allocate(problem, rule)
    assert_agrees(problem, rule, start=start if start.status == "optimal" else None)


@pytest.mark.parametrize("rule", ["throughput", "proportional", "max-min", "min-max-utilisation"])
@pytest.mark.parametrize("seed", [1, 2, 7])
def test_a_start_from_a_network_that_has_since_changed(rule, seed):
    problem = network(seed, rule)
    before = optnet.allocate(problem, rule, split=True)
    busiest = problem.link_ids[int(before.loads.argmax())].removesuffix(":back")
    changed = problem.edit(without_links=[busiest], without_flows=["f0"], cut_off="drop")
    assert_agrees(changed, rule, start=before)


@pytest.mark.parametrize("rule", ["throughput", "min-max-utilisation"])
def test_a_start_whose_ids_mean_other_links_and_flows_gives_no_false_path(rule):
    assert_agrees(network(1, rule), rule, start=optnet.allocate(network(5, rule), rule, split=True))


def test_a_start_must_be_a_result():
    with pytest.raises(InputError, match="start must be an earlier result"):
        optnet.allocate("parking-lot", start={"rates": {}})


def test_throughput_on_fixed_routes():
    problem = network(5, "throughput")
    native, built = (optnet.allocate(problem, "throughput", engine=engine) for engine in ("native", "cvxpy"))
    assert (native.engine, native.routes) == ("native", built.routes)
    assert native.objective == pytest.approx(built.objective)
    assert optnet.verify(problem, native).proven


@pytest.mark.parametrize("rule", ["throughput", "proportional", *SCALED])
def test_a_gap_stops_early_with_a_bound_that_holds(rule):
    problem = network(1, rule, nodes=25, flows=300)
    exact, rough = (optnet.allocate(problem, rule, split=True, gap=gap) for gap in (None, 0.05))
    assert (exact.status, rough.status) == ("optimal", "bounded")
    assert rough.gap <= 0.05
    low, high = sorted([rough.objective, rough.bound])
    assert low - 1e-9 * abs(low) <= exact.objective <= high + 1e-9 * abs(high)
    assert optnet.verify(problem, rough).proven


@pytest.mark.parametrize("rule", ["throughput", "proportional", "max-min", *SCALED])
@pytest.mark.parametrize("engine", ["native", "cvxpy"])
def test_with_no_time_it_still_routes_the_traffic(rule, engine):
    problem = network(1, rule, nodes=25, flows=300)
    result = optnet.allocate(problem, rule, split=True, engine=engine, time_limit=0)
    assert result.status == "bounded"
    assert (result.rates > 0).all()
    if rule in ("max-min", *SCALED):
        assert result.objective == pytest.approx(optnet.allocate(problem, rule).objective)
    verdict = optnet.verify(problem, result)
    assert verdict.proven, verdict.reasons


@pytest.mark.parametrize("rule", ["throughput", "proportional", "max-min", "min-max-utilisation"])
@pytest.mark.parametrize("seed", [6, 14, 22])
def test_paths_within_limits_are_priced_in_where_they_are_too_many_to_list(rule, seed, monkeypatch):
    problem = network(seed, rule)
    random = np.random.default_rng(seed)
    problem = problem.edit(delay={link.id: float(random.integers(1, 4)) for link in problem.network.links})
    slowest = (optnet.allocate(problem, rule).allocation.routing.matrix.T @ problem.delay).max()
    problem = problem.edit(max_delay=slowest)
    listed = optnet.allocate(problem, rule, split=True, engine="cvxpy" if rule != "proportional" else "native")
    monkeypatch.setattr("optnet.problem.routing._MAX_LISTED_PATHS", 1)
    priced = optnet.allocate(problem, rule, split=True)
    assert (priced.status, priced.engine) == ("optimal", "native")
    assert priced.objective == pytest.approx(listed.objective, rel=1e-6)
    assert optnet.verify(problem, priced).proven
    with pytest.raises(NotApplicableError, match="too many to list"):
        optnet.allocate(problem, rule, split=True, engine="cvxpy")


def most_for(problem, flow, floors):
    """The largest rate of one flow while all have these floors, by the builder."""
    model = optnet.formulations.num(problem, 0, split=True)
    model = model.with_constraints(
        *(model.rate_of(name) >= floor for name, floor in zip(problem.flow_ids, floors, strict=True))
    )
    return optnet.solve(model.with_objective(model.rate_of(problem.flow_ids[flow]), "max")).objective


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 9, 16])
def test_the_factor_of_unfinished_max_min_holds_for_every_flow(seed):
    problem = network(seed)
    result = optnet.allocate(problem, "max-min", split=True, engine="native", gap=1)
    factor, level = result.factor or 1.0, result.rates / problem.weight
    assert factor <= 2
    verdict = optnet.verify(problem, result)
    assert verdict.proven, verdict.reasons
    for flow in range(problem.flow_count):
        floors = np.where(level <= factor * level[flow] * (1 + 1e-9), result.rates * (1 - 1e-9), problem.min_rate)
        assert most_for(problem, flow, floors) <= factor * result.rates[flow] * (1 + 1e-5)


def test_final_flows_have_their_exact_rates_at_every_step():
    problem, seen = network(1, nodes=12, flows=40), []
    exact = optnet.allocate(problem, "max-min", split=True, engine="cvxpy")
    optnet.allocate(problem, "max-min", split=True, engine="native", progress=seen.append)
    unfinished = [result for result in seen if result.status == "bounded"]
    assert any(0 < len(result.final) < problem.flow_count for result in unfinished)
    for result in unfinished:
        final = [problem.flow_index[name] for name in result.final]
        assert result.rates[final] == pytest.approx(exact.rates[final], rel=1e-6)
        verdict = optnet.verify(problem, result)
        assert verdict.proven, verdict.reasons


def test_verify_refutes_a_false_final_flow_or_factor(tmp_path):
    problem = network(1, nodes=25, flows=300)
    result = optnet.allocate(problem, "max-min", split=True, engine="native", gap=1)
    stored = result.to_dict()
    assert result.status == "bounded" and optnet.verify(problem, stored).proven
    assert not optnet.verify(problem, stored | {"final": list(problem.flow_ids)}).holds
    assert not optnet.verify(problem, stored | {"factor": 1.001}).holds
    (tmp_path / "result.json").write_text(result.to_json())
    again = optnet.read_result(tmp_path / "result.json", problem)
    assert (again.final, again.factor) == (result.final, result.factor)


@pytest.mark.parametrize("seed", range(30, 42))
def test_max_min_within_a_gap_verifies(seed):
    problem = network(seed)
    verdict = optnet.verify(problem, optnet.allocate(problem, "max-min", split=True, engine="native", gap=0.06))
    assert verdict.proven, verdict.reasons


def between(links, flows):
    links = [{"id": f"l{k}", "from": a, "to": b, "capacity": size} for k, (a, b, size) in enumerate(links)]
    flows = [{"id": f"f{k}", "from": "a", "to": "z"} | own for k, own in enumerate(flows)]
    return optnet.from_dict({"format": "optnet/1", "links": links, "flows": flows})


def test_max_min_prices_where_a_minimum_rate_fills_a_cut():
    result = assert_agrees(between([("a", "z", 10), ("a", "z", 6)], [{"min_rate": 16}, {}]), "max-min")
    assert result.rates == pytest.approx([16, 0])
    assert result.prices == pytest.approx([1, 1])


def test_weights_that_overflow_prove_nothing():
    problem = between([("a", "b", 9), ("b", "z", 9)], [{}, {}])
    stored = optnet.allocate(problem, "max-min", split=True).to_dict()
    stored["rates"], stored["objective"], stored["bound"] = {"f0": 2.0, "f1": 7.0}, 2.0, 2.0
    stored["splits"] = {flow: [{"route": ["l0", "l1"], "rate": rate}] for flow, rate in stored["rates"].items()}
    stored["bottleneck_sets"], stored["status"] = [{"l0": 1e308, "l1": 1e308}], "optimal"
    assert any("not optimal" in reason for reason in optnet.verify(problem, stored).reasons)
    honest = optnet.allocate(problem, "max-min", split=True).to_dict()
    reasons = optnet.verify(problem, honest | {"prices": {"l0": 1e308, "l1": 1e308}}).reasons
    assert any("too large" in reason for reason in reasons), reasons


def test_a_start_that_is_not_used_is_noted():
    result = optnet.allocate("parking-lot", start=optnet.allocate("parking-lot"))
    assert any(note.kind == "dropped" and "start" in note.text for note in result.notes)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_child_has_a_second_thread_of_its_own():
    from optnet.allocation.products import in_halves

    assert in_halves(10, 10**9, max) == [5, 10]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(in_halves, (10, 10**9, max)).get(20) == [5, 10]


@pytest.mark.parametrize(("rule", "cautions"), [(1, 0), (16, 1), ("max-min", 0), ("throughput", 0)])
def test_flows_too_cheap_to_count_get_a_caution(rule, cautions):
    problem = between([("a", "z", 1), ("a", "z", 1), ("a", "b", 50)], [{}, {"to": "b"}])
    notes = optnet.allocate(problem, rule, split=True).notes
    assert sum(note.kind == "caution" and "dearest flow's price: 1." in note.text for note in notes) == cautions
