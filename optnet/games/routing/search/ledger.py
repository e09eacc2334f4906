"""The one record of witnesses and bounds that all methods of an analysis share."""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from optnet.games.routing.check.filling import state_of
from optnet.games.routing.coalitions import CoalitionSearch
from optnet.games.routing.search.goals import Goal
from optnet.games.routing.search.linear import best_rates
from optnet.games.routing.welfare import TOTAL, Welfare
from optnet.limits import seconds_left
from optnet.problem.arrays import Floats, Route, frozen
from optnet.problem.problem import Problem
from optnet.results.common import finite
from optnet.results.games import Extreme
from optnet.verification.certificates import Certificate

RELAXATION = "relaxation"
_LEAST_SECONDS = 0.2
_CLOSED = 3e-7  # so that a ratio of two closed totals is still within the gap of `optimal`
# A bound on the first goal holds for these, whose states are among its own.
_ALSO_BOUNDS = {Goal.FREE: (Goal.FAIR, Goal.BEST), Goal.FAIR: (Goal.BEST,), Goal.BEST: (), Goal.WORST: ()}


def _tolerance(score: float) -> float:
    return _CLOSED * abs(score) if math.isfinite(score) else 0.0


@dataclass(frozen=True)
class Witness:
    routes: list[Route]
    rates: Floats
    score: float


@dataclass(frozen=True)
class _Certified:
    bound: float
    proof: str
    make: Callable[[], Certificate]


