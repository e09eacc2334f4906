"""Named suites of real networks from topohub, with the capacities and players that optnet assumes for them."""

from importlib.resources import files
from typing import Any

from optnet.errors import require_choice
from optnet.io.loading import load
from optnet.problem.problem import Problem

PREFIX = "suite:"
ASSUMED: dict[str, Any] = {"capacity": 10, "top": 8, "demand_as": "none"}
_ZOO = ("Abilene", "Aarnet", "Arnes", "Geant2012", "Nsfnet", "Renater2010", "SwitchL3")


def suite(name: str, **shaping: Any) -> list[Problem]:
    """ "small" and "sndlib" take their largest real demands as players; "zoo" takes the largest of gravity traffic."""
    require_choice("the suite", name, ("small", "sndlib", "zoo"))
    if name == "zoo":
        return [load(f"topohub:topozoo/{one}", **{**ASSUMED, "traffic": "gravity", **shaping}) for one in _ZOO]
    every = sorted(
        entry.name.removesuffix(".json")
        for entry in (files("topohub") / "data" / "sndlib").iterdir()
        if entry.name.endswith(".json")
    )
    names = ("abilene", "atlanta", "nobel-us", "polska") if name == "small" else every
    return [load(f"topohub:sndlib/{one}", **ASSUMED | shaping) for one in names]
