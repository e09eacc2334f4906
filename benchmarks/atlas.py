"""The atlas's networks, each with a proof that is then replayed.

`python -m benchmarks.atlas PLAYERS [--time-limit SECONDS] [--no-proof] [NETWORK ...]`. With --no-proof it also runs
on release 0.1.0.
"""

import argparse
import tempfile
from pathlib import Path

import optnet
from benchmarks.common import timed, verdict
from optnet.problem.problem import Problem

NETWORKS = (
    "abilene atlanta brain cost266 dfn-bwin dfn-gwin di-yuan france geant germany50 giul39 india35 janos-us "
    "janos-us-ca newyork nobel-eu nobel-germany nobel-us norway pdh pioro40 polska sun ta1 ta2 zib54"
)
MUST_CLOSE = {6: 26, 8: 22}
REPLAY_RATIO = 3


def network(name: str, players: int) -> Problem:
    return optnet.load(f"topohub:sndlib/{name}", capacity=10, top=players, demand_as="none")


def row(problem: Problem, seconds: float, proof: Path | None) -> tuple[str, bool, float]:
    """Its cells, whether it is closed (and with a proof, proven), and the replay's time over the search's."""
    options = {} if proof is None else {"proof": proof}
    result, searching = timed(lambda: optnet.anarchy(problem, time_limit=seconds, **options))
    ends = result.optimum, result.best, result.worst
    cells = [f"{end.lower:.6g}" + f" to {end.upper:.6g}" * (not end.is_closed) for end in ends] + [f"{searching:.2f}"]
    if proof is None:
        return " | ".join(cells), result.status == "optimal", 0.0
    checked, replaying = timed(lambda: optnet.verify(problem, result, proof=proof))
    assert checked.holds, checked.reasons
    cells += [f"{replaying:.2f}", f"{proof.stat().st_size / 1e6:.2f}", "proven" if checked.proven else "trusted"]
    return " | ".join(cells), result.status == "optimal" and checked.proven, replaying / searching


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("players", type=int)
    parser.add_argument("networks", nargs="*")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--no-proof", action="store_true")
    options = parser.parse_intermixed_args()
    names, closed, ratios = options.networks or NETWORKS.split(), 0, [0.0]
    with tempfile.TemporaryDirectory() as folder:
        proof = None if options.no_proof else Path(folder, "proof")
        row(network("polska", 6), 60, proof)  # loads the kernels
        print("| Network | Optimum | Best | Worst | Seconds | Replay | MB | Verdict |")
        for name in names:
            cells, is_closed, ratio = row(network(name, options.players), options.time_limit, proof)
            closed += is_closed
            ratios += [ratio] * is_closed
            print(f"| {name} | {cells} |", flush=True)
    wanted = None if options.networks else MUST_CLOSE.get(options.players)
    print(f"{closed} of {len(names)} closed" + ("" if wanted is None else f": {verdict(closed >= wanted)}"))
    if proof is not None:
        print(f"A replay takes at most {max(ratios):.2f} times its search: {verdict(max(ratios) <= REPLAY_RATIO)}")


if __name__ == "__main__":
    main()
