"""Reads what a heuristic returned, and scores it by a rule."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.allocation.allocate import allocate
from optnet.allocation.results import Allocation, AllocationResult, InfeasibleResult
from optnet.allocation.sharing import Sharing
from optnet.errors import quoted
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing, shortest_routing
from optnet.results.common import Result, by_id, finite
from optnet.studies.sampling import Row
from optnet.studies.scores.criterion import KINDS, Criterion
from optnet.studies.scores.measures import Measure, measure_of
from optnet.studies.scores.parts import by_flow, carried_splits, has_parts, is_series
from optnet.verification.audit import Overloaded, Refuted, allowed_routes, amounts


class Answer:
    """A mapping of routes, or a proposal, a result or a dictionary with `routes`, `rates` or `splits`."""

    def __init__(self, problem: Problem, given: Any) -> None:
        self._problem, self._given = problem, given
        self._plain = _plain_part(problem, given)

    def part(self, name: str) -> Any:
        if self._plain is not None:
            return self._given if name == self._plain else None
        return self._given.get(name) if isinstance(self._given, Mapping) else getattr(self._given, name, None)

    def by_flow(self, name: str) -> dict[str, Any]:
        """A result's arrays follow the flows of its own problem, which the heuristic may have made."""
        problem = self._given.problem if isinstance(self._given, Result) else self._problem
        return by_flow(self.part(name), problem.flow_ids, name)

    def option(self, name: str) -> Any:
        return options.get(name) if isinstance(options := self.part("options"), Mapping) else None

    @property
    def has_rates_alone(self) -> bool:
        return self.part("rates") is not None and self.part("routes") is None and self.part("splits") is None

    @property
    def kind(self) -> str:
        """What the heuristic was free to choose."""
        if self.part("splits") is not None and self.option("split") is not False:
            return "single" if self.option("paths") == 1 else "split"
        return "fixed" if self.has_rates_alone or self.option("split") is False else "single"

    def routes(self) -> list[Route]:
        if self.part("routes") is None:
            raise Refuted(self._why_empty())
        return allowed_routes(self._problem, self.by_flow("routes"), "routes")

    def _why_empty(self) -> str:
        command = self.part("command")
        if command == "anarchy":
            return "a result of `anarchy` holds three states; return its `optimum`, `best` or `worst`"
        if isinstance(command, str):
            return f"the result of `{command}` holds no solution: its status is {self.part('status')}"
        return (
            "expected {flow id: [link ids]}, or a Proposal or result with `routes`, `rates` or `splits`, "
            f"found {type(self._given).__name__}"
        )

    def rates(self) -> Floats:
        ids = self._problem.flow_ids
        try:
            return amounts({flow: float(rate) for flow, rate in self.by_flow("rates").items()}, ids, "rates")
        except (TypeError, ValueError):
            raise Refuted(f"rates: expected a number for each of the {len(ids)} flows") from None

    def splits(self) -> tuple[Routing, Floats]:
        rates = None if self.part("rates") is None else self.rates()
        routes = None if self.part("routes") is None else self.routes()
        return carried_splits(self._problem, self.by_flow("splits"), rates, routes)

    def figures(self, rates: Floats) -> Row:
        """What a row says of any valid answer."""
        relative = rates / (rates.max() or 1.0)
        return {
            "total": math.fsum(rates),
            "least_rate": float(rates.min()),
            "disparity": finite(rates.max() / rates.min()) if rates.min() else None,
            "jain": float(relative.sum() ** 2 / (len(rates) * (relative**2).sum())) if rates.any() else None,
            **self.counts(),
        }

    def counts(self) -> Row:
        return {
            key: int(value) if isinstance(value := self.part(name), int | np.integer) else None
            for key, name in (("rounds", "rounds"), ("path_changes", "moves"))
        }


