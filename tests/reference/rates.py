"""Alpha-fair rates to 40 digits, by Newton's method on the prices of the links that bind."""

import mpmath
import numpy as np
import scipy.sparse as sp


def hard_instance(seed, unit, links=12, flows=30):
    """Capacities over six orders of magnitude, weights over four."""
    rng = np.random.default_rng(seed)
    matrix = np.zeros((links, flows))
    for flow in range(flows):
        matrix[rng.choice(links, rng.integers(1, 5), replace=False), flow] = 1
    return sp.csc_array(matrix), unit * 10 ** rng.uniform(0, 6, links), 10 ** rng.uniform(-2, 2, flows)


def exact_rates(matrix, capacity, weight, alpha, prices):
    """`prices` is only the start and a guess at the links that bind. The result's own optimality
    conditions are asserted, so a wrong guess cannot pass."""
    with mpmath.workdps(60):
        dense, binding = matrix.toarray(), np.flatnonzero(prices)
        routes = [np.flatnonzero(dense[binding, flow]).tolist() for flow in range(dense.shape[1])]
        price = [mpmath.mpf(float(p)) for p in prices[binding]]
        for _ in range(8):
            cost = [sum(price[e] for e in route) for route in routes]
            rate = [(w / q) ** (1 / mpmath.mpf(alpha)) for w, q in zip(weight.tolist(), cost, strict=True)]
            excess, jacobian = mpmath.matrix([-1] * len(price)), mpmath.eye(len(price)) * mpmath.mpf(10) ** -40
            for route, x, q in zip(routes, rate, cost, strict=True):
                for e in route:
                    excess[e] += x / float(capacity[binding[e]])
                    for f in route:
                        jacobian[e, f] += x / float(capacity[binding[e]]) * price[f] / (alpha * q)
            if max(map(abs, excess)) < 1e-30:
                break
            price = [p * (1 + step) for p, step in zip(price, mpmath.lu_solve(jacobian, excess), strict=True)]
        rates = np.array(rate, dtype=float)
        assert max(map(abs, excess)) < 1e-20 and min(price) > 0
    assert (dense @ rates <= capacity * (1 + 1e-13)).all()
    return rates
