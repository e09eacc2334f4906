"""How reading grows with a problem's size: `python -m benchmarks.reading [FORMAT ...]`.

The formats are csv, yaml and json. Each file is read in a new process, so that the peak of memory is its own.
"""

import json
import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import optnet
from benchmarks.common import peak_memory_mib, timed, verdict

SIZES = (1_000, 5_000), (10_000, 50_000)
TARGET_SECONDS = {"csv": 2, "yaml": 10, "json": 10}
Rows = list[dict[str, Any]]


def instance(nodes: int, flows: int, duplex: str) -> tuple[Rows, Rows]:
    """A line of nodes with two chords a node, and flows to every node but the first.

    All lead forward, so in the directed network each node is a strong component of its own: the hardest case.
    """
    rng = np.random.default_rng(0)

    def rows(targets: np.ndarray, sources: np.ndarray, key: str) -> Rows:
        amounts = rng.uniform(1, 99, len(targets)).round(3)
        return [
            {"from": f"n{s}", "to": f"n{t}", key: float(x)} for s, t, x in zip(sources, targets, amounts, strict=True)
        ]

    later = np.arange(1, nodes)
    heads = np.tile(later, 2)
    links = rows(later, later - 1, "capacity") + rows(heads, rng.integers(heads), "capacity")
    targets = np.resize(later, flows)
    return [link | {"duplex": duplex} for link in links], rows(targets, rng.integers(targets), "demand")


def write(folder: Path, format: str, links: Rows, flows: Rows) -> tuple[Path, Path | None]:
    """The problem's file, and its file of flows if it has one."""
    path = folder / f"problem.{format}"
    if format == "csv":
        for table, rows in (path, links), (folder / "flows.csv", flows):
            lines = [rows[0], *(row.values() for row in rows)]
            table.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
        return path, folder / "flows.csv"
    if format == "json":
        path.write_text(json.dumps({"links": links, "flows": flows}))
    else:
        sections = (("links", links), ("flows", flows))
        path.write_text("".join(f"{key}:\n" + "".join(map(_yaml_line, rows)) for key, rows in sections))
    return path, None


def _yaml_line(row: dict[str, Any]) -> str:
    return "  - {" + ", ".join(f"{key}: {value}" for key, value in row.items()) + "}\n"


def read(path: Path, flows: Path | None) -> tuple[str, float, float]:
    """The problem's hash, the seconds, and the MiB that reading added to the peak."""
    optnet.load("two-links")  # imports are not reading
    before = peak_memory_mib()
    problem, seconds = timed(partial(optnet.load, path, flows=flows))
    return problem.hash, seconds, peak_memory_mib() - before


def measure(format: str, duplex: str) -> None:
    found = []
    for nodes, flow_count in SIZES:
        links, flows = instance(nodes, flow_count, duplex)
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process,
        ):
            digest, seconds, memory = process.submit(read, *write(Path(folder), format, links, flows)).result()
        if digest != optnet.from_dict({"links": links, "flows": flows}).hash:
            raise SystemExit(f"{format}: the problem that was read is not the one that was written")
        found.append((seconds, memory))
        print(f"{format}, {duplex}, {nodes:,} nodes, {flow_count:,} flows: {seconds:.2f} s, {memory:.0f} MiB")
    (small, small_memory), (large, large_memory) = found
    target = TARGET_SECONDS[format]
    print(
        f"  ten times the size: {large / small:.1f} times the time, {large_memory / max(small_memory, 1):.1f} times "
        f"the memory; target {target} s: {verdict(large < target)}",
        flush=True,
    )


if __name__ == "__main__":
    for format in sys.argv[1:] or TARGET_SECONDS:
        for duplex in "full", "directed":
            measure(format, duplex)
