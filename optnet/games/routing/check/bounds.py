"""Sorts each claimed bound of the routing game into recomputed, refuted, or resting on a search."""

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

from optnet.errors import NotApplicableError, SolverError
from optnet.games.routing.check import listing
from optnet.games.routing.check.ceilings import Ceilings
from optnet.games.routing.check.listing import LISTED_UP_TO
from optnet.games.routing.check.witnesses import equilibrium_witness, optimum_witness
from optnet.games.routing.welfare import TOTAL, Welfare
from optnet.limits import interrupted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.verification.audit import PROOF_REFUSED, Audit, Refuted, amounts, at_most

__all__ = ["LISTED_UP_TO", "Bounds"]
RELAXATION = "relaxation"


class Bounds:
    """A bound is on the "optimum" or the "best" equilibrium from above, or on the "worst" from below.

    The relaxation is tried at once. What it leaves open is settled after the result's other checks: by a
    certificate, by listing a small game, or else by a short search for a state on the wrong side of the bound.
    """

    def __init__(
        self,
        problem: Problem,
        result: Mapping[str, Any],
        audit: Audit,
        sharing: str,
        *,
        size: int = 1,
        paths: int = 1,
        welfare: Welfare = TOTAL,
    ) -> None:
        """`size` is the largest coalition that may move; a flow may use `paths` strategies at once."""
        self._problem, self._audit, self._sharing, self._size, self._paths = problem, audit, sharing, size, paths
        self._ceilings = Ceilings(problem, sharing, paths, audit.deadline)
        self._welfare, self._measure = welfare, "total" if welfare.is_total else welfare.measure
        self._status = result.get("status")
        self._prices: Floats | None = None
        if result.get("prices") is not None:
            self._prices = amounts(result["prices"], problem.link_ids, "prices")
        self._open: dict[str, tuple[float, str]] = {}
        if audit.proof is not None:
            audit.later(self._by_certificates)

    @cached_property
    def _priced(self) -> float:
        return self._ceilings.welfare_at_most(self._welfare, self._prices)

    def check(self, name: str, bound: float, proof: object) -> None:
        """The `proof` "relaxation" must be true. Any other is only the name of a search."""
        known = self._ceilings.equilibrium_at_least(self._welfare) if name == "worst" else self._priced
        if name == "best":
            known = min(known, self._ceilings.equilibrium_at_most(self._welfare))
        if _follows(name, bound, known):
            self._confirm(name, bound, "the relaxation")
        elif self._audit.require(
            proof != RELAXATION,
            f"{self._claim(name, bound)} by the result, but the relaxation gives less: {known:.10g}",
        ):
            self._leave_open(name, bound, proof)

    def check_prices(self) -> None:
        """Prices start at 0 and change only to lower their bound. A run that was cut short may have misjudged that."""
        if self._prices is None:
            return
        plain = self._ceilings.welfare_at_most(self._welfare)
        reason = f"the prices bound the {self._measure} by {self._priced:.10g}, where prices of 0 give {plain:.10g}"
        if self._audit.require(self._status == "bounded" or at_most(self._priced, plain), reason):
            self._audit.recomputed.append(f"the prices bound every {self._measure} by {self._priced:.10g}")

    def check_infeasible(self, proof: object = None) -> None:
        needed = self._problem.min_rate
        if not self._audit.require(bool(needed.any()), "without minimum rates, rates of 0 are feasible"):
            return
        least = needed.max() * len(needed) if self._sharing == "uniform" else needed.sum()
        carried = self._ceilings.total_at_most(self._prices)
        if (needed > self._ceilings.most * (1 + 1e-12)).any() or least > carried + 1e-12 * least:
            self._confirm("optimum", -math.inf, "the relaxation")
        else:
            self._leave_open("optimum", -math.inf, proof)

    def _claim(self, name: str, bound: float) -> str:
        if bound == -math.inf:
            return "the minimum rates do not fit"
        return f"{name}: the {self._measure} is at {'least' if name == 'worst' else 'most'} {bound:.10g}"

    def _confirm(self, name: str, bound: float, how: str) -> None:
        self._audit.recomputed.append(f"{self._claim(name, bound)}, by {how}")
        self._open.pop(name, None)

    def _refute(self, name: str, total: float) -> None:
        bound, _ = self._open.pop(name)
        self._audit.reasons.append(f"{self._claim(name, bound)} by the result, but a state has {total:.10g}")

    def _leave_open(self, name: str, bound: float, proof: object) -> None:
        if not self._open:
            self._audit.later(self._settle)
        self._open[name] = bound, proof if isinstance(proof, str) else "solver"

    def _by_certificates(self) -> None:
        """A bound on all fair states holds for the equilibria, and one on those for the equilibria that are strong."""
        from optnet.games.routing.check.replaying import replay_proof

        try:
            proven = replay_proof(self._problem, self._audit.proof, self._welfare, self._audit.deadline)
        except Refuted as fault:
            self._audit.refuse_proof(str(fault))
            return
        serving = {"optimum": ["fair"] * (self._sharing == "fair"), "best": ["fair", "best"], "worst": ["worst"]}
        for name, (bound, _) in list(self._open.items()):
            if any(_follows(name, bound, proven[states]) for states in serving[name] if states in proven):
                self._confirm(name, bound, "its certificate")

    def _settle(self) -> None:
        audit = self._audit
        if not self._open:
            return
        try:
            self._by_listing()
            is_refused = any(reason.startswith(PROOF_REFUSED) for reason in audit.undecided)
            if self._open and len(audit.reasons) == len(audit.undecided) and not is_refused:
                self._by_search()
        except TimeoutError:
            for name, (bound, _) in self._open.items():
                audit.leave_undecided(self._claim(name, bound))
            return
        audit.trusted += [f"{self._claim(name, bound)}, by the {proof}" for name, (bound, proof) in self._open.items()]

    def _by_listing(self) -> None:
        problem, deadline = self._problem, self._audit.deadline
        if (choices := listing.list_choices(problem, self._paths, deadline)) is None:
            return
        known: dict[str, tuple[float, float]] = {}  # a value that a state attains, and one that none goes beyond
        if self._sharing == "fair" or self._open.keys() - {"optimum"}:
            extremes = listing.fair_extremes(problem, choices, self._size, deadline, self._welfare)
            known = {name: (value, value) for name, value in extremes.items()}
        if "optimum" in self._open and self._sharing == "free":
            known["optimum"] = self._free_optimum(choices, self._open["optimum"][0])
        elif self._sharing == "uniform":
            value = listing.uniform_optimum(problem, choices, deadline)
            value /= 1 if self._welfare.is_total else problem.flow_count
            known["optimum"] = value, value
        for name, (bound, _) in list(self._open.items()):
            attained, extreme = known[name]
            if not _follows(name, bound, attained):
                self._refute(name, attained)
            elif _follows(name, bound, extreme):
                self._confirm(name, bound, "listing every state")

    def _free_optimum(self, choices: listing.Choices, claimed: float) -> tuple[float, float]:
        problem, welfare, audit = self._problem, self._welfare, self._audit
        if welfare.alpha == 0:
            count = 1 if welfare.is_total else problem.flow_count
            attained, ceiling = listing.free_optimum(problem, choices, claimed * count, audit.deadline)
            return attained / count, ceiling / count
        if audit.searches is None:
            return -math.inf, math.inf
        propose = partial(audit.searches.free_rates, problem, welfare=welfare, deadline=audit.deadline)
        return listing.free_mean_optimum(problem, choices, claimed, audit.deadline, welfare, propose)

    def _by_search(self) -> None:
        audit, problem = self._audit, self._problem
        if (searches := audit.ready_to_search()) is None:
            return
        searches.load_kernels(problem)
        try:
            if self._open.keys() == {"optimum"}:
                fresh = searches.optimum(problem, self._sharing, self._paths, self._welfare, audit.moment())
                offers = {"optimum": fresh}
            else:
                fresh = searches.anarchy(problem, self._sharing, self._size, self._welfare, audit.moment())
                offers = {name: fresh[name] for name in self._open}
        except (NotApplicableError, SolverError):
            return
        for name, offer in offers.items():
            if (total := self._counter_example(name, offer)) is not None:
                self._refute(name, total)
        if fresh.get("prices") is not None and self._open.keys() - {"worst"}:
            prices = amounts(fresh["prices"], problem.link_ids, "fresh prices")
            ceiling = self._ceilings.welfare_at_most(self._welfare, prices)
            for name, (bound, _) in list(self._open.items()):
                if name != "worst" and at_most(ceiling, bound):
                    self._confirm(name, bound, "the relaxation, at fresh prices")
        if interrupted() or fresh.get("interrupted"):
            raise KeyboardInterrupt

    def _counter_example(self, name: str, offer: Mapping[str, Any]) -> float | None:
        """The recomputed welfare of the state that a search offers, if that state refutes the bound."""
        audit, bound, totals = self._audit, self._open[name][0], list[float]()
        problem, welfare = self._problem, self._welfare
        if offer.get("rates") is None or _follows(name, bound, welfare.of(list(offer["rates"].values()))):
            return None
        trial = Audit(audit.find_coalition, searches=audit.searches, deadline=audit.deadline)
        if name == "optimum":
            trial.run(
                lambda: totals.append(optimum_witness(problem, offer, "", self._sharing, self._paths, trial, welfare))
            )
        else:
            trial.run(lambda: totals.append(equilibrium_witness(problem, offer, name, self._size, trial, welfare)))
        verdict = trial.verdict()
        if verdict.undecided:
            raise TimeoutError
        return totals[0] if verdict.holds and not _follows(name, bound, totals[0]) else None


def _follows(name: str, bound: float, known: float) -> bool:
    return at_most(bound, known) if name == "worst" else at_most(known, bound)
