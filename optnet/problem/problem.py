"""The problem: a network and its flows, held in arrays."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optnet.errors import InputError, NotApplicableError, quoted, suggestion
from optnet.moved import hashes
from optnet.problem.arrays import Floats, Ints, Route, frozen
from optnet.problem.curves import Curve, PythonCurve
from optnet.problem.growth import Growth, from_rate_function, from_utility, linear
from optnet.problem.keys import Section, Stated, foreign_key, plain
from optnet.problem.matroids import Matroid
from optnet.problem.network import BACK, Network
from optnet.problem.provenance import Provenance
from optnet.problem.removal import flows_at
from optnet.problem.series import from_series
from optnet.problem.spaces import ListedSpace, PathSpace, StrategySpace
from optnet.signatures import public

if TYPE_CHECKING:
    from optnet.io.keys import Keys

Values = Mapping[Any, float | str | None] | ArrayLike
"""`{id: value}`, one value for all, or one for each."""
TIE = 1e-9
"""A gain below this share of a player's rate is no gain."""
DELAY_SLACK = 1 + 1e-9
"""A path may take this many times its `max_delay`, so that 0.1 + 0.2 is within 0.3."""
SHARING_KEYS = ("utility", "rate_function", "matroid")
_HONOURED_BY = {
    "utility": "`equilibrium` and `anarchy` can, and so can `allocate` with any fairness but max-min",
    "rate_function": "`equilibrium` and `anarchy` can",
    "matroid": "`equilibrium`, `optimum` and `anarchy` can",
}


class Note(NamedTuple):
    """Something that reading a file "assumed", "converted" or "dropped"."""

    kind: str
    text: str


class Correction(Note):
    """A note on something that optnet 0.1.0 read as another problem. `verify` quotes it to that release's results."""


