"""Spreads an experiment's cases over processes."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from optnet.experiments.claims import finished, stop_if_interrupted
from optnet.solvers.process import Child


def mapped(function: Callable[[Any], Any], cases: Sequence[Any], workers: int) -> list[Any]:
    """`function` of each case, in order. Ctrl-C raises KeyboardInterrupt, so the list is never short."""
    if workers == 1:
        return [finished(function(case)) for case in cases]
    children, outcomes = [Child() for _ in range(workers)], list[Any]([None] * len(cases))
    try:
        for k, child in enumerate(children):
            child.start(_all_at_once, function, cases[k::workers])
        for k, child in enumerate(children):
            answers = list(child.results())
            stop_if_interrupted()
            outcomes[k::workers] = answers[0]
    finally:
        for child in children:
            child.close()
    return outcomes


def _all_at_once(function: Callable[[Any], Any], cases: Sequence[Any]) -> Iterator[list[Any]]:
    """One message, since a child that is not being read would stall on a full pipe."""
    yield [function(case) for case in cases]
