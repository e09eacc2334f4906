"""What every result has."""

import contextlib
import inspect
import json
import math
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

from optnet import __version__
from optnet.problem.arrays import Floats, Ints
from optnet.problem.keys import plain
from optnet.problem.problem import Note, Problem
from optnet.problem.provenance import record_of
from optnet.problem.routing import Routing
from optnet.results.paths import UsedPaths, on_routes, on_splits
from optnet.results.showing import Bars, LinkChange, LinkMaps, Section, Shown, Spread, TextTable
from optnet.results.showing import Routes as Routes
from optnet.results.showing import Splits as Splits
from optnet.results.status import Status
from optnet.results.tables import Style, Table, flow_table, flow_terms, link_use, loads_on, paths_in, usual_styles
from optnet.results.unhashed import require_same_unhashed, unhashed_record

if TYPE_CHECKING:
    from optnet.results.stored import Stored

FORMAT = "optnet-result/1"
OPTIMAL_GAP = 1e-6
"""A result is `optimal` when its gaps and residuals are within this, relative."""


class NamedRoutes(Mapping[str, list[str]]):
    """Fixed routes by flow id, spelt out only when somebody reads them."""

    def __init__(self, problem: Problem, routing: Routing) -> None:
        self._problem, self._routing = problem, routing

    @cached_property
    def _named(self) -> Routes:
        return self._problem.named_routes([self._routing.path(flow) for flow in range(len(self))])

    def __getitem__(self, flow: str) -> list[str]:
        return self._named[flow]

    def __iter__(self) -> Iterator[str]:
        return iter(self._problem.flow_ids)

    def __len__(self) -> int:
        return self._problem.flow_count


class _Extra(dict[str, Any]):
    """Knows which entries mirror fields, so that `dataclasses.replace` may change either a field or `extra`."""

    mirrored: Collection[str] = ()


def is_closed(lower: float, upper: float) -> bool:
    return lower == upper or (math.isfinite(upper - lower) and upper - lower <= OPTIMAL_GAP * abs(upper))


def finite(value: float | None) -> float | None:
    """JSON has no infinity: an infinite bound is null."""
    return float(value) if value is not None and math.isfinite(value) else None