@dataclass(frozen=True, eq=False)
class Flows:
    """The flows as stated, one array entry each. NaN or -1 marks a key that a flow does not state.

    Flow i lists strategies `first_strategy[i]:first_strategy[i + 1]`; strategy s uses resources
    `entries[first_entry[s]:first_entry[s + 1]]`. A flow that lists none may take any simple path,
    or any basis of its matroid.
    """

    ids: Sequence[str]
    source: Ints
    target: Ints
    max_hops: Ints
    weight: Floats
    min_rate: Floats
    peak_rate: Floats
    demand: Floats
    first_strategy: Ints
    first_entry: Ints
    entries: Ints
    # Keys that few flows state, by the flow's position.
    utility: Mapping[int, Curve] = field(default_factory=dict)
    rate_function: Mapping[int, Curve] = field(default_factory=dict)
    matroid: Mapping[int, Matroid] = field(default_factory=dict)
    start: Mapping[int, Route] = field(default_factory=dict)
    game_keys: Mapping[int, Stated] = field(default_factory=dict, kw_only=True)
    max_delay: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    """In seconds; infinite for a flow without one. The strategies that a flow lists are all within it."""
    priority: Ints = field(default_factory=lambda: np.zeros(0, np.int64), kw_only=True)
    """Priority 0 is served first, then 1."""

    def __post_init__(self) -> None:
        if not len(self.max_delay):
            object.__setattr__(self, "max_delay", np.full(len(self.source), np.inf))
        priority = self.priority if len(self.priority) else np.zeros(len(self.source))
        object.__setattr__(self, "priority", priority.astype(np.int64, copy=False))
        for column in vars(self).values():
            if isinstance(column, np.ndarray):
                column.flags.writeable = False

    @property
    def delay_allowed(self) -> Floats:
        return self.max_delay * DELAY_SLACK

    def strategies(self, flow: int) -> tuple[Route, ...]:
        return tuple(
            tuple(self.entries[self.first_entry[s] : self.first_entry[s + 1]].tolist())
            for s in range(self.first_strategy[flow], self.first_strategy[flow + 1])
        )


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A validated problem. Make one with `optnet.load`, `from_networkx` or `from_matrix`."""

    network: Network
    flows: Flows
    demand_as: str = "peak"
    name: str = "problem"
    description: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    """The options of `load` that shaped it. Results record them, so that `verify` needs no flags."""
    unit: float | None = None
    """How many bit/s its rates count in, where that is known."""
    notes: tuple[Note, ...] = ()
    link_keys: Mapping[str, Stated] = field(default_factory=dict, kw_only=True)
    """The games' own keys, by the id of a link as listed."""
    top_keys: Stated = field(default_factory=dict, kw_only=True)
    provenance: Provenance = field(default=Provenance(), kw_only=True)
    """Its source and its edits. Results record them."""

    def __repr__(self) -> str:
        sizes = len(self.network.nodes), len(self.network.links), self.flow_count
        return "<Problem {!r}: {} nodes, {} links, {} flows>".format(self.name, *sizes)

    @property
    def flow_ids(self) -> Sequence[str]:
        return self.flows.ids

    @property
    def flow_count(self) -> int:
        return len(self.flows.ids)

    @property
    def link_ids(self) -> Sequence[str]:
        """One id for each capacity: a full-duplex link is followed by `<id>:back`."""
        return self.network.resource_ids

    @property
    def capacity(self) -> Floats:
        return self.network.capacity

    @property
    def delay(self) -> Floats:
        """In seconds or the problem's `time_unit`, by position in `link_ids`."""
        return self.network.delay

    @cached_property
    def flow_index(self) -> Mapping[str, int]:
        """Each flow's position, by its id."""
        return {name: position for position, name in enumerate(self.flow_ids)}

    @property
    def link_index(self) -> Mapping[str, int]:
        """Each position in `link_ids`, by its id."""
        return self.network.resource_index

    def flow_position(self, name: str | int) -> int:
        """As `flow_index`, with an `InputError` for an unknown id."""
        return self._position("flow", name, self.flow_index)

    def link_position(self, name: str | int) -> int:
        return self._position("link", name, self.link_index)

    def _position(self, noun: str, name: object, index: Mapping[str, int]) -> int:
        if (position := index.get(str(name))) is None:
            raise InputError(f"{self.name}: unknown {noun} {quoted(str(name))}{suggestion(str(name), index)}")
        return position

    def flow_key(self, name: str) -> dict[int, Any]:
        """A game's own key, by the position of each flow that states it."""
        return {flow: own[name] for flow, own in self.flows.game_keys.items() if name in own}

    def link_key(self, name: str) -> dict[int, Any]:
        """A game's own key, by position in `link_ids`. A full-duplex link has it both ways."""
        index, values = self.network.resource_index, dict[int, Any]()
        for link in self.network.links:
            if name in (own := self.link_keys.get(link.id, {})):
                ways = [link.id, link.id + BACK] if link.duplex == "full" else [link.id]
                values |= {index[way]: own[name] for way in ways}
        return values

    def top_key(self, name: str) -> Any:
        """A game's own key of the whole file, or None."""
        return self.top_keys.get(name)

    def _game_keys(self) -> Iterator[tuple[Section, Any, str, Any]]:
        """Each that is stated: its section, the flow's position or the link's id, its name and its value."""
        sections: dict[Section, Mapping[Any, Stated]]
        sections = {"flow": self.flows.game_keys, "link": self.link_keys, "top": {0: self.top_keys}}
        for section, rows in sections.items():
            yield from ((section, row, name, own[name]) for row, own in rows.items() for name in own)

    @cached_property
    def weight(self) -> Floats:
        weight = self.flows.weight
        if self.demand_as == "weight":
            weight = np.where(np.isnan(weight), self.flows.demand, weight)
        return frozen(np.where(np.isnan(weight), 1.0, weight))

    @property
    def min_rate(self) -> Floats:
        return self.flows.min_rate

    @cached_property
    def peak_rate(self) -> Floats:
        """Infinite for a flow without one."""
        if self.demand_as != "peak":
            return self.flows.peak_rate
        return frozen(np.fmin(self.flows.peak_rate, self.flows.demand))

    @cached_property
    def spaces(self) -> list[StrategySpace]:
        """Each flow's strategy space. Paths are those of `Network.for_paths`."""
        flows, spaces, network = self.flows, list[StrategySpace](), self.network.for_paths
        hops = np.where(self.hop_limit < len(self.network.nodes) - 1, self.hop_limit, len(network.nodes) - 1)
        targets = self.network.arrival[flows.target] if self.network.zones else flows.target
        for flow, limits in enumerate(zip(hops.tolist(), self.delay_limit.tolist(), strict=True)):
            listed = flows.strategies(flow)
            ends = int(flows.source[flow]), int(targets[flow])
            spaces.append(
                ListedSpace(listed) if listed else flows.matroid.get(flow) or PathSpace(network, *ends, *limits)
            )
        return spaces

    @property
    def has_rate_functions(self) -> bool:
        """Whether max-min sharing goes by more than weights."""
        return bool(self.flows.rate_function or self.flows.utility)

    @cached_property
    def growth(self) -> list[Growth]:
        """Each flow's rate function under max-min sharing."""
        flows, growth = self.flows, []
        for flow, weight in enumerate(self.weight.tolist()):
            if flow in flows.rate_function and flow in flows.utility:
                raise InputError(f"{self.about(flow)} has a rate_function and a utility; max-min sharing takes one")
            try:
                if flow in flows.utility:
                    growth.append(from_utility(flows.utility[flow], weight))
                elif flow in flows.rate_function:
                    growth.append(from_rate_function(flows.rate_function[flow], weight))
                else:
                    growth.append(linear(weight))
                if growth[-1].fault:
                    raise ValueError(f"rate_function: {growth[-1].fault}")
            except (ValueError, TypeError, ArithmeticError) as error:
                raise InputError(f"{self.about(flow)}: {error}") from None
        return growth

    @cached_property
    def hop_limit(self) -> Ints:
        longest = len(self.network.nodes) - 1
        stated = self.flows.max_hops
        return frozen(np.where(stated < 0, longest, np.minimum(stated, longest)), np.int64)

    @cached_property
    def delay_limit(self) -> Floats:
        """The most delay on a path that a flow chooses. Infinite if it lists its paths, or none can pass it."""
        allowed, free = self.flows.delay_allowed, np.diff(self.flows.first_strategy) == 0
        return frozen(np.where(free & (allowed < self.delay.sum()), allowed, np.inf))

    @cached_property
    def is_limited(self) -> np.ndarray:
        """The flows that choose their path within a limit on its hops or its delay."""
        by_hops = (np.diff(self.flows.first_strategy) == 0) & (self.hop_limit < len(self.network.nodes) - 1)
        return frozen(by_hops | np.isfinite(self.delay_limit), bool)

    @cached_property
    def priorities(self) -> tuple[int, ...]:
        """Those that its flows have, in the order in which they are served."""
        return tuple(np.unique(self.flows.priority).tolist()) if self.flows.priority.any() else (0,)

    @property
    def has_priorities(self) -> bool:
        """Whether any flow is served before another."""
        return len(self.priorities) > 1

    @cached_property
    def hash(self) -> str:
        """Identifies what the problem means: not its name, its layout or its file format."""
        network, flows = self.network, self.flows
        digest = hashlib.sha256(json.dumps([list(self.link_ids), list(self.flow_ids)]).encode())
        free = np.diff(flows.first_strategy) == 0
        reals = network.capacity, network.metric, self.weight, self.min_rate, self.peak_rate
        wholes = (
            *(network.tail, network.head, network.resource),
            *(flows.source[free], flows.target[free], self.hop_limit[free]),
            *(flows.first_strategy, flows.first_entry, flows.entries),
        )
        for columns, layout in (reals, "<f8"), (wholes, "<i4"):
            for column in columns:
                digest.update(len(column).to_bytes(8, "little"))
                digest.update(np.ascontiguousarray(column, dtype=layout).data)
        if (timed := np.isfinite(self.delay_limit)).any():  # only then do the delays change an answer
            for column in self.delay, np.where(timed, flows.max_delay, np.inf):
                digest.update(b"delay" + column.astype("<f8").tobytes())
        if self.has_priorities:
            digest.update(b"priority" + flows.priority.astype("<i8").tobytes())
        if (cost := self.top_key(hashes.TOP_KEY)) is not None or self.demand_as == "erlangs":
            digest.update(json.dumps([cost, flows.demand.tolist() * (self.demand_as == "erlangs")]).encode())
        for key in SHARING_KEYS:
            if stated := getattr(flows, key):
                digest.update(json.dumps([key, [[flow, stated[flow].describe()] for flow in sorted(stated)]]).encode())
        if released := hashes.released_flow_keys(flows.game_keys):
            digest.update(json.dumps(released).encode())
        if others := [key for key in self._game_keys() if key[2] not in hashes.RELEASED[key[0]]]:
            digest.update(json.dumps(plain(sorted(others)), sort_keys=True).encode())
            if self.delay.any():  # a game with keys of its own may count them
                digest.update(b"delay" + self.delay.astype("<f8").tobytes())
        return "sha256:" + digest.hexdigest()

    def named_routes(self, routes: Sequence[Route]) -> dict[str, list[str]]:
        names = self.link_ids
        return {flow: [names[e] for e in route] for flow, route in zip(self.flow_ids, routes, strict=True)}

    def about(self, flow: int) -> str:
        """The start of a message about one flow."""
        return f"{self.name}: flow {quoted(self.flow_ids[flow])}"

    def with_utility(self, utility: Any) -> "Problem":
        """The same problem with one function as every flow's utility, or with `{flow id: function}`."""
        position = {name: flow for flow, name in enumerate(self.flow_ids)}
        utility = from_series(utility, f"{self.name}: utility")
        given = utility if isinstance(utility, Mapping) else dict.fromkeys(position, utility)
        curves = dict(self.flows.utility)
        for name, function in given.items():
            if str(name) not in position or not callable(function):
                raise InputError(f"{self.name}: utility: {quoted(name)} must be a flow's id, with a function")
            curves[position[str(name)]] = function if hasattr(function, "describe") else PythonCurve(function)
        return replace(self, flows=replace(self.flows, utility=curves))

    @public
    def edit(
        self,
        *,
        capacity: Values | None = None,
        weight: Values | None = None,
        demand: Values | None = None,
        min_rate: Values | None = None,
        peak_rate: Values | None = None,
        delay: Values | None = None,
        max_delay: Values | None = None,
        priority: Values | None = None,
        scale_demands: float | None = None,
        without_links: Iterable[str] | None = None,
        without_flows: Iterable[str] | None = None,
        cut_off: str = "refuse",
    ) -> "Problem":
        """A new problem with these changes, made in this order and checked as a file is.

        capacity, weight, demand, min_rate, peak_rate: `{id: value}`, one value for all, or an array in the order of
            `link_ids` or `flow_ids`. A value is in the problem's unit, or text with its own. None takes it away.
            A full-duplex link's id means both ways, and `<id>:back` only the way back.
        delay, max_delay: the same for the links' delays and the flows' limits, in seconds or as text such as "5 ms".
        priority: the same for the flows' priorities, which are whole numbers.
        scale_demands: multiply every demand.
        without_links: remove these links, and the strategies that use them. The nodes stay.
            A directed link's reverse is another link, which stays unless it is named too.
        without_flows: remove these flows.
        cut_off: "refuse" the edit if it leaves a flow no strategy, or "drop" such flows.
        """
        from optnet.io.editing import edited

        values = {
            "capacity": capacity,
            "weight": weight,
            "demand": demand,
            "min_rate": min_rate,
            "peak_rate": peak_rate,
            "delay": delay,
            "max_delay": max_delay,
            "priority": priority,
        }
        removals = {"without_links": without_links, "without_flows": without_flows, "cut_off": cut_off}
        return edited(self, {**values, "scale_demands": scale_demands, **removals})

    def cut_off_by(self, links: Iterable[str]) -> Ints:
        """The positions of the flows that have no strategy without these links."""
        from optnet.io.editing import cut_off_flows

        return cut_off_flows(self, links)

    def to_dict(self) -> dict[str, Any]:
        """The keys of its problem file, which `optnet.from_dict` takes. Python functions stay functions."""
        from optnet.io.writing import problem_to_dict

        return problem_to_dict(self, for_file=False)

    def to_networkx(self, *, multigraph: bool = True) -> Any:
        """A `MultiDiGraph` with an edge for each way of each link, keyed by its id in `link_ids`; or a `DiGraph`.

        Edges have `id`, `capacity`, `metric`, the games' keys and, if any link has one, `delay`. The two edges of a
        shared link have the same id, and `duplex="shared"`. Links without ends are in `graph.graph["resources"]`, with
        their capacities. The games' top keys, such as `zones`, are in `graph.graph` too.
        """
        from optnet.io.graphs import to_networkx

        return to_networkx(self, multigraph)

    def only(self, kept: Sequence[int]) -> "Problem":
        """The problem with just these flows."""
        flows = flows_at(self.flows, np.arange(self.flow_count)[list(kept)])
        return replace(self, flows=replace(flows, ids=list(flows.ids)))

    def unweighted(self) -> "Problem":
        """The same flows with equal weights and no functions of their own, so that throughput is the plain total."""
        flows = replace(self.flows, weight=np.ones(self.flow_count), utility={}, rate_function={})
        return replace(self, flows=flows)

    def without_priorities(self) -> "Problem":
        if not self.has_priorities:
            return self
        return replace(self, flows=replace(self.flows, priority=0 * self.flows.priority))

    def without(self, absent: np.ndarray) -> "Problem":
        """The same flows in the same order, with the `absent` ones held at rate 0."""
        least, peak = (np.where(absent, 0.0, rates) for rates in (self.flows.min_rate, self.flows.peak_rate))
        return replace(self, flows=replace(self.flows, min_rate=least, peak_rate=peak))

    def require_rates(self, honours: Collection[str] = (), *, keys: "Keys | None" = None) -> None:
        """Refuse a problem in which "what rates?" has no finite answer, or with a key not in `honours` or `keys`."""
        for key, methods in _HONOURED_BY.items():
            for flow in () if key in honours else getattr(self.flows, key):
                raise NotApplicableError(f"{self.about(flow)} has `{key}`, which this method cannot honour; {methods}")
        if "max_delay" not in honours:
            self.require_no_delay_limit()
        if "priority" not in honours:
            self.require_one_priority()
        self.require_traffic()
        self.require_keys(keys)
        if self.demand_as == "erlangs" and not np.isnan(self.flows.demand).all():
            raise NotApplicableError(
                f"{self.name}: this method has no use for demands in Erlangs; give --demand-as peak, weight or none"
            )
        empty = np.flatnonzero(np.diff(self.flows.first_entry) == 0)
        owners = np.searchsorted(self.flows.first_strategy, empty, side="right") - 1
        for flow in owners[np.isinf(self.peak_rate[owners])][:1]:
            raise InputError(f"{self.about(flow)} has an empty route and no peak_rate, so nothing limits its rate")

    def require_no_delay_limit(self) -> None:
        for flow in np.flatnonzero(np.isfinite(self.delay_limit))[:1]:
            raise NotApplicableError(
                f"{self.about(flow)} has `max_delay`, which this method can honour only among listed paths; "
                "add --candidates K, or give the flow's `strategies`"
            )

    def require_one_priority(self) -> None:
        if self.has_priorities:
            flow = int(self.flows.priority.argmax())
            raise NotApplicableError(
                f"{self.about(flow)} has `priority` {self.priorities[-1]} and others have {self.priorities[0]}, "
                "which this method cannot honour; `allocate` can"
            )

    def require_keys(self, keys: "Keys | None") -> None:
        """Refuse a problem that states a game's key which is not among `keys`."""
        for section, row, name, _ in self._game_keys():
            if name not in getattr(keys, section, ()):
                owner = f"{self.name}: link {quoted(row)}" if section == "link" else self.name
                raise NotApplicableError(
                    f"{self.about(row) if section == 'flow' else owner} {foreign_key(section, name)}"
                )

    def require_traffic(self) -> None:
        if not self.flow_count:
            raise InputError(
                f"{self.name}: there is no traffic; give --flows FILE, or --traffic gravity, uniform or random"
            )
