"""The commands that look at problems and results."""

import contextlib
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import optnet
from optnet.cli.app import Csv, Equilibria, Json, Loader, Seed, app, choice, given, problem_command
from optnet.cli.printing import print_table, printable
from optnet.cli.reporting import SWEEP_TABLES, TABLES, require_folders, require_table, write_table
from optnet.errors import InputError, require_own_files

_MODELS = (
    "mcap, uniform, fair, best, worst, splittable, packing, throughput, max-min, max-concurrent or min-max-utilisation."
)


def _unlimited_for_a_proof(context: typer.Context, seconds: float) -> float:
    source = context.get_parameter_source("time_limit")
    return math.inf if context.params.get("proof") and source is not None and source.name == "DEFAULT" else seconds


@problem_command
def verify(
    load: Loader,
    result: Annotated[Path, typer.Argument(metavar="RESULT.json", help="The output of --json.")],
    equilibria: Equilibria = None,
    time_limit: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            help="Stop then, with what is known. With --proof there is no limit by default.",
            callback=_unlimited_for_a_proof,
        ),
    ] = 30,
    as_json: Json = False,
    proof: Annotated[Path | None, typer.Option(metavar="FILE", help="Replay the file that --proof wrote.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 unless the result is proven.")] = False,
) -> None:
    """Does this answer hold? Rechecks a result from the problem's data."""
    from optnet.api.verifying import read_result
    from optnet.verification.provenance import problem_of

    claim = read_result(result)
    options: dict[str, Any] = {"equilibria": equilibria, "time_limit": time_limit, "strict": strict, "proof": proof}
    if claim["command"] == "compare":  # PROBLEM may then be a suite or a family
        problem, verdict = None, optnet.verify(load.source, claim, **options, **load.options)
    else:
        verdict = optnet.verify(problem := problem_of(claim, load.source, load), claim, **options)
    if as_json:
        _print_json("verify", problem, "holds" if verdict.holds else "failed", verdict.to_dict())
    else:
        _print_verdict(verdict)
    if not verdict:
        raise typer.Exit(1)


def _print_verdict(verdict: Any) -> None:
    from optnet.verification.audit import PROOF_REFUSED

    wrong = [reason for reason in verdict.reasons if reason not in verdict.undecided]
    sections = (
        ("Recomputed from the problem", verdict.recomputed),
        ("Not recomputed: taken on trust", verdict.trusted),
        ("Not checked: says nothing about the answer", [", ".join(verdict.unchecked)] * bool(verdict.unchecked)),
        ("Neither confirmed nor refuted", verdict.undecided),
        ("Wrong", wrong),
    )
    for title, lines in sections:
        if lines:
            print(f"{title}:", *(f"  {printable(line)}" for line in lines), sep="\n")
    if verdict.holds:
        print("The result holds. It is proven." if verdict.proven else "The result is consistent, but not proven.")
    elif not wrong and any(reason.startswith(PROOF_REFUSED) for reason in verdict.reasons):
        print("The proof is refused, so the result is not confirmed. Nor is it refuted.")
    else:
        print("The result does not hold.", "It is refuted." if wrong else "A claim is undecided.")


@problem_command
def report(
    load: Loader,
    result: Annotated[Path, typer.Argument(metavar="RESULT.json", help="The output of --json.")],
    out: Annotated[Path, typer.Argument(metavar="OUT.html", help="The page to write.")],
    csv: Csv = None,
    as_json: Json = False,
    table: Annotated[
        str | None, choice("NAME", "Which table --csv writes: as in the result's command, or a model's constraints.")
    ] = None,
) -> None:
    """What did that result look like? Draws a stored result, without solving or rechecking it."""
    require_table(table, csv, dict.fromkeys([*TABLES, "constraints", *SWEEP_TABLES]))
    require_folders(out, csv)
    require_own_files({"OUT.html": out, "--csv": csv}, load.source, result, load.options.get("flows"))
    stored = optnet.read_result(result, load.source, **load.options)
    problem = stored.asked_of or stored.problem if isinstance(stored, optnet.Result) else None
    require_own_files({"OUT.html": out, "--csv": csv}, (problem or stored).options.get("flows"))
    stored.report(out)
    write_table(stored, csv, table)
    if as_json:
        _print_json("report", problem, "written", {"file": str(out)})
    else:
        print(f"Wrote {printable(str(out))}. It shows the result as stored; `optnet verify` rechecks it.")


