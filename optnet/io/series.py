"""A series of traffic matrices on one network. Each gives the problem that --flows would."""

import hashlib
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from optnet.errors import InputError
from optnet.io.assembly import assemble
from optnet.io.formats.flat_matrices import read_flat_matrices
from optnet.io.formats.tntp import FACTORS, given_factors
from optnet.io.joining import with_flows_of, with_matched_nodes
from optnet.io.loading import read_sources, read_traffic
from optnet.io.numbers import kind_of
from optnet.io.reading import Reading, Traffic, place
from optnet.io.schema import ProblemFile, parse_problem
from optnet.io.text import MAX_PROBLEM_BYTES, as_text, read_bytes
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note, Problem
from optnet.problem.provenance import Provenance

_OF_ANOTHER_TRAFFIC = ("flows", "flow_columns", "traffic", "traffic_seed")
_OF_FLOWS = ("top", "candidates", "stretch", "demand_as", "scale_demands")


@dataclass(frozen=True, eq=False)
class Matrix:
    """It holds its traffic, so that a cluster's worker needs no file."""

    file: str
    line: int | None
    traffic: Reading | Floats
    digest: str
    columns: Any = None

    @property
    def name(self) -> str:
        return place(self.file, self.line)

    def reading(self) -> Reading:
        if isinstance(self.traffic, Reading):
            return self.traffic
        nodes = round(len(self.traffic) ** 0.5)
        source, target = (list(map(str, end.tolist())) for end in np.divmod(np.arange(nodes * nodes), nodes))
        whole = Traffic(self.file, [self.line] * len(source), source, target, {"demand": self.traffic})
        notes: list[Note] = []
        traffic = replace(whole.without_idle(notes), unnamed_nodes=nodes, is_one_line=True)
        return Reading("series", ProblemFile(), traffic, notes)


@dataclass(frozen=True, eq=False)
class Carrier:
    """A problem's network and options, ready for other traffic."""

    network: Reading
    options: dict[str, Any]
    name: str
    source: str | None
    """None if the problem is no longer what its file says."""

    @classmethod
    def of(cls, problem: Problem) -> "Carrier":
        options = {name: own for name, own in problem.options.items() if name not in _OF_ANOTHER_TRAFFIC}
        source, _, edits = problem.provenance
        if source is not None and not edits:
            network = read_sources(source, columns=options.get("columns"), factors=given_factors(options))
            return cls(network, options, problem.name, source)
        keys = {key: own for key, own in problem.only([]).to_dict().items() if key != "flows"}
        if source is not None:  # the file's own keys also shape each matrix
            file = read_sources(source, columns=options.get("columns")).file
            keys |= {name: own for name in ("top", "candidates", "stretch") if (own := getattr(file, name)) is not None}
        network = Reading("problem file", parse_problem(keys, lambda _: problem.name))
        return cls(network, {name: options[name] for name in _OF_FLOWS if name in options}, problem.name, None)

    def problem_with(self, matrix: Matrix) -> Problem:
        reading = with_matched_nodes(with_flows_of(self.network, matrix.reading(), matrix.name))
        shaping = {name: own for name, own in self.options.items() if name not in ("columns", *FACTORS)}
        problem = assemble(reading, self.name, shaping)
        if self.source is None or matrix.line is not None:
            return replace(problem, provenance=Provenance(made_by="what_if"))
        files = {"flows": matrix.file, "columns": self.options.get("columns"), "flow_columns": matrix.columns}
        files |= given_factors(self.options)
        options = {**problem.options, **{name: own for name, own in files.items() if own is not None}}
        return replace(problem, options=options, provenance=Provenance(self.source))


def read_series(problem: Problem, files: Any, flow_columns: Any) -> tuple[Carrier, list[Matrix], list[Note]]:
    """Each file's first matrix is tried on the network now, so that a wrong file shows before any solving."""
    carrier, matrices, notes = Carrier.of(problem), list[Matrix](), dict[str, Note]()
    unlisted = replace(carrier, options=carrier.options | {"candidates": None, "stretch": None})
    for file in files if isinstance(files, list | tuple) else [files]:
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"--series: expected a file's name, found {kind_of(file)}")
        found, said = _matrices_in(os.fspath(file), len(problem.network.nodes), flow_columns)
        matrices += found
        placed = [(file, note) for note in said]
        for first in [matrix for matrix in found if not is_idle(matrix)][:1]:
            placed += [(first.name, note) for note in unlisted.problem_with(first).notes if note not in problem.notes]
        for where, note in placed:  # a day of matrices says the same each time, but for the counts
            if "which --flows replaces" not in note.text:
                notes.setdefault(re.sub(r"\d+", "", note.text), note._replace(text=f"{where}: {note.text}"))
    return carrier, matrices, list(notes.values())


def is_idle(matrix: Matrix) -> bool:
    """Whether it is a line with no traffic between nodes, as a gap in the measurements leaves."""
    if isinstance(values := matrix.traffic, Reading):
        return False
    return np.count_nonzero(values) == np.count_nonzero(values[:: round(len(values) ** 0.5) + 1])


def _matrices_in(file: str, nodes: int, columns: Any) -> tuple[list[Matrix], list[Note]]:
    data = b"" if file.startswith("topohub:") else read_bytes(Path(file), MAX_PROBLEM_BYTES)
    is_text = data and not data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))  # else a workbook
    if is_text and columns is None and (flat := read_flat_matrices(file, as_text(data, file), nodes)):
        return [Matrix(file, line, own, _digest(own.tobytes())) for line, own in flat[0].items()], flat[1]
    reading = read_traffic(file, columns)
    if not reading.file.flows and not (reading.traffic and reading.traffic.source):
        raise InputError(f"{file}: --series needs a file with flows, but this one has none")
    # A problem file may take its flows from another file, so what was read counts, and not the bytes.
    traffic = reading.traffic
    numbers = traffic and {key: own.tolist() for key, own in traffic.numbers.items()}
    content = traffic and (list(traffic.source), list(traffic.target), numbers, traffic.unit)
    return [Matrix(file, None, reading, _digest(data + ascii((content, columns)).encode()), columns)], []


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
