"""GML, GraphML and JSON graphs, as the programs that make them save them."""

import json
from pathlib import Path

import networkx as nx
import pytest

import optnet
from optnet.problem.problem import Correction

MORE = Path(__file__).parents[3] / "shared" / "data" / "more"
EXPECTED = json.loads((MORE / "expected.json").read_text()) if MORE.exists() else {}
WRITERS = {
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "edges": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    "links": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    "adjacency": lambda graph: json.dumps(nx.adjacency_data(graph)),
    "cytoscape": lambda graph: json.dumps(nx.cytoscape_data(graph)),
}


def arcs(problem, name=lambda node: node.label or node.id):
    names = [name(node).replace(" ", "") for node in problem.network.nodes]
    return sorted((names[tail], names[head], problem.capacity[link]) for tail, head, link in problem.network.arcs)


def both_ways(*links):
    return sorted([*links, *((head, tail, capacity) for tail, head, capacity in links)])


def texts(problem, kind=object):
    return " | ".join(note.text for note in problem.notes if isinstance(note, kind))


def graphml(edge="", graph='edgedefault="undirected"', data="", keys=""):
    return (
        f'<graphml><key id="c" for="edge" attr.name="capacity"><default>7</default></key>{keys}<graph {graph}>'
        f'<node id="a"/><node id="b"/><edge source="a" target="b" {edge}>{data}</edge></graph></graphml>'
    )


def gml(edge="", graph=""):
    return f'graph [ {graph} node [ id "a" ] node [ id "b" ] edge [ source "a" target "b" capacity 7 {edge} ] ]'


def node_link(edge=(), **graph):
    link = {"source": "a", "target": "b", "capacity": 7, **dict(edge)}
    return json.dumps({**graph, "nodes": [{"id": "a"}, {"id": "b"}], "links": [link]})


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("nodes", [(2, 0, 1), (1, 2, 3), ((0, 0), (0, 1), (1, 1)), ("Zürich", "a&b", "7")])
def test_whatever_networkx_writes(write, writer, kind, nodes):
    (a, b, c), graph = nodes, kind()
    for tail, head, capacity in (a, b, 10), (c, b, 2.5), (a, b, 3 * 10**10), (a, c, 4):
        graph.add_edge(tail, head, capacity=capacity, delay=1, length=2)
    links = [(str(t).replace(" ", ""), str(h).replace(" ", ""), x) for t, h, x in graph.edges(data="capacity")]
    problem = optnet.load(write(WRITERS[writer](graph), "graph"))
    assert arcs(problem) == (sorted(links) if graph.is_directed() else both_ways(*links))
    assert "the links' attributes that optnet does not use: length" in texts(problem)
    assert set(problem.delay) == {1}


@pytest.fixture(params=["gml", "graphml", "links"])
def numbered(request, write):
    """The line 1 - 2 - 3 - 4, with ids from 0."""
    graph = nx.Graph([(1, 2, {"capacity": 10}), (2, 3, {"capacity": 1}), (3, 4, {"capacity": 5})])
    if request.param != "gml":
        graph = nx.convert_node_labels_to_integers(graph, label_attribute="label")
    return write(WRITERS[request.param](graph), "line")


def test_a_name_that_is_an_id_and_a_label_means_the_label(numbered, write, tmp_path):
    flows = write("source,target,demand\n1,2,100\n", "flows.csv")
    optnet.convert(numbered, tmp_path / "copy.json")
    enclosing = write("network: line\nflows: [{from: 1, to: 2, demand: 100}]")
    for problem in optnet.load(numbered, flows=flows), optnet.load(enclosing):
        result = optnet.allocate(problem)
        assert (result.rates, result.routes) == (pytest.approx([10]), {"1->2": ["1-2"]})
        assert "nodes go by their labels" in texts(problem, Correction)
        assert optnet.load(tmp_path / "copy.json", flows=flows).hash == problem.hash


def test_flows_that_can_only_mean_the_ids_still_do(numbered, write):
    by_id = optnet.load(numbered, flows=write("source,target,demand\n0,1,100\n", "flows.csv"))
    routed = optnet.load(write("network: line\nflows: [{from: 1, to: 2, route: [1-2]}]"))
    for problem, rate in (by_id, 10), (routed, 1):
        assert optnet.allocate(problem).rates == pytest.approx([rate])
        assert ("the id counts" in texts(problem), texts(problem, Correction)) == (True, "")
    assert optnet.load(numbered, traffic="uniform").flow_ids[0] == "0->1"


