"""Requests that would hang, lose a file or be ignored get one message."""

import shutil

import pytest


@pytest.mark.parametrize("method", ["exact", "rounding"])
def test_too_many_paths_are_refused_with_the_limit(cli, method):
    ran = cli("optimum", "abilene", "--paths", 10_001, "--method", method)
    assert ran.code == 2
    assert "--paths is at most 10,000" in ran.err


def test_more_paths_than_exist_give_the_split_optimum(cli):
    assert cli("optimum", "two-links", "--paths", 100, "--json").json()["objective"] == pytest.approx(5)


@pytest.mark.parametrize(
    "command",
    [
        "allocate links.csv --flows flows.csv --csv flows.csv",
        "allocate links.csv --flows flows.csv --csv ./links.csv",
        "anarchy links.csv --flows flows.csv --report links.csv",
        "compare links.csv --flows flows.csv --csv flows.csv",
        "compare two-links links.csv --flows flows.csv --csv links.csv",
        "allocate two-links --csv new --report new",
        "design two-links new --csv new",
    ],
)
def test_an_output_replaces_no_other_file_of_the_command(cli, write, tmp_path, monkeypatch, command):
    files = {"links.csv": "from,to,capacity\na,b,10\n", "flows.csv": "from,to,demand\na,b,4\n"}
    for name, text in files.items():
        write(text, name)
    monkeypatch.chdir(tmp_path)
    ran = cli(*command.split())
    assert ran.code == 2
    assert "needs a file of its own" in ran.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_an_output_replaces_that_of_an_earlier_run(cli, write):
    table = write("old", "rates.csv")
    assert cli("allocate", "two-links", "--csv", table).code == 0
    assert "rate" in table.read_text()


@pytest.mark.skipif(not shutil.which("cbc"), reason="CBC is not installed")
@pytest.mark.parametrize("command", ["anarchy", "optimum"])
def test_a_solver_is_not_ignored_in_silence_by_the_native_engine(cli, command):
    ran = cli(command, "two-links", "--engine", "native", "--solver", "cbc")
    assert ran.code == 0 and "--solver serves only a step that no native method can do" in ran.out
