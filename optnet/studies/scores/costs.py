"""Scores answers by a game's cost, and finds the optimum that they are held against."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from optnet.errors import InputError, NotApplicableError
from optnet.games.game import Contest
from optnet.problem.problem import Problem
from optnet.registry import DEFAULT_GAME, all_games, find_game
from optnet.results.common import finite
from optnet.studies.sampling import Row
from optnet.studies.scores.answers import Answer
from optnet.studies.scores.criterion import Criterion
from optnet.studies.scores.measures import Measure
from optnet.studies.scores.parts import has_parts
from optnet.verification.audit import Refuted

KIND = "split"
"""Every answer is held against the best splits."""
GAME_OPTIONS = ("latency", "packet_size")


class GameCost(Measure):
    """Only its names are used: the game itself scores."""

    is_cost = True


def is_game_cost(measure: type[Measure] | None) -> bool:
    return measure is not None and issubclass(measure, GameCost)


@dataclass(frozen=True)
class CostCriterion:
    game: str
    stated: tuple[tuple[str, Any], ...] = ()
    keeps_answers: bool = True

    @classmethod
    def of(cls, given: Mapping[str, Any], keep_answers: bool = True) -> "CostCriterion | None":
        """From the options of `compare`. None for the default game, which is scored by its rates."""
        game = find_game(given.get("game", DEFAULT_GAME))
        stated = tuple((name, given[name]) for name in GAME_OPTIONS if given.get(name) is not None)
        scored = " or ".join(one.name for one in all_games() if one.contest) if game.contest is None else ""
        if game.name == DEFAULT_GAME:
            for name, _ in stated:
                raise InputError(f"--{name.replace('_', '-')} applies only with --game {scored}")
            return None
        if game.contest is None:
            raise NotApplicableError(
                f"compare cannot score the game {game.name!r}; give --game {DEFAULT_GAME} or {scored}"
            )
        for name in "fairness", "against", "split", "utility":
            if given.get(name) is not None and given[name] is not False:
                raise InputError(f"--{name} does not apply to --game {game.name}, which scores by the {game.measure}")
        return cls(game.name, stated, bool(keep_answers))

    @property
    def contest(self) -> Contest:
        contest = find_game(self.game).contest
        assert contest is not None
        return contest

    @property
    def measure(self) -> type[Measure]:
        return _measure(find_game(self.game).measure, self.contest.meaning)

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.stated)

    @property
    def key(self) -> str:
        return f"in {self.game} {self.stated!a}" + " brief" * (not self.keeps_answers)

    def as_options(self) -> dict[str, Any]:
        plain = {name: own if isinstance(own, str) else float(own) for name, own in self.stated}
        return {"game": self.game, **plain}


Scoring = Criterion | CostCriterion | None
"""None stands for the total rate."""


@cache
def _measure(name: str, meaning: str) -> type[Measure]:
    return type("GameCost", (GameCost,), {"name": name, "meaning": meaning})


def score_by_cost(problem: Problem, given: Any, criterion: CostCriterion) -> Row:
    """Raises Refuted if the answer is not valid."""
    answer, contest = Answer(problem, given), criterion.contest
    part = given.get if isinstance(given, Mapping) else lambda key: _field(given, key)
    if contest.state_keys[0] not in problem.flow_index and part(contest.state_keys[0]) is not None:
        state = {key: part(key) for key in contest.state_keys}
    else:
        state = contest.state_on(problem, _paths(problem, answer))
    found = contest.scored(problem, state, criterion.options)
    row = {"status": "ok", "reference": KIND, **found, "objective": found["total"], "value": found["total"]}
    return row | answer.counts() | ({"answer": _plain(state)} if criterion.keeps_answers else {})


def _field(result: Any, key: str) -> Any:
    """A solved model has its state in `extra`."""
    extra = getattr(result, "extra", None)
    return extra[key] if isinstance(extra, Mapping) and key in extra else getattr(result, key, None)


def _plain(state: Row) -> Any:
    """A user's state may hold NumPy's numbers, and mappings of any kind."""
    return json.loads(json.dumps(state, default=lambda own: dict(own) if isinstance(own, Mapping) else own.tolist()))


def _paths(problem: Problem, answer: Answer) -> dict[str, Any]:
    """Each flow's route or splits. Rates say only how a flow is split, so sending less hides no load."""
    if answer.has_rates_alone:
        raise Refuted("every flow sends its whole demand, so rates alone say nothing; give routes or splits")
    if answer.part("splits") is None:
        return dict(problem.named_routes(answer.routes()))
    if answer.part("rates") is not None or answer.part("routes") is not None:
        answer.splits()  # they must agree
    splits = answer.by_flow("splits")
    return {flow: [] if _sends_nothing(problem, flow, parts) else parts for flow, parts in splits.items()}


def _sends_nothing(problem: Problem, flow: str, parts: Any) -> bool:
    """Of a flow that has traffic. Its parts would else count alike."""
    if flow not in problem.flow_index or not problem.flows.demand[problem.flow_index[flow]] or not has_parts(parts):
        return False
    return all(isinstance(part, Mapping) and part.get("share", part.get("rate")) == 0 for part in parts)


def least_cost(problem: Problem, criterion: CostCriterion, seconds: float, exact: bool = True) -> Row:
    """`optimum` is a bound unless the status is optimal."""
    options = criterion.options | {"time_limit": finite(seconds)} | ({} if exact else dict(criterion.contest.rough))
    claim = find_game(criterion.game).optimum(problem, **options).to_dict()
    return described(claim) | ({"evidence": {"result": claim}} if criterion.keeps_answers else {})


def described(claim: Mapping[str, Any]) -> Row:
    """What a result of the game's `optimum` says of it."""
    optimum = claim["objective" if claim["status"] == "optimal" else "bound"]
    return {"optimum": optimum, "attained": claim["objective"], "optimum_status": claim["status"]}
