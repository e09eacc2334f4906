"""Says which of the options and edits that a result records made the problem that it is checked against."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.problem.network import NO_NODE
from optnet.problem.problem import Problem
from optnet.verification.audit import Audit, Claim
from optnet.verification.provenance import edits_text, is_its_source, options_text, recorded_edits, recorded_options


def check_shaping(problem: Problem, result: Claim, audit: Audit) -> None:
    """For a problem with the result's hash. That settles its data, but not the result's account of their making."""
    own, own_edits = json.loads(json.dumps([dict(problem.options), problem.provenance.edits], default=repr))
    options, edits = recorded_options(result), recorded_edits(result)
    if own_edits:
        audit.recomputed.append(f"the result is for the problem after {edits_text(own_edits)}")
    if own:
        audit.recomputed.append(f"the result is for the problem read with {options_text(own)}")
    audit.reasons += _disagreements(result)
    left = {name: value for name, value in options.items() if own.get(name) != value}
    if "flows" in own:  # that file may have moved
        left.pop("flows", None)
    left_edits = [] if edits == own_edits else edits
    if not (left or left_edits):
        return
    recorded = " and ".join(filter(None, [options_text(left), edits_text(left_edits)]))
    if faults := list(contradictions(problem, left, left_edits)):
        audit.reasons += faults
    elif is_its_source(problem, result) and own.keys() <= options.keys() and own_edits in ([], edits):
        audit.trusted.append(f"that {recorded} made the problem: the result fits its own source without that")
    else:
        audit.recomputed.append(f"the result is for the problem as it stands; the recorded {recorded} was not applied")


def contradictions(problem: Problem, options: Mapping[str, Any], edits: list[Mapping[str, Any]]) -> Iterator[str]:
    """Why this problem cannot be what these made of any other."""
    removals = [("without_link", options.get("without_link"), problem.link_index)]
    for edit in edits:
        removals += [("without_links", edit.get("without_links"), problem.link_index)]
        removals += [("without_flows", edit.get("without_flows"), problem.flow_index)]
    for name, removed, present in removals:
        for one in removed if isinstance(removed, list) else [removed]:
            if one is not None and str(one) in present:
                yield f"the result records {name} = {quoted(removed)}, but the problem has {quoted(one)}"
    for name, value in options.items():
        if (fact := _against(problem, name, value)) is not None:
            yield f"the result records {name} = {quoted(value)}, but {fact}"


def _against(problem: Problem, name: str, value: Any) -> str | None:
    flows = problem.flows
    if name == "top" and isinstance(value, int) and problem.flow_count > value:
        return f"the problem has {problem.flow_count:,} flows"
    if name == "demand_as" and value != problem.demand_as and not np.isnan(flows.demand).all():
        return f"the problem takes its demands as {quoted(problem.demand_as)}"
    if name == "duplex":
        for link in problem.network.links:
            # An edit of one way makes two directed links of a full-duplex one.
            if link.source != NO_NODE and link.duplex != value and (value, link.duplex) != ("full", "directed"):
                return f"link {quoted(link.id)} is {link.duplex}"
    if name == "candidates":
        for flow in np.flatnonzero(np.diff(flows.first_strategy) == 0).tolist():
            if flow not in flows.matroid:
                return f"flow {quoted(flows.ids[flow])} may take any path"
    return None


def _disagreements(result: Claim) -> Iterator[str]:
    record = result.get("provenance")
    if isinstance(record, Mapping) and isinstance(record.get("options"), Mapping):
        first, second = recorded_options(result), recorded_options(record)
        for name in sorted(first.keys() | second.keys()):
            if first.get(name) != second.get(name):
                one, other = (quoted(own[name]) if name in own else "not given" for own in (first, second))
                yield f"{name} is {one} in the result's `options`, but {other} in its `provenance`"
