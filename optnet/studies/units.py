"""What the figures of a comparison count in. Each instance has its own unit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from optnet.generators.families import Instance
from optnet.problem.problem import Problem
from optnet.studies.sampling import Row
from optnet.studies.scores.costs import is_game_cost
from optnet.studies.scores.measures import Measure

RATES = ("total", "least_rate", "value")


class Units(NamedTuple):
    """In bit/s, or None for a plain number."""

    unit: float | None = None
    value_unit: float | None = None
    """That of the score and the optimum, which under some rules are no rates."""

    def of(self, column: str) -> float | None:
        return self.value_unit if column in ("value", "optimum") else self.unit if column in RATES else None


def units_of(instance: Instance, measure: type[Measure] | None) -> Units:
    if not isinstance(problem := instance.source, Problem):  # no family has a unit
        return Units()
    if is_game_cost(measure):  # it is no rate
        return Units()
    return Units(problem.unit, problem.unit if measure is None or measure.is_rate(problem) else None)


def shared_units(units: Sequence[Units]) -> Units:
    """For means over instances: the least of their units, if each has one."""
    columns = zip(*units, strict=True)
    return Units(*(min(own) if all(own) else None for own in columns))


def converted(rows: list[Row], units: Mapping[str, Units], shared: Units) -> list[Row]:
    def in_shared(row: Row) -> Row:
        own = units.get(row["instance"], Units())
        return row | {
            name: row[name] * (unit / common)
            for name in RATES
            if row.get(name) is not None and (unit := own.of(name)) and (common := shared.of(name))
        }

    return rows if set(units.values()) <= {shared} else list(map(in_shared, rows))
