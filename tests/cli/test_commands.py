import signal
import subprocess
import sys

import pytest

import optnet

OPTNET = [sys.executable, "-m", "optnet"]


def test_the_first_command(cli):
    ran = cli("anarchy", "abilene")
    assert ran.code == 0
    assert "Price of anarchy (PoA)    2.4  " in ran.out


@pytest.mark.parametrize("command", [["anarchy"], ["equilibrium"], ["optimum"], ["optimum", "--sharing", "fair"]])
def test_verify_needs_no_flags(cli, write, command):
    source = "topohub:sndlib/polska"
    ran = cli(*command, source, "--capacity", "1k", "--top", 5, "--candidates", 3, "--demand-as", "weight", "--json")
    assert {"format", "command", "options", "problem_hash", "status"} <= ran.json().keys()
    saved = write(ran.out.encode("utf-16"), "result.json")
    assert cli("verify", source, saved, "--json").json()["holds"] is True
    assert cli("verify", source, saved, "--top", 4).code == 1


def test_not_converged_exits_with_1_and_its_routes_can_start_another_run(cli, write):
    ran = cli("equilibrium", "abilene", "--max-rounds", 0, "--json")
    assert (ran.code, ran.json()["status"]) == (1, "not-converged")
    assert cli("equilibrium", "abilene", "--start", write(ran.out, "start.json"), "--json").json()["moves"] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["anarchy", "abilen"], "did you mean 'abilene'"),
        (["anarchy", "abilene", "--top", 0], "--top: must be above 0"),
        (["anarchy", "abilene", "--against", "all"], "--against must be one of fair, free"),
        (["anarchy", "abilene", "--time-limit", "nan"], "--time-limit must be"),
        (["anarchy", "abilene", "--solver", "magic"], "--solver: 'magic' is not installed"),
        (["anarchy", "mixed", "--top", 1], "has no `demand`"),
        (["equilibrium", "abilene", "--start", "nowhere"], "--start must be"),
        (["verify", "abilene", __file__], "not valid JSON"),
        (["convert", "abilene", "no/such/folder.json"], "cannot write it"),
    ],
)
def test_bad_options(cli, arguments, message):
    ran = cli(*arguments)
    assert ran.code == 2
    assert message in ran.err


def test_names_cannot_drive_the_terminal(cli, write):
    data = {"links": [{"id": "[red]", "capacity": 1}], "flows": [{"id": "\x1b[2J", "route": ["[red]"]}]}
    assert "\\x1b[2J  1     [red]" in cli("equilibrium", write(data)).out


def test_every_model_is_listed_and_loads(cli):
    names = cli("models", "--json").json()["models"]
    assert "abilene" in names
    assert all(optnet.load(name).flow_count for name in names)


def test_help_loads_no_numerical_library():
    ran = subprocess.run([sys.executable, "-X", "importtime", *OPTNET[1:], "--help"], capture_output=True, text=True)
    assert "anarchy" in ran.stdout
    assert "numpy" not in ran.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_prints_what_is_known():
    arguments = [
        "anarchy",
        "topohub:sndlib/germany50",
        "--capacity",
        "10",
        "--top",
        "15",
        "--demand-as",
        "none",
    ]
    with subprocess.Popen(
        [*OPTNET, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any("PoA" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=50)
    assert (process.returncode, "Traceback" in err) == (0, False)
    assert "bounded: interrupted" in out