@problem_command
def convert(
    load: Callable[..., Any],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A .json or .yaml file to write.")],
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """What did you read? Writes a self-contained problem file."""
    problem = load()
    optnet.convert(problem, out)
    _report_written("convert", problem, out, as_json)


@problem_command
def info(load: Loader, seed: Seed = 0, as_json: Json = False) -> None:
    """What is in this file? What was read, assumed and dropped, and what is missing."""
    from optnet.io.numbers import parse_unit
    from optnet.results.common import FORMAT
    from optnet.results.figures import rate

    found = optnet.info(load.source, **load.options)
    if as_json:
        print(json.dumps({"format": FORMAT, "command": "info", "options": load.options, "status": "read", **found}))
        return
    rows = []
    for name, value in found.items():
        if name.endswith("_sum") and found["unit"]:
            value = None if value is None else rate(value, parse_unit(found["unit"]))
        value = ", ".join(f"{count} {kind}" for kind, count in value.items()) if isinstance(value, dict) else value
        rows += [
            (name.replace("_", " ").capitalize(), f"{part:.12g}" if isinstance(part, float) else str(part))
            for part in (value if isinstance(value, list) else [value])
            if part is not None
        ]
    print_table((), rows)


@problem_command
def export(
    load: Loader,
    context: typer.Context,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The .lp or .mps file to write.")],
    model: Annotated[str, choice("NAME", _MODELS)] = "mcap",
    paths: Annotated[int, typer.Option(help="For splittable: paths a flow.")] = 2,
    bound: Annotated[int, typer.Option(help="For packing: flows a link.")] = 1,
    split: Annotated[bool, typer.Option("--split", help="For the linear models: let flows spread.")] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a linear or integer model for another solver."""
    from optnet.api.export import require_options_apply

    sources = {option: context.get_parameter_source(option) for option in ("paths", "bound", "split")}
    require_options_apply(model, [option for option, source in sources.items() if source and source.name != "DEFAULT"])
    problem = load()
    written = optnet.export(problem, out, model=model, paths=paths, bound=bound, split=split)
    _report_written("export", problem, out, as_json, negated=written.negated, notes=written.notes)
    for note in () if as_json else written.notes:
        print(f"Note: {note}")


@app.command()
def generate(
    family: Annotated[str | None, typer.Argument(help="Leave it out to list the families.")] = None,
    out: Annotated[Path | None, typer.Argument(metavar="OUT", help="A .json or .yaml file. Default: print it.")] = None,
    size: Annotated[int | None, typer.Option(help="The family's size parameter.")] = None,
    k: Annotated[int | None, typer.Option("--k", help="For snakes: the coalition size.")] = None,
    players: Annotated[int | None, typer.Option(help="For the random families.")] = None,
    links_per_node: Annotated[int | None, typer.Option(help="For waxman.")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a problem from a family, or with suite:NAME a folder of real networks."""
    from optnet.generators.families import FAMILIES, describe
    from optnet.io.writing import problem_to_dict

    if family is None:
        described = {name: describe(name) for name in FAMILIES}
        print(json.dumps({"families": described})) if as_json else print_table(("Family", ""), described.items())
        return
    if family.startswith("suite:"):
        for name in given(size=size, k=k, links_per_node=links_per_node):
            raise InputError(f"--{name.replace('_', '-')} does not apply to a suite, which takes --players")
        _write_suite(family.removeprefix("suite:"), out or Path(), given(top=players), as_json)
        return
    problem = optnet.generate(
        family, out, seed=seed, **given(size=size, k=k, players=players, links_per_node=links_per_node)
    )
    if out is None:
        print(json.dumps(problem_to_dict(problem)))
    else:
        _report_written("generate", problem, out, as_json)


def _write_suite(name: str, folder: Path, shaping: dict[str, Any], as_json: bool) -> None:
    from optnet.generators.suites import suite

    files = {str(folder / f"{problem.name.rpartition('/')[2]}.json"): problem for problem in suite(name, **shaping)}
    with contextlib.suppress(OSError):  # writing then fails, with the cause
        folder.mkdir(parents=True, exist_ok=True)
    for file, problem in files.items():
        optnet.convert(problem, file)
    print(json.dumps({"files": list(files)}) if as_json else f"Wrote {len(files)} problems to {printable(str(folder))}")


def _report_written(command: str, problem: Any, out: Path, as_json: bool, **more: Any) -> None:
    sizes = {"nodes": len(problem.network.nodes), "links": len(problem.network.links), "flows": problem.flow_count}
    if as_json:
        _print_json(command, problem, "written", {"file": str(out), **sizes, **more})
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

    common = {"format": FORMAT, "command": command}
    if problem is not None:  # a comparison has many
        common |= {"options": problem.options, "problem_hash": problem.hash}
    print(json.dumps({**common, "status": status, **answer}))
