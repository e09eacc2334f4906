"""Makes a scenario's problem, and says what traffic it leaves with no path."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from optnet.api.oracles import evaluate
from optnet.errors import InputError, quoted
from optnet.games.game import Inquiry
from optnet.games.routing.starts import starting_routes
from optnet.io.numbers import parse_number
from optnet.io.series import Carrier, is_idle
from optnet.io.states import NotedState, given_state, notes_on, recorded_game
from optnet.problem.network import NO_NODE
from optnet.problem.problem import Problem
from optnet.problem.series import from_series
from optnet.registry import DEFAULT_GAME, find_game
from optnet.scenarios.dead_links import are_joined, is_stranded
from optnet.scenarios.relisting import Relisting
from optnet.scenarios.routed import with_routed_flows
from optnet.scenarios.scenario import BASE, Scenario

Parts = list[Mapping[str, Any]]
Routes = Mapping[str, list[str]]
_NAMED_STARTS = ("auto", "widest", "shortest", "random")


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
    inquiry: Inquiry
    carrier: Carrier | None = None
    reroute: bool = False
    relisting: Relisting | None = None
    tunnels: Mapping[str, Parts] | None = None
    """The paths of `evaluate --routing FILE`."""
    starts: Routes | None = None
    """The routes of `equilibrium --start FILE`."""
    routed: Problem | None = None
    """For a series: the base with the further flows that have `tunnels`, if there are any."""

    @classmethod
    def of(
        cls, ask: str, kind: str, problem: Problem, options: Mapping[str, Any], carrier: Carrier | None, reroute: bool
    ) -> "Changes":
        """It reads the files that the options name, so that a cluster's worker needs none."""
        routing = options.get("routing", "shortest")
        is_rule = isinstance(routing, str) and routing in ("shortest", "ecmp")
        game = options.get("game", recorded_game(routing) or DEFAULT_GAME)
        inquiry, tunnels = find_game(game).inquiry(ask, kind, problem, options), None
        keeps_paths = kind == "series" and not is_rule and (game == DEFAULT_GAME or inquiry.keeps_paths)
        routed = with_routed_flows(problem, routing) if keeps_paths else problem
        if not is_rule and game == DEFAULT_GAME:
            tunnels = _tunnels(routed, options)
        elif not is_rule and (given := find_game(game).inquiry(ask, kind, routed, options).given_paths(options)):
            tunnels, options = given[0], {**options, **given[1], "game": game}
        relisting = Relisting.of(problem) if reroute else None
        if reroute and relisting is None and tunnels is None:
            raise InputError(
                "--reroute needs paths that --candidates K, --stretch H or --routing FILE have fixed; "
                "other flows that choose their paths are always rerouted"
            )
        starts = _starts(problem, options) if ask == "equilibrium" else None
        further = None if routed is problem else routed
        return cls(problem, options, inquiry, carrier, reroute, relisting, tunnels, starts, further)

    def case(self, scenario: Scenario) -> Case:
        if scenario.kind == BASE.kind:  # the paths that it has no use for are the other matrices', and need no note
            own = {} if self.routed is None else {"routing": self._on_tunnels(self.problem, scenario)[1]}
            return Case(self.problem, {**self.options, **own})
        problem, options = self._problem(scenario), dict(self.options)
        if problem is not None and scenario.kind == "failures":
            problem = self._without_stranded(problem)
        if problem is not None:
            problem, options = self.inquiry.posed(problem, options)
        if problem is not None and self.tunnels is not None:
            problem, options["routing"] = self._on_tunnels(problem, scenario)
        if problem is not None and not problem.flow_count:
            problem = None
        if problem is not None:
            options |= self._options_for(problem)
        if scenario.kind != "failures" or (problem is not None and problem.flow_count == self.problem.flow_count):
            return Case(problem, options)
        kept, flows = set(problem.flow_ids if problem else ()), self.problem.flows
        lost = np.array([name not in kept for name in flows.ids])
        demands = np.where(np.isnan(flows.demand), flows.peak_rate, flows.demand)[lost]
        with_ends, joined = lost & (flows.source != NO_NODE), 0
        if (left := problem or self._without(self.problem, scenario)) is not None and with_ends.any():
            joined = int(are_joined(left, flows.source[with_ends], flows.target[with_ends]).sum())
        return Case(problem, options, math.fsum(demands[np.isfinite(demands)]), int(lost.sum()), joined)

    def _options_for(self, problem: Problem) -> dict[str, Any]:
        """Those that name flows or links, less the ones that a scenario's problem lacks."""
        options, base = dict[str, Any](), self.problem
        for name in "tariff", "utility":
            if isinstance(given := from_series(self.options.get(name), name), Mapping):
                gone = base.flow_index.keys() - problem.flow_index.keys()
                options[name] = {flow: own for flow, own in given.items() if str(flow) not in gone}
        if isinstance(order := self.options.get("order"), list):
            players = "link_index" if self.options.get("game") == "capacity" else "flow_index"
            gone = getattr(base, players).keys() - getattr(problem, players).keys()
            options["order"] = [player for player in order if str(player) not in gone]
        return options | ({} if self.starts is None else {"start": _starts_on(problem, self.starts)})

    def _problem(self, scenario: Scenario) -> Problem | None:
        problem = self.problem
        if scenario.matrix is not None and self.carrier is not None:
            return None if is_idle(scenario.matrix) else self.carrier.problem_with(scenario.matrix)
        if scenario.kind == "scales":
            return problem.edit(scale_demands=scenario.factor)
        if scenario.kind == "upgrades":
            capacity = {name: problem.capacity[problem.link_index[name]] * scenario.factor for name in scenario.links}
            return problem.edit(capacity=capacity)
        if self.relisting is None:
            return self._without(problem, scenario)
        left = self._without(self.relisting.unlisted, scenario)
        return left and self.relisting.listed(left)

    @staticmethod
    def _without(problem: Problem, scenario: Scenario) -> Problem | None:
        if len(scenario.links) == len(problem.network.links):
            return None
        return problem.edit(without_links=scenario.links, cut_off="drop")

    def _without_stranded(self, problem: Problem) -> Problem | None:
        """A flow that a failure leaves only links of capacity 0 is lost, like one that it leaves none."""
        stranded = {problem.flow_ids[flow] for flow in np.flatnonzero(is_stranded(problem)).tolist()}
        if not stranded or not (lost := sorted(stranded - self._stranded_in_base)):
            return problem
        return problem.edit(without_flows=lost) if len(lost) < problem.flow_count else None

    @cached_property
    def _stranded_in_base(self) -> set[str]:
        return {self.problem.flow_ids[flow] for flow in np.flatnonzero(is_stranded(self.problem)).tolist()}

    def _on_tunnels(self, problem: Problem, scenario: Scenario) -> tuple[Problem, dict[str, Parts] | str]:
        """A flow's traffic moves to its other paths in proportion. With none left it is lost, or rerouted."""
        assert self.tunnels is not None
        own = self._tunnels_by_ends(problem) if scenario.kind == "series" else self.tunnels
        routing, broken, alive = dict[str, Parts](), list[str](), problem.link_index
        for flow in problem.flow_ids:
            parts = [part for part in own[flow] if all(str(link) in alive for link in part["route"])]
            if len(parts) < len(own[flow]) and not self._any_works(parts) and self._any_works(own[flow]):
                parts = []
            if parts or not own[flow] or self.reroute:
                routing[flow] = parts
            else:
                broken.append(flow)
        if routing and not any(routing.values()):
            return problem.edit(without_flows=broken), "shortest"
        return problem.edit(without_flows=broken), NotedState(routing, notes_on(self.tunnels))

    def _any_works(self, parts: Parts) -> bool:
        capacity, index = self.problem.capacity, self.problem.link_index
        return any(all(capacity[index[str(link)]] for link in part["route"]) for part in parts)

    def _tunnels_by_ends(self, problem: Problem) -> dict[str, Parts]:
        """Another traffic file has its own ids."""
        assert self.tunnels is not None
        routed = self.routed or self.problem
        base = dict(zip(routed.flow_ids, _named_ends(routed), strict=True))
        first = {ends: flow for flow, ends in reversed(base.items()) if ends}
        last = {ends: flow for flow, ends in base.items() if flow not in self.problem.flow_index}
        found = {}
        for flow, ends in zip(problem.flow_ids, _named_ends(problem), strict=True):
            if (known := flow if base.get(flow) == ends else first.get(ends)) is None:
                raise InputError(f"--routing has no path for the flow {quoted(flow)}")
            if known != flow and self.tunnels[other := last.get(ends, known)] != self.tunnels[known]:
                both = f"{quoted(known)} and {quoted(other)}"
                raise InputError(f"--routing has both {both} between the ends of the flow {quoted(flow)}; keep one")
            found[flow] = self.tunnels[known]
        return found


