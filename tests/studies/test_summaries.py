"""Summaries by instance and in pairs, and their LaTeX."""

import numpy as np
import pytest
from scipy import stats

import optnet
from optnet.studies.comparison import Comparison
from optnet.studies.latex import escaped
from optnet.studies.sampling import Sampling
from tests.studies.test_intervals import compared, half_width, row


def test_pairs_use_only_what_both_answered_and_match_scipy():
    ours, theirs = [5, 7, 3, 9, 4, None], [4, 7 + 1e-11, 3.5, 6, None, 8]
    rows = [row(f"p{k}", 0, total, name) for name, own in (("a", ours), ("b", theirs)) for k, total in enumerate(own)]
    (pair,) = compared(rows).paired()
    assert (pair["lower"], pair["upper"]) == pytest.approx(stats.ttest_rel(ours[:4], theirs[:4]).confidence_interval())
    assert [pair[key] for key in ("metric", "wins", "ties", "losses", "instances", "left_out")] == [
        "total",
        2,
        1,
        1,
        4,
        2,
    ]
    assert compared(rows).table("pairs")[1] == [["a", "b", "0.875", "-1.588 to 3.338", "2", "1", "1", "4/6"]]


def test_seeds_on_a_fixed_instance_are_one_case_and_draws_are_many():
    totals = np.random.default_rng(0).uniform(1, 2, (2, 3, 5))
    rows = [row(f"p{i}", s, total, f"h{h}") for (h, i, s), total in np.ndenumerate(totals)]
    lead = totals[0] - totals[1]
    (fixed,), (drawn,) = compared(rows).paired(), compared(rows, ["p0", "p1", "p2"]).paired()
    assert (fixed["half_width"], fixed["instances"], fixed["wins"]) == (
        half_width(lead.mean(1)),
        3,
        (lead.mean(1) > 0).sum(),
    )
    assert (drawn["half_width"], drawn["instances"], drawn["wins"]) == (half_width(lead.mean(0)), 15, (lead > 0).sum())
    first = compared(rows).to_frame("instances").iloc[0]
    assert (first["instance"], first["heuristic"]) == ("p0", "h0")
    assert (first["total"], first["total_half_width"]) == (pytest.approx(totals[0, 0].mean()), half_width(totals[0, 0]))


def test_less_wins_for_a_cost_and_gaps_pair_only_against_one_optimum():
    def scored(name, value, reference):
        figures = {"value": value, "gap": 1 - 1 / value, "gap_lower": 0.0, "optimum": 1.0, "optimum_status": "bounded"}
        return row("p", 0, 1.0, name, reference=reference, **figures)

    rows = [scored("low", 2.0, "single"), scored("high", 4.0, "single"), scored("other", 1.0, "split")]
    result = Comparison(rows, {"fairness": "min-max-utilisation"}, "", 0.0, Sampling())
    assert [(pair["metric"], pair["wins"]) for pair in result.paired()] == [("value", 1), ("value", 0), ("value", 0)]
    assert [(pair["mean"], pair["wins"], pair["instances"]) for pair in result.paired("gap")[:2]] == [
        (-0.25, 1, 1),
        (None, 0, 0),
    ]
    assert {name: points[-1][0] for name, points in result.profiles.items()} == {"low": 2, "high": 4, "other": 1}
    assert result.table("instances", "gap")[1] == [["p", "≤ 0.5", "≤ 0.75", "≤ 0"]]
    with pytest.raises(optnet.InputError, match="did you mean 'gap'"):
        result.paired("gaps")
    with pytest.raises(optnet.InputError, match="does not apply"):
        result.to_latex(metric="gap")


def test_latex_keeps_names_as_text_and_sets_numbers_as_maths(tmp_path):
    assert escaped("a_b & 5% #1 $x^2$ {~}\n\\input--<") == (
        r"a\_b \& 5\% \#1 \$x\textasciicircum{}2\$ \{\textasciitilde{}\} \textbackslash{}input-{}-\textless{}"
    )
    rows = [
        row("[1e-05]", 0, 1e-5, "a&b"),
        row("[1e-05]", 0, None, "c"),
        row("*", 0, 2.0, "a&b"),
        row("*", 0, 3.0, "c"),
    ]
    text = compared(rows).to_latex(tmp_path / "table.tex", "instances")
    assert (tmp_path / "table.tex").read_text() == text
    assert [line.strip() for line in text.splitlines()[4:-1]] == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"Instance & a\&b & c \\",
        r"\midrule",
        r"{[}1e-05{]} & $1\times10^{-5}$ & failed \\",
        r"{*} & 2 & 3 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]
    assert r"a\&b & c & $-1$ & -- & 0 & 0 & 1 & 1/2 \\" in compared(rows).to_latex(table="pairs")
