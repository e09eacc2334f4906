"""The caller's shaping options: what they override, and which of them change nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted
from optnet.io.candidates import choosing
from optnet.io.edit_values import checked_factor, listed_ids
from optnet.io.editing import shaped
from optnet.io.joining import notes_without_flows
from optnet.io.numbers import Rate
from optnet.io.reading import Reading
from optnet.io.schema import AssumedCapacity, LinkEntry, ProblemFile, parse_shaping
from optnet.problem.network import NO_NODE, Link, Network
from optnet.problem.problem import Correction, Flows, Note, Problem
from optnet.results.figures import rate

EDITING = ("scale_demands", "without_link", "without_links", "cut_off")
"""These change the finished problem, and no file holds them."""


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, checked. `seed` is `load`'s name for the seed of random traffic."""
    shaping = {name: value for name, value in options.items() if name not in EDITING}
    if (seed := shaping.pop("seed", None)) is not None and shaping.get("traffic") == "random":
        shaping["traffic_seed"] = seed
    factor = shaping.pop("scale_delays", None)  # no file holds it
    given = {key: value for key, value in parse_shaping(shaping) if value is not None}
    return given | ({} if factor is None else {"scale_delays": checked_factor("--scale-delays", factor)})


def with_scaled_delays(
    name: str, links: list[Link], notes: list[Note], factor: float | None
) -> tuple[list[Link], list[Note]]:
    """It corrects the unit that a file was read in, so it comes before all that depends on the delays."""
    if factor is None:
        return links, notes
    if not any(link.delay for link in links):
        return links, [*notes, Note("dropped", "--scale-delays, which has no effect: no link has a delay")]
    # In decimal, so that 9 us times 1000 is what a file's 9 ms would be.
    scaled = [link._replace(delay=float(Decimal(repr(link.delay)) * Decimal(repr(factor)))) for link in links]
    for link, own in zip(links, scaled, strict=True):
        if link.delay and not 1e-100 <= own.delay <= 1e100:
            raise InputError(f"{name}: link {quoted(link.id)}: --scale-delays takes its delay outside 1e-100 to 1e100")
    advised = [
        note._replace(text=note.text.partition(";")[0]) if "--scale-delays" in note.text else note for note in notes
    ]
    return scaled, [*advised, Note("converted", f"the links' delays, scaled by {factor:.10g}")]


def with_editing_options(problem: Problem, options: Mapping[str, Any]) -> Problem:
    given = {name: options[name] for name in EDITING if options.get(name) is not None}
    if "without_links" in given:
        if "without_link" in given:
            raise InputError("give without_link or without_links, not both")
        given["without_link"] = given.pop("without_links")
    if not given:
        return problem
    links = listed_ids(problem, "--without-link", given.pop("without_link", ()))
    problem = shaped(problem, without_links=links, **given)
    if "scale_demands" in given:
        given["scale_demands"] = checked_factor("--scale-demands", given["scale_demands"])
    idle = [Note("dropped", "--cut-off, which has no effect: no link is removed")] * ("cut_off" in given and not links)
    recorded = {**problem.options, **given, **({"without_link": links} if links else {})}
    return replace(problem, options=recorded, notes=(*problem.notes, *idle))


