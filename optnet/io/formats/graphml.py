"""GraphML. Attributes are found by their `attr.name`, because key ids change from file to file."""

from optnet.io.formats.graph_attributes import graph_reading
from optnet.io.formats.xml_tree import Element
from optnet.io.reading import Reading, Record, fault


def read_graphml(file: str, root: Element) -> Reading:
    if len(graphs := root.all("graph")) != 1 or root.all("graph/node/graph") or root.all("graph/hyperedge"):
        raise fault(file, root.line, "expected one graph, with no nested graph and no hyperedge")
    keys = root.all("key")
    names = {key.attributes.get("id"): key.attributes.get("attr.name", key.attributes.get("id", "")) for key in keys}

    def records(kind: str) -> list[Record]:
        own_keys = (key for key in keys if key.attributes.get("for", "all") in (kind, "all"))
        defaults = {names[key.attributes.get("id")]: key.value("default") for key in own_keys}
        found: list[Record] = []
        for element in graphs[0].all(kind):
            data = {names.get(d.attributes.get("key"), ""): d.text.strip() for d in element.all("data")}
            way = {"true": "directed", "false": "full"}.get(element.attributes.get("directed", ""))
            found.append((element.line, defaults | data | element.attributes | ({"duplex": way} if way else {})))
        return found

    directed = {"directed": True, "undirected": False}.get(graphs[0].attributes.get("edgedefault", ""))
    return graph_reading("graphml", file, records("node"), records("edge"), directed)
