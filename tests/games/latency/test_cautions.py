"""Input that is legal, but likely not what was meant; and the joint step of a congested city."""

import numpy as np
import pytest

import optnet
from optnet.errors import InputError


def parallel(*links, demand=50):
    links = [{"id": f"l{k}", "from": "s", "to": "t"} | link for k, link in enumerate(links)]
    return optnet.from_dict({"links": links, "flows": [{"from": "s", "to": "t", "demand": demand}]})


def test_one_bpr_link_without_a_delay_is_named():
    result = optnet.equilibrium(parallel({"capacity": 1, "delay": 2}, {"capacity": 1}), game="latency", latency="bpr")
    assert any(note.kind == "caution" and "at any load: 1, such as 'l1'" in note.text for note in result.notes)


@pytest.mark.parametrize(("demand", "notes"), [(5, 1), ("5 Mbit/s", 0)])
def test_plain_demands_beside_capacities_with_a_unit_are_noted(demand, notes):
    problem = parallel({"capacity": "10 Mbit/s"}, demand=demand)
    assert sum("state none are in bit/s" in note.text for note in problem.notes) == notes


def test_a_toll_with_a_unit_of_time_is_told_what_to_write():
    with pytest.raises(InputError, match="plain number, in the unit of the latencies"):
        parallel({"latency": {"polynomial": [1]}, "toll": "5 ms"})


def test_a_falling_function_is_shown_where_it_falls_most():
    with pytest.raises(InputError, match="is 60 at a load of 0 and 10 at 50"):
        optnet.equilibrium(parallel({"latency": lambda x: 60 - x}), game="latency")


def test_a_joint_step_by_pairs_is_the_one_by_links():
    from optnet.games.latency.engine.curves import CostModel
    from optnet.games.latency.engine.newton import JointSteps
    from optnet.games.latency.engine.state import State
    from optnet.games.latency.rules import traffic_of

    traffic = traffic_of(optnet.load("topohub:sndlib/polska", capacity=300), "bpr")
    state, model = State(traffic), CostModel(traffic.latencies, traffic.tolls, traffic.demands.sum())
    state.start_cold(model.at(state.loads))
    model.refine(state.loads, model.at(state.loads), 1e-9)
    state.find_pairs(model.curves, np.inf)
    joint, slope, count = JointSteps(state, np.inf), state.links.slope, state.pairs.kept[0]
    damping, right = np.random.default_rng(0).uniform(0.01, 1, (2, count))
    assert count > 5
    assert joint._solver_by_pairs(slope)(damping, right) == pytest.approx(joint._solver(slope)(damping, right))
