"""How long small commands take from start to exit, beside another checkout.

python -m benchmarks.startup OTHER_CHECKOUT [--rounds N]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

COMMANDS = [
    "--help",
    "allocate parking-lot",
    "allocate parking-lot --fairness max-min",
    "equilibrium two-links",
    "anarchy two-links",
    "verify parking-lot result.json",
]


def run(checkout: Path, command: str, folder: str) -> tuple[float, float, bytes]:
    """Wall seconds, CPU seconds and the output. Both checkouts keep their bytecode, as an installed package does."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONPYCACHEPREFIX": str(Path(folder, "bytecode"))}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    started, before = time.perf_counter(), os.times()
    ended = subprocess.run(
        [sys.executable, "-m", "optnet", *command.split()], env=environment, cwd=folder, capture_output=True
    )
    wall, after = time.perf_counter() - started, os.times()
    if ended.returncode:
        sys.exit(f"optnet {command} failed in {checkout}:\n{ended.stderr.decode()}")
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return wall, cpu, ended.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the root of the checkout to compare with")
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_args()
    here, other = Path(__file__).resolve().parents[1], arguments.other.resolve()
    if not (other / "optnet" / "__main__.py").is_file():  # Python would quietly run the installed package
        parser.error(f"{other} is not a checkout of optnet")
    if arguments.rounds < 1:
        parser.error("--rounds must be 1 or more")
    print(f"Medians of {arguments.rounds}, in seconds: this checkout / {other}")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "result.json").write_bytes(run(other, "allocate parking-lot --json", folder)[2])
        for command in COMMANDS:
            pairs = [(run(here, command, folder), run(other, command, folder)) for _ in range(1 + arguments.rounds)]
            line = f"{command:<40}"
            for column, name in enumerate(("wall", "CPU")):
                ours, theirs = (median(one[column] for one in side) for side in zip(*pairs[1:], strict=True))  # warm
                line += f"  {name} {ours:.2f} / {theirs:.2f} = {ours / theirs:.2f}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
