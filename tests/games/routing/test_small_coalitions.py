"""A search of all coalitions does not miss a small one that gains."""

import optnet

# An equilibrium of Abilene with the least total, by the links' positions.
WORST = [
    [21, 18, 23, 5, 6, 27, 11],
    [10, 26, 7, 2, 20],
    [10, 26, 7, 4, 22, 13, 16, 29, 25, 21],
    [24, 15, 12, 23, 5, 2],
    [26, 7, 2, 20, 24, 15, 12, 23, 9],
    [24, 15, 12, 19, 3, 4, 9, 10, 26],
    [4, 22, 19, 20],
    [6, 27, 11, 8, 22, 13, 14, 25, 21],
    [11, 8, 22, 19, 3, 6],
    [21, 18, 23, 5],
]


def test_a_pair_is_found_among_coalitions_of_any_size():
    problem = optnet.load("abilene")
    routes = problem.named_routes(WORST)
    before = optnet.equilibrium(problem, start=routes, max_rounds=0)
    assert before.status == "equilibrium"
    found = optnet.deviating_coalition(problem, routes, time_limit=60)
    after = optnet.equilibrium(problem, start=routes | found.routes, max_rounds=0)
    members = [list(problem.flow_ids).index(name) for name in found.members]
    assert len(members) > 1
    assert (after.rates[members] > before.rates[members]).all()
