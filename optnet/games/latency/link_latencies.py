"""From what the links state, and the options that serve those that state nothing, to `Latencies`."""

import numpy as np

from optnet.errors import InputError, NotApplicableError, quoted, require_choice
from optnet.games.latency.functions import LatencyFunction
from optnet.games.latency.keys import MM1, Bpr, Latency, Polynomial
from optnet.games.latency.latencies import Latencies
from optnet.io.durations import without_time_unit
from optnet.problem.curves import PythonCurve
from optnet.problem.problem import Note, Problem

DEFAULT_PACKET_BYTES = 1500.0
_LONG_TIMES = {"min": 60.0, "minute": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0}


def latencies_of(
    problem: Problem, latency: str | None, packet_size: float | None, whole_demand: float
) -> tuple[Latencies, list[Note]]:
    """`packet_size` is in bytes. A closed link, which nobody may take, gets just its delay."""
    stated = {link: own for link, own in problem.link_key("latency").items() if problem.capacity[link] > 0}
    served = _served_by_option(problem, latency, stated)
    forms: dict[int, Latency] = stated | dict.fromkeys(served, MM1 if latency == MM1 else Bpr())
    delay, notes = np.array(problem.delay), _unused_keys(problem, stated)
    if latency == "bpr" and not delay.any():
        delay[served] = 1.0
        notes.append(Note("assumed", "no link has a `delay`, so those that take BPR's latency have a delay of 1"))
    free = [link for link, form in sorted(forms.items()) if isinstance(form, Bpr) and not delay[link]]
    if free and not delay.any():
        notes.append(Note("caution", "no link has a `delay`, so those that state `bpr` have a latency of 0"))
    elif free:
        text = f"BPR links whose `delay` is 0, so that their latency is 0 at any load: {len(free):,}"
        notes.append(Note("caution", f"{text}, such as {quoted(problem.link_ids[free[0]])}"))
    packet = _packet(problem, packet_size, MM1 in forms.values(), notes)

    count = len(delay)
    terms = max((len(form.coefficients) for form in forms.values() if isinstance(form, Polynomial)), default=1)
    coefficients, functions = np.zeros((count, terms)), {}
    coefficients[:, 0] = delay
    rise, capacity, power = np.zeros(count), np.ones(count), np.ones(count)
    queue, limit = np.zeros(count), np.full(count, np.inf)
    for link, form in sorted(forms.items()):
        if isinstance(form, Polynomial):
            coefficients[link, : len(form.coefficients)] = form.coefficients
        elif isinstance(form, PythonCurve):
            coefficients[link, 0] = 0.0
            functions[link] = LatencyFunction(form, whole_demand or 1.0, f"{_about(problem, link)}: latency:")
            functions[link].require_rising()
        elif np.isinf(problem.capacity[link]):
            name = "bpr" if isinstance(form, Bpr) else MM1
            raise InputError(f"{_about(problem, link)} needs a finite `capacity` for the latency `{name}`")
        elif not isinstance(form, Bpr):
            queue[link], limit[link] = packet, problem.capacity[link]
        elif not form.power:
            coefficients[link, 0] *= 1 + form.b
        elif delay[link] * form.b:
            rise[link], capacity[link], power[link] = delay[link] * form.b, problem.capacity[link], form.power
    return Latencies(coefficients, rise, capacity, power, queue, limit, functions), notes


def _about(problem: Problem, link: int) -> str:
    return f"{problem.name}: link {quoted(problem.link_ids[link])}"


def _served_by_option(problem: Problem, latency: str | None, stated: dict[int, Latency]) -> list[int]:
    lacking = [link for link in np.flatnonzero(problem.capacity > 0).tolist() if link not in stated]
    if latency is None:
        for link in lacking[:1]:
            raise InputError(f"{_about(problem, link)} has no `latency`; state one, or give --latency bpr or mm1")
        return []
    require_choice("--latency", latency, ("bpr", MM1))
    if not lacking:
        raise NotApplicableError(f"{problem.name}: --latency has no effect, as every link states its own `latency`")
    return lacking


def _unused_keys(problem: Problem, stated: dict[int, Latency]) -> list[Note]:
    whole = [link for link, form in stated.items() if isinstance(form, Polynomial | PythonCurve)]
    counts = {
        "`delay` is not added to it": np.count_nonzero(problem.delay[whole]),
        "`capacity` does not limit their load": np.isfinite(problem.capacity[whole]).sum(),
    }
    start = "links whose latency is a polynomial or a function, so that their"
    return [Note("assumed", f"{start} {effect}: {count}") for effect, count in counts.items() if count]


def _packet(problem: Problem, given: float | None, has_queues: bool, notes: list[Note]) -> float:
    """The packet size in the problem's unit of rate times its unit of time. The option outranks the key."""
    stated: float | None = problem.top_key("packet_size")
    size, name = (stated, "`packet_size`") if given is None else (given, "--packet-size")
    if given is not None and not has_queues:
        raise NotApplicableError(f"{problem.name}: --packet-size has no effect, as no link's latency is mm1")
    if size is not None and has_queues and problem.unit is None:
        raise NotApplicableError(
            f"{problem.name}: {name} has no effect, as the rates have no unit and so count packets; "
            "give the capacities a unit, such as Mbit/s"
        )
    if stated is not None and (size != stated or not has_queues):
        why = "--packet-size replaces it" if has_queues else "no link's latency is mm1"
        notes.append(Note("dropped", f"the problem's `packet_size` of {stated:g} bytes, as {why}"))
    if not has_queues or problem.unit is None:
        return 1.0
    if size is None:
        notes.append(Note("assumed", f"packets have {DEFAULT_PACKET_BYTES:,.0f} bytes"))
    return 8 * (size or DEFAULT_PACKET_BYTES) / problem.unit / _seconds_in_time_unit(problem)


def _seconds_in_time_unit(problem: Problem) -> float:
    name = problem.top_key("time_unit") or "s"
    number, seconds = without_time_unit(f"1 {name}")
    if seconds is not None and number == "1":
        return seconds
    if (seconds := _LONG_TIMES.get(name.lower().removesuffix("s"))) is None:
        raise NotApplicableError(
            f"{problem.name}: a queue's delay is in seconds, which cannot be brought to the `time_unit` "
            f"{quoted(name)}; use s, ms, us, ns, minutes or hours"
        )
    return seconds
