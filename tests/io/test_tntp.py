"""TNTP networks, trips and node files."""

import gzip
import math
from pathlib import Path

import numpy as np
import pytest

import optnet
from optnet.games.latency.rules import traffic_of
from optnet.io.series import read_series
from optnet.problem.keys import plain

PUBLIC = Path(__file__).parents[3] / "shared" / "data" / "more" / "tntp"
HEADER = "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\tlink_type\t;\n"
# The quickest way from 1 to 3 would cross zone 2. Node 6 has no link.
NET = f"""<NUMBER OF ZONES> 3
<NUMBER OF NODES> 6
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 7
<ORIGINAL HEADER>~ Tail Head Capacity (veh/h) Length (km) Free Flow Time (min) B Power Speed Toll Type ;
<END OF METADATA>

{HEADER}\t1\t4\t900\t2\t0\t0.15\t4\t0\t0\t1\t;
\t4\t2\t100\t1\t1\t0.5\t1\t0\t0\t1\t;
\t2\t5\t100\t1\t1\t0\t0\t0\t0\t1\t;
\t4\t5\t200\t3\t9\t0.15\t4\t0\t50\t2\t;
\t4\t5\t300\t4\t6.5\t1.5e+000\t2.5\t0\t0\t2\t;
\t5\t3\t900\t2\t0.25\t2\t0\t0\t0\t1\t;
\t5\t1\t900\t2\t1\t0.15\t4\t0\t0\t1\t;
"""
TRIPS = """<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 197.5
<END OF METADATA>

Origin 1
    1 :  7.0;    2 :  40.0;
    3 :  120.5;
Origin 2
    1 :  0.0;    2 :  0.0;    3 :  30.0;
Origin 3
"""
NODES = "Node\tX\tY\t;\n" + "".join(f"{node}\t{-node}.5\t{10 * node}\t;\n" for node in range(1, 7))


@pytest.fixture
def town(write):
    def town(net=NET, trips=TRIPS, **options):
        return optnet.load(write(net, "town_net.tntp"), flows=trips and write(trips, "town_trips.tntp"), **options)

    return town


def notes(problem):
    return "\n".join(note.text for note in problem.notes)


def demands(problem):
    return dict(zip(problem.flow_ids, problem.flows.demand.tolist(), strict=True))


def test_a_network_and_its_trips(town):
    problem = town()
    assert problem.link_ids == ("1-4", "4-2", "2-5", "4-5", "4-5#2", "5-3", "5-1")
    assert [node.id for node in problem.network.nodes] == list("123456")
    assert problem.capacity.tolist() == [900, 100, 100, 200, 300, 900, 900]
    assert problem.delay.tolist() == [0, 1, 1, 9, 6.5, 0.25, 1]
    assert plain(problem.link_key("latency")[4]) == {"bpr": [1.5, 2.5]}
    assert plain(problem.top_keys) == {"zones": ["1", "2", "3"], "time_unit": "min"}
    assert demands(problem) == {"1->2": 40, "1->3": 120.5, "2->3": 30}
    assert notes(problem).splitlines() == [
        "the links' columns that optnet does not use: length (see --distance-factor), toll (see --toll-factor), "
        "link_type",
        "links that take less time than 1e-06 count as that long when shortest paths are ranked: 1",
        "trips that stay within a zone, and use no link: 7 of 197.5",
    ]


@pytest.mark.parametrize(("toll", "distance"), [(None, None), (0.02, None), (0.02, 0.4), (0, 3)])
def test_the_latencies_are_those_of_the_format_s_formula(town, toll, distance):
    rows = np.array([row.split()[:10] for row in NET.splitlines() if row.startswith("\t")], float)
    _, _, capacity, length, time, b, power, _, tolls, _ = rows.T
    latencies = traffic_of(town(toll_factor=toll, distance_factor=distance)).latencies
    for load in 0, 70, 1500:
        wanted = time * (1 + b * (load / capacity) ** power) + (toll or 0) * tolls + (distance or 0) * length
        assert latencies.at(np.full(7, float(load))) == pytest.approx(wanted, rel=1e-14)


