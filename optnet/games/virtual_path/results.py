"""Results of the virtual path game. A user's `rate` is the capacity that it reserves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from optnet.games.virtual_path.check.states import is_equilibrium, regrets
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import Result, Routes, Splits, by_id, finite
from optnet.results.evaluation import EvaluationResult
from optnet.results.figures import figure, percent
from optnet.results.games import EquilibriumResult, SimulationResult
from optnet.results.showing import Shown, TextTable, counted
from optnet.results.status import Status
from optnet.results.stored import Stored
from optnet.results.tables import Style, Table, flow_table, link_table, ordered, rate_style
from optnet.solvers.stopwatch import work_clock


class _OfUsers(Result):
    def flow_details(self) -> dict[str, Any]:
        """The calls that each user offers, and its limit on blocking if any user has one."""
        problem, flows = self.problem, range(self.problem.flow_count)
        stated, limits = problem.flow_key("erlangs"), problem.flow_key("max_blocking")
        demands = problem.flows.demand if problem.demand_as == "erlangs" else np.full(len(flows), np.nan)
        details = {"erlangs": [stated.get(flow, float(demands[flow])) for flow in flows]}
        return details | ({"max blocking": [limits.get(flow, 1.0) for flow in flows]} if limits else {})

    def styles(self) -> dict[str, Style]:
        shares = dict.fromkeys(["blocking", "max blocking"], Style(percent))
        return super().styles() | shares | {"rate": rate_style(self.problem.unit, "Reserved")}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VirtualPathEquilibrium(_OfUsers, EquilibriumResult):
    cost: float | None
    """The sum of the `costs`. None stands for infinity in both."""
    costs: dict[str, float | None]
    blocking: dict[str, float | None]
    """The share of each user's calls that is blocked; None for a user with its own `blocking_cost`."""
    loads: dict[str, float]
    utilisation: dict[str, float]
    splits: Splits | None = None
    """Set if some user spreads over parallel links."""

    @classmethod
    def stored_fields(cls, stored: Stored) -> dict[str, Any]:
        of_users = {key: stored.by_flow(key, float | None) for key in ("costs", "blocking")}
        of_links = {key: stored.by_link(key) for key in ("loads", "utilisation")}
        return super().stored_fields(stored) | of_users | of_links

    def _details(self) -> dict[str, Any]:
        stated = self._stated("costs", "blocking", "loads", "utilisation", "splits")
        return super()._details() | {"cost": self.cost} | stated

    def states(self) -> list[Shown]:
        return [state._replace(splits=self.splits) for state in super().states()]

    def headlines(self) -> dict[str, Any]:
        return super().headlines() | self._stated("cost")

    def flow_columns(self) -> dict[str, Any]:
        return {"blocking": list(self.blocking.values()), "cost": list(self.costs.values())}

    def flow_table(self) -> Table:
        columns = {"rate": self.rates} | self.flow_details() | self.flow_columns()
        table = flow_table(self.problem, columns, self.styles(), title="User")
        blocked = np.array(columns["blocking"], dtype=np.float64)
        return table._replace(order=ordered(-blocked, -self.rates), first="the highest blocking")

    def _played(self) -> str:
        if self.options.get("method") == "direct":  # no user takes a turn
            return f"{counted(self.rounds, 'round')} of Newton's method"
        return super()._played()

    def _state_text(self) -> Iterator[str | TextTable]:
        yield from (self.flow_table().text(), "", link_table(self.problem, self.link_figures()).text())
        yield f"\nTotal cost {figure(self.cost)}, highest utilisation {percent(max(self.utilisation.values()))}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VirtualPathSimulation(VirtualPathEquilibrium, SimulationResult):
    timeouts: int
    peak_utilisation: float

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], problem: Problem) -> Self:
        """It lists only the users who stayed."""
        options = Stored(data, problem).part("options")
        gone = {flow for event in ("leave", "die") for flow in options.get(event, dict[str, float])}
        staying = [flow for flow, name in enumerate(problem.flow_ids) if name not in gone]
        return replace(super().from_dict(data, problem.only(staying)), asked_of=problem)

    def _details(self) -> dict[str, Any]:
        return super()._details() | self._stated("timeouts", "peak_utilisation")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VirtualPathEvaluation(EvaluationResult, _OfUsers):
    blocking: Floats
    """The share of each user's calls that is blocked; NaN for a user with its own `blocking_cost`."""

    @classmethod
    def stored_fields(cls, stored: Stored) -> dict[str, Any]:
        blocking = np.array(list(stored.by_flow("blocking", float | None).values()), dtype=np.float64)
        return super().stored_fields(stored) | {"blocking": blocking}

    @property
    def costs(self) -> Floats:
        return -self.payoffs

    @property
    def cost(self) -> float:
        return float(self.costs.sum())

    @property
    def is_equilibrium(self) -> bool:
        """A guaranteed amount can leave a user content on a link that is over its capacity."""
        return super().is_equilibrium and bool((self.loads <= self.problem.capacity).all())

    def headlines(self) -> dict[str, Any]:
        return super().headlines() | {"cost": self.cost}

    def flow_columns(self) -> dict[str, Any]:
        regrets = {"regret": self.regrets} if self.has_regrets else {}
        return {"blocking": self.blocking, "cost": self.costs} | regrets

    def _answer(self) -> dict[str, Any]:
        blocking = dict(zip(self.players, map(finite, self.blocking), strict=True))
        return {"cost": finite(self.cost)} | super()._answer() | {"blocking": blocking}