def test_labels_count_even_if_some_nodes_have_none(write):
    text = 'graph [ node [ id 0 label "1" ] node [ id 1 label "2" ] node [ id 2 ] edge [ source 0 target 1 ] ]'
    problem = optnet.load(write(text, "g"), capacity=1, flows=write("from,to,demand\n1,2,1\n", "f.csv"))
    assert (problem.flows.source[0], problem.flows.target[0]) == (0, 1)


def test_ids_count_in_a_problem_file_and_in_a_graphs_own_demands(write):
    nodes = [{"id": 0, "label": "1"}, {"id": 1, "label": "0"}]
    own = {"nodes": nodes, "edges": [{"source": 0, "target": 1}], "graph": {"demands": {"0": {"1": 5}}}}
    stated = {"nodes": nodes, "links": [{"from": 0, "to": 1}], "flows": [{"from": 0, "to": 1}]}
    assert optnet.load(write(own, "g.json"), capacity=1).flows.source.tolist() == [0]
    problem = optnet.load(write(stated, "p.json"), capacity=1)
    assert (problem.flows.source.tolist(), "the id counts" in texts(problem)) == ([0], True)


DIRECTED_KEY = '<key id="d" for="edge" attr.name="directed" attr.type="boolean"/>'


@pytest.mark.parametrize(
    ("text", "duplex"),
    [
        *[(graphml(edge), "directed") for edge in ('directed="1"', 'directed="True"', 'type="directed"')],
        *[(graphml(edge, 'edgedefault="directed"'), "full") for edge in ('directed="0"', 'type="undirected"')],
        (graphml(graph='edgedefault="Directed"'), "directed"),
        (graphml(keys=DIRECTED_KEY, data='<data key="d">True</data>'), "directed"),
        *[(gml(graph=graph), "directed") for graph in ("directed true", 'directed "yes"', "Directed 1.0")],
        (gml("directed 1"), "directed"),
        (gml("directed 0", "directed 1"), "full"),
        (node_link(directed="yes"), "directed"),
        (node_link(graph={"directed": True}), "directed"),
        (node_link(options={"type": "directed"}), "directed"),
        (node_link({"directed": True}, directed=False), "directed"),
        (node_link({"undirected": True}, directed=True), "full"),
    ],
)
def test_every_spelling_of_direction(write, text, duplex):
    problem = optnet.load(path := write(text, "graph"))
    assert (problem.network.links[0].duplex, problem.capacity[0]) == (duplex, 7)
    assert "direct" in texts(problem, Correction)
    forced = optnet.load(path, duplex="shared")
    assert (forced.network.links[0].duplex, forced.notes) == ("shared", ())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (graphml('directed="maybe"'), "line 1: `directed` must be true or false, or 1 or 0, not 'maybe'"),
        (graphml(graph='edgedefault="both"'), "`edgedefault` must be directed or undirected"),
        (gml(graph="\ndirected 2"), "line 2: `directed` must be"),
        (node_link(directed="sometimes"), "`directed` must be"),
        (gml("capacity 8"), "capacity: expected a number, found a list"),
        (node_link({"target": None}), "edge number 1 has no `target`"),
        (node_link({"target": 1}), "unknown node '1'"),
        ('{"nodes": ["a", "b"], "edges": [["a", "b"]]}', "number 1 must be a mapping with `source` and `target`"),
        ("\n\n" + graphml('directed="maybe"'), "line 3"),
    ],
)
def test_what_cannot_be_read_is_named(write, text, message):
    with pytest.raises(optnet.InputError) as error:
        optnet.load(write(text, "graph"))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("names", "key", "graph", "corrected"),
    [
        (["ams", "fra", "par"], "id", {"multigraph": False, "graph": {}}, False),
        (["ams", "fra", "par"], "name", {}, False),
        ([1, 2, 3], "id", {}, False),
        ([2, 0, 1], "id", {"multigraph": False, "graph": [["name", "old"]]}, True),
        (["2", "0", "1"], "id", {"multigraph": False, "graph": {}}, True),
        (["2", "0", "1"], "name", {}, True),
    ],
)
def test_links_by_position(write, names, key, graph, corrected):
    links = [{"source": 0, "target": 1, "capacity": 10}, {"source": 1, "target": 2, "capacity": 4}]
    problem = optnet.load(write({**graph, "nodes": [{key: name} for name in names], "links": links}, "g.json"))
    a, b, c = map(str, names)
    assert arcs(problem) == both_ways((a, b, 10), (b, c, 4))
    assert ("are positions" in texts(problem), "are positions" in texts(problem, Correction)) == (True, corrected)


