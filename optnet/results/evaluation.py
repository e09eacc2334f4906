"""What the oracles answer: a state with its payoffs and regrets, and one player's best response."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from optnet.errors import NotApplicableError
from optnet.problem.arrays import Floats, frozen
from optnet.problem.problem import Problem
from optnet.registry import find_game
from optnet.results.common import Result, Routes, Splits, by_id, finite
from optnet.results.figures import percent, rate
from optnet.results.showing import Shown, TextTable, counted
from optnet.results.status import Status
from optnet.results.tables import Style, Table, demand_text, link_table, ordered, rate_style, route_column

if TYPE_CHECKING:
    from optnet.results.stored import Stored

REGRETS_SHOWN_UP_TO = 1000
"""Flows. Each regret costs a best response, here and again in `verify`."""
_FULL = 1e-9
Parts = list[dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Response:
    """A player's best answer to what all the others do."""

    player: str
    route: list[str]
    """Its links. For a user of parallel links, the one that it reserves most on; for a link, none."""
    rate: float
    """What it then gets or reserves; for a link, what its flows then get together."""
    payoff: float
    """More is better, so in a game of costs this is minus the cost."""
    gain: float
    """How much the payoff rises: the player's regret. It is exactly 0 if that is within a tie."""
    shares: dict[str, float] | None = None
    """In the capacity game: what the link offers each of its flows."""
    splits: Parts | None = None
    """In the virtual path game: what the user reserves on each of its paths."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EvaluationResult(Result):
    """What a state does. Arrays follow the problem's flows or links, or the `players`."""

    command = "evaluate"
    status: Status = Status.EVALUATED
    seconds: float = 0.0
    rates: Floats
    loads: Floats
    payoffs: Floats
    """For each of the `players`. More is better, so in a game of costs these are minus the costs."""
    routes: Routes | None
    """None if flows are split."""
    splits: Mapping[str, Parts] | None = None
    find_regrets: Callable[[float], Floats] | str
    """Works the regrets out by a deadline; or the reason why this state has none."""
    shows_regrets: bool | None = None
    """Whether the text, the tables and the JSON have the regrets. By default, for up to 1,000 flows."""
    known_regrets: list[Floats] = field(default_factory=list)
    """Holds them once they are worked out, also for a copy of this result."""

    @property
    def players(self) -> Sequence[str]:
        return self._players_of(self.problem)

    @property
    def total(self) -> float:
        return math.fsum(self.rates)

    @cached_property
    def utilisation(self) -> Floats:
        """Infinite for a link of capacity 0 that carries anything."""
        capacity = self.problem.capacity
        return np.divide(self.loads, capacity, out=np.where(self.loads > 0, np.inf, 0.0), where=capacity > 0)

    @property
    def max_utilisation(self) -> float:
        return float(self.utilisation.max(initial=0))

    @property
    def overloaded(self) -> list[str]:
        """The links that carry more than their capacity, the worst first."""
        worst = np.argsort(-self.utilisation, kind="stable")[: np.count_nonzero(self.utilisation > 1 + _FULL)]
        return [self.problem.link_ids[link] for link in worst.tolist()]

    @property
    def regrets(self) -> Floats:
        """The payoff that each player's best response would add. They are worked out when first read."""
        return self.regrets_by(math.inf)

    @property
    def regret(self) -> float:
        return float(self.regrets.max(initial=0))

    @property
    def is_equilibrium(self) -> bool:
        return not self.regrets.any()

    @property
    def has_regrets(self) -> bool:
        """Whether they are shown."""
        wanted = self.problem.flow_count <= REGRETS_SHOWN_UP_TO if self.shows_regrets is None else self.shows_regrets
        return wanted and not isinstance(self.find_regrets, str)

    def regrets_by(self, deadline: float) -> Floats:
        """Raises OutOfTime at the deadline."""
        if isinstance(self.find_regrets, str):
            raise NotApplicableError(f"{self.problem.name}: there are no regrets, as {self.find_regrets}")
        if not self.known_regrets:
            self.known_regrets.append(self.find_regrets(deadline))
        return self.known_regrets[0]

    @classmethod
    def stored_fields(cls, stored: "Stored") -> dict[str, Any]:
        """Regrets that the file lacks are worked out when they are read."""
        players, rates = cls._players_of(stored.problem), stored.per_flow("rates")
        by_player = stored.by_flow if players is stored.problem.flow_ids else stored.by_link

        def numbers(key: str, null: float) -> Floats:
            return frozen([null if value is None else value for value in by_player(key, float | None).values()])

        return {
            "rates": rates,
            "payoffs": numbers("payoffs", -math.inf) if stored.has("payoffs") else rates,
            "routes": stored.routes() if stored.has("routes") else None,
            "splits": stored.splits() if stored.has("splits") else None,
            "find_regrets": partial(_regrets_anew, stored.problem, stored.data),
            "shows_regrets": stored.has("regrets"),
            "known_regrets": [numbers("regrets", math.inf)] if stored.has("regrets") else [],
        }

    @staticmethod
    def _players_of(problem: Problem) -> Sequence[str]:
        return problem.flow_ids

    def states(self) -> list[Shown]:
        splits = cast("Splits | None", self.splits)
        return [Shown("rate", "This state", self.rates, self.routes, splits, loads=self.loads)]

    def headlines(self) -> dict[str, Any]:
        figures = {"total": self.total, "max_utilisation": self.max_utilisation}
        return super().headlines() | figures | ({"regret": self.regret} if self.has_regrets else {})

    def styles(self) -> dict[str, Style]:
        regret = rate_style(self.problem.unit if self.payoffs is self.rates else None)
        return super().styles() | {"regret": regret, "max_utilisation": Style(percent, "highest utilisation")}

    def flow_columns(self) -> dict[str, Any]:
        return self._player_columns()

    def flow_details(self) -> dict[str, Any]:
        return {} if self._sends_demands else super().flow_details()

    def flow_table(self) -> Table:
        table = super().flow_table()
        assert table is not None
        if "regret" not in self.flow_columns() or not self.regrets.any():
            return table
        return table._replace(order=ordered(-self.regrets, self.rates), first="the largest regret")

    def link_columns(self) -> dict[str, Any]:
        return {"utilisation": self.utilisation}

    def link_figures(self) -> dict[str, Any]:
        return {"capacity": self.problem.capacity, "load": self.loads} | self.link_columns()

    def text(self) -> Iterator[str | TextTable]:
        problem, styles = self.problem, self.styles()
        if not self._sends_demands:
            yield from (self.flow_table().with_columns(route_column(problem, self.states()[0])).text(), "")
        yield from (link_table(problem, self.link_figures(), styles).text(), "")
        yield from demand_text(problem, self.flow_details(), self.rates)
        over = f", {counted(len(self.overloaded), 'link')} overloaded" if self.overloaded else ""
        yield f"Total {rate(self.total, problem.unit)}, highest utilisation {percent(self.max_utilisation)}{over}"
        if self.has_regrets and self.is_equilibrium:
            yield "This is an equilibrium: no player gains by moving alone"
        elif self.has_regrets:
            gainers = f"{np.count_nonzero(self.regrets)} of {counted(len(self.players), 'player')} can gain"
            yield f"This is no equilibrium: {gainers}; the largest regret is {styles['regret'].show(self.regret)}"
        elif self.shows_regrets is None and not isinstance(self.find_regrets, str):
            yield f"With over {REGRETS_SHOWN_UP_TO:,} flows, regrets are shown only with --regrets"

    @property
    def _sends_demands(self) -> bool:
        return bool(self.options.get("sharing") == "demand")

    def _player_columns(self) -> dict[str, Floats]:
        payoffs = {} if self.payoffs is self.rates else {"payoff": self.payoffs}
        return payoffs | ({"regret": self.regrets} if self.has_regrets else {})

    def _state(self) -> dict[str, Any]:
        """As the JSON holds it. ECMP's paths can be exponentially many, and follow from the problem."""
        if self.options.get("routing") == "ecmp":
            return {}
        routes = {} if self.routes is None else {"routes": dict(self.routes)}
        return routes | ({} if self.splits is None else {"splits": dict(self.splits)})

    def _answer(self) -> dict[str, Any]:
        problem, answer = self.problem, {"total": self.total, "max_utilisation": finite(self.max_utilisation)}
        stability = {"regret": finite(self.regret), "is_equilibrium": self.is_equilibrium} if self.has_regrets else {}
        return {
            **answer,
            **stability,
            **self.extra,
            "loads": by_id(problem.link_ids, self.loads),
            "utilisation": _finite_by_id(problem.link_ids, self.utilisation),
            "rates": by_id(problem.flow_ids, self.rates),
            **{f"{name}s": _finite_by_id(self.players, own) for name, own in self._player_columns().items()},
            **self._state(),
        }


def _regrets_anew(problem: Problem, claim: Mapping[str, Any], deadline: float) -> Floats:
    options = claim["options"]
    sharing = {"sharing": options["sharing"]} if "sharing" in options else {}
    return find_game(options.get("game")).evaluation(problem, claim, **sharing).regrets_by(deadline)


def _finite_by_id(ids: Sequence[str], values: Floats) -> dict[str, float | None]:
    return dict(zip(ids, map(finite, values.tolist()), strict=True))