def state_result(
    game: VirtualPathGame, state: Floats, options: dict[str, Any], started: float, rounds: int, moves: int, **extra: Any
) -> VirtualPathEquilibrium:
    """Regrets are recomputed here, whatever produced the state. `extra` holds the fields of a simulation."""
    problem, reserved, gains = game.problem, game.routing.per_flow(state), regrets(game, state)
    costs, loads = game.costs(state), game.routing.matrix @ state
    blocking = [None if j in game.own_blocking else p for j, p in enumerate(game.blocking(reserved).tolist())]
    fields: dict[str, Any] = {
        "problem": problem,
        "options": {"game": "virtual-path", **options},
        "status": Status.EQUILIBRIUM if is_equilibrium(game, state, gains) else Status.NOT_CONVERGED,
        "routes": heaviest_routes(game, state),
        "rates": reserved,
        "regret": float(gains.max()),
        "rounds": rounds,
        "moves": moves,
        "remarks": game.remarks,
        "cost": finite(costs.sum()),
        "costs": dict(zip(problem.flow_ids, map(finite, costs), strict=True)),
        "blocking": dict(zip(problem.flow_ids, blocking, strict=True)),
        "loads": by_id(problem.link_ids, loads),
        "utilisation": by_id(problem.link_ids, loads / np.where(problem.capacity > 0, problem.capacity, 1)),
        "splits": None if game.routing.is_single else splits_of(game, state),
        "seconds": work_clock() - started,
    }
    if "timeouts" in extra:
        return VirtualPathSimulation(**fields, **extra)
    return VirtualPathEquilibrium(**fields, extra=extra)


def splits_of(game: VirtualPathGame, state: Floats) -> Splits:
    routing, problem = game.routing, game.problem
    parts = [
        {"route": [problem.link_ids[e] for e in routing.path(p)], "rate": rate} for p, rate in enumerate(state.tolist())
    ]
    return {name: parts[routing.first_path[j] : routing.first_path[j + 1]] for j, name in enumerate(problem.flow_ids)}


def heaviest_routes(game: VirtualPathGame, state: Floats) -> Routes:
    return {name: max(parts, key=lambda part: part["rate"])["route"] for name, parts in splits_of(game, state).items()}
