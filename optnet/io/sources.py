"""What the public functions take as a problem, and the options that shape one."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict

from optnet.errors import InputError, quoted
from optnet.problem.problem import Problem

ProblemSource = Problem | str | os.PathLike[str]


def as_problem(problem: ProblemSource) -> Problem:
    """A problem as it is; a path or a model's name is loaded."""
    if isinstance(problem, Problem):
        return problem
    if not isinstance(problem, str | os.PathLike):
        raise InputError(
            f"problem must be a Problem, a path or a model's name, not {quoted(problem)}; "
            "optnet.from_dict, from_networkx and from_matrix make one"
        )
    from optnet.io.loading import load

    return load(problem)


class ShapingOptions(TypedDict, total=False):
    """The options of `load` that apply to any problem."""

    capacity: float | str | None
    traffic: str | None
    traffic_seed: int | None
    top: int | None
    candidates: int | None
    stretch: int | None
    duplex: str | None
    demand_as: str | None
    scale_demands: float | None
    scale_delays: float | None
    without_link: str | Iterable[str] | None
    without_links: str | Iterable[str] | None
    cut_off: str | None


class SeededOptions(ShapingOptions, total=False):
    seed: int | None


class FileOptions(ShapingOptions, total=False):
    flows: str | os.PathLike[str] | None
    columns: str | Sequence[str | None] | None
    flow_columns: str | Sequence[str | None] | None
    toll_factor: float | None
    distance_factor: float | None


class LoadOptions(FileOptions, SeededOptions, total=False):
    pass


RECORDED_OPTIONS = tuple(name for name in FileOptions.__annotations__ if name != "without_links")
"""Those of a result's options that shaped its problem."""
_REPLACES = {
    "flows": ("traffic", "traffic_seed"),
    "traffic": ("flows", "flow_columns"),
    "without_links": ("without_link",),
}


def load_keywords(recorded: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """For `load`: the options that are `given`, and those that a result has `recorded` for the rest."""
    replaced = {rival for name in given for rival in _REPLACES.get(name, ())}
    keywords = {name: recorded[name] for name in RECORDED_OPTIONS if name in recorded.keys() - replaced} | dict(given)
    if "traffic_seed" in keywords:
        keywords["seed"] = keywords.pop("traffic_seed")
    return keywords
