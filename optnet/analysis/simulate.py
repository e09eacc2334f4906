"""`simulate`: run a distributed protocol, and compare where it ends with the model."""

from typing import Any

from optnet.analysis.rate_control import simulate_rate_control
from optnet.errors import require_choice
from optnet.problem.problem import Problem
from optnet.results.common import Result


def simulate(problem: Problem, *, protocol: str = "rate-control", **options: Any) -> Result:
    """See `simulate_rate_control` for the options."""
    require_choice("--protocol", protocol, ("rate-control",))
    return simulate_rate_control(problem, **options)