def test_ends_that_fit_both_ids_and_positions_are_ids_and_say_so(write):
    links = [{"source": 0, "target": 1, "capacity": 10}, {"source": 2, "target": 1, "capacity": 4}]
    problem = optnet.load(write({"nodes": [{"id": 2}, {"id": 0}, {"id": 1}], "links": links}, "g.json"))
    assert arcs(problem) == both_ways(("0", "1", 10), ("2", "1", 4))
    assert "are ids, not positions" in texts(problem)


YED = """<?xml version="1.0" encoding="UTF-8" standalone="no"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
<key for="node" id="d6" yfiles.type="nodegraphics"/><key for="edge" id="d10" yfiles.type="edgegraphics"/>
<key attr.name="Capacity" attr.type="int" for="edge" id="d8"><default xml:space="preserve">0</default></key>
<key attr.name="description" attr.type="string" for="edge" id="d9"/>
<graph edgedefault="directed" id="G">
 <node id="n0"><data key="d6"><y:ShapeNode><y:Geometry x="1.0" y="2.0"/>
  <y:NodeLabel xml:space="preserve">a<y:LabelModel><y:SmartNodeLabelModel/></y:LabelModel></y:NodeLabel>
 </y:ShapeNode></data></node>
 <node id="n1" yfiles.foldertype="group"><graph edgedefault="directed" id="n1:">
  <node id="n1::n0"><data key="d6"><y:ShapeNode><y:NodeLabel>b</y:NodeLabel></y:ShapeNode></data></node>
 </graph></node>
 <edge id="e0" source="n0" target="n1::n0"><data key="d8">7</data><data key="d9"/>
  <data key="d10"><y:PolyLineEdge><y:Arrows source="none" target="none"/></y:PolyLineEdge></data></edge>
</graph></graphml>"""
SAVED = {
    "igraph gml": 'Creator "igraph version 1.0.0"\nVersion 1\ngraph\n[\n directed 0\n node\n [\n id 0\n name "a"\n '
    'lat NaN lon NaN ]\n node\n [\n id 1\n name "b"\n ]\n edge\n [\n source 1\n target 0\n capacity 7 cost NaN ]\n]',
    "igraph graphml": '<graphml><key id="v_name" for="node" attr.name="name"/><key id="e_capacity" for="edge" '
    'attr.name="capacity"/><graph id="G" edgedefault="undirected"><node id="n0"><data key="v_name">a</data></node>'
    '<node id="n1"><data key="v_name">b</data></node><edge source="n0" target="n1"><data key="e_capacity">7</data>'
    "</edge></graph></graphml>",
    "yed gml": 'Creator\t"yFiles"\ngraph\n[\n\thierarchic\t1\n\tlabel\t""\n\tdirected\t0\n\tnode [ id 0 label "a" '
    'graphics [ x 1.0 y 2.0 fill "#FFCC00" ] LabelGraphics [ text "a" ] ] node [ id 1 label "b" ] '
    'edge [ source 0 target 1 capacity 7 graphics [ fill "#000000" ] ] ]',
    "gephi gml": 'graph\n[\n  Creator "Gephi"\n  node [ id "a" label "a" graphics [ x 1.0 y 2.0 z 0.0 ] ]\n'
    '  node [ id "b" label "b" ]\n  edge [ id "0" source "a" target "b" directed 0 capacity "7" ]\n]',
    "gephi json": '{"attributes": {"creator": "Gephi"}, "options": {"multi": false, "type": "undirected"}, "nodes": '
    '[{"key": "a", "attributes": {"x": 1, "y": 2}}, {"key": "b", "attributes": {}}], '
    '"edges": [{"key": "0", "source": "a", "target": "b", "attributes": {"capacity": 7}}]}',
    "d3 after its layout": '{"nodes": [{"id": "a", "index": 0}, {"id": "b", "index": 1}], "links": '
    '[{"source": {"id": "a", "index": 0}, "target": {"id": "b", "index": 1}, "index": 0, "capacity": 7}]}',
    "networkx's defaults": node_link(graph={"edge_default": {"capacity": 7}}).replace(', "capacity": 7}]', "}]"),
    "trailing commas": '{"nodes": [{"id": "a"}, {"id": "b"},], "links": [{"source": 0, "target": 1, "capacity": 7},]}',
}


@pytest.mark.parametrize("program", SAVED)
def test_as_other_programs_save_them(write, program):
    problem = optnet.load(write(SAVED[program], "graph"))
    assert arcs(problem) == both_ways(("a", "b", 7))
    assert [note for note in problem.notes if note.kind == "dropped"] == []


