"""What a `bounded` result of the routing game says of its gaps: where they are, and what may narrow them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optnet.problem.problem import Problem
from optnet.problem.spaces import PathSpace
from optnet.results.figures import percent

History = Sequence[Mapping[str, float | None]]
_SHORT_RUN = 5.0  # seconds; the slower methods have hardly begun by then
_STILL = 1e-4
_SLOW = 0.05  # of a gap, closed in half of the search


class Gap(NamedTuple):
    side: str
    """As the history names it: "optimum", "best" or "worst"."""
    found: float | None
    bound: float
    proof: str

    @property
    def factor(self) -> float:
        if self.found is None:
            return math.inf
        low, high = sorted([self.found, self.bound])
        return high / low if low > 0 else math.inf


def describe_gaps(gaps: Sequence[Gap], history: History) -> Iterator[str]:
    """A sentence or two for each. The truth may lie anywhere in a gap, so neither end is blamed."""
    for gap in gaps:
        name = "The optimum" if gap.side == "optimum" else f"The {gap.side} equilibrium"
        if gap.found is None:
            yield f"{name} is open: no such state was found yet."
            continue
        width = f"by {percent(gap.factor - 1)}" if gap.factor < 2 else f"by a factor of {gap.factor:.3g}"
        width = width if gap.factor < math.inf else "by an unbounded factor"
        sentence = f"{name} is open {width}, between the state found and the bound ({gap.proof})."
        if history and _seconds(history) >= _SHORT_RUN:
            found, bound = (_movement(history, f"{gap.side} {end}") for end in ("found", "bound"))
            sentence += f" In the search's second half, the state {_moved(found)} and the bound {_moved(bound)}."
        yield sentence


def remedies(
    problem: Problem, options: Mapping[str, Any], gaps: Sequence[Gap], history: History, *, stopped: bool, idle: int
) -> Iterator[str]:
    """`stopped` says that Ctrl-C ended the run, and `idle` how many cores it was not allowed to use."""
    moves = [(_movement(history, f"{gap.side} {end}"), gap.factor) for gap in gaps for end in ("found", "bound")]
    if options.get("method", "exact") != "exact":
        yield "An approximation does not try to close its gap: --method exact does."
        return
    if stopped:
        yield "The run was interrupted: let it go on for longer."
    elif not history or _seconds(history) < _SHORT_RUN:
        yield "Try a longer --time-limit."
    elif any(move and math.log1p(move) >= _SLOW * math.log(factor) for move, factor in moves):
        yield "The ends were still moving: raise --time-limit."
    elif any(move for move, _ in moves):
        yield "The ends were moving only slowly. At that pace, a longer --time-limit narrows the gaps but little."
    else:
        yield "No end was moving. A longer --time-limit may still help, as a search can improve in one late step."
    if idle:
        yield f"--threads left {idle} of this machine's cores idle."
    if options.get("engine", "auto") != "auto":
        yield f"--engine {options['engine']} leaves methods out: --engine auto runs them all."
    fewer = "leave flows out" if np.isnan(problem.flows.demand).any() else "--top N keeps fewer flows"
    smaller = [fewer] * (problem.flow_count > 2)
    if any(isinstance(space, PathSpace) for space in problem.spaces):
        smaller.append("--candidates K allows each flow only K paths")
    elif (problem.options.get("candidates") or 0) > 2:
        smaller.append(f"--candidates below {problem.options['candidates']} allows fewer paths")
    if smaller:
        yield f"A smaller game is easier to close, but is another question: {', and '.join(smaller)}."


def _seconds(history: History) -> float:
    return (history[-1]["seconds"] or 0.0) - (history[0]["seconds"] or 0.0)


def _movement(history: History, end: str) -> float:
    """By what share this end changed in the second half of the search. It is infinite if it began from nothing."""
    if not history:
        return 0.0
    halfway = (history[0]["seconds"] or 0.0) + _seconds(history) / 2
    early = [point for point in history if (point["seconds"] or 0.0) <= halfway]
    before, after = early[-1].get(end), history[-1].get(end)
    if before == after:
        return 0.0
    change = abs(after / before - 1) if before and after is not None else math.inf
    return change if change > _STILL else 0.0


def _moved(change: float) -> str:
    return "stood still" if not change else "moved" if change == math.inf else f"moved by {percent(change)}"