def test_factors_in_the_metadata_count_unless_an_option_replaces_them(town):
    net = "<TOLL FACTOR> 0.02\n<DISTANCE FACTOR> 0.4\n" + NET
    assert town(net).hash == town(toll_factor=0.02, distance_factor=0.4).hash != town().hash
    replaced = town(net, toll_factor=0)
    assert replaced.hash == town(distance_factor=0.4).hash
    assert "<TOLL FACTOR> 0.02, which --toll-factor replaces" in notes(replaced)
    assert "--toll-factor, which has no effect" in notes(town(NET.replace("\t50\t", "\t0\t"), toll_factor=1))


def test_factors_are_recorded_and_reach_every_way_of_loading(town, write, cli):
    problem = town(distance_factor=0.4)
    net, trips = problem.provenance.source, problem.options["flows"]
    assert problem.options == {"flows": trips, "distance_factor": 0.4}
    assert optnet.load(net, **optnet.io.sources.load_keywords(problem.options, {})).hash == problem.hash
    assert cli("info", net, "--flows", trips, "--distance-factor", 0.4, "--json").json()["problem_hash"] == problem.hash
    assert optnet.load(write("network: town_net.tntp"), flows=trips, distance_factor=0.4).hash == problem.hash
    carrier, (matrix,), _ = read_series(problem, trips, None)
    assert (again := carrier.problem_with(matrix)).hash == problem.hash and again.options == problem.options


def test_factors_are_refused_where_they_mean_nothing(town):
    for source in "pigou", "topohub:sndlib/polska", town().options["flows"]:
        with pytest.raises(optnet.InputError, match=r"toll.factor`? applies to a TNTP network"):
            optnet.load(source, toll_factor=1)
    with pytest.raises(optnet.InputError, match="must not be negative"):
        town(distance_factor=-1)
    with pytest.raises(optnet.InputError, match=r"needs a toll column, .*'critical_speed', 'lanes'"):
        town(NET.replace("toll\tlink_type", "critical_speed\tlanes"), toll_factor=1)


def swapped(net, a, b):
    rows = [row.split("\t") for row in net.split("\n")]
    for cells in (cells for cells in rows if len(cells) > 10):
        cells[a], cells[b] = cells[b], cells[a]
    return "\n".join(map("\t".join, rows))


OLD_HEADER = "~ \tInit node \tTerm node \tCapacity \tLength \tFree Flow Time \tB\tPower\tSpeed limit \tToll \tType\t;\n"
SAME_NETWORKS = {
    "no header": NET.replace(HEADER, ""),
    "old header": NET.replace(HEADER, OLD_HEADER),
    "old header with spaces": NET.replace(HEADER, OLD_HEADER).replace("\t", " "),
    "short header": NET.replace("\tlink_type", ""),
    "header that is no comment": NET.replace(HEADER, HEADER[1:]),
    "other order": swapped(swapped(NET, 4, 5), 6, 9),
    "no semicolons": NET.replace("\t;", ""),
    "tight semicolons": NET.replace("\t;", ";").rstrip(),
    "comments": NET.replace("\n\t5\t3", "\n~ the bridge\n\n\t5\t3").replace("2\t;", "2\t; ~ new"),
    "padded metadata": NET.replace("> ", ">\t\t").replace("LINKS>\t\t7", "Links> 7\t\t"),
    "decimal commas": NET.replace(".", ","),
    "nodes as decimals": NET.replace("\t4\t5\t", "\t4.0\t05\t"),
    "pasted from a page": "```\n" + NET.replace(" ", "\u00a0") + "```\n",
    "windows": b"\xef\xbb\xbf" + NET.replace("\n", "\r\n").encode(),
    "gzip": gzip.compress(NET.encode()),
}


