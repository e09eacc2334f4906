"""How far each command overruns --time-limit, start-up included, and how soon Ctrl-C ends it."""

import argparse
import json
import signal
import subprocess
import sys
import tempfile
import time

NETWORK = "topohub:sndlib/germany50 --capacity 10"
CALLS = "--demand-as erlangs"
COMMANDS = [
    "allocate --split",
    "allocate --split --fairness max-min",
    "allocate --fairness 0.000001",
    "allocate --top 5 --candidates 1000000",
    "optimum",
    "optimum --sharing uniform",
    "equilibrium --equilibria strong",
    "equilibrium --equilibria strong --top 12 --demand-as none",
    "equilibrium --method dual-greedy",
    "equilibrium --game capacity --method best-response --demand-as none",
    f"equilibrium --game virtual-path --method gauss-seidel {CALLS}",
    "anarchy",
    "anarchy --equilibria strong --against free",
    "anarchy --game capacity --demand-as none --fairness 0.5 --payoff path-length",
    f"anarchy --game virtual-path {CALLS}",
    "design OUT",
    "stress OUT",
    "simulate",
    "simulate --protocol simultaneous",
    "simulate --protocol levels",
    f"simulate --protocol broadcast {CALLS}",
]


def run(command: str, folder: str, limit: float, ctrl_c_at: float | None = None) -> tuple[float, str]:
    name, _, options = command.replace("OUT", f"{folder}/out.json").partition(" ")
    words = f"-m optnet {name} {NETWORK} {options} --time-limit {limit} --json".split()
    started = time.monotonic()
    with subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            out, _ = process.communicate(timeout=ctrl_c_at)
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGINT)
            out, _ = process.communicate()
    return time.monotonic() - started, json.loads(out)["status"] if out else f"exit {process.returncode}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=2)
    limit = parser.parse_args().limit
    print(f"{'Over the limit':>28}{'After Ctrl-C':>28}")
    with tempfile.TemporaryDirectory() as folder:
        for command in COMMANDS:
            run(command, folder, 0)  # compiles what it needs
            timed, stopped = run(command, folder, limit), run(command, folder, 1000, limit)
            print(*(f"{seconds - limit:+10.2f} s {status:14}" for seconds, status in (timed, stopped)), command)


if __name__ == "__main__":
    main()
