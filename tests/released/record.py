"""Records what a release writes and offers, for test_released.py. Run it once, with that release importable:

PYTHONPATH=RELEASE:. python tests/released/record.py
"""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import optnet
from tests.released import surface

HERE = Path(__file__).parent
SHARED = HERE.parents[2] / "shared" / "data"
RESULTS = {
    "allocate-proportional": "allocate parking-lot",
    "allocate-alpha": "allocate parking-lot --fairness 2",
    "allocate-cvxpy": "allocate parking-lot --engine cvxpy",
    "allocate-max-min": "allocate parking-lot --fairness max-min",
    "allocate-throughput": "allocate parking-lot --fairness throughput",
    "allocate-nash": "allocate bargaining --fairness nash --tariff 0.5",
    "allocate-split": "allocate square.yaml --split",
    "allocate-split-max-min": "allocate square.yaml --split --fairness max-min",
    "allocate-utilisation": "allocate square.yaml --split --fairness min-max-utilisation",
    "allocate-fixed-utilisation": "allocate square.yaml --fairness min-max-utilisation",
    "allocate-concurrent": "allocate square.yaml --split --fairness max-concurrent",
    "allocate-infeasible": "allocate overloaded.yaml",
    "allocate-tables": "allocate links.csv --flows traffic.csv --candidates 2 --split",
    "optimum-free": "optimum square.yaml",
    "optimum-uniform": "optimum two-links --sharing uniform",
    "optimum-fair": "optimum square.yaml --sharing fair",
    "optimum-paths": "optimum square.yaml --paths 2",
    "optimum-rounding": "optimum square.yaml --paths 2 --method rounding",
    "optimum-infeasible": "optimum overloaded.yaml",
    "optimum-abilene": "optimum abilene",
    "equilibrium-routing": "equilibrium every-key.yaml",
    "equilibrium-strong": "equilibrium square.yaml --equilibria strong",
    "equilibrium-dual-greedy": "equilibrium parallel --method dual-greedy",
    "equilibrium-cycle": "equilibrium no-equilibrium --allow-non-monotone",
    "equilibrium-capacity": "equilibrium gasior-ten-links --game capacity",
    "equilibrium-capacity-one-step": "equilibrium gasior-two-links --game capacity --method one-step",
    "equilibrium-capacity-response": "equilibrium gasior-two-links --game capacity --method best-response",
    "equilibrium-virtual-path": "equilibrium lazar-four-users --game virtual-path",
    "equilibrium-virtual-path-jacobi": "equilibrium lazar-five-users --game virtual-path --method jacobi",
    "equilibrium-virtual-path-routed": "equilibrium callers.yaml --game virtual-path",
    "anarchy-routing": "anarchy two-links",
    "anarchy-free": "anarchy square.yaml --against free",
    "anarchy-strong": "anarchy two-links --equilibria strong",
    "anarchy-abilene": "anarchy abilene",
    "anarchy-bounded": "anarchy abilene --time-limit 0",
    "anarchy-capacity": "anarchy gasior-two-links --game capacity",
    "anarchy-virtual-path": "anarchy lazar-four-users --game virtual-path",
    "design": "design square.yaml designed.yaml",
    "simulate-rate-control": "simulate bargaining",
    "simulate-token": "simulate two-links --protocol token",
    "simulate-simultaneous": "simulate two-links --protocol simultaneous",
    "simulate-levels": "simulate gasior-two-links --protocol levels",
    "simulate-locking": "simulate lazar-four-users --protocol locking",
    "simulate-broadcast": "simulate lazar-four-users --protocol broadcast",
}
SWEEP = "compare two-links square.yaml --heuristic gba --heuristic mine.py:first_choice --seeds 2 --workers 1"
OTHER_OUTPUT = {
    "compare": f"{SWEEP} --store store.jsonl",
    "stress": "stress two-links stressed.yaml --heuristic shortest-path --evaluations 5",
    "verify": "verify two-links results/anarchy-routing.json",
    "info": "info links.csv --flows traffic.csv",
    "convert-yaml": "convert every-key.yaml converted.yaml",
    "convert-json": "convert links.csv converted.json --flows traffic.csv",
    "export": "export two-links model.lp",
    "generate": "generate fat-tree generated.yaml --size 2",
    "families": "generate",
    "models": "models",
    "atlas": "atlas atlas.md --networks small --top 2",
    "reproduce": "reproduce harks --quick --workers 1",
}
KEPT = ("designed.yaml", "stressed.yaml", "converted.yaml", "converted.json", "generated.yaml", "store.jsonl")


def run(command, folder):
    arguments = [sys.executable, "-m", "optnet", *shlex.split(command), "--json"]
    ended = subprocess.run(arguments, cwd=folder, capture_output=True, text=True)
    assert ended.returncode in (0, 1) and ended.stdout, (command, ended.stderr)
    return ended.returncode, json.loads(ended.stdout[ended.stdout.index("{") :])


def hashes(sources, root):
    found = {}
    for source in sources:
        try:
            found[source] = optnet.load(root / source if root else source, capacity=10).hash
        except optnet.OptnetError:
            continue
    return found


def files_under(root):
    files = (path for path in sorted(root.rglob("*")) if path.is_file() and path.stat().st_size < 200_000)
    return [path.relative_to(root).as_posix() for path in files]


def write(path, entries):
    """One entry a line, so that the file can be searched."""
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def main():
    release, outputs = HERE / optnet.__version__, {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(shutil.copytree(release / "inputs", name, dirs_exist_ok=True))
        (folder / "results").mkdir()
        for case, command in (RESULTS | OTHER_OUTPUT).items():
            code, output = run(command, folder)
            outputs[case] = {"command": command, "code": code}
            if case in RESULTS:
                (folder / "results" / f"{case}.json").write_text(json.dumps(output) + "\n", encoding="utf-8")
                verify = f"verify {shlex.split(command)[1]} results/{case}.json"
                outputs[case]["holds"] = run(verify, folder)[1]["holds"]
            else:
                outputs[case]["keys"] = sorted(surface.keys_of(output))
        shutil.copytree(folder / "results", release / "written" / "results", dirs_exist_ok=True)
        for file in KEPT:
            shutil.copy(folder / file, release / "written")
    samples = HERE.parent / "io" / "samples"
    problems = {
        "packaged": hashes([*optnet.models(), "topohub:sndlib/polska", "topohub:topozoo/Abilene"], None),
        "written": hashes(KEPT, release / "written"),
        "inputs": hashes(files_under(release / "inputs"), release / "inputs"),
        "samples": hashes(files_under(samples), samples),
        "shared": hashes(files_under(SHARED), SHARED),
    }
    write(release / "hashes.json", {f"{group}/{name}": own[name] for group, own in problems.items() for name in own})
    write(release / "outputs.json", outputs)
    write(release / "names.json", surface.modules())
    write(release / "flags.json", surface.commands())


if __name__ == "__main__":
    main()
