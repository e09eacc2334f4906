"""How sweeps scale with workers, and how fast tables are read: `python -m benchmarks.sweeps [PART ...]`.

The parts are reading, workers and yang.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import optnet
from benchmarks.common import timed, verdict


def reading() -> None:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        for flows in 100_000, 1_000_000:
            source, path = rng.integers(500, size=flows), Path(folder, "flows.csv")
            rows = zip(
                source.tolist(),
                ((source + rng.integers(1, 500, flows)) % 500).tolist(),
                rng.uniform(1, 9, flows).tolist(),
                strict=True,
            )
            path.write_text("source,target,demand\n" + "".join(f"R{s},R{t},{d:.4f}\n" for s, t, d in rows))
            problem, seconds = timed(partial(optnet.load, "topohub:gabriel/500/0", capacity=1, flows=path))
            print(
                f"{problem.flow_count:,} flows from CSV: {seconds:.2f} s, target 5 s: {verdict(seconds < 5)}",
                flush=True,
            )


def workers() -> None:
    sweep = partial(optnet.compare, "waxman:size=120,players=100", ["gba", "ima", "sra"], seeds=400, reference="none")
    one, two = (timed(partial(sweep, workers=count))[1] for count in (1, 2))
    print(
        f"1,200 rows: one worker {one:.1f} s, two {two:.1f} s, {one / two:.2f} times, "
        f"target 1.8: {verdict(one / two >= 1.8)}",
        flush=True,
    )


def yang() -> None:
    seconds = timed(partial(optnet.reproduce, "yang", workers=2))[1]
    print(f"Yang's full experiment: {seconds:.0f} s, target 600 s: {verdict(seconds < 600)}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["reading", "workers", "yang"]:
        globals()[part]()
