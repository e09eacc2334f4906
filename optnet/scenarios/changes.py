"""Makes a scenario's problem, and says what traffic it leaves with no path."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from optnet.api.oracles import evaluate
from optnet.errors import InputError, quoted
from optnet.io.candidates import with_candidates, with_stretch
from optnet.io.delay_limits import within_delays
from optnet.io.loading import load
from optnet.io.numbers import parse_number
from optnet.io.series import Carrier, is_idle
from optnet.io.sources import load_keywords
from optnet.io.states import given_state, recorded_game
from optnet.problem.network import NO_NODE
from optnet.problem.problem import Problem
from optnet.problem.provenance import Provenance
from optnet.problem.reachability import connected
from optnet.problem.series import from_series
from optnet.registry import DEFAULT_GAME
from optnet.scenarios.scenario import Scenario

Parts = list[Mapping[str, Any]]
_PATH_LIMITS = ("candidates", "stretch")
_BY_FLOW = ("tariff", "utility")
"""Options that may name flows, of which a scenario may have lost some."""


class Case(NamedTuple):
    problem: Problem | None
    """None if no flow is left."""
    options: dict[str, Any]
    lost: float = 0.0
    lost_flows: int = 0
    still_joined: int = 0
    """Those of the lost flows between whose ends the network still has a path."""


@dataclass(frozen=True, eq=False)
class Changes:
    """The base problem, the options of the command asked, and what else it takes to change them."""

    problem: Problem
    options: Mapping[str, Any]
    carrier: Carrier | None = None
    reroute: bool = False
    unlisted: Problem | None = None
    """To reroute: the problem before --candidates and --stretch."""
    tunnels: Mapping[str, Parts] | None = None
    """The paths of `evaluate --routing FILE`."""

    @classmethod
    def of(cls, problem: Problem, options: Mapping[str, Any], carrier: Carrier | None, reroute: bool) -> "Changes":
        tunnels, has_limits = _tunnels(problem, options), any(name in problem.options for name in _PATH_LIMITS)
        if reroute and not has_limits and tunnels is None:
            raise InputError(
                "--reroute needs paths that --candidates K, --stretch H or --routing FILE have fixed; "
                "other flows that choose their paths are always rerouted"
            )
        return cls(problem, options, carrier, reroute, _unlisted(problem) if reroute and has_limits else None, tunnels)

    def case(self, scenario: Scenario) -> Case:
        problem = self._problem(scenario)
        options = dict(self.options)
        if problem is not None and self.tunnels is not None and scenario.kind in ("failures", "series"):
            problem, options["routing"] = self._on_tunnels(problem, scenario)
        if problem is not None and not problem.flow_count:
            problem = None
        if scenario.kind != "failures" or (problem is not None and problem.flow_count == self.problem.flow_count):
            return Case(problem, options)
        kept, flows = set(problem.flow_ids if problem else ()), self.problem.flows
        for name in _BY_FLOW:
            if isinstance(given := from_series(options.get(name), name), Mapping):
                options[name] = {flow: own for flow, own in given.items() if str(flow) in kept}
        lost = np.array([name not in kept for name in flows.ids])
        demands = np.where(np.isnan(flows.demand), flows.peak_rate, flows.demand)[lost]
        with_ends, joined = lost & (flows.source != NO_NODE), 0
        if (left := problem or self._without(self.problem, scenario)) is not None and with_ends.any():
            joined = int(connected(left.network, flows.source[with_ends], flows.target[with_ends]).sum())
        return Case(problem, options, math.fsum(demands[np.isfinite(demands)]), int(lost.sum()), joined)

    def _problem(self, scenario: Scenario) -> Problem | None:
        problem = self.problem
        if scenario.matrix is not None and self.carrier is not None:
            return None if is_idle(scenario.matrix) else self.carrier.problem_with(scenario.matrix)
        if scenario.kind == "scales":
            return problem.edit(scale_demands=scenario.factor)
        if scenario.kind == "upgrades":
            capacity = {name: problem.capacity[problem.link_index[name]] * scenario.factor for name in scenario.links}
            return problem.edit(capacity=capacity)
        if scenario.kind != "failures":
            return problem
        left = self._without(self.unlisted or problem, scenario)
        return left if self.unlisted is None or left is None else self._listed_anew(left)

    @staticmethod
    def _without(problem: Problem, scenario: Scenario) -> Problem | None:
        if len(scenario.links) == len(problem.network.links):
            return None
        return problem.edit(without_links=scenario.links, cut_off="drop")

    def _listed_anew(self, problem: Problem) -> Problem:
        def error(flow: int, cause: str, _: str) -> InputError:
            return InputError(f"{problem.about(flow)}: {cause}")

        candidates, stretch = map(self.problem.options.get, _PATH_LIMITS)
        flows, _ = with_stretch(problem.network, problem.flows, stretch)
        flows = with_candidates(problem.network, within_delays(problem.network, flows, error)[0], candidates, error)
        # No command's options give this problem, so it must not claim any.
        return replace(problem, flows=flows, options={}, provenance=Provenance(made_by="what_if"))

    def _on_tunnels(self, problem: Problem, scenario: Scenario) -> tuple[Problem, dict[str, Parts] | str]:
        """A flow's traffic moves to its other paths in proportion. With none left it is lost, or rerouted."""
        assert self.tunnels is not None
        own = self.tunnels if scenario.kind == "failures" else self._tunnels_by_ends(problem)
        routing, broken, alive = dict[str, Parts](), list[str](), problem.link_index
        for flow in problem.flow_ids:
            parts = [part for part in own[flow] if all(str(link) in alive for link in part["route"])]
            if parts or not own[flow] or self.reroute:
                routing[flow] = parts
            else:
                broken.append(flow)
        if routing and not any(routing.values()):
            return problem.edit(without_flows=broken), "shortest"
        return problem.edit(without_flows=broken), routing

    def _tunnels_by_ends(self, problem: Problem) -> dict[str, Parts]:
        """Another traffic file has its own ids."""
        assert self.tunnels is not None
        base = dict(zip(self.problem.flow_ids, _named_ends(self.problem), strict=True))
        first = {ends: flow for flow, ends in reversed(base.items()) if ends}
        found = {}
        for flow, ends in zip(problem.flow_ids, _named_ends(problem), strict=True):
            if (known := flow if base.get(flow) == ends else first.get(ends)) is None:
                raise InputError(f"--routing has no path for the flow {quoted(flow)}")
            found[flow] = self.tunnels[known]
        return found