def test_yed_keeps_names_in_its_drawing_and_groups_in_nested_graphs(write):
    problem = optnet.load(write(YED, "graph"))
    assert (arcs(problem), len(problem.network.nodes), problem.network.nodes[0][2:]) == ([("a", "b", 7)], 2, (1, 2))
    assert "drawn with no arrow" in texts(problem)
    assert "arrow" not in texts(optnet.load(write(YED.replace('target="none"', 'target="standard"'), "graph")))


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (gml("length 5 bandwidth 9"), "the links' attributes that optnet does not use: length, bandwidth"),
        (gml("weight 2 cost 3"), "does not use: cost"),
        (gml("weight 0"), "does not use: weight"),
        (gml('cost "high"'), "does not use: cost"),
        (gml().replace("capacity", "speed"), "the links' `speed` is their capacity"),
        (
            gml().replace('id "a"', 'id "a" demand -5 country "NO"'),
            "the nodes' attributes that optnet does not use: dem",
        ),
        (gml("weight 2 ] edge [ source b target a bw 1"), "links with no metric have 1: 1"),
        (gml("] edge [ source b target a bw 1"), "`capacity` for 1, `bw` for 1"),
        (node_link({"Capacity": 9}), "does not use: capacity"),
        (node_link(demands=[["a", "b", 1]]), "the graph's attributes that optnet does not use: demands"),
        (node_link(duplex="shared"), "the graph's attributes that optnet does not use: duplex"),
        (node_link(graph={"unit": "furlongs"}), "no rate that optnet knows: furlongs"),
        (graphml(keys='<key id="l" attr.name="latency"/>', data='<data key="l">3</data>'), "does not use: latency"),
    ],
)
def test_nothing_is_dropped_or_guessed_in_silence(write, text, note):
    assert note in texts(optnet.load(write(text, "graph")))


def test_from_networkx_names_what_it_does_not_use():
    graph = nx.Graph([("a", "b", {"capacity": 1, "weight": 5})], traffic={"a": 1})
    graph.nodes["a"].update(demand=3, colour="red")
    assert [
        note.text.replace(" attributes that optnet does not use", "") for note in optnet.from_networkx(graph).notes
    ] == [
        "the links': weight",
        "the nodes': demand",
        "the graph's: traffic",
    ]
    first, second = (optnet.from_networkx(graph, traffic="random", seed=seed) for seed in (1, 2))
    assert first.hash != second.hash


def test_only_the_zoos_own_speed_is_in_bits(write):
    zoo = gml("LinkSpeedRaw 1e9").replace('id "a"', 'id "a" Internal 1')
    problem = optnet.load(write(zoo, "graph"))
    assert (problem.unit, problem.capacity[0], "has no unit" in texts(problem, Correction)) == (None, 7, True)
    assert optnet.load(write(zoo.replace("capacity 7", ""), "graph")).unit == 1
    assert optnet.load(write(gml(graph='capacity_unit "Mbps"'), "graph")).unit == 1e6


@pytest.mark.skipif(not EXPECTED, reason="the shared data is not here")
@pytest.mark.parametrize("name", ["figret-pod-a.json", "Uninet2010.json", "Kdl.json"])
def test_real_node_link_files_give_their_known_counts(name):
    kdl = {"nodes": 754, "links": 1790, "directed": True, "unit": None}
    expected, found = EXPECTED.get(f"node-link/{name}", kdl), optnet.info(MORE / "node-link" / name)
    keys = expected.keys() & {"nodes", "links", "capacity_sum", "links_without_capacity", "parallel_links", "unit"}
    assert {key: found[key] for key in keys} == {key: expected[key] for key in keys}
    assert list(found["duplex"]) == ["directed" if expected["directed"] else "full"]


def test_a_matrix_without_names_follows_the_order_of_numbered_nodes(numbered, write):
    problem = optnet.load(numbered, flows=write("0 0 0 0\n0 0 9 0\n0 0 0 0\n0 0 0 0\n", "matrix"))
    assert optnet.allocate(problem).rates == pytest.approx([1])


def test_an_end_of_2_point_0_is_the_node_2(write):
    graph = nx.empty_graph([1, 2])
    graph.add_edge(1.0, 2.0, capacity=7)
    assert arcs(optnet.from_networkx(graph)) == both_ways(("1", "2", 7))
    for writer in WRITERS.values():
        assert arcs(optnet.load(write(writer(graph), "graph"))) == both_ways(("1", "2", 7))
    by_position = node_link({"source": 0.0, "target": 1.0})
    assert arcs(optnet.load(write(by_position, "graph"))) == both_ways(("a", "b", 7))
