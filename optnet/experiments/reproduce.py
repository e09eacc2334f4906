"""`reproduce` and `atlas`."""

import io
import os
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from optnet.analysis.dispatch import anarchy
from optnet.errors import InputError, require_choice
from optnet.experiments.claims import Findings
from optnet.generators.suites import ASSUMED, suite
from optnet.io.text import write_bytes, write_text
from optnet.results.figures import span

PAPERS = ("yang", "yaiche", "harks", "gasior", "lazar")


def reproduce(
    paper: str, out: str | os.PathLike[str] | None = None, *, quick: bool = False, workers: int | None = None
) -> Findings:
    """Rerun a paper's experiments. With `out`, write `<paper>.md` and the figures to that folder."""
    require_choice("the paper", paper, PAPERS)
    try:
        if out is not None:
            Path(out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot make the folder: {error.strerror}") from None
    found: Findings = import_module(f"optnet.experiments.{paper}").run(quick, workers)
    if out is not None:
        rows = [(claim.claim, claim.ours, "yes" if claim.holds else "**no**") for claim in found.claims]
        write_text(Path(out, f"{paper}.md"), markdown(("Claim", "Our figure", "Holds"), rows))
        for name, figure in found.figures.items():
            figure.savefig(picture := io.BytesIO(), format="png")
            write_bytes(Path(out, f"{paper}-{name}.png"), picture.getvalue())
    return found


def atlas(
    out: str | os.PathLike[str] | None = None,
    *,
    networks: str = "sndlib",
    top: int = 6,
    time_limit: float = 10,
    progress: Callable[[str], None] | None = None,
) -> list[Any]:
    """The routing game's `anarchy` on each network of a suite. With `out`, write it as a Markdown page."""
    results, rows = [], []
    for problem in suite(networks, top=top):
        if progress is not None:
            progress(problem.name)
        results.append(result := anarchy(problem, time_limit=time_limit))
        if result.interrupted:
            raise KeyboardInterrupt
        ends = map(span, (result.optimum, result.best, result.worst, result.poa, result.pos))
        rows.append(
            (problem.name.rpartition("/")[2], str(len(problem.network.nodes)), str(len(problem.network.links)), *ends)
        )
    if out is not None:
        opening = (
            f"# Atlas\n\nThe max-min routing game on the networks of the suite `{networks}`, as topohub ships them.\n"
            "SNDlib is by S. Orlowski, M. Pióro, A. Tomaszewski and R. Wessäly.\n"
            f"One number is exact; a range is proven, and is what {time_limit:g} s left open. Made by\n"
            f"`optnet atlas FILE.md --networks {networks} --top {top} --time-limit {time_limit:g}`.\n\n"
            f"topohub gives no capacities, so every link is assumed to carry {ASSUMED['capacity']} each way.\n"
            f"The players are the {top} largest demands, with equal weights and no peaks.\n"
            "Each may take any simple path.\n\n"
        )
        write_text(
            Path(out), opening + markdown(("Network", "Nodes", "Links", "Optimum", "Best", "Worst", "PoA", "PoS"), rows)
        )
    return results


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])
