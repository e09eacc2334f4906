"""What comes back from a model that the user solved is allowed by the problem, or `decode` says why not."""

import itertools
import random

import cvxpy as cp
import networkx as nx
import pyomo.environ as pyo
import pytest

import optnet
from optnet import formulations
from optnet.games.routing.models import choices
from optnet.solvers.mip import solve
from tests.formulations.programs import SOLVERS
from tests.reference.brute_force import BruteForce


def own_solve(model, solver="highs"):
    pyo.SolverFactory(solver).solve(model)
    return model


def trees(nodes, flows, seed):
    rng = random.Random(seed)
    links = [
        {"id": f"{a}{b}", "from": a, "to": b, "capacity": str(rng.randint(1, 9)), "duplex": "shared"}
        for a, b in itertools.combinations("abcdef"[:nodes], 2)
    ]
    matroid = {"spanning_tree": [link["id"] for link in links]}
    return {"links": links, "flows": [{"id": f"f{k}", "matroid": matroid, "weight": str(k + 1)} for k in range(flows)]}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("builder", ["mcap", "uniform_mcap"])
def test_spanning_trees_come_back_as_trees(builder, solver):
    model = own_solve(getattr(formulations, builder)(optnet.from_dict(trees(6, 2, 0))), solver)
    for route in formulations.decode(model).routes.values():
        graph = nx.Graph(list(map(tuple, route)))
        assert (nx.is_tree(graph), len(graph)) == (True, 6)


@pytest.mark.parametrize("seed", range(4))
def test_trees_and_partitions_need_no_cuts(monkeypatch, seed):
    monkeypatch.setattr(choices, "_BASES_WORTH_LISTING", 0)
    data = trees(4, 2, seed)
    if seed % 2:
        groups = [{"links": ["ab", "ac", "ad", "bc"], "take": 2}, {"links": ["bd", "cd"], "take": 1}]
        data["flows"][0] |= {"matroid": {"partition": groups}, "peak_rate": "3"}
    edges = [link["id"] for link in data["links"]]
    spanning = [list(own) for own in itertools.combinations(edges, 3) if len(set("".join(own))) == 4]
    listed = [
        {key: value for key, value in flow.items() if key != "matroid"} | {"strategies": spanning}
        if "spanning_tree" in flow["matroid"]
        else flow
        for flow in data["flows"]
    ]
    game = BruteForce(data | {"flows": listed})
    truth = {
        "mcap": game.free_optimum,
        "best_equilibrium": game.totals["best"],
        "worst_equilibrium": game.totals["worst"],
    }
    for builder, total in truth.items():
        model = own_solve(getattr(formulations, builder)(optnet.from_dict(data)))
        assert not model.separators
        assert formulations.decode(model).rates.sum() == pytest.approx(float(total), rel=1e-5)


def test_a_matroid_that_needs_cuts_is_an_error_until_none_is_broken():
    links = [{"id": f"e{k}", "capacity": k + 1} for k in range(10)]
    matroid = {
        "links": [link["id"] for link in links],
        "independent": lambda own: len(own) <= 4 and len(own & {"e7", "e8", "e9"}) <= 1,
    }
    model = formulations.mcap(optnet.from_dict({"links": links, "flows": [{"id": "f", "matroid": matroid}]}))
    model.objective.set_value(sum(k * model.uses["f", f"e{k}"] for k in range(10)))
    own_solve(model)
    with pytest.raises(optnet.InputError, match="solve it again"):
        formulations.decode(model)
    with pytest.raises(optnet.InputError, match="holds no solution"):
        formulations.decode(model)
    solve(model)
    assert formulations.decode(model).routes == {"f": ["e4", "e5", "e6", "e9"]}


