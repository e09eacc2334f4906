"""The worst equilibrium found, set against the optimum found."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from optnet.games.routing.explaining.detours import Usage, fewest_hops
from optnet.games.routing.explaining.holding import Blocker, Hold, flow_named, hold_on
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem
from optnet.results.ends import link_ends, name_at, unnamed_ends
from optnet.results.figures import figure, percent, rate
from optnet.results.games import Extreme
from optnet.results.showing import LinkChange, TextTable, counted

_SAME_RATE = 1e-6
_FLOWS_NAMED = 2


@dataclass(frozen=True, eq=False)
class Explanation:
    optimum: Usage
    worst: Usage
    better_off: int
    """How many flows get more in the worst equilibrium than in the optimum."""
    equally_off: int
    worse_off: int
    held: Hold | None
    """The chosen flow, or else the one that loses most. None if none was chosen and none loses."""

    @property
    def fewest_hops(self) -> int:
        return int(self.worst.fewest_hops.sum())

    def to_dict(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in ("fewest_hops", "better_off", "equally_off", "worse_off")},
            "optimum": self.optimum.to_dict(),
            "worst": self.worst.to_dict(),
            "held": self.held and self.held.to_dict(),
        }

    def text(self, unit: float | None) -> Iterator[str | TextTable]:
        both = self.optimum, self.worst
        rows = [
            (f"Hops of all flows (fewest: {self.fewest_hops})", *(str(usage.hops.sum()) for usage in both)),
            ("Flows on detours", *(str(usage.flows_on_detours) for usage in both)),
            ("Hops for a unit of rate", *(figure(usage.hops_per_rate) for usage in both)),
            ("Capacity in use", *(rate(usage.capacity_in_use, unit) for usage in both)),
            ("Of that, for detours", *(f"{rate(u.detour_capacity, unit)} ({percent(u.detour_share)})" for u in both)),
        ]
        yield TextTable(("", "Optimum", "Worst equilibrium"), rows)
        yield (
            f"Flows in the worst equilibrium: {self.better_off} better off than in the optimum, "
            f"{self.equally_off} the same, {self.worse_off} worse off."
        )

    def link_changes(self) -> list[LinkChange]:
        """Where nearly every link is full in both states, the loads hardly differ, so they come last."""
        before, after = self.optimum, self.worst
        detours = "the load from flows whose route has more hops than it needs"
        return [
            LinkChange("detour load", detours, before.link_detour_loads, after.link_detour_loads, is_load=True),
            LinkChange("flows", "how many flows send over the link", before.link_flows, after.link_flows),
            LinkChange("load", "all that the link carries", before.link_loads, after.link_loads, is_load=True),
        ]


def routes_of(problem: Problem, state: Extreme) -> list[Route]:
    assert state.routes is not None
    index = problem.network.resource_index
    return [tuple(index[link] for link in state.routes[flow]) for flow in problem.flow_ids]


def explanation_of(problem: Problem, optimum: Extreme, worst: Extreme, flow: str | None) -> Explanation | None:
    """None until both states have been found."""
    if optimum.rates is None or worst.rates is None:
        return None
    fewest, links = fewest_hops(problem), len(problem.capacity)
    before = Usage(routes_of(problem, optimum), optimum.rates, fewest, links)
    after = Usage(routes_of(problem, worst), worst.rates, fewest, links)
    gain = after.rates - before.rates
    gain[np.abs(gain) <= _SAME_RATE * np.maximum(after.rates, before.rates)] = 0
    better, worse = int((gain > 0).sum()), int((gain < 0).sum())
    player = flow_named(problem, flow) if flow is not None else int(gain.argmin()) if worse else None
    held = None if player is None else hold_on(problem, after.routes, after.rates, player)
    return Explanation(before, after, better, len(gain) - better - worse, worse, held)


def hold_text(problem: Problem, hold: Hold, in_optimum: Floats) -> Iterator[str | TextTable]:
    why = {
        "cut": f"A cut of {counted(len(hold.cut), 'link')} holds it: every route open to it crosses the cut, "
        "where the others leave it no more.",
        "peak": "It is at its peak rate.",
        "idle": "Its weight is 0, so it gets nothing on any route.",
        "unknown": "No route gives it more, but rounding hides which links hold it.",
    }
    flow = problem.flow_ids.index(hold.flow)
    now, before = rate(hold.rate, problem.unit), rate(in_optimum[flow], problem.unit)
    gets = f"Flow {hold.flow} gets {now} in the worst equilibrium and {before} in the optimum."
    yield gets if (way := unnamed_ends(problem, flow)) is None else f"{gets} It runs from {way[0]} to {way[1]}."
    yield why[hold.reason]
    if hold.cut:
        ends = ("From", "To") if problem.network.arcs else ()
        header = "Link", *ends, "Capacity", "Others keep", "Left for it", "The others"
        yield TextTable(header, [_row(problem, blocker) for blocker in hold.cut], len(hold.cut))


def _row(problem: Problem, blocker: Blocker) -> tuple[str, ...]:
    network, more = problem.network, len(blocker.kept) - _FLOWS_NAMED
    ends = [name_at(network, end) for end in link_ends(network, network.resource_index[blocker.link]) if network.arcs]
    others = ", ".join(islice(blocker.kept, _FLOWS_NAMED)) + (f" and {more} more" if more > 0 else "")
    amounts = blocker.capacity, sum(blocker.kept.values()), blocker.left
    return blocker.link, *ends, *(rate(amount, problem.unit) for amount in amounts), others or "none"
