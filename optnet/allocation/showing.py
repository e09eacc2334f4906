"""How the results of `allocate` read: their tables, and what their objective and prices count in."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from optnet.allocation.rules import Fairness
from optnet.io.units import unit_name
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note
from optnet.results.figures import bound_beside, common_unit, figure, meets, percent, rate
from optnet.results.showing import Section, TextTable, counted, sections_text
from optnet.results.tables import (
    Column,
    Style,
    Table,
    binding_links,
    demand_met,
    demand_text,
    flow_table,
    flow_terms,
    link_table,
    ordered,
    price_style,
    rate_style,
)

if TYPE_CHECKING:
    from optnet.allocation.results import AllocationResult, InfeasibleResult

_BUSIEST = 5  # links to print where none is full
_WHOLE = 1 - 1e-6


def title(result: "AllocationResult") -> str:
    rule = _rule(result)
    return f"Allocation ({rule.rule}{f' {rule.alpha:g}' * (rule.rule == 'alpha')})"


def scaling_note(result: "AllocationResult") -> Iterator[Note]:
    if (full := result.full_demand) is not None and full.carried < _WHOLE:
        rates = f"the rates are the demands scaled down to fit, to {percent(full.carried)}"
        yield Note("caution", f"{rates}; the links' utilisation is at the full demand")


def class_sections(result: "AllocationResult") -> Iterator[Section]:
    if not result.classes:
        return
    demands, rows = _flow_terms(result).get("demand"), []
    for own in result.classes:
        style, rates = own.result.styles(), result.rates[own.members]
        met = [] if demands is None else [percent(demand_met(rates, demands[own.members]))]
        bound = own.objective if own.status == "optimal" else own.bound  # beside 0, rounding would show
        figures = [style["objective"].show(own.objective), style["bound"].show(bound), style["gap"].show(own.gap)]
        if own.status != "optimal" and (factor := own.result.factor) is not None:
            figures[-1] = f"factor {_factor_text(factor)}"
        total = rate(rates.sum(), result.problem.unit)
        rows.append([str(own.priority), f"{len(rates):,}", total, *met, str(own.status), *figures])
    header = ["Priority", "Flows", "Total rate", *["Demand met"] * (demands is not None)]
    table = TextTable([*header, "Status", "Objective", "Bound", "Gap"], rows)
    meaning = "A class's figures hold given the rates of those before it. The links' prices are the last class's."
    yield Section("Priority classes", [table, meaning])


def standing(result: "AllocationResult") -> dict[str, Any]:
    """Of unfinished max-min, whose gap is only that of the least level. With priorities, over all classes."""
    parts = [(own.result.certificate, own.members) for own in result.classes]
    parts = parts or [(result.certificate, np.ones(result.problem.flow_count, bool))]
    if result.status == "optimal" or all(found.factor is None for found, _ in parts):
        return {}
    final, factor, is_settled = 0, 1.0, True
    for found, members in parts:
        if found.factor is None or found.final is None:
            final += int(members.sum()) * (is_settled and found.is_optimal)
            factor = factor if found.is_optimal else math.inf
        else:
            final += int((found.final & members).sum()) * is_settled
            factor = max(factor, found.factor)
        is_settled &= found.is_optimal  # a later class's rates rest on this one's
    return {"factor": factor, "final flows": final}


def _factor_text(factor: float) -> str:
    """Rounded up, so that it still holds."""
    return f"{math.ceil(factor * 1000) / 1000:g}" if math.isfinite(factor) else "none proven"


def flow_details(result: "AllocationResult") -> dict[str, Any]:
    return _flow_terms(result) | ({"priority": result.problem.flows.priority} if result.classes else {})


def _flow_terms(result: "AllocationResult") -> dict[str, Floats]:
    problem, rule, demands = result.problem, _rule(result), None
    if rule.scales_demands:
        demands = np.where(np.isnan(problem.flows.demand), problem.flows.peak_rate, problem.flows.demand)
    terms = flow_terms(problem, result.rates, demands)
    if rule.scales_demands:  # they honour nothing else
        return {name: terms[name] for name in ("demand", "share met")}
    if rule.weight_name != "weight":  # a bargain starts from the minimums, so they show even where all are 0
        terms.pop("weight", None)
        terms |= {"minimum": problem.min_rate, rule.weight_name: problem.weight}
    return terms


def flows(result: "AllocationResult") -> Table:
    problem, allocation = result.problem, result.allocation
    columns = {"rate": result.rates} | result.flow_details() | result.flow_columns()
    if allocation.bottlenecks is not None or result.full_demand is not None:
        del columns["route price"]
    table = flow_table(problem, columns, result.styles())
    if result.options["split"]:
        used = np.bincount(allocation.routing.owner[allocation.path_rates != 0], minlength=problem.flow_count)
        return table.with_columns(Column("Paths", lambda flow: str(used[flow])))
    if (links := allocation.bottlenecks) is not None:
        held = Column("Bottleneck", lambda flow: problem.link_ids[links[flow]] if links[flow] >= 0 else "(its peak)")
        return table.with_columns(held)
    return table


def styles(result: "AllocationResult") -> dict[str, Style]:
    rule, found, unit = _rule(result), result.objective, _objective_unit(result)

    def bound(value: float) -> str:
        if rule.objective_is != "share":
            return bound_beside(found, value, unit)
        return percent(found) if meets(found, value) else f"{bound_beside(100 * found, 100 * value)} %"

    name = "objective" + _objective_counts_in(result)
    objective = Style(percent) if rule.objective_is == "share" else rate_style(unit, name)
    links = _price_styles(result) if result.full_demand is None else _full_demand_styles(result)
    return {
        "objective": objective,
        "bound": Style(bound),
        "gap": Style("{:.1e}".format),
        "factor": Style(_factor_text, "max-min fair within a factor of"),
        "final flows": Style(lambda count: f"{count:,} of {result.problem.flow_count:,}"),
        "priority": Style(str),
        **links,
    }


def text(result: "AllocationResult") -> Iterator[str | TextTable]:
    problem, style, figures = result.problem, result.styles(), result.link_figures()
    yield result.flow_table().text()
    if len(problem.capacity):
        links = link_table(problem, figures, style)
        yield from ("", links._replace(order=links.order[: binding_links(problem, figures) or _BUSIEST]).text())
    yield ""
    yield from demand_text(problem, result.flow_details(), result.rates)
    objective, bound = style["objective"].show(result.objective), style["bound"].show(result.bound)
    totals = f"Total rate {rate(result.rates.sum(), problem.unit)}, objective {objective}, bound {bound}"
    yield totals + _objective_counts_in(result)
    if unfinished := standing(result):
        final, factor = unfinished["final flows"], unfinished["factor"]
        yield f"Factor {_factor_text(factor)}, engine {result.engine}"
        yield f"{final:,} of {counted(problem.flow_count, 'flow')} have their final, max-min fair rates"
        if math.isfinite(factor):
            times, rival = f"{_factor_text(factor)} times", "one of its class" if result.classes else "one"
            yield f"No flow can get over {times} its rate, unless {rival} that is at most {times} as rich loses"
    else:
        yield f"Gap {result.gap:.1e}, largest residual {result.certificate.residual:.1e}, engine {result.engine}"
    if result.revenue is not None:
        yield f"Revenue {figure(result.revenue)}"
    if held := len(result.cannot_gain):
        stay = "stays at its minimum rate" if held == 1 else "stay at their minimum rates"
        yield f"{counted(held, 'flow')} cannot gain, and {stay}"
    if result.unit != 1:
        yield f"Prices and the objective are for rates in units of {rate(result.unit, problem.unit)}"
    yield from sections_text(class_sections(result))


def overload_table(result: "InfeasibleResult") -> Table:
    problem, overloaded = result.problem, np.flatnonzero(result.prices)
    columns: dict[str, Any] = {"capacity": problem.capacity}
    if result.loads is None:
        return link_table(problem, columns)._replace(order=overloaded, first="")
    excess = result.loads - problem.capacity
    rates = dict.fromkeys(["needed", "excess"], rate_style(problem.unit))
    table = link_table(problem, columns | {"needed": result.loads, "excess": excess}, rates)
    return table._replace(order=overloaded[ordered(-excess[overloaded])], first="the largest excess")


def _objective_counts_in(result: "AllocationResult") -> str:
    """An objective that is shown as a plain number still depends on the unit of the rates."""
    is_plain = _rule(result).objective_is != "share" and _objective_unit(result) is None
    unit = unit_name(result.problem.unit)
    return f" (for rates in {unit})" if unit and is_plain and result.unit == 1 else ""


def _objective_unit(result: "AllocationResult") -> float | None:
    problem = result.problem
    is_rate = _rule(result).objective_is == "rate" and (problem.weight == 1).all() and not problem.flows.utility
    return problem.unit if is_rate else None


def _rule(result: "AllocationResult") -> Fairness:
    return Fairness.parse(result.options["fairness"])


def _full_demand_styles(result: "AllocationResult") -> dict[str, Style]:
    """A price reads in points of utilisation, for the unit in which the busiest link's capacity reads."""
    problem = result.problem
    factor, unit = common_unit(float(problem.capacity[result.utilisation.argmax()]), problem.unit)

    def price(value: float) -> str:
        return f"{figure(float(f'{100 * value / factor:.3g}'))} %"

    load = rate_style(problem.unit, "Load at full demand")
    return {"load": load, "price": Style(price, f"Utilisation price{f' per {unit}' if unit else ''}")}


def _price_styles(result: "AllocationResult") -> dict[str, Style]:
    """Only a marginal utility is for a unit of rate. The other rules' prices are plain weights."""
    names = ("price", "route price") if _rule(result).is_smooth and result.unit == 1 else ()
    return {name: price_style(result.problem, result.rates, name.capitalize()) for name in names}
