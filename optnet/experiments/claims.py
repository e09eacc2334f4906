"""What an experiment returns: each of a paper's claims beside our figure, and the plots."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from optnet.report.plots import line_figure
from optnet.report.view import Series


class Claim(NamedTuple):
    claim: str
    ours: str
    holds: bool


@dataclass
class Findings:
    claims: list[Claim] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)

    def claim(self, text: str, ours: str, holds: Any) -> None:
        self.claims.append(Claim(text, ours, bool(holds)))

    def plot(
        self, name: str, x_label: str, y_label: str, x: Any, lines: dict[str, Any], *, log_y: bool = False
    ) -> None:
        series = [Series(label, list(x)[: len(y)], list(y)) for label, y in lines.items()]
        self.figures[name] = line_figure(x_label, y_label, series, log_y=log_y)


def listed(values: Any, digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in values)
