"""Strategy packing: one strategy a flow, with at most so many flows on each link."""

from typing import Any

import pyomo.environ as pyo
from numpy.typing import ArrayLike

from optnet.formulations.interface import Origin, Reading
from optnet.formulations.size import require_small_program
from optnet.games.routing.models.choices import Choices, Model, choice_model
from optnet.games.routing.models.solutions import solved_routes
from optnet.games.routing.rules import per_link
from optnet.io.sources import ProblemSource, as_problem


class _Packing(Choices):
    def arguments(self) -> dict[str, Any]:
        bounds = {link: int(bound.value) for link, bound in self.bound.items()}
        return {"bounds": bounds, "absent": [flow for flow, plays in self.plays.items() if not plays.value]}

    def limits_of_links(self) -> dict[str, Any]:
        return dict(self.fits.items())

    def read(self) -> Reading:
        routes = solved_routes(self)
        return Reading(None, self.problem.named_routes([routes.get(k, ()) for k in range(self.problem.flow_count)]))


def strategy_packing(problem: ProblemSource, bounds: ArrayLike) -> Model:
    """`bound[link]` and `plays[flow]` are mutable parameters, so that a persistent solver re-solves warm.

    Any solution will do. The objective, the number of links used, only guides the solver.
    """
    problem = as_problem(problem)
    problem.require_one_priority()
    require_small_program(problem)
    model = choice_model(problem, simple=False, optional=True, kind=_Packing)
    ids, links = problem.flow_ids, problem.link_ids
    model.bound = pyo.Param(
        list(links), mutable=True, initialize=dict(zip(links, per_link(problem, bounds).tolist(), strict=True))
    )
    model.fits = pyo.Constraint(pyo.Any)
    for link, flows in model.link_users.items():
        model.fits[links[link]] = sum(model.uses[ids[flow], links[link]] for flow in flows) <= model.bound[links[link]]
    model.objective = pyo.Objective(expr=sum(model.uses.values()))
    return model.described(Origin("strategy_packing", problem, game="routing"))
