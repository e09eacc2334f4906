"""A what-if study as people read it."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from optnet.problem.network import BACK
from optnet.results.ends import name_at
from optnet.results.figures import at_least, at_most, meets, percent, rate
from optnet.results.showing import TextTable, counted
from optnet.studies.sweeps.worker import Row

if TYPE_CHECKING:
    from optnet.scenarios.question import Measure
    from optnet.scenarios.result import WhatIfResult
    from optnet.scenarios.study import Study

_PRINTED_ROWS = 19  # and the base
_OPEN = "bounded", "not-converged", "incomplete"


def rounded(value: float) -> float:
    """For ranking, so that a solver's last digits break no tie."""
    return float(f"{value:.7g}")


def total_sign(study: "Study") -> int:
    return 1 if study.changes.inquiry.cost is None else -1


def total_merit(row: Row, sign: int) -> float:
    """It breaks ties, and more is better. A cost that is null is infinite."""
    total = row.get("total", 0)
    return -math.inf if total is None and sign < 0 else sign * rounded(total or 0)


def met_merit(row: Row) -> float:
    """With no demand, none is unmet."""
    return 1.0 if row.get("demand_met") is None else round(row["demand_met"], 7)


def shows_carried(study: "Study", measure: "Measure") -> bool:
    """Whether the total rate and the demand met add to the value, as they do unless it is a share of the demands."""
    return study.ask == "allocate" and not measure.is_share


def ranks_by_demand(study: "Study", measure: "Measure", kind: str) -> bool:
    """More demand raises such an objective, so by that alone the lightest load would be the worst."""
    return shows_carried(study, measure) and kind in ("scales", "series")


def value_text(result: "WhatIfResult", value: float | None) -> str:
    return percent(value) if result.measure.is_share else rate(value, result.measure.unit)


def lost_text(result: "WhatIfResult", row: Row) -> str:
    flows = counted(row["lost_flows"], "flow")
    return (
        f"{rate(row['lost'], result.problem.unit)} in {flows}" if row["lost"] else flows if row["lost_flows"] else "-"
    )


def in_reading_order(result: "WhatIfResult") -> tuple[list[Row], str]:
    """Of upgrades, one looks for the best."""
    if result.kind != "upgrades":
        return result.rows, "the worst"
    sign = -1 if result.measure.more_is_better else 1
    valued = [row for row in result.rows if row["value"] is not None]
    of_total = total_sign(result.study)

    def rank(row: Row) -> tuple[float, ...]:
        return row.get("starved", 0), sign * rounded(row["value"]), -met_merit(row), -total_merit(row, of_total)

    valued.sort(key=rank)
    return valued + [row for row in result.rows if row["value"] is None], "the best"


