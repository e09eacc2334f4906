"""What an experiment returns: each of a paper's claims beside our figure, and the plots."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from optnet.errors import OptnetError
from optnet.limits import interrupted
from optnet.report.plots import line_figure
from optnet.report.view import Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Claim(NamedTuple):
    claim: str
    ours: str
    holds: bool


@dataclass
class Findings:
    claims: list[Claim] = field(default_factory=list)
    figures: dict[str, "Figure"] = field(default_factory=dict)
    interrupted: bool = False
    """Ctrl-C ended the run. Every claim here was finished before that; the others are missing."""

    def claim(self, text: str, ours: str, holds: Any) -> None:
        stop_if_interrupted()
        self.claims.append(Claim(text, ours, bool(holds)))

    def plot(
        self, name: str, x_label: str, y_label: str, x: Any, lines: dict[str, Any], *, log_y: bool = False
    ) -> None:
        stop_if_interrupted()
        series = [Series(label, list(x)[: len(y)], list(y)) for label, y in lines.items()]
        self.figures[name] = line_figure(x_label, y_label, series, log_y=log_y)


def findings_of(experiments: Iterable[Callable[[Findings, bool], None]], quick: bool) -> Findings:
    """Run the experiments in turn, until Ctrl-C."""
    found = Findings(interrupted=True)
    with until_interrupted():
        for experiment in experiments:
            stop_if_interrupted()
            experiment(found, quick)
        found.interrupted = False
    return found


@contextlib.contextmanager
def until_interrupted() -> Iterator[None]:
    """Ctrl-C leaves the block, also where it shows as the error of a solver that had no answer yet."""
    try:
        yield
    except KeyboardInterrupt:
        pass
    except OptnetError:
        if not interrupted():
            raise


def stop_if_interrupted() -> None:
    if interrupted():
        raise KeyboardInterrupt


def finished(result: Any) -> Any:
    """Solvers answer Ctrl-C with what they have so far, and no claim may rest on that."""
    if getattr(result, "interrupted", False):
        raise KeyboardInterrupt
    stop_if_interrupted()
    return result


def tally(passed: Iterable[Any], of: str = "cases") -> tuple[str, bool]:
    """The figure and the verdict of a claim that every case must bear out."""
    verdicts = list(map(bool, passed))
    return f"{sum(verdicts)} of {len(verdicts)} {of}", bool(verdicts) and all(verdicts)


def listed(values: Any, digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in values)
