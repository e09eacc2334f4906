"""`reproduce` and `atlas`."""

import io
import os
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from pathlib import Path

from optnet.api.games import anarchy
from optnet.errors import InputError, require_choice, require_count
from optnet.experiments.claims import Findings, finished, stop_if_interrupted, until_interrupted
from optnet.games.routing.welfare import Welfare, welfare_named
from optnet.generators.suites import ASSUMED, suite
from optnet.io.text import write_bytes, write_text
from optnet.problem.problem import Problem
from optnet.results.figures import span
from optnet.results.games import AnarchyResult
from optnet.signatures import public

PAPERS = ("yang", "yaiche", "harks", "gasior", "lazar")
QUICK_NOTE = "A quick run has too few cases to judge a paper by."
INTERRUPTED_NOTE = "Interrupted: the claims that were not finished are left out."


@public
def reproduce(
    paper: str, out: str | os.PathLike[str] | None = None, *, quick: bool = False, workers: int | None = None
) -> Findings:
    """Rerun a paper's experiments. With `out`, write `<paper>.md` and the figures to that folder.

    Ctrl-C ends it with the claims that were finished, and sets `interrupted`. With none, nothing is written.
    """
    require_choice("the paper", paper, PAPERS)
    if workers is not None:
        require_count("--workers", workers, 1)
    try:
        if out is not None:
            Path(out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot make the folder: {error.strerror}") from None
    found = Findings(interrupted=True)
    with until_interrupted():
        stop_if_interrupted()
        found = import_module(f"optnet.experiments.{paper}").run(quick, workers)
    if out is not None and found.claims:
        rows = [(claim.claim, claim.ours, "yes" if claim.holds else "**no**") for claim in found.claims]
        notes = f"\n{QUICK_NOTE}\n" * quick + f"\n{INTERRUPTED_NOTE}\n" * found.interrupted
        write_text(Path(out, f"{paper}.md"), markdown(("Claim", "Our figure", "Holds"), rows) + notes)
        for name, figure in found.figures.items():
            figure.savefig(picture := io.BytesIO(), format="png")
            write_bytes(Path(out, f"{paper}-{name}.png"), picture.getvalue())
    return found


@public
def atlas(
    out: str | os.PathLike[str] | None = None,
    *,
    networks: str = "sndlib",
    top: int = 6,
    welfare: str | float = "total",
    time_limit: float = 10,
    progress: Callable[[str], None] | None = None,
) -> list[AnarchyResult]:
    """The routing game's `anarchy` on each network of a suite. With `out`, write it as a Markdown page.

    Ctrl-C ends it with the networks that were finished, and the page says so. With none, no page is written.
    """
    judged = welfare_named(welfare)
    problems, results = list[Problem](), list[AnarchyResult]()
    with until_interrupted():
        problems = suite(networks, top=top)
        for problem in problems:
            stop_if_interrupted()
            if progress is not None:
                progress(problem.name)
            results.append(finished(anarchy(problem, welfare=welfare, time_limit=time_limit)))
    if out is not None and results:
        rows = list(map(_atlas_row, results))
        page = _atlas_opening(networks, top, judged, time_limit, [row[0] for row in rows])
        if len(results) < len(problems):
            page += f"Interrupted: only {len(results)} of the {len(problems)} networks were finished.\n\n"
        header = "Network", "Nodes", "Links", "Optimum", "Best", "Worst", "PoA", "PoS"
        write_text(Path(out), page + markdown(header, rows))
    return results


def _atlas_row(result: AnarchyResult) -> tuple[str, ...]:
    network, ends = result.problem.network, (result.optimum, result.best, result.worst, result.poa, result.pos)
    return result.problem.name.rpartition("/")[2], str(len(network.nodes)), str(len(network.links)), *map(span, ends)


def _atlas_opening(networks: str, top: int, welfare: Welfare, time_limit: float, names: Sequence[str]) -> str:
    option = "" if welfare.is_total else f" --welfare {welfare.name}"
    opening = (
        f"# Atlas\n\nThe max-min routing game on the networks of the suite `{networks}`, as topohub ships them.\n"
        "SNDlib is by S. Orlowski, M. Pióro, A. Tomaszewski and R. Wessäly.\n"
        f"One number is exact; a range is proven, and is what {time_limit:g} s left open. Made by\n"
        f"`optnet atlas FILE.md --networks {networks} --top {top}{option} --time-limit {time_limit:g}`.\n\n"
        f"topohub gives no capacities, so every link is assumed to carry {ASSUMED['capacity']} each way.\n"
        f"The players are the {top} largest demands, with equal weights and no peaks.\n"
        "Each may take any simple path.\n\n"
    )
    if not welfare.is_total:
        opening += f"States are compared by their {welfare.measure}.\n\n"
    if {"ta1", "ta2", "zib54"} & set(names):
        opening += (
            "topohub's copies of ta1, ta2 and zib54 differ from SNDlib's: it keeps one demand for each pair of nodes,\n"
            "merges parallel links and drops hop limits. Their rows are not results for SNDlib's own files.\n\n"
        )
    return opening


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])