def _named_ends(problem: Problem) -> list[tuple[str, ...]]:
    nodes, flows = problem.network.nodes, problem.flows
    pairs = zip(flows.source.tolist(), flows.target.tolist(), strict=True)
    return [tuple(nodes[end].id for end in pair if end != NO_NODE) for pair in pairs]


def _unlisted(problem: Problem) -> Problem:
    source, _, edits = problem.provenance
    if source is None or edits or "without_link" in problem.options:
        raise InputError(
            f"{problem.name}: --reroute lists paths anew from the problem's file, so the problem must be loaded "
            "from one, and not edited; save the edited network with `convert` first"
        )
    options = {name: own for name, own in problem.options.items() if name not in _PATH_LIMITS}
    unlisted = load(source, **load_keywords(options, {k: v for k, v in options.items() if k == "traffic_seed"}))
    return replace(unlisted, flows=replace(unlisted.flows, utility=problem.flows.utility))


def _tunnels(problem: Problem, options: Mapping[str, Any]) -> dict[str, Parts] | None:
    state = options.get("routing", "shortest")
    if isinstance(state, str) and state in ("shortest", "ecmp"):
        return None
    if options.get("game", recorded_game(state) or DEFAULT_GAME) != DEFAULT_GAME:
        return None
    evaluate(problem, state, sharing=options.get("sharing", "fair"))  # it refuses what is not well formed
    if isinstance(value := given_state(problem, state, ("splits", "routes"), "routing").value, str):
        return None
    return {str(flow): _parts(entry) for flow, entry in value.items()}


def _parts(entry: Any) -> Parts:
    """Without those that carry nothing."""
    if entry and not isinstance(entry[0], Mapping):
        return [{"route": list(entry), "share": 1}]
    key = "share" if all("share" in part for part in entry) else "rate"
    return [part for part in entry if parse_number(part[key])] or list(entry)
