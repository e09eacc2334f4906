import pytest

import optnet

NASH = "allocate", "bargaining", "--fairness", "nash", "--json"


def test_each_flow_pays_its_own_tariff():
    """Equation (16). On `bargaining` the price is 1, and the gains over the minimums are 2, 1, 1 and 0."""
    result = optnet.allocate(optnet.load("bargaining"), "nash", tariff={"gold": 3, "free": 0.25})
    assert result.charges == pytest.approx([5, 1, 1, 0.25])
    assert result.revenue == pytest.approx(7.25)
    assert result.rates == pytest.approx([4, 3, 2, 1])
    assert result.to_dict()["options"]["tariff"] == {"gold": 3, "free": 0.25}
    assert optnet.verify(result.problem, result.to_dict()).holds
    edited = result.to_dict() | {"options": result.to_dict()["options"] | {"tariff": {"silver": 3, "free": 0.25}}}
    assert not optnet.verify(result.problem, edited).holds


@pytest.mark.parametrize(
    ("flags", "recorded", "revenue"),
    [([], 0, 4), (["0.5"], 0.5, 6), (["gold=3"], {"gold": 3}, 7), (["gold=3", "free=1"], {"gold": 3, "free": 1}, 8)],
)
def test_the_flag(cli, flags, recorded, revenue):
    result = cli(*NASH, *(f"--tariff={flag}" for flag in flags)).json()
    assert (result["options"]["tariff"], result["revenue"]) == (recorded, pytest.approx(revenue))


def test_a_flow_id_may_hold_signs(cli, write):
    path = write({"links": [{"id": "e", "capacity": 1}], "flows": [{"id": "a=b,c", "route": ["e"]}]}, "p.json")
    result = cli("allocate", path, "--fairness", "nash", "--tariff", "a=b,c=2", "--json").json()
    assert result["charges"] == {"a=b,c": pytest.approx(3)}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["glod=1"], "there is no flow 'glod' (did you mean 'gold'?)"),
        (["gold=-1"], "--tariff of 'gold': must not be negative"),
        (["gold="], "is not a number"),
        (["gold"], "is not a number"),
        (["gold=1", "gold=2"], "twice"),
        (["gold=1", "2"], "not a mix"),
        (["1", "2"], "nor two"),
    ],
)
def test_bad_tariffs_are_refused(cli, flags, message):
    ended = cli(*NASH, *(f"--tariff={flag}" for flag in flags))
    assert ended.code == 2
    assert message in ended.err


def test_a_tariff_needs_bargaining():
    with pytest.raises(optnet.InputError, match='only to `fairness="nash"`'):
        optnet.allocate(optnet.load("bargaining"), tariff={"gold": 1})
