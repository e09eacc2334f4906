"""`load`: from anything that names a problem to a Problem."""

import os
from dataclasses import replace
from pathlib import Path

from optnet.errors import InputError, suggestion
from optnet.io.assembly import assemble
from optnet.io.detection import read_file
from optnet.io.packaged import models
from optnet.io.reading import Reading
from optnet.io.topohub import PREFIX, read_topohub
from optnet.io.units import with_flows_in_bits
from optnet.problem.problem import Problem

_MAX_NESTED_FILES = 16


def load(
    source: str | os.PathLike[str],
    *,
    capacity: float | str | None = None,
    flows: str | os.PathLike[str] | None = None,
    traffic: str | None = None,
    seed: int = 0,
    top: int | None = None,
    candidates: int | None = None,
    stretch: int | None = None,
    duplex: str | None = None,
    demand_as: str | None = None,
) -> Problem:
    """Read a problem file, a network file in any supported format, `topohub:<group>/<name>` or a packaged model.

    capacity: for links that have none.
    flows: a second file, whose flows replace those of the first.
    traffic: or make flows up: "gravity", "uniform", or "random" from `seed`.
    top: keep the N largest demands.
    candidates: a flow that chooses its path may use only its K shortest.
    stretch: or only paths at most this many hops longer than its shortest.
    duplex: "directed", "full" or "shared", for every link.
    demand_as: what a `demand` means: "peak" (the default), "weight", "erlangs" or "none".
    """
    if flows is not None and traffic is not None:
        raise InputError("give --flows or --traffic, not both")
    shaping = {
        "capacity": capacity,
        "top": top,
        "candidates": candidates,
        "stretch": stretch,
        "duplex": duplex,
        "demand_as": demand_as,
    }
    shaping |= {"traffic": traffic, "traffic_seed": seed if traffic == "random" else None}
    problem = assemble(read_sources(source, flows), os.fspath(source), shaping)
    return problem if flows is None else replace(problem, options={**problem.options, "flows": os.fspath(flows)})


def read_sources(source: str | os.PathLike[str], flows: str | os.PathLike[str] | None = None) -> Reading:
    reading = _read(os.fspath(source), Path(), depth=0)
    if flows is None:
        return reading
    other = _read(os.fspath(flows), Path(), depth=0, as_traffic=True)
    if not other.file.flows and not (other.traffic and other.traffic.source):
        raise InputError(f"{os.fspath(flows)}: --flows needs a file with flows, but this one has none")
    stated = {
        "flows": with_flows_in_bits(other.file),
        "demand_as": other.file.demand_as or reading.file.demand_as,
        "traffic": None,
    }
    notes = [note for note in reading.notes if "demands" not in note.text] + [
        note for note in other.notes if "links" not in note.text
    ]
    return Reading(reading.format, reading.file.model_copy(update=stated), other.traffic, notes)


def _read(source: str, folder: Path, depth: int, as_traffic: bool = False) -> Reading:
    if source.startswith(PREFIX):
        return Reading("topohub", read_topohub(source))
    path = _find(source, folder)
    reading, document = read_file(path, as_traffic=as_traffic)
    file = reading.file
    if document is None or file.network is None:
        return reading
    try:
        if depth == _MAX_NESTED_FILES:
            raise _Circular(f"{document.place(('network',))}: network: the files name each other in a circle")
        base = _read(file.network, path.parent, depth + 1)
    except _Circular:
        raise
    except InputError as error:
        raise InputError(f"{document.place(('network',))}: network: {error}") from None
    if file.unit and base.file.unit and file.unit != base.file.unit:
        raise InputError(f"{document.place(('unit',))}: the network has its own unit; leave `unit` out")
    # A file's own links add to the network's; its other keys replace the network's.
    stated = {key: value for key, value in file if value is not None}
    stated["links"] = [*(base.file.links or ()), *(file.links or ())]
    if base.file.nodes is not None:
        own = {node.id for node in file.nodes or ()}
        stated["nodes"] = [*(file.nodes or ()), *(node for node in base.file.nodes if node.id not in own)]
    return Reading(
        reading.format, base.file.model_copy(update=stated), base.traffic if file.flows is None else None, base.notes
    )


class _Circular(InputError):
    """Passes through the enclosing files without their prefixes."""


def _find(source: str, folder: Path) -> Path:
    path, packaged = folder / source, models()
    if source in packaged and not os.path.isfile(path):
        return packaged[source]
    if not os.path.exists(path):
        hint = suggestion(source, packaged) or "; `optnet models` lists the models"
        raise InputError(f"{source!r} is neither a file nor a packaged model{hint}")
    return path
