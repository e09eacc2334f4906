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
    "allocate": "analysis.allocate",
    "simulate": "analysis.simulate",
    "models": "io.packaged",
    "Problem": "problem.problem",
    "anarchy": "analysis.dispatch",
    "equilibrium": "analysis.dispatch",
    "optimum": "analysis.optimum",
    "verify": "analysis.checking",
    "deviating_coalition": "analysis.checking",
    "erlang_b": "games.virtual_path.responses",
    "info": "io.info",
    "export": "analysis.export",
    "compare": "analysis.compare",
    "stress": "analysis.stress",
    "Proposal": "heuristics.baselines",
    "reproduce": "experiments.reproduce",
    "atlas": "experiments.reproduce",
    "pack": "analysis.packing",
    "design": "analysis.design",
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