def by_id(ids: Sequence[str], values: Floats | None) -> dict[str, float] | None:
    return None if values is None else dict(zip(ids, values.tolist(), strict=True))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    command: ClassVar[str]
    has_rates: ClassVar[bool] = True
    """False where every state sends the same demands, so that a frame has no column of rates for each."""
    problem: Problem
    options: Mapping[str, Any]
    status: Status
    seconds: float
    asked_of: Problem | None = None
    """The problem that was given, where the result is about a part of it."""
    remarks: tuple[Note, ...] = ()
    """What the method assumed, or what its answer does not mean."""

    extra: Mapping[str, Any] = field(default_factory=dict)
    """The fields that only some results of its kind have, by name. What is given here is added to the JSON."""
    stored_json: ClassVar[str | None] = None
    """`read_result` sets it on its result, which then says just what its file does, and gets the same verdict."""
    _as_read: ClassVar[Mapping[str, str]] = {}
    """What its fields gave for each key then. Lists and dictionaries among them can be changed in place."""

    def __post_init__(self) -> None:
        with contextlib.suppress(ValueError):  # a result of your own may have a status of its own
            object.__setattr__(self, "status", Status(self.status))
        given = {name: value for name, value in self.extra.items() if name not in getattr(self.extra, "mirrored", ())}
        details = self._details()
        for own in fields(self):
            if own.name in given and (own.name in details or getattr(self, own.name) is None):
                object.__setattr__(self, own.name, given.pop(own.name))
        extra = _Extra(given | self._details() | self._users_fields())
        extra.mirrored = extra.keys() - given.keys()
        object.__setattr__(self, "extra", extra)

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self.problem.notes, *self.remarks)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.problem.name!r}: {self.status}>"

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        now = self._from_fields()
        if self.stored_json is None:
            return now
        changed = {key: own for key, own in now.items() if json.dumps(own, default=repr) != self._as_read.get(key)}
        return dict(json.loads(self.stored_json)) | changed

    def keep_stored(self, text: str) -> None:
        """For `read_result`: `to_dict` gives this JSON, but for what is changed from now on."""
        as_read = {key: json.dumps(own, default=repr) for key, own in self._from_fields().items()}
        object.__setattr__(self, "_as_read", as_read)
        object.__setattr__(self, "stored_json", text)

    def _from_fields(self) -> dict[str, Any]:
        asked = self.asked_of or self.problem
        return {
            "format": FORMAT,
            "version": __version__,
            "command": self.command,
            "options": {**deepcopy(dict(self.problem.options)), **self.options},
            "problem_hash": asked.hash,
            "provenance": record_of(asked) | unhashed_record(asked, self.options.get("game")),
            "status": str(self.status),
            "seconds": round(self.seconds, 6),
            "notes": [f"{note.kind}: {note.text}" for note in self.notes],
            **self._answer(),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], problem: Problem) -> Self:
        """The reverse of `to_dict`, for `optnet.read_result`, which also checks that it is the right problem.

        Each field is read from the key of its name, by its annotation, unless `stored_fields` gives it.
        """
        from optnet.results.stored import Stored, common_fields, other_fields

        require_same_unhashed(problem, data)
        stored = Stored(data, problem)
        known = common_fields(stored) | cls.stored_fields(stored)
        return cls(**known, **other_fields(cls, stored, known))

    @classmethod
    def stored_fields(cls, stored: "Stored") -> dict[str, Any]:
        """The fields that the JSON holds under another name or in another form."""
        return {}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def to_frame(self, table: str = "flows") -> Any:
        """A pandas data frame of the "flows", the "links", the "summary" or the "paths" in use."""
        import pandas as pd

        from optnet.report.frames import columns_of

        return pd.DataFrame(columns_of(self, table))

    def to_csv(self, path: str | os.PathLike[str], table: str = "flows") -> None:
        from optnet.report.frames import columns_of, write_csv

        write_csv(path, columns_of(self, table))

    def plot(self, kind: str | None = None) -> Any:
        """A Matplotlib figure: the "network" coloured by load, the flows' "rates", or the "progress" over time.

        The routing game's `anarchy` also has the "change" from the optimum to the worst equilibrium, and its "samples".
        The latency game has "waits", and its maps by name: "slow-down", "utilisation" and "toll".
        """
        from optnet.report.plots import plot

        return plot(self, kind)

    def report(self, path: str | os.PathLike[str], command: str | None = None) -> None:
        """Write one self-contained HTML page."""
        from optnet.report.page import write_report

        write_report(self, path, command)

    def _repr_html_(self) -> str:
        from optnet.report.frames import notebook_html

        return notebook_html(self)

    def states(self) -> list[Shown]:
        """The states that tables and maps show. The first two are drawn."""
        return []

    def used_paths(self) -> dict[str, UsedPaths]:
        """By the key of each state that has routes or splits."""
        used = {}
        for state in self.states():
            if state.splits:
                used[state.key] = on_splits(self.problem, state.splits)
            elif state.routes:
                used[state.key] = on_routes(self.problem, state.routes, state.rates)
        return used

    def headlines(self) -> dict[str, Any]:
        """The figures at the top of a report: numbers, text or intervals."""
        return {"status": str(self.status)}

    def flow_columns(self) -> dict[str, Any]:
        """Columns of the table of flows, beside rates and routes."""
        return {}

    def flow_details(self) -> dict[str, Any]:
        """What the flows ask for, such as their demands. In a frame these columns follow the routes."""
        states = self.states()
        return flow_terms(self.problem, states[0].rates if len(states) == 1 else None)

    def flow_table(self) -> Table | None:
        """The flows as people read them."""
        if not (states := self.states()):
            return None
        rates = {state.key: state.rates for state in states}
        return flow_table(self.problem, rates | self.flow_details() | self.flow_columns(), self.styles())

    def link_columns(self) -> dict[str, Any]:
        """Columns of the table of links, beside the states' loads and the prices."""
        return {}

    def link_details(self) -> dict[str, Any]:
        """The last columns of a frame of links, so that the others keep their places."""
        return {}

    def link_figures(self) -> dict[str, Any]:
        """The columns of the table of links that people read. It is left out if there are none."""
        states, prices = self.states()[:1], self.link_prices()
        use = link_use(self.problem, loads_on(self.problem, paths_in(self.problem, states[0]))) if states else {}
        figures = use | self.link_columns() | ({} if prices is None else {"price": prices})
        return {"capacity": self.problem.capacity} | figures if figures else {}

    def link_order(self) -> tuple[Ints, str] | None:
        """The rows of that table, and which come first in words, if that is not the bottlenecks."""
        return None

    def styles(self) -> dict[str, Style]:
        """How people read headlines and columns, by their names. Any other is a plain number or text."""
        return usual_styles(self.problem)

    def link_prices(self) -> Floats | None:
        return None

    def link_changes(self) -> list[LinkChange]:
        """If there are any, one map of them replaces the maps of the first two states."""
        return []

    def link_maps(self) -> LinkMaps | None:
        """In place of the maps of each link's share of its capacity."""
        return None

    @classmethod
    def maps_of_model(cls, solved: "Result", states: Sequence[tuple[str, Floats]]) -> LinkMaps | None:
        """On a game's `equilibrium_result`: the `link_maps` of a solved model of that game, from captions and loads."""
        return None

    def bars(self) -> Bars | None:
        return None

    def spread(self) -> Spread | None:
        return None

    def sections(self) -> Iterator[Section]:
        """What the result says in words."""
        return iter(())

    def citations(self) -> list[str]:
        """The published results on which it rests."""
        return []

    def progress(self) -> tuple[str, Sequence[Mapping[str, Any]]]:
        """What was measured as the method ran, and its points. A point's first key is the clock."""
        return "", ()

    def so_far(self) -> str:
        """What a command's line of progress says of it."""
        return str(self.status)

    def text(self) -> Iterator[str | TextTable]:
        """What the command prints."""
        return iter(())

    def _details(self) -> dict[str, Any]:
        return {}

    def _users_fields(self) -> dict[str, Any]:
        """The fields that a subclass outside optnet adds, as JSON holds them."""
        outside = (kind for kind in type(self).__mro__ if not kind.__module__.startswith("optnet."))
        names = {name for kind in outside for name in inspect.get_annotations(kind)}
        return {own.name: plain(getattr(self, own.name)) for own in fields(self) if own.name in names}

    def _stated(self, *names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _answer(self) -> dict[str, Any]:
        raise NotImplementedError
