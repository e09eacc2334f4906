"""The fields in which release 0.1.0 held this game's keys still read, construct and unpickle."""

from dataclasses import replace

import pytest
from pydantic import ValidationError

import optnet
from optnet.games.virtual_path.keys import Caller, ReservationCost
from optnet.io import schema
from optnet.problem.problem import Flows, Problem

COST = ReservationCost(0.0, 2.0, 1.0)


def problem_with(flow=(), **top):
    flows = [{"route": ["e"]}, {"route": ["e"], "start": ["e"], **dict(flow)}]
    return optnet.from_dict({"links": [{"id": "e", "capacity": 9}], "flows": flows, **top})


def test_attributes_and_constructors():
    bare, full = problem_with(), problem_with({"erlangs": 3}, reservation_cost={"congestion": 2})
    assert (bare.flows.caller, bare.reservation_cost) == ({}, None)
    assert (full.flows.caller, full.reservation_cost) == ({1: Caller(3)}, COST)
    assert replace(bare, flows=replace(bare.flows, caller={1: Caller(3.0)}), reservation_cost=COST).hash == full.hash
    assert replace(full, flows=replace(full.flows, caller={}), reservation_cost=None).hash == bare.hash
    flows = Flows(*list(vars(bare.flows).values())[:14], {1: Caller(3.0)}, {1: (0,)})
    built = Problem(bare.network, flows, "peak", "name", None, {}, COST, 1e3)
    assert (built.hash, built.unit, flows.start) == (full.hash, 1e3, {1: (0,)})


def test_the_state_of_an_old_pickle():
    full = problem_with({"erlangs": 3})
    state = {name: value for name, value in vars(full.flows).items() if name != "game_keys"}
    flows = Flows.__new__(Flows)
    flows.__setstate__(state | {"caller": {1: Caller(3.0)}})
    assert replace(full, flows=flows).hash == full.hash


def test_entries():
    entry = schema.FlowEntry(erlangs="2k")
    assert (entry.erlangs, entry.call_rate, entry.caller()) == (2000, None, Caller(2000))
    entry.call_rate = 4.0
    assert (entry.caller(), schema.FlowEntry().caller()) == (Caller(2000, call_rate=4), None)
    assert schema.ProblemFile(reservation_cost=schema.CostEntry(congestion=2)).cost() == COST
    for keys in {"erlangs": 0}, {"erlang": 1}:
        with pytest.raises(ValidationError):
            schema.FlowEntry(**keys)