@pytest.mark.parametrize("net", SAME_NETWORKS.values(), ids=SAME_NETWORKS)
def test_dialects_of_a_network(town, net):
    assert town(net, toll_factor=1, distance_factor=2).hash == town(toll_factor=1, distance_factor=2).hash


@pytest.mark.parametrize(
    "trips",
    [
        TRIPS.replace(" ", "\t").replace("\n", "\r\n"),
        TRIPS.replace(" :  ", ":").replace("Origin 2\n", "ORIGIN 2 "),
        TRIPS.replace(";", ""),
        TRIPS.replace("197.5", "1.98e+002"),
        TRIPS.replace("197.5", "197.5001"),
        TRIPS[TRIPS.index("Origin") :],
    ],
)
def test_dialects_of_trips(town, trips):
    assert town(trips=trips).hash == town().hash


def test_the_content_tells_the_format(town, write):
    assert optnet.load(write(NET, "roads.txt"), flows=write(TRIPS, "od.dat")).hash == town().hash


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("<NUMBER OF LINKS> 7\n", "", "states no <NUMBER OF LINKS>"),
        ("<FIRST THRU NODE> 4\n", "", "paths may cross every node"),
        ("NODES> 6", "NODES> 4", "<NUMBER OF NODES> 4, since the links have 5"),
        ("NODES> 6", "NODES> 99999999999", "since the links have 5"),
        ("ZONES> 3", "ZONES> 5", "it is for 3 zones and the network has 5"),
        ("<END", "<SCENARIO> A\n<END", "does not use: <SCENARIO>"),
        ("(veh/h)", "(per lane)", "by lane"),
        ("\t4\t5\t200", "\t4\t5\t0", "links of capacity 0, on which any load would take for ever: 1"),
        ("\t5\t1\t900", "\t5\t5\t900", "self-loops: 1"),
        ("<TOTAL OD FLOW> 197.5\n", "", "states no <TOTAL OD FLOW>"),
        ("197.5", "197.5001", "by rounding alone"),
        ("2 :  40.0;", "2 : 15; 2 : 25;", "repeat a pair of zones are flows of their own: 1"),
    ],
)
def test_notes(town, old, new, note):
    changed = (NET.replace(old, new), TRIPS) if old in NET else (NET, TRIPS.replace(old, new))
    assert note in notes(town(*changed)) and note not in notes(town())


def test_capacities_that_do_not_matter(town):
    net = NET.replace("\t2\t5\t100", "\t2\t5\t0").replace("\t5\t3\t900", "\t5\t3\t0").replace("\t200", "\tinf")
    problem = town(net.replace("\t300", "\t1e+030"))
    assert problem.capacity.tolist() == [900, 100, math.inf, math.inf, 1e30, math.inf, 900]
    assert traffic_of(problem).latencies.at(np.full(7, 50.0))[2:6].tolist() == [1, 9, 6.5, 0.75]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("LINKS> 7", "LINKS> 8", "line 4: .*8 links are announced, but 7 follow; is the file cut off"),
        ("LINKS> 7", "LINKS> 6", "line 4: .*6 links are announced, but 7 follow"),
        ("LINKS> 7", "LINKS> many", "line 4: <NUMBER OF LINKS>: 'many' is not a number"),
        ("\t6.5", "\t-6.5", "line 13: free_flow_time: must not be negative"),
        ("\t6.5", "\tinf", "line 13: free_flow_time: must be finite"),
        ("\t6.5", "\t", "line 13: this link has 9 fields, but others have 10"),
        ("\t300", "\t3k", "line 13: capacity: must be a plain number"),
        ("\t1\t4\t900", "\tA\t4\t900", "line 9: init_node: 'A' is no node's number"),
        ("length\tfree_flow_time", "t\tlength", "line 8: the TNTP header has no free_flow_time"),
        ("\tspeed", "\tcapacity", "line 8: two columns mean capacity"),
        ("\t5\t1\t900\t2\t1\t0.15\t4\t0\t0\t1\t;\n", TRIPS, "line 15: .*were two TNTP files joined"),
        ("197.5", "200.0", "line 2: <TOTAL OD FLOW>: it is 200, but the trips sum to 197.5; is the file cut off"),
        ("197.5", "190", "it is 190, but the trips sum to 197.5; correct"),
        ("120.5", "-120.5", "line 7: must not be negative"),
        ("3 :  120.5", "3 120.5", "line 7: expected `Origin 1`, or entries"),
        ("Origin 1\n", "", "line 5: these trips have no line such as `Origin 1`"),
        ("3 :  120.5", "9 : 120.5", "line 7: unknown node '9'"),
        ("Origin 2", "Origin 6", "line 9: there is no path from '6' to '3' that crosses no zone"),
    ],
)
def test_faults_name_their_line(town, old, new, message):
    with pytest.raises(optnet.InputError, match=message):
        town(*((NET.replace(old, new), TRIPS) if old in NET else (NET, TRIPS.replace(old, new))))