def test_values_that_are_no_solution_are_refused():
    model = formulations.mcap(optnet.load("two-links"))
    with pytest.raises(optnet.InputError, match="has no value"):
        formulations.decode(model)
    own_solve(model).more = pyo.Constraint(expr=model.total >= 100)
    assert not solve(model).has_solution
    with pytest.raises(optnet.InputError, match="break 'more'"):
        formulations.decode(model)
    model.more.set_value(model.uses["one", "wide"] == 0.5)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    with pytest.raises(optnet.InputError, match="not whole"):
        formulations.decode(own_solve(model))


def test_a_route_is_checked_against_the_problem_even_if_the_user_drops_constraints():
    model = formulations.strategy_packing(optnet.from_dict(trees(6, 1, 0)), 1)
    model.routing.deactivate()
    with pytest.raises(optnet.InputError, match="none of its strategies"):
        formulations.decode(own_solve(model))


def test_a_constraint_is_not_met_by_a_cycle_apart_from_the_path():
    ends = {"st": 9, "sa": 1, "ab": 5, "ba": 5, "bt": 1, "sb": 1, "at": 1}
    links = [{"id": e, "from": e[0], "to": e[1], "capacity": c, "duplex": "directed"} for e, c in ends.items()]
    model = formulations.mcap(optnet.from_dict({"links": links, "flows": [{"id": "f", "from": "s", "to": "t"}]}))
    model.via = pyo.Constraint(expr=model.uses["f", "ab"] == 1)
    with pytest.raises(optnet.InputError, match=r"'via'.*forbid_cycles"):
        formulations.decode(own_solve(model))
    model.via.deactivate()
    assert formulations.decode(model).routes == {"f": ["st"]}
    model.via.activate()
    formulations.forbid_cycles(model)
    assert formulations.decode(own_solve(model)).routes == {"f": ["sa", "ab", "bt"]}


def test_copies_and_absent_flows_decode_to_the_problems_own_links():
    links = [{"id": name, "from": "s", "to": "t", "capacity": 3} for name in "ab"]
    problem = optnet.from_dict({"links": links, "flows": [{"id": "f", "from": "s", "to": "t", "peak_rate": 5}]})
    solution = formulations.decode(own_solve(formulations.k_splittable_flow(problem, 2)))
    assert (sorted(solution.routes.values()), solution.rates.sum()) == ([["a"], ["b"]], pytest.approx(5))
    model = formulations.strategy_packing(optnet.load("two-links"), 1)
    model.plays["one"] = 0
    assert list(formulations.decode(own_solve(model)).routes) == ["two"]


def test_a_cvxpy_model_decodes_only_its_own_solution():
    model = formulations.num(optnet.load("parking-lot"), "throughput")
    with pytest.raises(optnet.InputError, match="solve it first"):
        model.decode()
    model.solve()
    more, impossible = (model.with_constraints(model.rate[0] >= least) for least in (0.25, 2))
    with pytest.raises(optnet.InputError, match="solve it first"):
        more.decode()
    more.solve()
    impossible.solve()
    with pytest.raises(optnet.InputError, match="infeasible"):
        impossible.decode()
    assert model.decode().rates == pytest.approx([0, 1, 1, 1], abs=1e-6)
    assert more.decode().rates == pytest.approx([0.25, 0.75, 0.75, 0.75], abs=1e-6)


def test_a_cvxpy_model_with_the_users_objective_or_integers():
    model = formulations.num(optnet.load("parking-lot"), "throughput")
    cp.Problem(cp.Maximize(model.rate[0]), model.constraints).solve()
    assert model.decode().rates == pytest.approx([1, 0, 0, 0], abs=1e-6)
    steps = model.with_constraints(model.rate[1] == 0.4 * cp.Variable(integer=True))
    steps.solve(solver="HIGHS")
    assert steps.decode().rates == pytest.approx([0, 0.8, 1, 1], abs=1e-6)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_cvxpy_solve_that_was_cut_short_is_no_solution():
    model = formulations.num(optnet.load("parking-lot"))
    model = model.with_constraints(model.rate[0] >= 0.9)
    model.solve(solver="CLARABEL", max_iter=1)
    with pytest.raises(optnet.InputError, match="stopped at a limit"):
        model.decode()
