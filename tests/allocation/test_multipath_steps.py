"""The shortcuts inside the engine for split flows, against the long way."""

import os
from fractions import Fraction

import numpy as np
import pytest
import threadpoolctl

import optnet
from optnet.allocation.kernels.cuts import Ramps, fills_at
from optnet.allocation.multipath import max_min, simplex
from optnet.allocation.multipath.newton import Newton
from optnet.solvers.blas import threads_for
from tests.allocation.test_multipath import network


@pytest.mark.parametrize("seed", range(60))
def test_a_cut_fills_at_the_level_that_exact_fractions_give(seed):
    random = np.random.default_rng(seed)
    count = int(random.choice([1, 4, 9, 300]))
    weight, least = random.choice([0.5, 1, 1, 4], count), random.choice([0.0, 0, 1, 3], count)
    most = least + random.choice([0, 1, 1, 6, np.inf if seed % 2 else 2], count)
    cost, rising, level = random.choice([0.0, 1, 2], count), random.random(count) < 0.7, random.choice([0, 0.5, 1])

    def spent(at):
        rates = (
            Fraction(min(max(Fraction(w) * at, low), high)) for w, low, high in zip(weight, least, most, strict=True)
        )
        return sum(Fraction(cost[k]) * (rate if rising[k] else Fraction(least[k])) for k, rate in enumerate(rates))

    low, high = Fraction(level), Fraction(4096)
    room = spent(low) + int(random.choice([0, 1, 2, count]))
    found = fills_at(Ramps.of(weight, least, most), cost, least, rising, float(level), float(room))
    if spent(high) <= room:
        assert found == np.inf
        return
    for _ in range(52):
        middle = (low + high) / 2
        low, high = (middle, high) if spent(middle) <= room else (low, middle)
    assert found == pytest.approx(float(low), abs=1e-11)


@pytest.mark.parametrize("rule", ["min-max-utilisation", "throughput", "max-min"])
def test_pooled_flows_have_the_curvature_of_all(rule, monkeypatch):
    curvature, pooled_ease, spared = Newton._curvature, Newton._pooled_ease, []

    def compared(self, links):
        with monkeypatch.context() as patch:
            patch.setattr(Newton, "_pooled_ease", lambda own, links: own._step.ease)
            plain = curvature(self, links)
        pooled, ease = curvature(self, links), pooled_ease(self, links)
        assert pooled == pytest.approx(plain, abs=1e-11 * np.abs(plain).max())
        spared.append((ease > 1.01 * self._step.ease).any())
        return pooled

    monkeypatch.setattr(Newton, "_curvature", compared)
    for seed in range(1, 5):
        optnet.allocate(network(seed, rule, nodes=12, flows=80), rule, split=True, engine="native", gap=1e-9)
    assert any(spared)


@pytest.mark.parametrize("seed", range(1, 13))
def test_the_simplex_method_alone_gives_exact_max_min(seed, monkeypatch):
    problem = network(seed, nodes=10, flows=30)
    exact = optnet.allocate(problem, "max-min", split=True, engine="cvxpy")
    monkeypatch.setattr(max_min, "_BRIEF_STEPS", 0)
    monkeypatch.setattr(max_min, "_RETRIES", 0)
    result = optnet.allocate(problem, "max-min", split=True, engine="native")
    assert result.status == exact.status == "optimal"
    assert result.rates == pytest.approx(exact.rates, rel=1e-6)


@pytest.mark.parametrize(("stalled", "status"), [({3}, "optimal"), ({3, 4, 5}, "optimal"), (range(3, 99), None)])
def test_exact_max_min_tries_again_after_a_stall(stalled, status, monkeypatch):
    monkeypatch.setattr(simplex, "least_stretch_by_simplex", lambda *_: None)
    problem, calls = network(1, nodes=12, flows=40), []
    exact = optnet.allocate(problem, "max-min", split=True, engine="cvxpy")
    overfull_cuts = max_min._Filling._overfull_cuts

    def stalling(self, method, *others):
        if method.busiest > 1.001:
            calls.append(method)
            if len(calls) in stalled:
                return []
        return overfull_cuts(self, method, *others)

    monkeypatch.setattr(max_min._Filling, "_overfull_cuts", stalling)
    result = optnet.allocate(problem, "max-min", split=True, engine="native")
    assert len(calls) >= 3
    if status:
        assert result.status == status
        assert result.rates == pytest.approx(exact.rates, rel=1e-6)
    else:
        assert result.status == "not-converged"
        assert len(calls) < 20


def counts():
    return [own["num_threads"] for own in threadpoolctl.threadpool_info() if own["user_api"] == "blas"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_does_not_keep_the_limit_on_blas():
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = counts()
        with threads_for(100):
            if not (child := os.fork()):
                os._exit(counts() != before)
            assert os.waitpid(child, 0)[1] == 0


def test_overlapping_limits_leave_blas_as_it_was():
    before, first, second = counts(), threads_for(100), threads_for(100)
    first.__enter__()
    second.__enter__()
    assert set(counts()) <= {1}
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    assert counts() == before