def leading_rows(result: "WhatIfResult", limit: int) -> list[Row]:
    """The first rows, except that a network's many bridges do not crowd out its worst overloads."""
    rows = in_reading_order(result)[0]
    whole = [row for row in rows if not row["lost_flows"]]
    losing = [row for row in rows if row["lost_flows"]][: max(limit - len(whole), limit // 2)]
    return (losing + whole)[:limit]


def ends_text(result: "WhatIfResult", row: Row) -> str:
    """Nothing for links that are named after their ends."""
    network, ends = result.problem.network, dict[frozenset[int], str]()
    for name in row["links"]:
        for arc in network.arcs_of[network.resource_index[name]][:1]:
            tail, head, _ = network.arcs[arc]
            names = name_at(network, tail), name_at(network, head)
            if name.partition("#")[0].removesuffix(BACK) not in ("-".join(names), "-".join(names[::-1])):
                ends.setdefault(frozenset((tail, head)), " - ".join(names))
    return "; ".join(ends.values())


def table(result: "WhatIfResult", limit: int) -> tuple[list[str], list[list[str]]]:
    """The base, then the first rows. A column that says nothing about them is left out."""
    rows = ([result.base] if result.base else []) + leading_rows(result, limit)
    inquiry = result.study.changes.inquiry
    own, has_total = list(map(inquiry.cells, rows)), result.options.get("sharing") != "demand" and not inquiry.cost
    has_carried = shows_carried(result.study, result.measure)
    if result.study.ask == "allocate":
        has_total = has_carried and not _is_total(result, rows)
    columns = {
        "Scenario": [row["scenario"] for row in rows],
        "Between": [ends_text(result, row) for row in rows],
        result.measure.name.capitalize(): [value_text(result, row["value"]) for row in rows],
        "Change" + " (points)" * result.measure.is_share: [_change(result, row) for row in rows],
        "Bound": [_bound(result, row) for row in rows],
        "Total": [rate(row.get("total"), result.problem.unit) for row in rows if has_total],
        "Demand met": [percent(row["demand_met"]) for row in rows if has_carried],
        **{name: [cells[name] for cells in own] for first in own[:1] for name in first},
        "Lost": [lost_text(result, row) for row in rows],
        "Starved": [counted(row["starved"], "flow") if row.get("starved") else "-" for row in rows],
        "Status": [row["status"] for row in rows],
    }
    shown = {name: cells for name, cells in columns.items() if set(cells) - {"", "-"}}
    return list(shown), list(map(list, zip(*shown.values(), strict=True)))


def summary(result: "WhatIfResult") -> Iterator[str]:
    rows, name = result.rows, result.measure.name
    undone = f"; interrupted with {result.missing:,} still to do" * bool(result.missing)
    derived = sum(row["derived"] for row in rows)
    yield counted(len(rows), "scenario") + f", {derived} of them derived from the base" * bool(derived) + undone
    if cut := sum(bool(row["lost_flows"]) for row in rows):
        yield f"Traffic is cut off in {cut} of them; there the {name} is for the flows that are left"
    if starved := sum(bool(row.get("starved")) for row in rows):
        yield f"Flows are starved in {starved} of them: they get nothing, and the {name} leaves them out"
    alike = all(row.get("starved") == (result.base or {}).get("starved") for row in rows)
    if rows and not cut and alike and all(meets(row["value"], result.base_value) for row in rows):
        yield f"The {name} is {value_text(result, result.base_value)} in each, as in the base"
        if all(_carried_text(result, row) == _carried_text(result, result.base or row) for row in rows):
            return
    ordered, first = in_reading_order(result)
    for row in [row for row in ordered if row["value"] is not None and not row["lost_flows"]][:1]:
        against = f", against {value_text(result, base)} in the base" if (base := result.base_value) is not None else ""
        which = first.capitalize() + " that loses nothing" * bool(cut)
        valueless = {other["status"] for other in rows if other["value"] is None and not other["lost_flows"]}
        if result.kind != "upgrades" and "evaluated" in valueless:
            which += f" {'and' if cut else 'that'} has a finite {name}"
        elif result.kind != "upgrades" and any(other["status"] == "infeasible" for other in rows):
            which += " and is feasible" if cut else " that is feasible"
        if _ties_with_base(result, row):
            than = "better" if result.kind == "upgrades" else "worse"
            none = "None" + which.removeprefix(first.capitalize())
            yield f"{none} is {than} than the base, which has {name} {value_text(result, base)}"
            return
        yield f"{which}: {row['scenario']}, with {name} {value_text(result, row['value'])}{against}"
        if carried := _carried_text(result, row):
            own = _carried_text(result, result.base)
            yield f"It has {carried}" + (", as the base has" if own == carried else f"; the base has {own}" * bool(own))


def text(result: "WhatIfResult") -> Iterator[str | TextTable]:
    yield TextTable(*table(result, _PRINTED_ROWS))
    if (more := len(result.rows) - _PRINTED_ROWS) > 0:
        listed = sum(bool(row["lost_flows"]) for row in leading_rows(result, _PRINTED_ROWS))
        losing = sum(bool(row["lost_flows"]) for row in result.rows) - listed
        order = f"{in_reading_order(result)[1]} first" + f"; {losing} of them cut traffic off" * bool(losing)
        yield f"... and {more} more ({order}); --json has them all"
    yield ""
    # A line break in a user's name must not start a line of ours.
    yield from (line.replace("\n", "\\n") for line in summary(result))
    for section in result.sections():
        yield from ("", f"{section.title}:", *section.parts)


def _ties_with_base(result: "WhatIfResult", row: Row) -> bool:
    """Whether the first row in reading order is as the base in all that ranks it, and no open row may beat it."""
    if (base := result.base) is None or not meets(row["value"], base["value"]) or result.status in _OPEN:
        return False
    if result.kind in ("scales", "series"):  # less traffic can have a worse value, and still rank as better
        return False
    totals = row.get("total"), base.get("total")
    alike = row.get("starved") == base.get("starved") and (totals[0] == totals[1] or meets(*totals))
    return alike and met_merit(row) == met_merit(base)


def _is_total(result: "WhatIfResult", rows: list[Row]) -> bool:
    """Whether the value is the total rate, as under throughput."""
    return all(row["value"] is None or meets(row["value"], row["total"]) for row in rows)


def _carried_text(result: "WhatIfResult", row: Row | None) -> str:
    if row is None or not shows_carried(result.study, result.measure) or row["total"] is None:
        return ""
    met = "" if row["demand_met"] is None else f", with {percent(row['demand_met'])} of the demand met"
    return f"a total rate of {rate(row['total'], result.problem.unit)}{met}"


def _change(result: "WhatIfResult", row: Row) -> str:
    value, base = row["value"], result.base_value
    if row is result.base or value is None or base is None or meets(value, base):
        return "-"
    return "+-"[value < base] + value_text(result, abs(value - base)).removesuffix(" %")


def _bound(result: "WhatIfResult", row: Row) -> str:
    """Only one that is open, rounded so that it still holds."""
    value, bound = row["value"], row["bound"]
    if value is None or bound is None or meets(value, bound) or row["status"] == "optimal":
        return "-"
    side, words = (at_most, "at most") if bound > value else (at_least, "at least")
    if result.measure.is_share:
        return f"{words} {side(100 * bound, None, 100 * value)} %"
    return f"{words} {side(bound, result.measure.unit, value)}"