def _plain_part(problem: Problem, given: Any) -> str | None:
    """What an answer holds that is no more than an entry for each flow: "routes" or "splits"."""
    if not is_series(given):
        if not isinstance(given, Mapping):
            return None
        named = (given.get(name) for name in ("routes", "splits"))
        if any(isinstance(own, Mapping) or is_series(own) for own in named):
            return None
        if any(name in given and name not in problem.flow_index for name in ("routes", "rates", "splits", "command")):
            return None
    return "splits" if any(has_parts(entry) for _, entry in given.items()) else "routes"


def score_by_rule(problem: Problem, answer: Answer, criterion: Criterion) -> Row:
    """Raises Refuted if the answer is not valid."""
    kind = criterion.against or answer.kind
    measure = measure_of(problem, criterion.fairness, kind)
    allocation = checked_allocation(measure, answer, kind)
    row = {"status": "ok", "reference": kind, **answer.figures(allocation.rates)}
    row |= {"objective": finite(measure.objective(allocation)), "value": measure.value(allocation)}
    if (levels := measure.levels(allocation)) is not None:
        row["levels"] = levels.tolist()
    if criterion.keeps_answers:
        row["answer"] = written(problem, allocation, min(kind, answer.kind, key=KINDS.index))
    return row


def checked_allocation(measure: Measure, answer: Answer, kind: str) -> Allocation:
    problem = measure.problem
    if answer.part("splits") is not None:
        routing, path_rates = answer.splits()
    elif answer.has_rates_alone:
        routing, path_rates = shortest_routing(problem), answer.rates()
    elif answer.part("rates") is not None:
        routing, path_rates = _routing(problem, answer.routes()), answer.rates()
    elif isinstance(shared := shared_on(measure.sharing, answer.routes()), InfeasibleResult):
        raise Overloaded(f"routes: the flows need more than link {quoted(shared.overloaded[0])} has")
    else:
        routing, path_rates = shared.allocation.routing, shared.rates
    if not answer.has_rates_alone:
        _require_kind(problem, routing.keeping(path_rates > 0), kind)
    return measure.checked(Allocation(routing, path_rates, np.zeros(routing.links)))


def shared_on(sharing: Sharing, routes: Sequence[Route]) -> AllocationResult | InfeasibleResult:
    """The rule's own rates on these routes."""
    problem, routing = sharing.problem, _routing(sharing.problem, routes)
    flows = replace(
        problem.flows, first_strategy=routing.first_path, first_entry=routing.first_entry, entries=routing.entries
    )
    return allocate(replace(problem, flows=flows), sharing.fairness.option)


def written(problem: Problem, allocation: Allocation, kind: str) -> dict[str, Any]:
    """For JSON, in a form that `Answer` reads."""
    routing, rates = allocation.routing, by_id(problem.flow_ids, allocation.rates)
    if kind == "fixed":
        return {"rates": rates}
    if routing.is_single:
        return {"routes": problem.named_routes([routing.path(k) for k in range(problem.flow_count)]), "rates": rates}
    splits: dict[str, list[Row]] = {flow: [] for flow in problem.flow_ids}
    for path in np.flatnonzero(allocation.path_rates).tolist():
        part = {"route": [problem.link_ids[e] for e in routing.path(path)], "rate": float(allocation.path_rates[path])}
        splits[problem.flow_ids[routing.owner[path]]].append(part)
    return {"splits": splits}


def _routing(problem: Problem, routes: Sequence[Route]) -> Routing:
    return Routing.of(len(problem.capacity), [[route] for route in routes])


def _require_kind(problem: Problem, used: Routing, kind: str) -> None:
    """An answer with more freedom than its optimum could beat it."""
    if kind == "split":
        return
    shortest = shortest_routing(problem) if kind == "fixed" else None
    for flow, name in enumerate(problem.flow_ids):
        paths = {frozenset(path) for path in used.paths_of(flow)}
        if shortest is not None and paths - {frozenset(shortest.path(flow))}:
            raise Refuted(f"flow {quoted(name)} leaves its shortest path, but is scored against fixed routes")
        if len(paths) > 1:
            raise Refuted(f"flow {quoted(name)} uses {len(paths)} paths, but is scored against single paths")
