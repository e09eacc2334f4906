"""The fields in which release 0.1.0 held this game's keys. Only the table of moved names leads here."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict

from optnet.games.virtual_path.keys import KEYS, Caller, ReservationCost
from optnet.io.schema import Amount, FlowEntry, Positive, ProblemFile
from optnet.problem.problem import Flows, Problem


class CostEntry(BaseModel):
    model_config = ConfigDict(extra="forbid")

    fixed: Amount = 0.0
    congestion: Positive
    exponent: Positive = 1.0


def caller_of(entry: FlowEntry) -> Caller | None:
    return _caller(entry.game_keys)


def cost_of(file: ProblemFile) -> ReservationCost | None:
    return file.game_keys.get("reservation_cost")


def _caller(stated: Mapping[str, Any]) -> Caller | None:
    own = {name: value for name, value in stated.items() if name in KEYS.flow and value is not None}
    return Caller(**own) if own else None


def _callers(flows: Flows) -> dict[int, Caller]:
    return {flow: caller for flow, stated in flows.game_keys.items() if (caller := _caller(stated))}


def _set_callers(flows: Flows, callers: Mapping[int, Caller]) -> None:
    rows = {flow: {k: v for k, v in own.items() if k not in KEYS.flow} for flow, own in flows.game_keys.items()}
    for flow, caller in callers.items():
        rows.setdefault(flow, {}).update({k: v for k, v in vars(caller).items() if v is not None})
    vars(flows)["game_keys"] = {flow: own for flow, own in rows.items() if own}


def _set_cost(problem: Problem, cost: ReservationCost | None) -> None:
    stated = {**problem.top_keys, "reservation_cost": cost}
    vars(problem)["top_keys"] = {name: value for name, value in stated.items() if value is not None}


callers = property(_callers, _set_callers)
reservation_cost = property(lambda problem: problem.top_key("reservation_cost"), _set_cost)
