"""`verify` for a comparison: each row from its answer, each optimum from its evidence, the summaries from the rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from optnet.allocation.check.claims import check_allocation
from optnet.errors import InputError, quoted
from optnet.generators.families import Instance
from optnet.problem.problem import Problem
from optnet.registry import find_game
from optnet.results.common import is_closed
from optnet.studies.baselines import Proposal
from optnet.studies.comparison import Comparison
from optnet.studies.sampling import Row, grouped
from optnet.studies.scores import costs
from optnet.studies.scores.answers import Answer, checked_allocation
from optnet.studies.scores.costs import CostCriterion
from optnet.studies.scores.criterion import KINDS, Criterion
from optnet.studies.scores.gaps import gaps_of, lexicographic_gap
from optnet.studies.scores.measures import measure_of
from optnet.studies.scores.optima import bound_from, needs_search
from optnet.studies.stored import comparison_from, given_instances, why_other_problems
from optnet.studies.summaries import GAPS, reference_label
from optnet.studies.sweeps.instances import sampling_of
from optnet.studies.sweeps.scoring import score
from optnet.studies.units import units_of
from optnet.verification.audit import Audit, Claim, Refuted, Verdict, agree, at_most, mapping, require_time
from optnet.verification.keys import Tracked, account_for_keys
from optnet.verification.provenance import options_text, recorded_options
from optnet.verification.shaping import contradictions

_FIGURES = ("total", "least_rate", "disparity", "jain", "regret", "objective", "value")
_SUMMARIES = ("status", "intervals_over", "summary", "by_instance", "paired", "profiles")
_ABOUT_THE_RUN = (
    "version",
    "seconds",
    "notes",
    "problem_hash",
    "provenance",
    "options.time_limit",
    "rows.message",
    "rows.seconds",
    "rows.rounds",
    "rows.path_changes",
)
_OF_AN_OPTIMUM = {"optimum", "attained", "optimum_status", "optimum_levels", "allocation", "answer"}
_ROUNDING = 1e-9  # of a gap or an objective, which can be a difference of near numbers


def verify_comparison(
    problems: Any, claim: Claim, shaping: Mapping[str, Any], deadline: float, utility: Any
) -> Verdict:
    """`problems` are all or some of those that `compare` was given, and `utility` is its option."""
    try:
        comparison = comparison_from(claim)
    except InputError as fault:
        return Verdict((str(fault),), (), ())
    if not comparison.instances:
        raise InputError(
            "this comparison does not say what its instances were, so it cannot be verified; "
            "run `compare` again, which reuses the rows of its --store"
        )
    audit, given = Audit(deadline=deadline), given_instances(problems, comparison, shaping, utility)
    audit.run(lambda: _Check(comparison, audit).everything(claim, given))
    return audit.verdict()


class _Check:
    def __init__(self, comparison: Comparison, audit: Audit) -> None:
        self._comparison, self._criterion, self._audit = comparison, comparison.criterion, audit
        self._optima: dict[tuple[object, ...], Row] = {}

    def everything(self, claim: Claim, given: Mapping[str, Instance]) -> None:
        comparison, audit = self._comparison, self._audit
        if (reason := why_other_problems(comparison, given)) is not None:
            raise Refuted(reason)
        self._require_every_row(given)
        self._check_instances(given)
        numbered = [row | {"number": number} for number, row in enumerate(comparison.rows)]
        for name, rows in grouped(numbered, lambda row: row["instance"]).items():
            instance = given.get(comparison.instances[name]) if comparison.answers is not None else None
            if instance is None and comparison.answers is not None:
                audit.trusted.append(f"the scores and optima on {quoted(name)}, since that problem was not given")
            for seed, own in grouped(rows, lambda row: row["seed"]).items():
                problem = None if instance is None else instance.for_seed(seed).problem()
                for row in own:
                    self._check_row(row, problem)
        self._check_lacking_optima()
        if comparison.answers is None:
            audit.trusted.append("the rows' scores and optima, since the result holds no answers")
        elif any(row["status"] == "ok" for row in comparison.rows):
            audit.recomputed.append("on the problems given, the answers are valid and have the scores stated")
        audit.recomputed.append("each gap follows from its score and its optimum")
        self._check_summaries(claim)

    def _require_every_row(self, given: Mapping[str, Instance]) -> None:
        """A row that is left out or repeated would shift the means."""
        comparison = self._comparison
        names, seeds = comparison.options.get("heuristics"), comparison.options.get("seeds")
        for stated, kind in (names, str), (seeds, int):
            if not isinstance(stated, list) or not all(isinstance(one, kind) for one in stated):
                raise Refuted("options: `heuristics` and `seeds` must list what was run")
        assert names is not None and seeds is not None
        runs = Counter((row["instance"], row["heuristic"], row["seed"]) for row in comparison.rows)
        planned = set(product(comparison.instances, names, seeds))
        # A family that was listed twice has all of its rows twice.
        times = {run[0]: count for run, count in runs.items()}
        is_even, absent = all(times[run[0]] == count for run, count in runs.items()), planned - runs.keys()
        if not (runs.keys() <= planned and is_even and (comparison.interrupted or not absent)):
            raise Refuted("there is not one row for each instance, heuristic and seed")
        missing = sum(times.get(run[0], 1) for run in absent)
        may_be_more = any(name not in times and not self._is_one_problem(name) for name in comparison.instances)
        if comparison.missing < missing or (comparison.missing > missing and not may_be_more):
            raise Refuted(f"`missing` is given as {comparison.missing}, but is {missing}")
        if comparison.interrupted:
            self._audit.trusted.append("that an interruption is why rows or optima are missing")
        if given.keys() == set(comparison.instances.values()):
            listed = [replace(given[key], name=name) for name, key in comparison.instances.items()]
            if sampling_of(listed, self._criterion) != comparison.sampling:
                raise Refuted("instances: `drawn` or `same_as` is wrong, and so are the samples")

    def _is_one_problem(self, name: str) -> bool:
        """And not a family, whose member is made and solved anew for each seed."""
        return self._comparison.instances[name].startswith("sha256:")

    def _check_instances(self, given: Mapping[str, Instance]) -> None:
        comparison = self._comparison
        listings = Counter(comparison.instances.values())
        recorded = {name: own for name, own in recorded_options({"options": comparison.options}).items() if own}
        for name, key in comparison.instances.items():
            # Problems that differ only in their unit have one key.
            is_alone = listings[key] == 1
            if (instance := given.get(key)) is None or not isinstance(problem := instance.source, Problem):
                continue
            if is_alone and units_of(instance, comparison.measure) != comparison.units_on(name):
                raise Refuted(f"instances: the unit of {quoted(name)} is not that of the problem")
            left = {option: value for option, value in recorded.items() if option not in problem.options}
            for fault in contradictions(problem, left, []):
                raise Refuted(f"{quoted(name)}: {fault}")
            if left:
                self._audit.recomputed.append(
                    f"the rows are for {quoted(name)} as it stands; the recorded {options_text(left)} was not applied"
                )

    def _check_lacking_optima(self) -> None:
        """A row without a gap is left out of the means, just as one that is not there."""
        comparison, trusted = self._comparison, self._audit.trusted
        valid = [row for row in comparison.rows if row["status"] == "ok"]

        def question(row: Row) -> tuple[object, ...]:
            return row["instance"], row["reference"], self._is_one_problem(row["instance"]) or str(row["seed"])

        for (name, *_), rows in grouped(valid, question).items():
            if len({row["optimum"] is None for row in rows}) > 1:
                raise Refuted(f"rows on {quoted(name)} have the same reference, but only some have its optimum")
        lacking = sum(row["optimum"] is None for row in valid)
        if comparison.options.get("reference") == "none":
            if lacking < len(valid):
                raise Refuted("options: `reference` is 'none', but rows have an optimum")
        elif lacking:
            trusted.append(f"that no optimum or bound was found for {lacking:,} of the valid rows")
        if len({row.get("lexicographic_gap") is None for row in valid if row["gap"] is not None}) > 1:
            trusted.append("that the rows without a lexicographic gap have no optimum that is proven at every level")
        used = [answer.get("optimum") for answer in comparison.answers or () if answer]
        if set(range(len(comparison.optima))) - {position for position in used if isinstance(position, int)}:
            raise Refuted("an entry of `optima` belongs to no row")

    def _check_row(self, row: Row, problem: Problem | None) -> None:
        require_time(self._audit.deadline)
        try:
            if row["status"] != "ok":
                _require_same(row, dict.fromkeys((*_FIGURES, *GAPS)))
                self._audit.trusted.append("that the runs without an answer failed")
                return
            if row[self._comparison.score] is None:
                raise Refuted(f"its status is ok, but it has no {self._comparison.score}")
            if problem is None:
                known = row | {"attained": None}
                gaps = {"gap": gaps_of(known, self._comparison.measure).get("gap")}
            else:
                known = self._recomputed(row, problem)
                gaps = dict.fromkeys(GAPS) | gaps_of(known, self._comparison.measure)
            _require_same(row, gaps | {"gap_to": None if gaps["gap"] is None else reference_label([row])})
        except Refuted as fault:
            where = f"{quoted(row['heuristic'])} on {quoted(row['instance'])}, seed {row['seed']}"
            raise Refuted(f"row {row['number'] + 1} ({where}): {fault}") from None

    def _recomputed(self, row: Row, problem: Problem) -> Row:
        """The outcomes of its run and of its reference."""
        criterion, kind, optima = self._criterion, row["reference"], self._comparison.optima
        against = costs.KIND if isinstance(criterion, CostCriterion) else criterion and criterion.against
        if criterion is None or kind not in KINDS or against not in (None, kind):
            raise Refuted(f"its reference cannot be {quoted(kind)}")
        assert self._comparison.answers is not None
        stored = mapping(self._comparison.answers[row["number"]], "its answer")
        if isinstance(criterion, CostCriterion):
            self._audit.trusted += _unknown(stored.keys() - {*criterion.contest.state_keys, "optimum"})
            outcome = score(problem, stored, replace(criterion, keeps_answers=False))
        else:
            outcome = score(problem, _proposal(stored), replace(criterion, against=kind, keeps_answers=False))
        if outcome["status"] != "ok":
            raise Refuted(outcome["message"])
        _require_same(row, {name: outcome.get(name) for name in _FIGURES})
        if row["optimum"] is None:
            _require_same(row | {"optimum_status": row["optimum_status"] == "optimal"}, {"optimum_status": False})
            position = stored.get("optimum")
            if (
                isinstance(position, int)
                and 0 <= position < len(optima)
                and optima[position].get("optimum") is not None
            ):
                raise Refuted("it has no optimum, but `optima` holds one for it")
            return outcome
        if not isinstance(position := stored.get("optimum"), int) or not 0 <= position < len(optima):
            raise Refuted("there is no evidence for its optimum")
        if (key := (problem.hash, row["instance"], kind, position)) not in self._optima:
            self._optima[key] = (
                self._checked_cost(problem, criterion, optima[position])
                if isinstance(criterion, CostCriterion)
                else self._checked_optimum(problem, criterion, kind, optima[position])
            )
        _require_same(row, {name: self._optima[key][name] for name in ("optimum", "optimum_status")})
        return outcome | self._optima[key]

    def _checked_cost(self, problem: Problem, criterion: CostCriterion, stored: Row) -> Row:
        claim = Tracked(mapping(stored.get("result"), "its optimum's `result`"))
        claim.read |= {"format", "problem_hash"}
        asked = mapping(claim.get("options"), "its optimum's options")
        own_options = {name: asked[name] for name in costs.GAME_OPTIONS if name in asked}
        is_same = own_options == criterion.contest.checked_options(problem, criterion.options)
        if not is_same or (claim.get("command"), asked.get("game")) != ("optimum", criterion.game):
            raise Refuted("its optimum answers another question")
        if claim.get("status") not in ("optimal", "bounded"):
            raise Refuted(f"its optimum has the status {quoted(claim.get('status'))}")
        self._require_holds(find_game(criterion.game).check, problem, claim)
        _require_same(stored, found := costs.described(claim))
        self._audit.recomputed.append("optima and bounds, by the game's own check")
        self._audit.trusted += _unknown(stored.keys() - {*found, "result"})
        return found

    def _require_holds(self, check: Callable[[Problem, Claim, Audit], None], problem: Problem, claim: Tracked) -> None:
        own = Audit(deadline=self._audit.deadline)
        try:
            check(problem, claim, own)
        except Refuted as fault:
            own.reasons.append(str(fault))
        account_for_keys(claim, own, finished=not own.reasons)
        if not (verdict := own.verdict()).holds:
            raise Refuted(f"its optimum: {verdict.reasons[0]}")
        self._audit.trusted += verdict.trusted

    def _checked_optimum(self, problem: Problem, criterion: Criterion, kind: str, stored: Row) -> Row:
        measure, audit = measure_of(problem, criterion.fairness, kind), self._audit
        claim = Tracked(mapping(stored.get("allocation"), "its optimum's `allocation`"))
        claim.read |= {"format", "command", "problem_hash", "bound", "unit"}
        asked = mapping(claim.get("options"), "its optimum's options")
        if (asked.get("fairness"), asked.get("split")) != (criterion.fairness.option, measure.sharing.split):
            raise Refuted("its optimum answers another question")
        if claim.get("status") not in ("optimal", "bounded"):
            raise Refuted(f"its optimum has the status {quoted(claim.get('status'))}")
        self._require_holds(check_allocation, problem, claim)
        best = relaxed = checked_allocation(measure, Answer(problem, _proposal(claim)), "split")
        bound, is_optimal = bound_from(measure, relaxed, claim), stored.get("optimum_status") == "optimal"
        attained, levels, ceilings = None, None, measure.levels(relaxed)
        if not needs_search(measure, kind) or stored.get("answer") is not None:
            if needs_search(measure, kind):
                best = checked_allocation(
                    measure, Answer(problem, _proposal(mapping(stored["answer"], "answer"))), kind
                )
            attained, levels = measure.value(best), measure.levels(best)
        optimum = attained if is_optimal else stored.get("optimum")
        if not isinstance(optimum, int | float) or stored.get("optimum_status") not in ("optimal", "bounded"):
            raise Refuted("its optimum has no value, or an unknown status")
        if attained is not None and not at_most(measure.merit(attained), measure.merit(optimum)):
            raise Refuted(f"its bound is {optimum:.10g}, but {attained:.10g} is attained")
        is_proven = at_most(measure.merit(bound), measure.merit(optimum)) or is_closed(
            *map(measure.merit, (optimum, bound))
        )
        found = {"optimum": optimum, "attained": attained, "optimum_status": stored["optimum_status"]}
        if stored.get("optimum_levels") is not None and is_optimal and levels is not None and ceilings is not None:
            found["optimum_levels"] = levels.tolist()
            is_proven &= claim["status"] == "optimal" and not lexicographic_gap(levels, ceilings)
        if is_proven:
            audit.recomputed.append("optima and bounds that follow from link prices")
        elif needs_search(measure, kind):
            audit.trusted.append(f"that no single paths on {quoted(problem.name)} are better, which a search found")
        else:
            raise Refuted(f"its optimum is given as {optimum:.10g}, but only the bound {bound:.10g} is proven")
        try:
            _require_same(stored, found)
        except Refuted as fault:
            raise Refuted(f"its entry of `optima`: {fault}") from None
        if stored.get("optimum_levels") is not None and "optimum_levels" not in found:
            raise Refuted("its entry of `optima` has levels, but is not a proven max-min optimum")
        audit.trusted += _unknown(stored.keys() - _OF_AN_OPTIMUM)
        return found

    def _check_summaries(self, claim: Claim) -> None:
        pairs = claim.get("paired")
        first = pairs[0] if isinstance(pairs, list) and pairs else None
        actual = self._comparison.to_dict(first.get("metric") if isinstance(first, Mapping) else None)
        for key in _SUMMARIES:
            if not _is_same(claim.get(key), actual[key]):
                raise Refuted(f"`{key}` does not follow from the rows")
        self._audit.recomputed.append("the status, the summaries, the pairs and the profiles follow from the rows")
        self._audit.unchecked += _ABOUT_THE_RUN
        known = set(self._comparison.columns)
        unknown = {*claim.keys() - actual.keys(), *(key for row in self._comparison.rows for key in row.keys() - known)}
        self._audit.trusted += _unknown(unknown)


def _unknown(keys: Iterable[str]) -> list[str]:
    return [f"the key {quoted(key)}, which `verify` does not know" for key in sorted(keys)]


def _proposal(stored: Claim) -> Proposal:
    if stored.get("rates") is None and stored.get("splits") is None:
        raise Refuted("an answer has neither `rates` nor `splits`")
    return Proposal(stored.get("routes"), stored.get("rates"), stored.get("splits"))


def _require_same(row: Row, actual: Row) -> None:
    for name, value in actual.items():
        if not _is_same(row.get(name), value, _ROUNDING * (name in (*GAPS, "objective"))):
            raise Refuted(f"{name} is given as {quoted(row.get(name))}, but is {quoted(value)}")


def _is_same(stated: object, actual: object, rounding: float = 0.0) -> bool:
    if isinstance(stated, Mapping) and isinstance(actual, Mapping):
        return stated.keys() == actual.keys() and all(_is_same(stated[key], actual[key]) for key in actual)
    if isinstance(stated, list) and isinstance(actual, Sequence) and not isinstance(actual, str):
        return len(stated) == len(actual) and all(map(_is_same, stated, actual))
    if isinstance(stated, int | float) and isinstance(actual, int | float):
        return agree(stated, actual) or abs(stated - actual) <= rounding
    return stated == actual
