"""`max_delay` at load: leaves out the listed strategies that are too slow, and refuses a flow that is left none."""

from collections.abc import Sequence

import numpy as np

from optnet.errors import InputError
from optnet.io.candidates import FlowError
from optnet.io.durations import UnreadDelays, duration
from optnet.problem.network import Network
from optnet.problem.problem import Flows, Note
from optnet.problem.removal import quick_enough, quickest_delays, without_strategies

IDLE_LIMITS = Note("dropped", "`max_delay`, which has no effect: no link has a delay")


def require_readable_delays(name: str, flows: Flows, notes: Sequence[Note]) -> None:
    """A limit must not pass for want of the delays that a file does state."""
    for note in notes:
        if isinstance(note, UnreadDelays) and np.isfinite(flows.max_delay).any():
            raise InputError(f"{name}: a flow has a max_delay, but optnet cannot read {note.text}")


def within_delays(network: Network, flows: Flows, error: FlowError) -> tuple[Flows, list[Note]]:
    if np.isinf(flows.max_delay).all():
        return flows, []
    if not network.delay.any():
        return flows, [IDLE_LIMITS]
    for flow, least in too_slow(network, flows)[:1]:
        raise error(flow, why_too_slow(network, flows, flow, least), "max_delay")
    return without_slow_strategies(network, flows)


def too_slow(network: Network, flows: Flows) -> list[tuple[int, float]]:
    """The flows that have no strategy within their `max_delay`, each with the delay of its quickest."""
    limited = np.flatnonzero(np.isfinite(flows.max_delay))
    least = quickest_delays(network, flows, limited)
    late = least > flows.delay_allowed[limited]
    return list(zip(limited[late].tolist(), least[late].tolist(), strict=True))


def why_too_slow(network: Network, flows: Flows, flow: int, least: float) -> str:
    listed = flows.first_strategy[flow + 1] - flows.first_strategy[flow]
    within = f" within {flows.max_hops[flow]} hops" * bool(flows.max_hops[flow] >= 0)
    what = "route" if listed == 1 else "quickest strategy" if listed else f"quickest path{within}"
    taken, most = (duration(own, network.time_unit) for own in (least, flows.max_delay[flow]))
    return f"its {what} takes {taken}, which is above its max_delay of {most}"


def without_slow_strategies(network: Network, flows: Flows) -> tuple[Flows, list[Note]]:
    if (kept := quick_enough(network, flows)).all():
        return flows, []
    note = Note("dropped", f"listed strategies that take longer than their flow's max_delay: {(~kept).sum()}")
    return without_strategies(flows, kept), [note]