def _named_ends(problem: Problem) -> list[tuple[str, ...]]:
    nodes, flows = problem.network.nodes, problem.flows
    pairs = zip(flows.source.tolist(), flows.target.tolist(), strict=True)
    return [tuple(nodes[end].id for end in pair if end != NO_NODE) for pair in pairs]


def _starts(problem: Problem, options: Mapping[str, Any]) -> Routes | None:
    start = options.get("start", "auto")
    is_named = isinstance(start, str) and start in _NAMED_STARTS
    if is_named or options.get("game", DEFAULT_GAME) != DEFAULT_GAME or not problem.flow_count:
        return None
    return problem.named_routes(starting_routes(problem, start, 0)[0] or [])


def _starts_on(problem: Problem, starts: Routes) -> Routes | str:
    """A flow whose route is gone starts as if it had none, as it does with a `start` in the problem's file."""
    routes = {
        flow: tuple(problem.link_index[link] for link in starts[name])
        for flow, name in enumerate(problem.flow_ids)
        if name in starts and all(link in problem.link_index for link in starts[name])
    }
    allowed = {flow: route for flow, route in routes.items() if route in problem.spaces[flow]}
    found = starting_routes(replace(problem, flows=replace(problem.flows, start=allowed)), "auto", 0)[0]
    return "widest" if found is None else problem.named_routes(found)


def _tunnels(problem: Problem, options: Mapping[str, Any]) -> dict[str, Parts] | None:
    state = options["routing"]
    if not problem.flow_count:  # it names a rule, or no flow; each matrix gets it as it is
        return None
    evaluate(problem, state, sharing=options.get("sharing", "fair"))  # it refuses what is not well formed
    if isinstance(value := given_state(problem, state, ("splits", "routes"), "routing").value, str):
        return None
    return NotedState({str(flow): _parts(entry) for flow, entry in value.items()}, notes_on(value))


def _parts(entry: Any) -> Parts:
    """Without those that carry nothing."""
    if entry and not isinstance(entry[0], Mapping):
        return [{"route": list(entry), "share": 1}]
    key = "share" if all("share" in part for part in entry) else "rate"
    return [part for part in entry if parse_number(part[key])] or list(entry)
