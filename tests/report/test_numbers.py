"""Rates, shares and bounds as people read them. The reader of problem files reads them back."""

import math
import random

import pytest

from optnet import Interval
from optnet.io.numbers import parse_number
from optnet.results.figures import at_least, at_most, bound_beside, figure, percent, rate, span


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (5.90639e7, 1e3, "59.1 Gbit/s"),
        (9920, 1e6, "9.92 Gbit/s"),
        (999.96, 1e6, "1 Gbit/s"),
        (0.0025, 1e9, "2.5 Mbit/s"),
        (-1500, 1, "-1.5 kbit/s"),
        (3, 8e6, "24 Mbit/s"),
        (4.2e15, 1, "4200 Tbit/s"),
        (0.25, 1, "0.25 bit/s"),
        (-0.0, 1e6, "0"),
        (5.90639e7, None, "59,063,900"),
        (1 / 3, None, "0.333333"),
        (math.inf, 1e6, "unbounded"),
        (math.nan, 1e6, "-"),
    ],
)
def test_rates(value, unit, text):
    assert rate(value, unit) == text


def test_only_what_is_whole_reads_as_100_percent():
    shares = 0, 1e-9, 0.12345, 0.9997, 1 - 1e-9, 1.0004, 21.3
    assert list(map(percent, shares)) == ["0 %", "< 0.001 %", "12.3 %", "99.97 %", "100 %", "100.04 %", "2130 %"]


def test_a_proofs_margin_does_not_show_but_a_real_excess_does():
    assert span(Interval(10 * (1 - 2e-9), 30)) == "10 to 30"
    assert span(Interval(2, 6 * (1 + 2e-8))) == "2 to 6"
    assert span(Interval(2, 6.000001)) == "2 to 6.00001"
    assert span(Interval(59.06e3, 59.14e3), 1e6) == "59.06 to 59.14 Gbit/s"
    assert span(Interval(900, 2001), 1e6) == "900 Mbit/s to 2.01 Gbit/s"
    assert span(Interval(1999, math.inf), 1e6) == "at least 1.99 Gbit/s"
    assert (at_most(1 / 3), at_least(2 / 3), at_most(-1 / 3)) == ("0.333334", "0.666666", "-0.333333")
    assert (bound_beside(1 / 3, 1 / 3 + 1e-12), bound_beside(1, 2 / 3)) == (figure(1 / 3), "0.666666")


def test_printed_bounds_hold_and_keep_an_open_gap_open():
    rng = random.Random(0)
    for _ in range(2000):
        unit, lower = rng.choice([None, 1, 1e3, 8e6]), 10 ** rng.uniform(0, 5)
        upper = lower * (1 + 10 ** rng.uniform(-5.9, 1))
        ends = at_least(lower, unit, upper), at_most(upper, unit, lower)
        low, high = (parse_number(end.replace(",", "")) / (unit or 1) for end in ends)
        assert low <= lower * (1 + 1.01e-7) and high >= upper * (1 - 1.01e-7)
        assert 0 < high - low <= 1.25 * (upper - lower)
