"""The searches that `verify` runs against a result. The check recomputes whatever they find."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from optnet.games.routing.welfare import Welfare
from optnet.limits import seconds_left
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem
from optnet.verification.audit import require_time

_SEED = 1  # not the default, so that a search does not retrace the one that made the result


class Refuter:
    def warm_up(self, deadline: float) -> None:
        """No step here can be cut short, so the clock is read between them."""
        for module in "search.warmup", "extremes", "optimum":
            require_time(deadline)
            import_module(f".{module}", __package__)
        require_time(deadline)

    def load_kernels(self, problem: Problem) -> None:
        """Before a search's own clock starts."""
        from optnet.games.routing.search.warmup import load_first_kernel

        load_first_kernel(problem)

    def deviation(self, problem: Problem, routes: Sequence[Route], size: int, deadline: float) -> list[Route] | None:
        from optnet.games.routing.coalitions import CoalitionSearch

        found = CoalitionSearch(problem, size, "auto").find(routes, deadline)
        return None if found is None else found.routes

    def free_rates(
        self, problem: Problem, routes: list[Route], welfare: Welfare, deadline: float
    ) -> tuple[Floats, Floats] | None:
        from optnet.games.routing.search.free_rates import priced_rates

        return priced_rates(problem, routes, welfare, seconds_left(deadline))

    def optimum(
        self, problem: Problem, sharing: str, paths: int, welfare: Welfare, deadline: float
    ) -> Mapping[str, Any]:
        from optnet.games.routing.optimum import optimum

        return optimum(
            problem,
            sharing=sharing,
            welfare=welfare.name,
            paths=paths if paths > 1 else None,
            time_limit=seconds_left(deadline),
            seed=_SEED,
            engine="native",
        ).to_dict()

    def anarchy(
        self, problem: Problem, against: str, size: int, welfare: Welfare, deadline: float
    ) -> Mapping[str, Any]:
        from optnet.games.routing.game import GAME

        return GAME.anarchy(
            problem,
            against=against,
            equilibria=size,
            welfare=welfare.name,
            time_limit=seconds_left(deadline),
            seed=_SEED,
            engine="native",
        ).to_dict()
