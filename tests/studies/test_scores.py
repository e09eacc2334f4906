"""Scores by a rule, against closed forms and brute force. They run in this process, so that they are quick."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import optnet
from optnet import Proposal
from optnet.studies import baselines
from optnet.studies.scores.criterion import criterion_of
from optnet.studies.scores.gaps import gaps_of
from optnet.studies.scores.measures import measure_type
from optnet.studies.scores.optima import optimum_by_rule
from optnet.studies.sweeps.scoring import score

CAPACITIES = (2, 5, 9)


def scored(problem, answer, rule, against=None, seconds=math.inf, exact=True):
    criterion = criterion_of(rule, against, False, None)
    row = score(problem, answer, criterion)
    if row["status"] == "ok":
        row |= optimum_by_rule(problem, criterion, row["reference"], seconds, exact)
        row |= gaps_of(row, measure_type(criterion.fairness))
    return row


def parallel(flows, capacities=CAPACITIES, **more):
    links = [{"id": f"l{k}", "from": "s", "to": "t", "capacity": own} for k, own in enumerate(capacities)]
    flows = [{"id": f"f{k}", "from": "s", "to": "t"} | own for k, own in enumerate(flows)]
    return optnet.from_dict({"links": links, "flows": flows, **more})


def on(*links):
    return {f"f{flow}": [f"l{link}"] for flow, link in enumerate(links)}


def test_the_exact_answer_has_no_gap_and_a_starving_one_all():
    problem = optnet.load("parking-lot")
    exact = scored(problem, optnet.allocate(problem), "proportional")
    assert (exact["gap"], exact["reference"]) == (0, "fixed")
    assert exact["objective"] == pytest.approx(math.log(1 / 4) + 3 * math.log(3 / 4))
    starving = scored(problem, Proposal(rates=[0, 1, 1, 1]), "proportional")
    assert (starving["gap"], starving["value"], starving["objective"]) == (1, 0, None)
    assert scored(problem, Proposal(rates=[0, 1, 1, 1]), "throughput")["gap"] == 0
    assert scored(problem, {"rates": [0.5] * 4}, "proportional")["gap"] == pytest.approx(1 - 0.5 / (27 / 256) ** 0.25)


@pytest.mark.parametrize(("alpha", "unit"), [(0.5, 1), (1, 1e9), (3, 1e-4), (60, 1e9)])
def test_weights_count_and_units_do_not(alpha, unit):
    weight = np.array([1, 2, 5])
    best = 9 * weight ** (1 / alpha) / (weight ** (1 / alpha)).sum()
    mean = (
        math.exp(weight @ np.log(best) / 8) if alpha == 1 else (weight @ best ** (1 - alpha) / 8) ** (1 / (1 - alpha))
    )
    row = scored(optnet.from_matrix([[1, 1, 1]], 9 * unit, weight=weight), Proposal(rates=[3 * unit] * 3), alpha)
    assert (row["value"], row["optimum"], row["gap"]) == pytest.approx((3 * unit, mean * unit, 1 - 3 / mean))


def test_bargaining_goes_by_gains_and_leaves_out_who_cannot_gain():
    problem = optnet.load("bargaining")  # the gains are 2, 1 and 1 with budgets 2, 1 and 5
    row = scored(problem, Proposal(rates={"gold": 3, "silver": 4, "capped": 2, "free": 1}), "nash")
    assert (row["objective"], row["gap"]) == pytest.approx((math.log(2), 1 - 2 ** (-1 / 8)))
    assert scored(problem, Proposal(rates=[2, 5, 2, 1]), "nash")["gap"] == 1
    assert scored(problem, Proposal(rates=[5, 1, 2, 1]), "nash")["status"] == "invalid"
    held = optnet.from_matrix([[1, 0, 0], [0, 1, 1]], [4, 6], min_rate=[4, 0, 0])
    assert scored(held, Proposal(rates=[4, 1, 4]), "nash")["gap"] == pytest.approx(1 - 2 / 3)


def test_own_utilities_are_inverted():
    problem = parallel([{"utility": {"power": 0.5}}, {"utility": {"power": 0.5, "scale": 2}}], [10])
    row = scored(problem, Proposal(rates=[9, 1]), "proportional")
    assert (row["objective"], row["value"], row["optimum"]) == pytest.approx((5, 25 / 9, 50 / 9), rel=1e-5)


def test_matching_only_the_least_level_is_not_max_min_fair():
    problem = optnet.from_matrix([[1, 1, 0], [0, 1, 1]], [3, 10], weight=[1, 2, 1])  # the fair rates are 1, 2 and 8
    gaps = [scored(problem, Proposal(rates=rates), "max-min") for rates in ([1, 2, 8], [1, 2, 2], [1.5, 1.5, 8.5])]
    assert [(row["gap"], row["lexicographic_gap"]) for row in gaps] == [
        (0, 0),
        (0, pytest.approx(0.75)),
        pytest.approx((0.25, 0.25)),
    ]


def test_a_flow_without_a_working_path_does_not_hide_the_others():
    problem = optnet.from_matrix([[1, 0, 0], [0, 1, 1]], [0, 10])
    gaps = [scored(problem, Proposal(rates=[0, 2, 8]), rule)["gap"] for rule in ("max-min", "proportional")]
    assert gaps == pytest.approx([1 - 2 / 5, 1 - 4 / 5])


def test_utilisation_is_of_the_whole_demand_and_may_exceed_one():
    problem, rule = parallel([{"demand": 6}, {"demand": 3}], [2, 4]), "min-max-utilisation"
    crowded = scored(problem, on(1, 1), rule)
    assert (crowded["objective"], crowded["optimum"], crowded["gap"]) == pytest.approx((9 / 4, 3 / 2, 1 / 3))
    assert crowded["total"] == pytest.approx(4)
    assert scored(problem, Proposal(on(1, 1), [0.1, 3]), rule)["objective"] == pytest.approx(9 / 4)
    assert scored(problem, Proposal(on(1, 1), [0, 3]), rule)["status"] == "invalid"
    even = scored(problem, baselines.ecmp(problem), rule)
    assert (even["reference"], even["objective"], even["optimum"]) == (
        "split",
        pytest.approx(9 / 4),
        pytest.approx(1.5),
    )
    assert scored(parallel([{"demand": 1}], [0, 4]), on(0), rule)["status"] == "overloaded"
    assert scored(problem, on(1, 1), "max-concurrent")["gap"] == pytest.approx(1 / 3)
    assert scored(parallel([{"demand": 1}], [4]), Proposal(rates=[3]), "max-concurrent")["gap"] == pytest.approx(1 / 4)


def test_each_answer_meets_the_optimum_of_its_kind_unless_told_otherwise():
    problem = optnet.load("two-links")
    crowd, halves = {"one": ["wide"], "two": ["wide"]}, baselines.ecmp(problem)
    answers = Proposal(rates=[1, 1]), baselines.iterated(problem), crowd, halves, optnet.allocate(problem, split=True)
    rows = [scored(problem, answer, "proportional") for answer in answers]
    assert [row["reference"] for row in rows] == ["fixed", "fixed", "single", "split", "split"]
    assert [row["gap"] for row in rows] == pytest.approx([0, 0, 1 - 1.5 / 6**0.5, 0.2, 0])
    assert scored(problem, answers[0], "proportional", "split")["gap"] == pytest.approx(0.6)
    assert "leaves its shortest path" in scored(problem, crowd, "proportional", "fixed")["message"]
    assert "uses 2 paths" in scored(problem, halves, "proportional", "single")["message"]
    assert score(problem, answers[0])["reference"] == "fixed"


def test_answers_that_do_not_fit_get_no_score():
    problem = parallel([{"min_rate": 2}, {"min_rate": 2}])
    answers = on(0, 0), Proposal(rates=[2, 2]), Proposal(on(1, 2), [1, 2]), Proposal(rates=[2]), [2, 2], Proposal()
    rows = [scored(problem, answer, "proportional") for answer in answers]
    assert [row["status"] for row in rows] == ["overloaded"] * 2 + ["invalid"] * 4
    assert not any("value" in row for row in rows)
    too_large = parallel([{"min_rate": 4}] * 4, [5, 5, 7])  # they fit only when split
    assert (
        optimum_by_rule(too_large, criterion_of(1, None, False, None), "single", 60)["optimum_status"] == "infeasible"
    )


def shared_on_parallel_links(links, share, least):
    """Each link gives its flows their minimums, and the rest in proportion to their shares."""
    links, rates = np.array(links), np.zeros(len(links))
    for link, capacity in enumerate(CAPACITIES):
        if (here := links == link).any():
            rates[here] = (capacity - least[here].sum()) * share[here] / share[here].sum()
    return rates


@pytest.mark.parametrize("rule", [0.5, "proportional", 3, "nash"])
def test_the_best_single_paths_for_a_utility_are_those_of_brute_force(rule):
    weight, alpha = np.array([1, 1.5, 3, 7]), rule if isinstance(rule, int | float) else 1
    least = np.array([1.5, 0, 3, 0.5]) * (rule == "nash")
    states = (shared_on_parallel_links(links, weight ** (1 / alpha), least) for links in product(range(3), repeat=4))
    gains = np.array([own for own in states if (own > 0).all()])
    means = (
        np.exp(np.log(gains) @ weight / 12.5)
        if alpha == 1
        else (gains ** (1 - alpha) @ weight / 12.5) ** (1 / (1 - alpha))
    )
    problem = parallel([{"weight": w, "min_rate": m} for w, m in zip(weight.tolist(), least.tolist(), strict=True)])
    row = scored(problem, on(2, 2, 2, 2), rule)
    assert (row["optimum_status"], row["optimum"], row["value"]) == (
        "optimal",
        pytest.approx(means.max()),
        pytest.approx(means[-1]),
    )


def test_the_best_single_paths_for_the_linear_rules_are_those_of_brute_force():
    sizes, states = [1, 2, 2, 7], list(product(range(3), repeat=4))

    def levels(links):
        return sorted(
            Fraction(CAPACITIES[own], sum(s for s, k in zip(sizes, links, strict=True) if k == own)) for own in links
        )

    def throughput(links):
        return sum(
            CAPACITIES[own] * max(s for s, k in zip(sizes, links, strict=True) if k == own) for own in set(links)
        )

    best, weighted = max(map(levels, states)), parallel([{"weight": size} for size in sizes])
    assert scored(weighted, on(0, 0, 0, 0), "max-min")["optimum_levels"] == pytest.approx(list(map(float, best)))
    assert scored(weighted, on(0, 0, 0, 0), "throughput")["optimum"] == pytest.approx(max(map(throughput, states)) / 12)
    demanding = parallel([{"demand": size} for size in sizes])
    assert scored(demanding, on(0, 0, 0, 0), "max-concurrent")["optimum"] == pytest.approx(float(best[0]))
    assert scored(demanding, on(0, 0, 0, 0), "min-max-utilisation")["optimum"] == pytest.approx(float(1 / best[0]))


def test_single_paths_are_searched_beyond_the_least_level():
    row = scored(parallel([{"peak_rate": 1}, {}, {}, {}]), on(0, 2, 2, 2), "max-min")
    assert row["optimum_levels"] == pytest.approx([1, 4.5, 4.5, 5])
    assert (row["gap"], row["lexicographic_gap"]) == (0, pytest.approx(0.4))


@pytest.mark.parametrize("limit", [{"exact": False}, {"seconds": 0}])
def test_an_unproven_optimum_gives_an_interval_that_holds_the_true_gap(limit):
    problem = parallel([{"weight": weight} for weight in (1, 1.5, 3, 7)])
    row, true = (scored(problem, on(1, 1, 1, 1), "proportional", **own) for own in (limit, {}))
    assert row["optimum_status"] == "bounded"
    assert row["gap_lower"] <= true["gap"] == true["gap_lower"] < row["gap"] < 1
