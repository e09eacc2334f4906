"""A TNTP trip table: `Origin 1`, then `destination : trips;` for each of its destinations."""

import math
import re
from decimal import Decimal
from functools import cache

import numpy as np

from optnet.errors import quoted
from optnet.io.formats.tntp_text import ZONE_COUNT, TntpText, node_name, plain_amount
from optnet.io.reading import Reading, Traffic, fault
from optnet.io.schema import ProblemFile, parse_count
from optnet.problem.problem import Note

TOTAL = "TOTAL OD FLOW"
ORIGIN = re.compile(r"origin\s*([^\s:;]*)\s*[:;]?", re.IGNORECASE)
_ROUNDING = 1e-5  # of the total, which may have been summed before the entries were rounded


def read_trips(text: TntpText) -> Reading:
    traffic = _entries(text)
    demand, notes = traffic.numbers["demand"], traffic.notes
    total = math.fsum(demand.tolist())
    notes += _check_total(text, total) + text.unused_metadata([TOTAL, ZONE_COUNT])
    if not traffic.source:
        raise fault(text.file, None, "this TNTP trip table has no trips; is the file cut off?")
    within = np.fromiter(map(str.__eq__, traffic.source, traffic.target), bool, len(demand))
    if lost := demand[within].sum():
        notes.append(Note("dropped", f"trips that stay within a zone, and use no link: {lost:.10g} of {total:.10g}"))
    traffic = traffic.keeping(~within & (demand > 0))
    if repeats := len(traffic.source) - len(set(zip(traffic.source, traffic.target, strict=True))):
        notes.append(Note("assumed", f"entries that repeat a pair of zones are flows of their own: {repeats}"))
    return Reading("tntp", ProblemFile(), traffic, list(notes), zone_count=text.stated(ZONE_COUNT, parse_count))


def _entries(text: TntpText) -> Traffic:
    lines, source, target, demand = list[int](), list[str](), list[str](), list[float]()
    origin, named, amount = None, cache(node_name), cache(plain_amount)
    for line, row in text.rows:
        try:
            if match := ORIGIN.match(row):
                origin, row = named(match[1]), row[match.end() :]
            words = row.replace(";", " ").replace(":", " : ").split()
            count = len(words) // 3
            if len(words) % 3 or words[1::3] != [":"] * count:
                cut_off = "; is the file cut off?" * (line == text.rows[-1][0])
                raise ValueError(f"expected `Origin 1`, or entries such as `2 : 100.0;`, found {quoted(row)}{cut_off}")
            if origin is None:
                raise ValueError("these trips have no line such as `Origin 1` above them")
            target += map(named, words[::3])
            demand += map(amount, words[2::3])
        except ValueError as error:
            raise fault(text.file, line, str(error)) from None
        lines += [line] * count
        source += [origin] * count
    return Traffic(text.file, lines, source, target, {"demand": np.array(demand)})


def _check_total(text: TntpText, total: float) -> list[Note]:
    if (stated := text.stated(TOTAL, plain_amount)) is None:
        return [Note("assumed", f"{text.file} is whole; it states no <{TOTAL}> to check that by")]
    if abs(total - stated) <= _last_digit(text.metadata[TOTAL][1]) / 2 + 1e-9 * stated:
        return []
    if abs(total - stated) <= _ROUNDING * stated:
        return [Note("assumed", f"the trips sum to {total:.12g}, and <{TOTAL}> is {stated:.12g} by rounding alone")]
    cut_off = "is the file cut off? If not, " * (total < stated)
    raise text.fault(TOTAL, f"it is {stated:.12g}, but the trips sum to {total:.12g}; {cut_off}correct or remove it")


def _last_digit(number: str) -> float:
    """What 1 in its last place is worth: 100 for 7.12506e+007."""
    try:
        return 10.0 ** int(Decimal(number).as_tuple().exponent)
    except ArithmeticError:
        return 0.0
