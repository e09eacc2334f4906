"""Optimal bandwidth sharing, selfish routing and the price of anarchy, each with its proof."""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

# Names resolve on first use, so that `optnet --help` loads no numerical library.
_HOME = {
    "load": "io.loading",
    "convert": "io.writing",
    "from_networkx": "io.graphs",
    "from_matrix": "io.matrix",
    "allocate": "allocation.allocate",
    "simulate": "api.simulate",
    "models": "io.packaged",
    "Problem": "problem.problem",
    "anarchy": "api.games",
    "equilibrium": "api.games",
    "optimum": "games.routing.optimum",
    "verify": "api.checking",
    "deviating_coalition": "api.checking",
    "erlang_b": "games.virtual_path.responses",
    "info": "io.info",
    "export": "formulations.export",
    "compare": "studies.compare",
    "stress": "studies.stress",
    "Proposal": "studies.baselines",
    "reproduce": "experiments.reproduce",
    "atlas": "experiments.reproduce",
    "pack": "games.routing.uniform",
    "design": "games.routing.design",
    "generate": "generators.families",
    "from_dict": "io.assembly",
    "OptnetError": "errors",
    "InputError": "errors",
    "NotApplicableError": "errors",
    "SolverError": "errors",
    "OutOfTime": "limits",
}
__all__ = list(_HOME)


def __getattr__(name: str) -> Any:
    if name == "formulations":
        return import_module("optnet.formulations")
    if name not in _HOME:
        raise AttributeError(f"module 'optnet' has no attribute {name!r}")
    return getattr(import_module(f"optnet.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
