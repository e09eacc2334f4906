"""The spread of the equilibria that play reaches from random starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from optnet.results.figures import rate, span
from optnet.results.games import Interval, ratio
from optnet.results.showing import TextTable, counted

_QUANTILES = {"least": 0.0, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "most": 1.0}


@dataclass(frozen=True)
class Samples:
    asked: int
    values: tuple[float | None, ...]
    """For each start that there was time for, its equilibrium in the result's `measure`; None if it reached none."""

    @property
    def reached(self) -> list[float]:
        return [value for value in self.values if value is not None]

    @property
    def spread(self) -> dict[str, float]:
        """The least value, the quartiles and the most. It is empty if no start reached an equilibrium."""
        quantiles = np.quantile(self.reached, list(_QUANTILES.values())).tolist() if self.reached else []
        return dict(zip(_QUANTILES, quantiles, strict=False))

    def ratios(self, optimum: Interval) -> dict[str, Interval]:
        """The optimum over each figure of the spread."""
        return {name: ratio(optimum, Interval(value, value)) for name, value in self.spread.items()}

    def to_dict(self, optimum: Interval) -> dict[str, Any]:
        return {
            "drawn": len(self.values),
            "converged": len(self.reached),
            "values": list(self.values),
            "spread": self.spread,
            "poa": {name: interval.to_dict() for name, interval in self.ratios(optimum).items()},
        }

    def text(self, optimum: Interval, measure: str, unit: float | None) -> Iterator[str | TextTable]:
        drawn = len(self.values)
        yield f"{len(self.reached)} of {counted(drawn, 'random start')} reached an equilibrium."
        if len(self.reached) < drawn:
            yield "Play does not cycle; the others were cut short, or ended in a state that the check refused."
        if drawn < self.asked:
            yield f"The run ended before the other {self.asked - drawn} were drawn."
        if ratios := self.ratios(optimum):
            rows = [(k.replace("_", " ").capitalize(), rate(v, unit), span(ratios[k])) for k, v in self.spread.items()]
            yield TextTable(("", measure.capitalize(), "Optimum over it"), rows)
