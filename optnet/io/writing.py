"""Writes a problem as a self-contained problem file."""

import json
import math
import os
from pathlib import Path
from typing import Any

import yaml

from optnet.errors import NotApplicableError, quoted
from optnet.io.loading import load
from optnet.io.schema import FORMAT
from optnet.io.text import write_text
from optnet.io.units import unit_name
from optnet.problem.curves import PythonCurve
from optnet.problem.keys import Stated, plain
from optnet.problem.matroids import TestedMatroid
from optnet.problem.network import NO_NODE
from optnet.problem.problem import SHARING_KEYS, Problem
from optnet.signatures import public

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


@public
def convert(problem: Problem | str | os.PathLike[str], out: str | os.PathLike[str]) -> None:
    """Write `problem` to `out`: YAML if its name ends in .yaml or .yml, else JSON."""
    path = Path(out)
    data = problem_to_dict(problem if isinstance(problem, Problem) else load(problem))
    if path.suffix.lower() in (".yaml", ".yml"):
        data = json.loads(json.dumps(data))
        text = yaml.dump(data, Dumper=_DUMPER, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    else:
        text = _json_by_entry(data)
    write_text(path, text)


def problem_to_dict(problem: Problem, *, for_file: bool = True) -> dict[str, Any]:
    """A file cannot hold a Python function, so `for_file` refuses one."""
    network = problem.network
    data: dict[str, Any] = {"format": FORMAT}
    if problem.description:
        data["description"] = problem.description
    if problem.unit is not None:
        data["unit"] = unit_name(problem.unit)
    if problem.demand_as != "peak":
        data["demand_as"] = problem.demand_as
    data |= written_keys(problem.top_keys, problem.name, for_file)
    data["nodes"] = [{k: v for k, v in node._asdict().items() if v is not None} for node in network.nodes]
    data["links"] = []
    for link in network.links:
        entry = {"id": link.id, **_ends(problem, link.source, link.target)}
        if link.capacity < math.inf:
            entry["capacity"] = link.capacity
        if link.source != NO_NODE:
            entry["duplex"] = link.duplex
        if link.metric != 1:
            entry["metric"] = link.metric
        if link.delay:
            entry["delay"] = link.delay
        if link.id in problem.link_keys:
            entry |= written_keys(problem.link_keys[link.id], f"{problem.name}: link {quoted(link.id)}", for_file)
        data["links"].append(entry)
    data["flows"] = [_flow(problem, flow, for_file) for flow in range(problem.flow_count)]
    return data


def _ends(problem: Problem, source: int, target: int) -> dict[str, Any]:
    nodes = problem.network.nodes
    return {} if source == NO_NODE else {"from": nodes[source].id, "to": nodes[target].id}


def _flow(problem: Problem, flow: int, for_file: bool) -> dict[str, Any]:
    flows = problem.flows
    source, target = int(flows.source[flow]), int(flows.target[flow])
    entry = {"id": flows.ids[flow], **_ends(problem, source, target)}
    strategies = flows.strategies(flow)
    names = [[problem.link_ids[e] for e in strategy] for strategy in strategies]
    if len(strategies) == 1 and problem.network.joins(strategies[0], source, target):
        entry["route"] = names[0]
    elif strategies:
        entry["strategies"] = names
    if flows.max_hops[flow] >= 0:
        entry["max_hops"] = int(flows.max_hops[flow])
    if flows.priority[flow]:
        entry["priority"] = int(flows.priority[flow])
    for key in "weight", "min_rate", "peak_rate", "demand", "max_delay":
        value = float(getattr(flows, key)[flow])
        if math.isfinite(value) and (value or key != "min_rate"):
            entry[key] = value
    stated = {key: getattr(flows, key)[flow] for key in SHARING_KEYS if flow in getattr(flows, key)}
    if stated or flow in flows.game_keys:
        entry |= written_keys({**stated, **flows.game_keys.get(flow, {})}, problem.about(flow), for_file)
    if flow in flows.start:
        entry["start"] = [problem.link_ids[link] for link in flows.start[flow]]
    return entry


def written_keys(stated: Stated, owner: str, for_file: bool) -> dict[str, Any]:
    written = {}
    for name, value in stated.items():
        try:
            written[name] = plain(value, for_file=True)
        except TypeError as error:
            if for_file:
                raise NotApplicableError(f"{owner} has {error}, which a file cannot hold") from None
            written[name] = _as_given(value)
    return written


def _as_given(value: Any) -> Any:
    """A value that holds a Python function, as `from_dict` takes it."""
    if isinstance(value, TestedMatroid):
        return {"links": value.describe()["links"], "independent": value.test}
    return value.function if isinstance(value, PythonCurve) else value


def _json_by_entry(data: dict[str, Any]) -> str:
    """JSON with one node, link or flow a line, so that messages and diffs can point at one."""
    sections = []
    for key, value in data.items():
        if isinstance(value, list) and value:
            text = "[\n" + ",\n".join("  " + json.dumps(item, ensure_ascii=False) for item in value) + "\n ]"
        else:
            text = json.dumps(value, ensure_ascii=False)
        sections.append(f' "{key}": {text}')
    return "{\n" + ",\n".join(sections) + "\n}\n"
