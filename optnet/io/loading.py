"""`load`: from anything that names a problem to a Problem."""

import os
from dataclasses import replace
from pathlib import Path

from optnet.errors import InputError, quoted, suggestion
from optnet.io.assembly import assemble
from optnet.io.document import read_document
from optnet.io.packaged import models
from optnet.io.schema import ProblemFile, parse_problem
from optnet.io.topohub import PREFIX, read_topohub
from optnet.problem.problem import Problem

_MAX_NESTED_FILES = 16


def load(
    source: str | os.PathLike[str],
    *,
    capacity: float | str | None = None,
    flows: str | os.PathLike[str] | None = None,
    top: int | None = None,
    candidates: int | None = None,
    stretch: int | None = None,
    duplex: str | None = None,
    demand_as: str | None = None,
) -> Problem:
    """Read a problem file, `topohub:<group>/<name>` or a packaged model.

    capacity: for links that have none.
    flows: a second file, whose flows replace those of the first.
    top: keep the N largest demands.
    candidates: a flow that chooses its path may use only its K shortest.
    stretch: or only paths at most this many hops longer than its shortest.
    duplex: "directed", "full" or "shared", for every link.
    demand_as: what a `demand` means: "peak" (the default), "weight", "erlangs" or "none".
    """
    name = os.fspath(source)
    file = _read(name, Path(), depth=0)
    if flows is not None:
        traffic = _read(os.fspath(flows), Path(), depth=0)
        if not traffic.flows:
            raise InputError(f"{os.fspath(flows)}: --flows needs a file with flows, but this one has none")
        meaning = traffic.demand_as or file.demand_as
        file = file.model_copy(update={"flows": traffic.flows, "demand_as": meaning})
    shaping = {
        "capacity": capacity,
        "top": top,
        "candidates": candidates,
        "stretch": stretch,
        "duplex": duplex,
        "demand_as": demand_as,
    }
    problem = assemble(file, name, shaping)
    if flows is None:
        return problem
    return replace(problem, options={**problem.options, "flows": os.fspath(flows)})


def _read(source: str, folder: Path, depth: int) -> ProblemFile:
    if source.startswith(PREFIX):
        return read_topohub(source)
    path = _find(source, folder)
    document = read_document(path)
    file = parse_problem(document.data, document.place)
    if file.network is None:
        return file
    try:
        if depth == _MAX_NESTED_FILES:
            raise _Circular(f"{document.place(('network',))}: network: the files name each other in a circle")
        base = _read(file.network, path.parent, depth + 1)
    except _Circular:
        raise
    except InputError as error:
        raise InputError(f"{document.place(('network',))}: network: {error}") from None
    # A file's own links add to the network's; its other keys replace the network's.
    stated = {key: value for key, value in file if value is not None}
    stated["links"] = [*(base.links or ()), *(file.links or ())]
    if base.nodes is not None:
        own = {node.id for node in file.nodes or ()}
        stated["nodes"] = [*(file.nodes or ()), *(node for node in base.nodes if node.id not in own)]
    return base.model_copy(update=stated)


class _Circular(InputError):
    """Passes through the enclosing files without their prefixes."""


def _find(source: str, folder: Path) -> Path:
    path, packaged = folder / source, models()
    if source in packaged and not os.path.isfile(path):
        return packaged[source]
    if not os.path.exists(path):
        hint = suggestion(source, packaged) or "; `optnet models` lists the models"
        raise InputError(f"{quoted(source)} is neither a file nor a packaged model{hint}")
    return path
