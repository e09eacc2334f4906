"""Requests that would hang, lose a file or be ignored get one message."""

import pytest


@pytest.mark.parametrize("method", ["exact", "rounding"])
def test_too_many_paths_are_refused_with_the_limit(cli, method):
    ran = cli("optimum", "abilene", "--paths", 10_001, "--method", method)
    assert ran.code == 2
    assert "--paths is at most 10,000" in ran.err


def test_more_paths_than_exist_give_the_split_optimum(cli):
    assert cli("optimum", "two-links", "--paths", 100, "--json").json()["objective"] == pytest.approx(5)
