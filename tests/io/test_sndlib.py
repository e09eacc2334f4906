"""SNDlib's own files, and topohub's copies of them."""

import re
from pathlib import Path

import pytest

import optnet
from optnet.problem.problem import Correction

REAL = Path(__file__).parents[3] / "shared" / "data" / "sndlib-native"
NATIVE = """?SNDlib native format; type: network; version: 1.0
NODES (
 A ( 0 0 )
 B ( 1 1 )
 C
)
LINKS (
 L ( A B ) 1000 0 3.5 0 ( )
 M ( B C ) 0.00 0.00 0.00 0.00 ( 10 0 40 0 )
)
DEMANDS (
 D ( A B ) 155 4 UNLIMITED
)
"""
XML = """<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes><node id="A"/><node id="B"/><node id="C"/></nodes><links>
<link id="L"><source>A</source><target>B</target><routingCost>3.5</routingCost>
 <preInstalledModule><capacity>1000</capacity><cost>0.0</cost></preInstalledModule></link>
<link id="M"><source>B</source><target>C</target><additionalModules><addModule><capacity>10</capacity></addModule>
 <addModule><capacity>40</capacity></addModule></additionalModules></link></links></networkStructure>
<demands><demand id="D"><source>A</source><target>B</target><routingUnit>155</routingUnit>
 <demandValue>4</demandValue></demand></demands></network>"""


def texts(problem, kind=object):
    return " | ".join(note.text for note in problem.notes if isinstance(note, kind))


@pytest.fixture(params=[NATIVE, XML], ids=["native", "xml"])
def network(request, write):
    return write(request.param, "net")


def test_a_demand_is_its_value_times_its_routing_unit(network, write):
    other = write("links: [{from: A, to: B, capacity: 1}]")
    for problem in optnet.load(network), optnet.load(other, flows=network):
        assert problem.flows.demand.tolist() == [620]
        assert "times their routing unit: 1" in texts(problem, Correction)
    for replaced in {"flows": write("from,to,demand\nA,C,1\n", "flows.csv")}, {"traffic": "uniform"}:
        assert "routing unit" not in texts(optnet.load(network, **replaced))


def test_the_users_capacity_outranks_a_module_but_not_an_installed_one(network, write):
    assumed = optnet.load(network)
    assert ([link.capacity for link in assumed.network.links], "largest module" in texts(assumed)) == ([1000, 40], True)
    for problem in optnet.load(network, capacity=100), optnet.load(write("network: net\ncapacity: 100")):
        assert [link.capacity for link in problem.network.links] == [1000, 100]
        assert "have 100" in texts(problem, Correction)
        assert not re.search("largest module|no effect", texts(problem))


def test_info_keeps_the_modules_when_another_link_has_no_capacity(write):
    found = optnet.info(write(NATIVE.replace("1000", "0"), "net"))
    assert (found["capacity_sum"], found["links_without_capacity"]) == (40, 1)


def test_costs_are_listed_as_dropped(network):
    assert optnet.info(network)["dropped"] == ["the links' costs of routing"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("A ( 0 0 )", "A ( 0 0 ) () ()"),
        (" C\n", " C ( ) ( )\n"),
        ("NODES (", "META (\n origin = a) measured, b) scaled\n)\nNODES ("),
        ("( A B )", "(A\tB)"),
    ],
)
def test_other_ways_to_write_the_same_network(write, old, new):
    assert optnet.load(write(NATIVE.replace(old, new), "other")).hash == optnet.load(write(NATIVE, "net")).hash


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("155", "0", "line 12: routing unit: must be above 0"),
        ("155", "x", "line 12: routing unit: 'x' is not a number"),
        ("UNLIMITED\n)", "UNLIMITED )", "line 12: the `)` that closes DEMANDS needs a line of its own"),
    ],
)
def test_faults_are_named(write, old, new, message):
    with pytest.raises(optnet.InputError, match=re.escape(message)):
        optnet.load(write(NATIVE.replace(old, new), "net"))


def test_units_and_sections_that_are_not_sndlibs(write):
    problem = optnet.load(write(NATIVE + "META (\n unit = WAVELENGTHS\n)\nDELAYS (\n L 5\n)\n", "net"))
    assert all(words in texts(problem) for words in ("the unit 'WAVELENGTHS'", "the section DELAYS"))
    assert optnet.load(write(NATIVE + "META (\n unit = Gbit/s\n)\n", "net")).unit == 1e9


def test_results_on_topohubs_copy_say_how_it_differs(write):
    result = optnet.allocate(optnet.load("topohub:sndlib/ta1", capacity=1, top=2))
    notes = " | ".join(result.to_dict()["notes"])
    assert all(words in notes for words in ("4,719,793", "10,127,249", "51 of SNDlib's 55", "hop limits"))
    own_flows = optnet.load(write("network: topohub:sndlib/ta1\ncapacity: 1\nflows: [{from: N1, to: N2}]"))
    assert ("parallel links" in texts(own_flows), "demand" in texts(own_flows)) == (True, False)


@pytest.mark.skipif(not REAL.exists(), reason="the shared data is not here")
@pytest.mark.parametrize("name", ["abilene", "dfn-gwin", "germany50", "polska", "ta1", "zib54"])
def test_the_notes_on_topohub_agree_with_sndlibs_files(name):
    real, copy = optnet.load(REAL / f"{name}.txt"), optnet.load(f"topohub:sndlib/{name}", capacity=1)
    links, limited = len(real.network.links), (real.flows.max_hops >= 0).sum()
    differences = [
        *[f"of SNDlib's {links}"] * (links != len(copy.network.links)),
        *[f"SNDlib's {real.flow_count:,} to {real.flows.demand.sum():,.0f}"] * (real.flow_count != copy.flow_count),
        *[f"hop limits of {limited:,} of"] * bool(limited),
    ]
    assert all(words in texts(copy) for words in differences)
    assert texts(copy).count("by topohub") == len(differences)
