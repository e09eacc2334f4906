"""`load`: from anything that names a problem to a Problem."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from optnet.errors import InputError, suggestion
from optnet.io.assembly import assemble
from optnet.io.detection import read_file
from optnet.io.formats.columns import Columns, parse_columns
from optnet.io.formats.tntp import Factors, flag, given_factors
from optnet.io.joining import notes_without_flows, with_flows_of, with_matched_nodes
from optnet.io.numbers import kind_of
from optnet.io.packaged import models
from optnet.io.reading import Reading
from optnet.io.topohub import PREFIX, read_topohub
from optnet.problem.problem import Problem
from optnet.problem.provenance import Provenance
from optnet.signatures import public

_MAX_NESTED_FILES = 16


@public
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
    columns: str | Sequence[str | None] | None = None,
    flow_columns: str | Sequence[str | None] | None = None,
    scale_demands: float | None = None,
    scale_delays: float | None = None,
    without_link: str | Iterable[str] | None = None,
    without_links: str | Iterable[str] | None = None,
    cut_off: str | None = None,
    toll_factor: float | None = None,
    distance_factor: float | None = None,
) -> Problem:
    """Read a problem file, a network file in any supported format, `topohub:<group>/<name>` or a packaged model.

    capacity: for links that have none.
    flows: a second file, whose flows replace those of the first.
    traffic: or make flows up: "gravity", "uniform", or "random" from `seed`.
    top: keep the N largest demands.
    candidates: a flow that chooses its path may use only its K shortest.
    stretch: or only paths with at most this many more hops than its shortest by the metric.
    duplex: "directed", "full" or "shared", for every link.
    demand_as: what a `demand` means: "peak" (the default), "weight", "erlangs" or "none".
    columns: what a table's columns are, in order ("source,target,-,capacity") or by header ("capacity=Speed").
    flow_columns: the same for the table of `flows`.
    scale_delays: multiply every link's delay, before the flows' `max_delay` and `candidates` apply.
    scale_demands, without_link (or without_links), cut_off: as for `Problem.edit`, after all other options.
    toll_factor, distance_factor: for a TNTP network, the time that a unit of toll or of length adds to a link's delay.
    """
    if flows is not None and traffic is not None:
        raise InputError("give --flows or --traffic, not both")
    shaping: dict[str, Any] = {
        "capacity": capacity,
        "top": top,
        "candidates": candidates,
        "stretch": stretch,
        "duplex": duplex,
        "demand_as": demand_as,
    }
    shaping |= {"traffic": traffic, "traffic_seed": seed if traffic == "random" else None}
    shaping |= {"scale_demands": scale_demands, "scale_delays": scale_delays, "cut_off": cut_off}
    shaping |= {"without_link": without_link, "without_links": without_links}
    factors = given_factors({"toll_factor": toll_factor, "distance_factor": distance_factor})
    reading = read_sources(source, flows, columns, flow_columns, factors)
    links, has_default = reading.file.links, capacity is not None or reading.file.capacity is not None
    if reading.doubt and (not links or (not has_default and any(link.lacks_capacity for link in links))):
        raise InputError(reading.doubt)
    problem = assemble(reading, os.fspath(source), shaping)
    named = {
        "columns": parse_columns("--columns", columns),
        "flow_columns": parse_columns("--flow-columns", flow_columns),
    }
    recorded = {"flows": _one_file(flows)} | {name: own and own.recorded for name, own in named.items()}
    recorded = {name: value for name, value in recorded.items() if value is not None}
    return replace(
        problem, options={**problem.options, **recorded, **factors}, provenance=Provenance(os.fspath(source))
    )


def read_sources(
    source: str | os.PathLike[str],
    flows: Any = None,
    columns: Any = None,
    flow_columns: Any = None,
    factors: Factors | None = None,
) -> Reading:
    flows, of_flows = _one_file(flows), parse_columns("--flow-columns", flow_columns)
    if flows is None and of_flows is not None:
        raise InputError("--flow-columns names the columns of --flows; for a table on its own, give --columns")
    reading = _read(os.fspath(source), Path(), 0, parse_columns("--columns", columns), factors=factors)
    if flows is not None:
        reading = with_flows_of(reading, _read(flows, Path(), 0, of_flows, as_traffic=True), flows)
    return with_matched_nodes(reading)


def read_traffic(source: str, flow_columns: Any = None) -> Reading:
    """A file as --flows reads it, before it is joined with a network."""
    return _read(source, Path(), 0, parse_columns("--flow-columns", flow_columns), as_traffic=True)


def _one_file(flows: Any) -> str | None:
    files = list(flows) if isinstance(flows, list | tuple) else [flows] * (flows is not None)
    if not all(isinstance(file, str | os.PathLike) for file in files):
        raise InputError(f"--flows: expected a file's name, found {kind_of(flows)}")
    if len(files) > 1:
        names = " and ".join(map(os.fspath, files))
        raise InputError(f"--flows takes one file, but was given {names}; put all flows in one table")
    return os.fspath(files[0]) if files else None


def _read(
    source: str,
    folder: Path,
    depth: int,
    columns: Columns | None,
    as_traffic: bool = False,
    factors: Factors | None = None,
) -> Reading:
    if source.startswith(PREFIX):
        if columns is not None:
            raise InputError(f"{source}: {columns.option} names a table's columns, but this is no table")
        for name in factors or ():
            raise InputError(f"{source}: {flag(name)} applies to a TNTP network, but this is none")
        return Reading("topohub", read_topohub(source))
    path = _find(source, folder)
    reading, document = read_file(path, as_traffic=as_traffic, columns=columns, factors=factors)
    file = reading.file
    if document is None or file.network is None:
        return reading
    try:
        if depth == _MAX_NESTED_FILES:
            raise _Circular(f"{document.place(('network',))}: network: the files name each other in a circle")
        base = _read(file.network, path.parent, depth + 1, columns, factors=factors)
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
    traffic, notes = (base.traffic, base.notes) if file.flows is None else (None, notes_without_flows(base))
    return replace(base, format=reading.format, file=base.file.model_copy(update=stated), traffic=traffic, notes=notes)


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
