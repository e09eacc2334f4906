"""Runs a simulated clock against the real one."""

import simpy

from optnet.limits import expired


def run_until(clock: simpy.Environment, moment: float, deadline: float) -> None:
    """Like `clock.run(moment)`, but it stops at the real `deadline`, however many events are still due."""
    while clock.peek() < moment:
        if expired(deadline):
            return
        clock.step()
    if moment > clock.now:
        clock.run(moment)
