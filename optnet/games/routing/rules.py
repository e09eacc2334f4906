"""What the routing game asks of a problem, and who may move together."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from optnet.errors import InputError, NotApplicableError, quoted
from optnet.games.routing.welfare import Welfare
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import SHARING_KEYS, Note, Problem
from optnet.problem.series import from_series


def require_fair_sharing(problem: Problem, *, monotone: bool = True, on_given_paths: bool = False) -> None:
    """Refuse a problem that max-min sharing cannot honour. A limit on delay binds only one who looks for a path."""
    if on_given_paths and problem.has_priorities:
        raise NotApplicableError(
            f"{problem.about(int(problem.flows.priority.argmax()))} has `priority` {problem.priorities[-1]} and others "
            f"have {problem.priorities[0]}, which fair sharing cannot honour; give --sharing demand to send every "
            "demand on these paths, or use `allocate`"
        )
    problem.require_rates((*SHARING_KEYS, "max_delay") if on_given_paths else SHARING_KEYS)
    for flow, growth in enumerate(problem.growth) if problem.has_rate_functions else ():
        if monotone and growth.fall:
            raise NotApplicableError(
                f"{problem.about(flow)}: its rate_function is not monotone: {growth.fall}. Such a game may have no "
                "equilibrium; to study it, use `equilibrium --allow-non-monotone`"
            )
    for flow in np.flatnonzero(problem.min_rate > 0)[:1]:
        raise NotApplicableError(
            f"{problem.about(flow)} has a min_rate, which the routing game's max-min sharing cannot "
            "honour; remove it, or use `optimum --sharing free`"
        )


def require_weights_only(problem: Problem, method: str, instead: str) -> None:
    if problem.has_rate_functions:
        raise NotApplicableError(f"{problem.name}: {method} cannot take rate functions or utilities; {instead}")


def demands_of(problem: Problem) -> Floats:
    """What each flow sends when nothing holds it back: its demand, or else its peak."""
    problem.require_rates((*SHARING_KEYS, "max_delay", "priority"))
    demands = np.where(np.isnan(problem.flows.demand), problem.flows.peak_rate, problem.flows.demand)
    for flow in np.flatnonzero(np.isinf(demands))[:1]:
        raise InputError(f"{problem.about(flow)} has no `demand` or `peak_rate`, which --sharing demand needs")
    return demands


def per_link(problem: Problem, counts: Any) -> Ints:
    """Whole numbers for the links, from one number, a list, or `{link id: number}` with no limit on the rest."""
    if isinstance(counts := from_series(counts, f"{problem.name}: bounds"), Mapping):
        named = {str(name): count for name, count in counts.items()}
        for name in named.keys() - set(problem.link_ids):
            raise InputError(f"{problem.name}: bounds: unknown link {quoted(name)}")
        counts = [named.get(name, problem.flow_count) for name in problem.link_ids]
    array = np.asarray(counts)
    if array.shape not in ((), problem.capacity.shape) or array.dtype.kind not in "iuf" or not (array >= 0).all():
        raise InputError(f"{problem.name}: bounds must be one number of 0 or more, or one for each link")
    return np.broadcast_to(np.minimum(array, problem.flow_count), problem.capacity.shape).astype(np.int64)


def largest_coalition(equilibria: object, players: int) -> int:
    """How many players may move together under "nash", "strong" or a number."""
    if equilibria in ("nash", "strong"):
        return 1 if equilibria == "nash" else max(players, 1)
    if not (
        str(equilibria).isascii() and str(equilibria).isdigit() and len(str(equilibria)) < 10 and int(str(equilibria))
    ):
        raise ValueError(f"must be nash, strong or a coalition size of 1 or more, not {quoted(equilibria)}")
    return min(int(str(equilibria)), max(players, 1))


def coalition_size(equilibria: object, players: int) -> int:
    try:
        return largest_coalition(equilibria, players)
    except ValueError as error:
        raise InputError(f"--equilibria {error}") from None


def starvation_notes(problem: Problem, welfare: Welfare, *, fair: bool) -> tuple[Note, ...]:
    """From an alpha of 1 on, one rate of 0 makes the welfare 0."""
    for starved, why in (problem.peak_rate == 0, "peak rate"), (fair & (problem.weight == 0), "weight"):
        if welfare.alpha >= 1 and starved.any():
            flow, states = quoted(problem.flow_ids[starved.argmax()]), " under fair sharing" * (why == "weight")
            text = f"flow {flow} has a {why} of 0, so the {welfare.measure} is 0 in every state{states}"
            return (Note("caution", f"{text}; remove it, or give --welfare an alpha below 1"),)
    return ()
