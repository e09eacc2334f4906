"""`design`: the weights under which a good allocation is an equilibrium."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from optnet.errors import InputError, NotApplicableError, quoted, require_choice, require_count, require_destination
from optnet.games.routing.approximations import two_augmentations
from optnet.games.routing.equilibrium import routing_equilibrium
from optnet.games.routing.optimum import optimum
from optnet.games.routing.packing.by_max_flow import is_single_commodity
from optnet.games.routing.results import DesignResult
from optnet.games.routing.rules import coalition_size, require_fair_sharing
from optnet.games.routing.search.linear import best_rates
from optnet.games.routing.variants import with_weights
from optnet.io.document import read_document
from optnet.io.numbers import parse_amount
from optnet.io.sources import ProblemSource, as_problem
from optnet.io.writing import convert
from optnet.limits import deadline_after, seconds_left
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import SHARING_KEYS, Note, Problem
from optnet.results.common import Result
from optnet.signatures import public
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, seconds_allowed
from optnet.solvers.stopwatch import work_clock
from optnet.verification.audit import Refuted, allowed_routes, in_order, loads_of, require_feasible

Solution = Result | Mapping[str, Any] | str | os.PathLike[str]
_NEGLIGIBLE = 1e-12
_LEAST_SECONDS = 0.1


@public
def design(
    problem: ProblemSource,
    out: str | os.PathLike[str] | None = None,
    *,
    method: str = "optimum",
    solution: Solution | None = None,
    equilibria: str | int = "strong",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> DesignResult:
    """Give each flow its rate in a solution as its weight. No flow then finishes before time 1, and no
    move makes one finish earlier, so play from that solution ends with at least its total. That is all: the
    worst equilibrium may get worse, and a flow with no rate in the solution gets none in any equilibrium.

    method: "optimum" solves MCAP; "three-player" is the 1.5-approximation for three flows between two nodes.
    solution: use these `routes`, and `rates` if it has any: a result, a mapping or a JSON file.
    out: write the designed problem there. Each flow's `start` is its route in the equilibrium.
    """
    require_choice("--method", method, ("optimum", "three-player"))
    require_count("--seed", seed, 0)
    problem, seconds = as_problem(problem), seconds_allowed(time_limit)
    coalition_size(equilibria, problem.flow_count)
    if out is not None:
        require_destination(out)
    started, deadline = work_clock(), deadline_after(seconds)
    problem.require_rates(SHARING_KEYS)
    require_fair_sharing(with_weights(problem, problem.weight))
    bound, proof = None, None
    if solution is not None:
        if method != "optimum":
            raise InputError("give --solution or --method, not both")
        method, (routes, rates) = "solution", _given(problem, solution)
    elif method == "three-player":
        if problem.flow_count != 3 or not is_single_commodity(problem) or np.isfinite(problem.peak_rate).any():
            raise NotApplicableError(
                f"{problem.name}: three-player needs three flows with no peak, each free to take any path between "
                "the same two nodes; use --method optimum"
            )
        routes, rates = _given(problem, {"routes": problem.named_routes(two_augmentations(problem))})
        bound, proof = 1.5 * float(rates.sum()), "approximation guarantee"
    else:
        best = optimum(problem, time_limit=0.7 * seconds_left(deadline), seed=seed)
        (routes, rates), bound, proof = _given(problem, best), best.bound, best.proof
    weight = np.where(rates > _NEGLIGIBLE * rates.max(), rates, 0.0)
    left = max(seconds_left(deadline), min(seconds, _LEAST_SECONDS))
    # A coalition that gained would beat the optimum, so an optimum needs no search for one.
    is_optimum = bound is not None and bound <= rates.sum() * (1 + 1e-7)
    played = routing_equilibrium(
        with_weights(problem, weight, routes), equilibria="nash" if is_optimum else equilibria, time_limit=left
    )
    designed = with_weights(problem, weight, allowed_routes(problem, played.routes, "routes"))
    if out is not None:
        convert(replace(designed, description=f"Weights designed for a total of {played.total:.6g}."), out)
    options = {"method": method, "equilibria": str(equilibria), "seed": int(seed)}
    fields: dict[str, Any] = vars(played) | {
        "problem": problem,
        "options": options,
        "seconds": work_clock() - started,
        "remarks": _cautions(problem, played.rates),
    }
    return DesignResult(**fields, designed=designed, bound=bound, proof=proof)


def _cautions(problem: Problem, rates: Floats) -> tuple[Note, ...]:
    texts = [
        "the weights make this one solution stable, and no more. Other equilibria may be worse than before, so "
        "the price of anarchy may rise; run `anarchy` on the designed problem"
    ]
    if starved := [problem.flow_ids[flow] for flow in np.flatnonzero(rates == 0).tolist()]:
        names = ", ".join(map(quoted, starved[:5])) + ", ..." * (len(starved) > 5)
        texts.append(f"{len(starved)} of {problem.flow_count} flows get nothing: {names}")
    return tuple(Note("caution", text) for text in texts)


def _given(problem: Problem, solution: Solution) -> tuple[list[Route], Floats]:
    place = os.fspath(solution) if isinstance(solution, str | os.PathLike) else "solution"
    data: Any = solution.to_dict() if isinstance(solution, Result) else solution
    data = read_document(Path(place)).data if isinstance(solution, str | os.PathLike) else data
    if not isinstance(data, Mapping):
        raise InputError(f"{place}: expected `routes`, and perhaps `rates`")
    try:
        routes = allowed_routes(problem, data.get("routes"), f"{place}: routes")
        if data.get("rates") is None:
            rates = best_rates(problem, routes)
            assert rates is not None  # there are no minimum rates
            return routes, rates
        rates = np.array([parse_amount(rate) for rate in in_order(data["rates"], problem.flow_ids, f"{place}: rates")])
        require_feasible(problem, rates, loads_of(problem, routes, rates), f"{place}: rates")
    except Refuted as fault:
        raise InputError(str(fault)) from None
    except ValueError as fault:
        raise InputError(f"{place}: rates: {fault}") from None
    return routes, rates
