"""The options of `compare` and `stress` that say how an answer is scored."""

from dataclasses import dataclass
from typing import Any

from optnet.allocation.rules import Fairness
from optnet.errors import InputError, require_choice

KINDS = ("fixed", "single", "split")
"""What an answer may choose: only rates, also one path a flow, or any paths. Each allows all that those before do."""


@dataclass(frozen=True)
class Criterion:
    fairness: Fairness
    against: str | None = None
    """The kind of optimum for all answers. Without one, each is held against the optimum of its own kind."""
    keeps_answers: bool = True

    @property
    def key(self) -> str:
        return f"by {self.fairness.option} {self.against or 'own'}" + " brief" * (not self.keeps_answers)

    def as_options(self) -> dict[str, Any]:
        return {"fairness": self.fairness.option, "against": self.against}


def criterion_of(
    fairness: str | float | None, against: str | None, split: bool, utility: Any, keep_answers: bool = True
) -> Criterion | None:
    """None stands for the total rate."""
    if fairness is None:
        given = {"against": against is not None, "split": split, "utility": utility is not None}
        for option in (name for name, is_given in given.items() if is_given):
            raise InputError(f"--{option} applies only with --fairness; without it, answers are scored by their total")
        return None
    if against is not None:
        require_choice("--against", against, KINDS)
    if split and against not in (None, "split"):
        raise InputError(f"--split is short for --against split, so it cannot go with --against {against}")
    return Criterion(Fairness.parse(fairness), "split" if split else against, bool(keep_answers))
