"""A base for games in which each flow takes one of its strategies. One method then gives results and checks."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from optnet.errors import InputError, NotApplicableError, quoted, require_choice, require_count
from optnet.games.game import Game
from optnet.games.rounds import Order, Turns
from optnet.io.given_routes import route_book
from optnet.io.states import given_state, notes_on, require_name_or_file, require_nothing_dropped
from optnet.limits import deadline_after
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import TIE, Problem
from optnet.problem.routing import shortest_strategies
from optnet.problem.spaces import strategies_if_few
from optnet.results.evaluation import EvaluationResult, Response
from optnet.results.games import EquilibriumResult, Extreme
from optnet.results.status import Status
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, seconds_allowed
from optnet.solvers.stopwatch import work_clock
from optnet.verification import anarchy
from optnet.verification.audit import (
    TOLERANCE,
    Audit,
    Claim,
    allowed_routes,
    amounts,
    at_most,
    loads_of,
    number,
    require_null,
    require_same,
    require_status,
    require_time,
    stated,
)
from optnet.verification.evaluation import check_figures, check_regrets, require_near, shows_regrets

BestRoute = Callable[[Problem, Sequence[Route], int], Route]
LISTED_UP_TO = 10_000
"""`verify` tries every state of a game with at most this many. In a larger one, bounds are taken on trust."""


class Evaluation(NamedTuple):
    rates: Floats
    value: float
    """The state's worth, in the game's `measure`."""
    regret: float
    """The most that one player gains by moving alone. It must be exactly 0 in an equilibrium."""


class RouteGame(Game):
    """Override `payoffs`, and write `extremes`. A route is a tuple of link positions.

    Where the payoffs are not the rates, or a state is not worth their sum, override `evaluate` too.
    """

    run_keys: tuple[str, ...] = ("options.order",)

    def payoffs(self, problem: Problem, routes: Sequence[Route]) -> Floats:
        """What each flow tries to raise. By default, the rates of `evaluate`."""
        if not self._overrides("evaluate"):
            raise self._lacks("payoffs")
        return self.evaluate(problem, routes).rates

    def evaluate(self, problem: Problem, routes: Sequence[Route]) -> Evaluation:
        """The game's definition, which is all that `verify` believes. By default, the `payoffs` are the rates."""
        rates = np.asarray(self.payoffs(problem, routes), dtype=np.float64)
        if (rates < 0).any():
            raise NotApplicableError(
                f"the game {self.name!r} has negative payoffs, so its `evaluate` must give the rates"
            )
        gains = (self._move(problem, routes, flow, self.best_route)[1] for flow in range(problem.flow_count))
        return Evaluation(rates, math.fsum(rates), max(gains))

    def best_route(self, problem: Problem, routes: Sequence[Route], flow: int) -> Route:
        """The flow's best response. By default each of its strategies is tried, and the first of the best is taken."""
        if (strategies := problem.spaces[flow].listed(LISTED_UP_TO)) is None:
            raise NotApplicableError(f"{problem.about(flow)} has too many strategies to try; override `best_route`")
        return max(strategies, key=lambda route: self.payoffs(problem, _moved(routes, flow, route))[flow])

    def best_route_by_model(self, problem: Problem, routes: Sequence[Route], flow: int) -> Route:
        """The same from a model of your own, for `engine="model"`."""
        raise self._lacks("best_route_by_model")

    def evaluation(self, problem: Problem, state: Any) -> EvaluationResult:
        return self._evaluation(problem, self._routes(problem, state, "routing"))

    def best_response(self, problem: Problem, state: Any, player: Any, *, engine: str = "auto") -> Response:
        flow, routes = problem.flow_position(player), self._routes(problem, state, "routes")
        route, gain = self._move(problem, routes, flow, self._engine(engine))
        if gain and self._overrides("evaluate"):
            self._require_regret(max(gain, regret := self.evaluate(problem, routes).regret), regret, gain)
        routes[flow] = route
        return Response(
            player=problem.flow_ids[flow],
            route=[problem.link_ids[link] for link in route],
            rate=float(self._rates(problem, routes)[flow]),
            payoff=float(self.payoffs(problem, routes)[flow]),
            gain=gain,
        )

    def equilibrium(
        self,
        problem: Problem,
        *,
        order: Order = "auto",
        engine: str = "auto",
        start: Any = "auto",
        max_rounds: int | None = None,
        time_limit: float | None = DEFAULT_TIME_LIMIT,
        seed: int = 0,
    ) -> EquilibriumResult:
        """Best-response dynamics, from the `start` or else from each flow's own or its shortest route."""
        if max_rounds is not None:
            require_count("--max-rounds", max_rounds, 0)
        started, deadline = work_clock(), deadline_after(seconds_allowed(time_limit))
        turns, best_route = Turns(order, problem.flow_ids, seed), self._engine(engine)
        is_auto = isinstance(start, str) and start == "auto"
        routes = self._routes(problem, "shortest" if is_auto else start, "--start")
        for flow, route in problem.flows.start.items() if is_auto else ():
            routes[flow] = route

        def move(flow: int) -> bool:
            routes[flow], gain = self._move(problem, routes, flow, best_route)
            return gain > 0

        played = turns.play(
            move, lambda: self._evaluation(problem, routes[:]), max_rounds=max_rounds, deadline=deadline
        )
        result = self.result_for(problem, routes, *played, work_clock() - started)
        options = {**result.options, **turns.options(engine)}
        return replace(result, options=options, remarks=turns.remarks(not result.regret))

    def result_for(
        self, problem: Problem, routes: Sequence[Route], rounds: int, moves: int, seconds: float = 0.0
    ) -> EquilibriumResult:
        """The result of play that ended at these routes."""
        state = self.evaluate(problem, routes)
        return EquilibriumResult(
            problem=problem,
            options={"game": self.name},
            status=Status.NOT_CONVERGED if state.regret else Status.EQUILIBRIUM,
            seconds=seconds,
            routes=problem.named_routes(routes),
            rates=np.asarray(state.rates, dtype=np.float64),
            regret=float(state.regret),
            rounds=rounds,
            moves=moves,
        )

    def extreme_at(self, problem: Problem, routes: Sequence[Route], proof: str, bound: float | None = None) -> Extreme:
        """These routes attain one end. The other is `bound`, which `proof` names; None if they are the extreme."""
        rates, value, _ = self.evaluate(problem, routes)
        lower, upper = sorted([float(value), float(value if bound is None else bound)])
        return Extreme(lower, upper, problem.named_routes(routes), np.asarray(rates, dtype=np.float64), proof)

    def check_evaluate(self, problem: Problem, claim: Claim, audit: Audit) -> None:
        routes = allowed_routes(problem, stated(claim, "routes"), "routes", audit.deadline)
        state, ids = self._evaluation(problem, routes), problem.flow_ids
        check_figures(problem, claim, state.rates, state.loads, audit)
        require_near(claim, "payoffs", ids, state.payoffs, TOLERANCE * np.abs(state.payoffs), null=-math.inf)
        if shows_regrets(claim):
            gains = state.regrets_by(audit.deadline)
            check_regrets(claim, ids, gains, TOLERANCE * gains, audit)

    def check_equilibrium(self, problem: Problem, claim: Claim, audit: Audit) -> None:
        state = self._witness(problem, claim, "", audit, stable=True)
        require_status(claim, {"equilibrium"} if not state.regret else {"equilibrium", "not-converged"})
        audit.require_equal(number(claim.get("regret"), "regret"), state.regret, "regret")
        audit.require_equal(number(claim.get("total"), "total"), math.fsum(state.rates), "total")

    def check_anarchy(self, problem: Problem, claim: Claim, audit: Audit) -> None:
        ends = anarchy.read_intervals(claim, audit)
        anarchy.require_measure(claim, self.measure, audit)
        anarchy.require_no_theorems(claim, audit)
        require_null(claim, ["prices"], "this game has none")
        values = {}
        for name in ends:
            values[name] = self._witness(problem, claim[name], f"{name}: ", audit, stable=name != "optimum").value
            anarchy.read_proof(claim[name], f"{name}.proof", (), audit)
        anarchy.check_intervals(claim, ends, values, audit, costs=self.minimise)
        audit.later(lambda: self._check_bounds(problem, ends, audit))

    def _witness(self, problem: Problem, claim: Claim, prefix: str, audit: Audit, *, stable: bool) -> Evaluation:
        state = self.evaluate(problem, allowed_routes(problem, stated(claim, "routes", prefix), f"{prefix}routes"))
        claimed = amounts(claim.get("rates"), problem.flow_ids, f"{prefix}rates")
        require_same(claimed, np.asarray(state.rates), problem.flow_ids, "rate")
        if stable and audit.require(not state.regret, f"{prefix}no equilibrium: a player gains {state.regret:.6g}"):
            audit.recomputed.append(f"{prefix}no player gains by changing its route")
        return state

    def _check_bounds(self, problem: Problem, ends: dict[str, Any], audit: Audit) -> None:
        """The witnesses are states, so an interval holds exactly when no state lies beyond its other end."""
        if (strategies := strategies_if_few(problem.spaces, LISTED_UP_TO)) is None:
            audit.trusted.append(f"the bounds on the {self.measure}, as there are over {LISTED_UP_TO:,} states")
            return
        every, stable = [], []
        for routes in itertools.product(*strategies):
            require_time(audit.deadline)
            state = self.evaluate(problem, routes)
            every.append(state.value)
            stable += [] if state.regret else [state.value]
        good, bad = (min, max) if self.minimise else (max, min)
        for name, value in ("optimum", good(every)), ("best", good(stable)), ("worst", bad(stable)):
            within = at_most(ends[name].lower, value) and at_most(value, ends[name].upper)
            if audit.require(within, f"{name}: the {self.measure} is {value:.10g}, by listing every state"):
                audit.recomputed.append(f"{name}: the interval holds, by listing every state")

    def _overrides(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(RouteGame, method)

    def _engine(self, engine: str) -> BestRoute:
        require_choice("--engine", engine, ("auto", "native", "model"))
        return self.best_route_by_model if engine == "model" else self.best_route

    def _routes(self, problem: Problem, state: object, argument: str) -> list[Route]:
        problem.require_traffic()
        require_name_or_file(state, ("shortest",), argument)
        if isinstance(state, str) and state == "shortest":
            return shortest_strategies(problem)
        value, place, _ = given_state(problem, state, ("routes",), argument)
        require_nothing_dropped(notes_on(value))
        return route_book(problem).routes(value, place)

    def _rates(self, problem: Problem, routes: Sequence[Route]) -> Floats:
        """Without the regret, where that can be spared."""
        if not self._overrides("evaluate") and (rates := np.asarray(self.payoffs(problem, routes), float)).min() >= 0:
            return rates
        return np.asarray(self.evaluate(problem, routes).rates, dtype=np.float64)

    def _move(self, problem: Problem, routes: Sequence[Route], flow: int, best_route: BestRoute) -> tuple[Route, float]:
        """The flow's best route and its gain there; its own and 0, if that is within a tie."""
        if (route := tuple(best_route(problem, routes, flow))) not in problem.spaces[flow]:
            raise InputError(f"{problem.about(flow)}: the best route {quoted(route)} is none of its strategies")
        now, then = (float(self.payoffs(problem, state)[flow]) for state in (routes, _moved(routes, flow, route)))
        return (route, then - now) if then - now > TIE * min(abs(now), abs(then)) else (routes[flow], 0.0)

    def _evaluation(self, problem: Problem, routes: list[Route]) -> EvaluationResult:
        rates = self._rates(problem, routes)
        return EvaluationResult(
            problem=problem,
            options={"game": self.name},
            rates=rates,
            loads=loads_of(problem, routes, rates),
            payoffs=np.asarray(self.payoffs(problem, routes), dtype=np.float64),
            routes=problem.named_routes(routes),
            find_regrets=partial(self._regrets, problem, routes),
        )

    def _regrets(self, problem: Problem, routes: Sequence[Route], deadline: float) -> Floats:
        regrets = np.zeros(len(routes))
        for flow in range(len(routes)):
            require_time(deadline)
            regrets[flow] = self._move(problem, routes, flow, self.best_route)[1]
        if self._overrides("evaluate"):
            size = float(np.abs(self.payoffs(problem, routes)).max())
            self._require_regret(float(regrets.max()), self.evaluate(problem, routes).regret, size)
        return regrets

    def _require_regret(self, by_payoffs: float, stated: float, size: float) -> None:
        if abs(by_payoffs - stated) > TOLERANCE * max(size, min(by_payoffs, stated)):
            raise NotApplicableError(
                f"the game {self.name!r}: its `evaluate` gives a regret of {stated:.6g}, but its `payoffs` give "
                f"{by_payoffs:.6g}; `payoffs` must return what each flow tries to raise"
            )


def _moved(routes: Sequence[Route], flow: int, route: Route) -> list[Route]:
    return [*routes[:flow], route, *routes[flow + 1 :]]