class Ledger:
    """Only routes come in: rates and deviations are recomputed before they count. Safe across threads."""

    def __init__(
        self,
        problem: Problem,
        goals: Iterable[Goal],
        coalitions: CoalitionSearch | None = None,
        *,
        welfare: Welfare = TOTAL,
        certifying: bool = False,
    ) -> None:
        """With `coalitions`, an equilibrium counts only if that search finds none by the `deadline`.

        Scores are in terms of `welfare`. If `certifying`, a goal is settled only once a certificate closes it.
        """
        self.welfare, self.certifying = welfare, certifying
        self._certified: dict[Goal, _Certified] = {}
        self.coalitions, self.deadline = coalitions, math.inf
        self._withstands: dict[tuple[Route, ...], bool | None] = {}
        self._undecided = dict.fromkeys(Goal, -math.inf)
        self.problem = problem
        self.goals = tuple(goals)
        self.prices: Floats | None = None
        self._priced = math.inf
        self.history: list[dict[str, float | None]] = []
        self._lock = threading.Lock()
        self._witness: dict[Goal, Witness] = {}
        self._bounds: dict[Goal, dict[str, float]] = {goal: {RELAXATION: math.inf} for goal in Goal}
        self._bounds[Goal.WORST][RELAXATION] = 0.0

    def witness(self, goal: Goal) -> Witness | None:
        return self._witness.get(goal)

    def score(self, goal: Goal) -> float:
        witness = self._witness.get(goal)
        return -math.inf if witness is None else witness.score

    def bound(self, goal: Goal) -> tuple[float, str]:
        """The least bound on the goal's score, and who proved it. One that a witness refutes is void."""
        score = self.score(goal)
        with self._lock:
            bounds = dict(self._bounds[goal])
        tolerance = _tolerance(score)
        if bounds[RELAXATION] <= score + tolerance:  # preferred, as `verify` can recompute it
            return max(bounds[RELAXATION], score), RELAXATION
        bound, proof = min((b, name) for name, b in bounds.items() if b >= score - tolerance)
        # A search passes over the states that it offered, so one that is still undecided keeps the gap open.
        return min(max(bound, score, self._undecided[goal]), bounds[RELAXATION]), proof

    def is_closed(self, goal: Goal) -> bool:
        return self._closes(goal, self.bound(goal)[0])

    def is_settled(self, goal: Goal) -> bool:
        """Whether nothing is left to do for a method that gives certificates."""
        return self._closes(goal, self.certified_bound(goal)) if self.certifying else self.is_closed(goal)

    def certified_bound(self, goal: Goal) -> float:
        """The bound that `verify` can confirm with no search."""
        return self._confirmable(goal)[0]

    def certificates(self) -> list[Certificate]:
        """The best one for each goal, unless the relaxation does as well. One may serve two goals."""
        best = [self._certified[goal] for goal in self.goals if self._confirmable(goal)[1] != RELAXATION]
        return [certified.make() for certified in dict.fromkeys(best)]

    def _confirmable(self, goal: Goal) -> tuple[float, str]:
        """As in `bound`, the relaxation is preferred if it closes the gap, and a bound that is refuted is void."""
        certified, relaxed, score = self._certified.get(goal), self._bounds[goal][RELAXATION], self.score(goal)
        if certified is None or self._closes(goal, relaxed) or certified.bound < score - _tolerance(score):
            return relaxed, RELAXATION
        return (certified.bound, certified.proof) if certified.bound < relaxed else (relaxed, RELAXATION)

    def _closes(self, goal: Goal, bound: float) -> bool:
        score = self.score(goal)
        return bound == -math.inf or (score > -math.inf and bound - score <= _CLOSED * abs(score))

    def prove(self, goal: Goal, bound: float, proof: str, certificate: Callable[[], Certificate] | None = None) -> None:
        """`bound` is on the score. The `certificate` is asked for after the analysis, and only if it is the best."""
        certified = None if certificate is None else _Certified(bound, proof, certificate)
        with self._lock:
            for bounded in goal, *_ALSO_BOUNDS[goal]:
                self._bounds[bounded][proof] = min(bound, self._bounds[bounded].get(proof, math.inf))
                known = self._certified.get(bounded)
                if certified is not None and (known is None or bound < known.bound):
                    self._certified[bounded] = certified

    def prove_by_prices(self, goal: Goal, bound: float, prices: Floats) -> None:
        """Keep the prices that give the least bound, from which `verify` works it out again."""
        with self._lock:
            if bound <= self._priced:
                self._priced, self.prices = bound, prices
        self.prove(goal, bound, RELAXATION)

    def offer(self, routes: list[Route]) -> None:
        """Count a state for every goal that it improves."""
        seconds = max(seconds_left(self.deadline), _LEAST_SECONDS)
        if Goal.FREE in self.goals and (rates := best_rates(self.problem, routes, seconds, self.welfare)) is not None:
            self._keep(Goal.FREE, Witness(routes, rates, self.welfare.of(rates)))
        if self.goals == (Goal.FREE,):
            return
        state = state_of(self.problem, routes)
        value = self.welfare.of(state.rates)
        improved = [goal for goal in self.goals if goal is not Goal.FREE and goal.sign * value > self.score(goal)]
        stable = any(goal.selfish for goal in improved) and state.best_gain(any_will_do=True)[1] is None
        if stable and self.coalitions is not None:
            stable = bool(verdict := self._is_strong(routes))
            for goal in improved if verdict is None else ():
                self._undecided[goal] = max(self._undecided[goal], goal.sign * value)
        for goal in improved:
            if stable or not goal.selfish:
                self._keep(goal, Witness(routes, state.rates, goal.sign * value))

    def offer_for(self, goal: Goal, routes: list[Route]) -> None:
        """Most equilibria that a search offers fall to a coalition, which is quicker to find than to recheck them."""
        if not goal.selfish or self.coalitions is None or self._is_strong(routes) is not False:
            self.offer(routes)

    def _is_strong(self, routes: list[Route]) -> bool | None:
        """None if there was no time to tell."""
        assert self.coalitions is not None
        if (key := tuple(routes)) not in self._withstands:
            try:
                self._withstands[key] = self.coalitions.find(routes, self.deadline, recheck=False) is None
            except TimeoutError:
                self._withstands[key] = None
        return self._withstands[key]

    def _keep(self, goal: Goal, witness: Witness) -> None:
        with self._lock:
            if witness.score > self.score(goal):
                self._witness[goal] = witness

    def record(self, seconds: float, *, always: bool = False) -> None:
        """Add both ends of each goal to the history, if any has moved."""
        ends: dict[str, float | None] = {}
        for goal in self.goals:
            name = goal.value if goal.selfish else "optimum"
            ends |= {f"{name} found": finite(abs(self.score(goal))), f"{name} bound": finite(abs(self.bound(goal)[0]))}
        if always or not self.history or any(self.history[-1][name] != value for name, value in ends.items()):
            self.history.append({"seconds": seconds, **ends})

    def _stated_bound(self, goal: Goal) -> tuple[float, str]:
        """Where a proof is wanted, a bound with no certificate is stated only if no other closes the gap."""
        if self.certifying and (self.is_settled(goal) or not self.is_closed(goal)):
            bound, proof = self._confirmable(goal)
            return max(bound, self.score(goal)), proof
        return self.bound(goal)

    def extreme(self, goal: Goal) -> Extreme:
        """What is known now. With no witness, that end is what the other goals imply."""
        witness, (bound, proof) = self.witness(goal), self._stated_bound(goal)
        if witness is not None:
            attained = abs(witness.score)
        elif goal is Goal.WORST:
            attained = self._stated_bound(Goal.BEST)[0]
        else:
            attained = abs(self._stated_bound(Goal.WORST)[0]) if goal is Goal.BEST else 0.0
        lower, upper = (abs(bound), attained) if goal is Goal.WORST else (attained, bound)
        if witness is None:
            return Extreme(lower, upper, None, None, proof)
        return Extreme(lower, upper, self.problem.named_routes(witness.routes), frozen(witness.rates), proof)