def with_options(reading: Reading, given: Mapping[str, Any]) -> tuple[ProblemFile, list[Note]]:
    """The file as the options change it, and its notes without the assumptions that they override."""
    keys = {name: value for name, value in given.items() if name != "scale_delays"}
    file, notes = reading.file.model_copy(update=keys), list(reading.notes)
    if file.traffic:
        notes = notes_without_flows(reading)
    links = file.links or []
    capacity = rate(file.capacity or 0, 1.0 if isinstance(file.capacity, Rate) else None, digits=6)
    if "duplex" in given:
        notes = [note for note in notes if "--duplex" not in note.text]
        notes += _doubled_links(links, given["duplex"])
    if "capacity" in given and (filled := sum(link.capacity is None for link in links)):
        notes.append(Note("assumed", f"links with no capacity have {capacity}, from --capacity: {filled}"))
    assumed = [k for k, link in enumerate(links) if isinstance(link.capacity, AssumedCapacity)]
    if assumed and file.capacity is not None:
        file.links = links = list(links)
        for k in assumed:
            links[k] = links[k].model_copy(update={"capacity": None})
        word = "--capacity" if "capacity" in given else "`capacity`"
        text = f"links with no installed capacity have {capacity}, from {word}, and not a module's"
        notes = [note for note in notes if "--capacity overrides" not in note.text]
        notes.append(Correction("assumed", f"{text}: {len(assumed)}"))
    notes += _bare_capacities(file)
    if file.traffic:
        if own := len(reading.traffic.source if reading.traffic else file.flows or ()):
            notes.append(Note("dropped", f"the file's own flows, which {file.traffic} traffic replaces: {own}"))
        file.flows = None
    if file.traffic_seed is not None and reading.file.traffic_seed is not None and file.traffic != "random":
        notes.append(Note("dropped", "`traffic_seed`, which has no effect: the traffic is not random"))
    return file, notes


def _doubled_links(links: Sequence[LinkEntry], duplex: str) -> list[Note]:
    """--duplex does not merge the two directions of a link that the file lists apart."""
    ways = {(link.source, link.target) for link in links if link.source != link.target and duplex != "directed"}
    twice = sum((head, tail) in ways for tail, head in ways) // 2
    text = f"pairs of nodes that are listed both ways have two links, and under --duplex each runs both ways: {twice}"
    return [Note("assumed", text)] * bool(twice)


def _bare_capacities(file: ProblemFile) -> list[Note]:
    """Beside 10G, a capacity of 40 is 40 bit/s, which is seldom what was meant."""
    capacities = [file.capacity if link.capacity is None else link.capacity for link in file.links or ()]
    if file.unit or not any(isinstance(capacity, Rate) for capacity in capacities):
        return []
    bare = sum(bool(capacity) and not isinstance(capacity, Rate) for capacity in capacities)
    return [Note("assumed", f"capacities with no unit, beside others with one, are in bit/s: {bare}")] * bool(bare)


def idle_options(
    given: Mapping[str, Any], reading: Reading, offered: int, network: Network, before: Flows, after: Flows
) -> list[Note]:
    """A note for each option that has no effect.

    `offered` counts the flows before --top. `before` and `after` are the flows around --candidates and --stretch.
    """
    file, links, free = reading.file, reading.file.links or [], choosing(before)
    why: dict[str, str] = {}
    if not any(link.capacity is None or isinstance(link.capacity, AssumedCapacity) for link in links):
        why["capacity"] = "every link states its own"
    if "duplex" in given and not any("--duplex" in note.text for note in reading.notes):
        joining = (entry for entry, link in zip(links, network.links, strict=True) if link.source != NO_NODE)
        if not (stated := {entry.duplex or file.duplex or "directed" for entry in joining}):
            why["duplex"] = "no link has ends"
        elif stated == {given["duplex"]}:
            why["duplex"] = "every link is so already"
    if offered <= given.get("top", -1):
        why["top"] = f"there are only {offered} flows" if offered != 1 else "there is only one flow"
    if np.isnan(before.demand).all():
        why["demand_as"] = "no flow has a demand"
    if not len(free):
        why["candidates"] = why["stretch"] = "no flow chooses its own path"
    elif len(choosing(after)) and _same_hop_limits(network, before, after):
        why["stretch"] = "it rules out no path"
    return [
        Note("dropped", f"--{option.replace('_', '-')}, which has no effect: {why[option]}")
        for option in given
        if option in why
    ]


def _same_hop_limits(network: Network, before: Flows, after: Flows) -> bool:
    longest = len(network.nodes) - 1
    old, new = (np.where(f.max_hops < 0, longest, np.minimum(f.max_hops, longest)) for f in (before, after))
    return bool((old == new).all())