def test_no_cut_changes_the_problem_in_silence(town):
    whole, refused, last_link = town().hash, 0, NET.rindex("\t5\t1")
    cuts = [(NET[:k], TRIPS) for k in (*range(1, last_link, 7), *range(last_link, len(NET)))]
    cuts += [(NET, TRIPS[:k]) for k in range(1, len(TRIPS))]
    for net, trips in cuts:
        try:
            assert town(net, trips).hash == whole
        except optnet.InputError:
            refused += 1
    assert refused > 0.9 * len(cuts)


def test_files_in_the_wrong_place(town, write):
    net, trips = write(NET, "a_net.tntp"), write(TRIPS, "a_trips.tntp")
    volumes = "From \tTo \tVolume \tCost \n1 \t4 \t160.5 \t0 \n"
    others = {
        write(volumes, "a_flow.tntp"): "TNTP flow file",
        write("<NUMBER OF LINKS> -1\n<END OF METADATA>\n" + volumes, "b_flow.tntp"): "TNTP flow file",
        write(NODES, "a_node.tntp"): "TNTP node file",
        write("i\tj\tcents\tmin\n1\t4\t40\t2\n", "a_toll.tntp"): "neither a TNTP network nor a trip table",
    }
    cases = [(trips, None, "holds only traffic"), (trips, net, "this is a TNTP network; give it as the problem")]
    cases += [(*files, message) for file, message in others.items() for files in ((file, None), (net, file))]
    for source, flows, message in cases:
        with pytest.raises(optnet.InputError, match=message):
            optnet.load(source, flows=flows)
    with pytest.raises(optnet.InputError, match="there is no traffic; give"):
        traffic_of(optnet.load(net))


@pytest.mark.parametrize(
    ("network", "name", "nodes"),
    [
        ("town_net.tntp", "town_node.tntp", NODES),
        ("Town_Net.tntp.gz", "Town_Nodes.tntp", NODES.partition("\n")[2].replace("\t;", "").replace("\t", " ")),
        ("net_network_2016.tntp", "net_nodes_2016.tntp", "node lat lon\n3 30 -3.5\n"),
    ],
)
def test_a_node_file_beside_the_network_gives_coordinates(write, network, name, nodes):
    without = optnet.load(write(NET, network))
    write(nodes, name)
    problem = optnet.load(without.provenance.source)
    assert problem.network.nodes[2] == ("3", None, -3.5, 30) and without.network.nodes[2].x is None
    assert f"coordinates are those in {name}" in notes(problem) and problem.hash == without.hash


def test_a_broken_node_file_is_only_a_note(town, write):
    write(NODES.replace("-2.5", "west"), "town_node.tntp")
    assert "town_node.tntp, line 3: 'west' is not a number" in notes(town())
    write("Node X Y", "town_node.tntp")
    assert "it has no rows" in notes(town())


