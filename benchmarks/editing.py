"""An edit beside changing the dictionary and reading it again: `python -m benchmarks.editing [NODES]`.

Every pair of nodes has a flow, so the default of 755 nodes makes 569,270 flows. The slow way runs on 150 nodes.
"""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import networkx as nx

import optnet
from benchmarks.common import timed
from optnet.problem.problem import Problem

REREAD_NODES = 150


def instance(nodes: int) -> Problem:
    """A ring with chords, and one node that hangs on a single link."""
    graph = nx.connected_watts_strogatz_graph(nodes - 1, 4, 0.1, seed=0)
    graph.add_edge(0, nodes - 1, id="spur")
    return optnet.from_networkx(graph, capacity=10, traffic="gravity")


def edits(problem: Problem) -> Iterator[tuple[str, dict[str, Any]]]:
    link, flow = problem.link_ids[0], problem.flow_ids[0]
    yield "one capacity", {"capacity": {link: 40}}
    yield "one weight", {"weight": {flow: 2}}
    yield "scale demands", {"scale_demands": 1.5}
    yield "remove a link", {"without_links": [link]}
    yield "cut a node off", {"without_links": ["spur"], "cut_off": "drop"}


def reread(problem: Problem, changes: dict[str, Any]) -> Problem:
    data, gone = problem.to_dict(), changes.get("without_links", ())
    for entry in *data["links"], *data["flows"]:
        entry |= {
            key: changes[key][entry["id"]] for key in ("capacity", "weight") if entry["id"] in changes.get(key, ())
        }
    for flow in data["flows"]:
        flow["demand"] *= changes.get("scale_demands", 1)
    data["links"] = [link for link in data["links"] if link["id"] not in gone]
    if "spur" in gone:
        data["flows"] = [flow for flow in data["flows"] if data["nodes"][-1]["id"] not in (flow["from"], flow["to"])]
    return optnet.from_dict(data)


def main(nodes: int) -> None:
    small, large = instance(REREAD_NODES), instance(nodes)
    for (name, changes), (_, of_large) in zip(edits(small), edits(large), strict=True):
        edited, quick = timed(partial(small.edit, **changes), 21)
        read, slow = timed(partial(reread, small, changes), 3)
        if edited.hash != read.hash:
            raise SystemExit(f"{name}: the edit and the dictionary give different problems")
        _, seconds = timed(partial(large.edit, **of_large), 21)
        print(
            f"{name}: {small.flow_count:,} flows: edit {1e3 * quick:.2f} ms, read again {1e3 * slow:.0f} ms, "
            f"{slow / quick:,.0f} times; {large.flow_count:,} flows: edit {1e3 * seconds:.1f} ms",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 755)
