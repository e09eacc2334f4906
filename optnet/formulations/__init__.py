"""Builders: a problem in, an unsolved model out. `decode` reads the answer from a solved one."""

from importlib import import_module
from typing import Any

# Pyomo and CVXPY are slow to import, so each loads with its first builder.
_HOME = {
    "num": "allocation.models.utility",
    "nash_bargaining": "allocation.models.utility",
    "user_problem": "allocation.models.utility",
    "network_problem": "allocation.models.utility",
    "max_min": "allocation.models.levels",
    "max_concurrent_flow": "allocation.models.levels",
    "min_max_utilisation": "allocation.models.levels",
    "mcap": "games.routing.models.routes",
    "uniform_mcap": "games.routing.models.routes",
    "k_splittable_flow": "games.routing.models.routes",
    "strategy_packing": "games.routing.models.packing",
    "coalition_deviation": "games.routing.models.coalitions",
    "link_best_response": "games.capacity.models",
    "best_capacity_equilibrium": "games.capacity.models",
    "worst_capacity_equilibrium": "games.capacity.models",
    "decode": "games.routing.models.routes",
    "forbid_cycles": "games.routing.models.choices",
    "fair_optimum": "games.routing.models.equilibria",
    "best_equilibrium": "games.routing.models.equilibria",
    "worst_equilibrium": "games.routing.models.equilibria",
}
__all__ = list(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"optnet.{_HOME[name]}"), name)
