"""The commands that look at problems and results."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import optnet
from optnet.cli.app import Json, app, problem_command
from optnet.cli.printing import print_table, printable


@problem_command
def verify(
    load: Callable[..., Any],
    result: Annotated[Path, typer.Argument(metavar="RESULT.json", help="The output of --json.")],
    as_json: Json = False,
) -> None:
    """Does this answer hold? Rechecks a result from the problem's data."""
    from optnet.verification.verify import read_result

    claim = read_result(result)
    problem = load(claim["options"] if isinstance(claim.get("options"), dict) else None)
    verdict = optnet.verify(problem, claim)
    if as_json:
        _print_json("verify", problem, "holds" if verdict.holds else "failed", verdict.to_dict())
    else:
        sections = (
            ("Recomputed from the problem", verdict.recomputed),
            ("Not recomputed: rests on a solver's bound", verdict.trusted),
            ("Wrong", verdict.reasons),
        )
        for title, lines in sections:
            if lines:
                print(f"{title}:", *(f"  {printable(line)}" for line in lines), sep="\n")
        print("The result holds." if verdict.holds else "The result does not hold.")
    if not verdict.holds:
        raise typer.Exit(1)


@problem_command
def convert(
    load: Callable[..., Any],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A .json or .yaml file to write.")],
    as_json: Json = False,
) -> None:
    """What did you read? Writes a self-contained problem file."""
    problem = load()
    optnet.convert(problem, out)
    sizes = {
        "nodes": len(problem.network.nodes),
        "links": len(problem.network.links),
        "flows": problem.flow_count,
    }
    if as_json:
        _print_json("convert", problem, "written", {"file": str(out), **sizes})
    else:
        print(f"Wrote {printable(str(out))}:", ", ".join(f"{count} {name}" for name, count in sizes.items()))


@app.command()
def models(as_json: Json = False) -> None:
    """List the packaged models. Any command takes their names as PROBLEM."""
    from optnet.io.document import read_document

    described = {name: read_document(path).data["description"] for name, path in optnet.models().items()}
    if as_json:
        print(json.dumps({"models": described}))
    else:
        print_table(("Model", "Description"), described.items())


def _print_json(command: str, problem: Any, status: str, answer: dict[str, Any]) -> None:
    from optnet.results.common import FORMAT

    common = {"format": FORMAT, "command": command, "options": problem.options, "problem_hash": problem.hash}
    print(json.dumps({**common, "status": status, **answer}))