def test_traffic_of_other_formats_and_for_them(town, write):
    assert demands(town(trips="O,D,trips\n1,3,5\n", flow_columns="source,target,demand")) == {"1->3": 5}
    assert demands(optnet.load(write(NET, "n.tntp"), flows=write("O,D,trips\n1,3,5\n", "od.csv"))) == {"1->3": 5}
    line = optnet.load(write("from,to,capacity\n1,2,9\n2,3,9\n", "l.csv"), flows=write(TRIPS, "t.tntp"))
    assert demands(line) == demands(town())
    assert list(town(trips=None, traffic="gravity").flow_ids) == ["1->2", "1->3", "2->1", "2->3"]


def test_candidates_go_by_free_flow_time_and_keep_out_of_zones(town):
    problem = town(candidates=5, top=1)
    names = [[problem.link_ids[link] for link in path] for path in problem.flows.strategies(0)]
    assert names == [["1-4", "4-5#2", "5-3"], ["1-4", "4-5", "5-3"]]


@pytest.mark.parametrize("options", [{}, {"top": 2, "candidates": 2, "distance_factor": 0.1}, {"without_link": "4-5"}])
def test_other_forms_hold_the_same_problem(town, tmp_path, options):
    problem = town(NET.replace("\t2\t5\t100", "\t2\t5\t0"), **options).edit(scale_demands=2, capacity={"1-4": 5})
    assert problem.network.zones == (0, 1, 2) and problem.network.time_unit == "min"
    for name in "out.yaml", "out.json":
        optnet.convert(problem, tmp_path / name)
        assert optnet.load(tmp_path / name).hash == problem.hash
    keys = problem.to_dict()
    assert optnet.from_dict(keys).hash == problem.hash
    keys["links"][0]["toll"] = 2.0
    again = optnet.from_networkx(optnet.from_dict(keys).to_networkx(), keys["flows"])
    assert not again.notes
    back = again.to_dict()
    for own in keys, back:  # NetworkX lists its edges node by node
        own["links"].sort(key=lambda link: link["id"])
    assert back == keys


def test_info_shows_the_keys(town):
    found = optnet.info(town())
    assert (found["links_with_latency"], found["zones"], found["time_unit"]) == (7, 3, "min")


@pytest.mark.parametrize("game", [None, "routing", "capacity", "virtual-path"])
def test_other_methods_point_to_the_latency_game(town, cli, game):
    problem = town()
    command = ["allocate"] if game is None else ["equilibrium", "--game", game]
    ran = cli(*command, problem.provenance.source, "--flows", problem.options["flows"])
    assert ran.code and "use --game latency" in ran.err


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the shared data is absent")
@pytest.mark.parametrize(
    ("name", "factors", "potential"),
    [
        ("SiouxFalls", {}, 4_231_335.2871074),
        ("Anaheim", {}, 1_286_032.171096),
        ("Winnipeg", {}, 827_911.49462996),
        ("ChicagoSketch", {"toll_factor": 0.02, "distance_factor": 0.04}, 17_313_018.738748),
    ],
)
def test_published_volumes_have_their_published_costs(name, factors, potential):
    problem = optnet.load(PUBLIC / f"{name}_net.tntp", flows=PUBLIC / f"{name}_trips.tntp", **factors)
    _, _, volume, cost = np.loadtxt(PUBLIC / f"{name}_flow.tntp", skiprows=1).T.copy()
    latencies, network, flows = traffic_of(problem).latencies, problem.network, problem.flows
    assert latencies.at(volume) == pytest.approx(cost, rel=1e-10)
    assert latencies.integrals(volume).sum() == pytest.approx(potential, rel=1e-10)
    size = len(network.nodes)
    sent = np.bincount(flows.source, flows.demand, size) - np.bincount(flows.target, flows.demand, size)
    carried = np.bincount(network.tail, volume, size) - np.bincount(network.head, volume, size)
    assert carried == pytest.approx(sent, abs=1e-6)
