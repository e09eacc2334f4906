"""Sorts each claimed bound of the routing game into recomputed, refuted, or resting on a search."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from optnet.errors import NotApplicableError, SolverError
from optnet.games.routing.check import listing
from optnet.games.routing.check.ceilings import Ceilings
from optnet.games.routing.check.listing import LISTED_UP_TO
from optnet.games.routing.check.witnesses import equilibrium_witness, optimum_witness
from optnet.limits import interrupted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.audit import Audit, amounts, at_most

__all__ = ["LISTED_UP_TO", "Bounds"]
RELAXATION = "relaxation"


class Bounds:
    """A bound is on the "optimum" or the "best" equilibrium from above, or on the "worst" from below.

    The relaxation is tried at once. What it leaves open is settled after the result's other checks: by listing
    a small game, or else by a short search for a state on the wrong side of the bound.
    """

    def __init__(
        self, problem: Problem, result: Mapping[str, Any], audit: Audit, sharing: str, *, size: int = 1, paths: int = 1
    ) -> None:
        """`size` is the largest coalition that may move; a flow may use `paths` strategies at once."""
        self._problem, self._audit, self._sharing, self._size, self._paths = problem, audit, sharing, size, paths
        self._ceilings = Ceilings(problem, sharing, paths, audit.deadline)
        self._status = result.get("status")
        self._prices: Floats | None = None
        if result.get("prices") is not None:
            self._prices = amounts(result["prices"], problem.link_ids, "prices")
        self._open: dict[str, tuple[float, str]] = {}

    @cached_property
    def _priced(self) -> float:
        return self._ceilings.total_at_most(self._prices)

    def check(self, name: str, bound: float, proof: object) -> None:
        """The `proof` "relaxation" must be true. Any other is only the name of a search."""
        known = self._ceilings.equilibrium_total_at_least() if name == "worst" else self._priced
        if _follows(name, bound, known):
            self._confirm(name, bound, "the relaxation")
        elif self._audit.require(
            proof != RELAXATION, f"{_claim(name, bound)} by the result, but the relaxation gives less: {known:.10g}"
        ):
            self._leave_open(name, bound, proof)

    def check_prices(self) -> None:
        """Prices start at 0 and change only to lower their bound. A run that was cut short may have misjudged that."""
        if self._prices is None:
            return
        plain = self._ceilings.total_at_most()
        reason = f"the prices bound the total by {self._priced:.10g}, where prices of 0 give {plain:.10g}"
        if self._audit.require(self._status == "bounded" or at_most(self._priced, plain), reason):
            self._audit.recomputed.append(f"the prices bound every total by {self._priced:.10g}")

    def check_infeasible(self, proof: object = None) -> None:
        needed = self._problem.min_rate
        if not self._audit.require(bool(needed.any()), "without minimum rates, rates of 0 are feasible"):
            return
        least = needed.max() * len(needed) if self._sharing == "uniform" else needed.sum()
        if (needed > self._ceilings.most * (1 + 1e-12)).any() or least > self._priced + 1e-12 * least:
            self._confirm("optimum", -math.inf, "the relaxation")
        else:
            self._leave_open("optimum", -math.inf, proof)

    def _confirm(self, name: str, bound: float, how: str) -> None:
        self._audit.recomputed.append(f"{_claim(name, bound)}, by {how}")
        self._open.pop(name, None)

    def _refute(self, name: str, total: float) -> None:
        bound, _ = self._open.pop(name)
        self._audit.reasons.append(f"{_claim(name, bound)} by the result, but a state has {total:.10g}")

    def _leave_open(self, name: str, bound: float, proof: object) -> None:
        if not self._open:
            self._audit.later(self._settle)
        self._open[name] = bound, proof if isinstance(proof, str) else "solver"

    def _settle(self) -> None:
        audit = self._audit
        try:
            self._by_listing()
            if self._open and len(audit.reasons) == len(audit.undecided):
                self._by_search()
        except TimeoutError:
            for name, (bound, _) in self._open.items():
                audit.leave_undecided(_claim(name, bound))
            return
        audit.trusted += [f"{_claim(name, bound)}, by the {proof}" for name, (bound, proof) in self._open.items()]

    def _by_listing(self) -> None:
        problem, deadline = self._problem, self._audit.deadline
        if (choices := listing.list_choices(problem, self._paths, deadline)) is None:
            return
        known: dict[str, tuple[float, float]] = {}  # a total that a state attains, and one that none goes beyond
        if self._sharing == "fair" or self._open.keys() - {"optimum"}:
            known = {name: (t, t) for name, t in listing.fair_extremes(problem, choices, self._size, deadline).items()}
        if "optimum" in self._open and self._sharing == "free":
            known["optimum"] = listing.free_optimum(problem, choices, self._open["optimum"][0], deadline)
        elif self._sharing == "uniform":
            total = listing.uniform_optimum(problem, choices, deadline)
            known["optimum"] = total, total
        for name, (bound, _) in list(self._open.items()):
            attained, extreme = known[name]
            if not _follows(name, bound, attained):
                self._refute(name, attained)
            elif _follows(name, bound, extreme):
                self._confirm(name, bound, "listing every state")

    def _by_search(self) -> None:
        audit, problem = self._audit, self._problem
        if (searches := audit.ready_to_search()) is None:
            return
        searches.load_kernels(problem)
        try:
            if self._open.keys() == {"optimum"}:
                fresh = searches.optimum(problem, self._sharing, self._paths, audit.moment())
                offers = {"optimum": fresh}
            else:
                fresh = searches.anarchy(problem, self._sharing, self._size, audit.moment())
                offers = {name: fresh[name] for name in self._open}
        except (NotApplicableError, SolverError):
            return
        for name, offer in offers.items():
            if (total := self._counter_example(name, offer)) is not None:
                self._refute(name, total)
        if fresh.get("prices") is not None and self._open.keys() - {"worst"}:
            ceiling = self._ceilings.total_at_most(amounts(fresh["prices"], problem.link_ids, "fresh prices"))
            for name, (bound, _) in list(self._open.items()):
                if name != "worst" and at_most(ceiling, bound):
                    self._confirm(name, bound, "the relaxation, at fresh prices")
        if interrupted() or fresh.get("interrupted"):
            raise KeyboardInterrupt

    def _counter_example(self, name: str, offer: Mapping[str, Any]) -> float | None:
        """The recomputed total of the state that a search offers, if that state refutes the bound."""
        audit, bound, totals = self._audit, self._open[name][0], list[float]()
        if offer.get("rates") is None or _follows(name, bound, math.fsum(offer["rates"].values())):
            return None
        trial = Audit(audit.find_coalition, searches=audit.searches, deadline=audit.deadline)
        if name == "optimum":
            trial.run(
                lambda: totals.append(optimum_witness(self._problem, offer, "", self._sharing, self._paths, trial))
            )
        else:
            trial.run(lambda: totals.append(equilibrium_witness(self._problem, offer, name, self._size, trial)))
        verdict = trial.verdict()
        if verdict.undecided:
            raise TimeoutError
        return totals[0] if verdict.holds and not _follows(name, bound, totals[0]) else None


def _follows(name: str, bound: float, known: float) -> bool:
    return at_most(bound, known) if name == "worst" else at_most(known, bound)


def _claim(name: str, bound: float) -> str:
    if bound == -math.inf:
        return "the minimum rates do not fit"
    return f"{name}: the total is at {'least' if name == 'worst' else 'most'} {bound:.10g}"
