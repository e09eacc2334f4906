"""Builders: a problem in, an unsolved model out. `decode` reads the answer from a solved one."""

from importlib import import_module
from typing import Any

# Pyomo and CVXPY are slow to import, so each loads with its first builder.
_HOME = {
    "num": "utility",
    "nash_bargaining": "utility",
    "user_problem": "utility",
    "network_problem": "utility",
    "max_min": "levels",
    "max_concurrent_flow": "levels",
    "min_max_utilisation": "levels",
    "mcap": "routes",
    "uniform_mcap": "routes",
    "k_splittable_flow": "routes",
    "strategy_packing": "packing",
    "coalition_deviation": "coalitions",
    "link_best_response": "capacity",
    "best_capacity_equilibrium": "capacity",
    "worst_capacity_equilibrium": "capacity",
    "decode": "routes",
    "forbid_cycles": "choices",
    "fair_optimum": "equilibria",
    "best_equilibrium": "equilibria",
    "worst_equilibrium": "equilibria",
}
__all__ = list(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)
