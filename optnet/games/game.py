"""What a game supplies, and the one assembly of the prices of anarchy and stability from it."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, cast

from optnet.errors import NotApplicableError
from optnet.io.keys import Keys
from optnet.lazy import lazy
from optnet.limits import interrupted
from optnet.results.status import Status
from optnet.solvers.stopwatch import work_clock

if TYPE_CHECKING:  # reading a problem loads every game's class, which must not load much else
    from optnet.problem.arrays import Floats
    from optnet.problem.problem import Note, Problem
    from optnet.results.common import Result
    from optnet.results.evaluation import EvaluationResult, Response
    from optnet.results.games import AnarchyResult, EquilibriumResult, Extreme, OptimumResult
    from optnet.results.showing import Section
    from optnet.verification.audit import Audit, Claim

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Extremes:
    """What a game knows of its optimum and of its best and worst equilibrium."""

    optimum: "Extreme"
    best: "Extreme"
    worst: "Extreme"
    measure: str | None = None
    """What the three enclose, if that is not the game's `measure`."""
    prices: "Floats | None" = None
    options: Mapping[str, Any] = field(default_factory=dict)
    """What the check needs to know of the question."""
    remarks: "tuple[Note, ...]" = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    """More fields of the game's `anarchy_result`."""


@dataclass(eq=False)
class Inquiry:
    """What a game adds to one study of `what_if`; by default, nothing. It travels to the workers after `begin`."""

    ask: str
    kind: str
    """ "failures", "upgrades", "scales" or "series"."""
    problem: "Problem"
    options: Mapping[str, Any]
    cost: ClassVar[str | None] = None
    """The name of a result's `total`, if less of that is better."""
    keeps_paths: ClassVar[bool] = False
    """Whether `given_paths` can read paths for flows that only the matrices of a series have."""

    @property
    def blank(self) -> Row:
        """Its own keys of a row, with their values where there is no answer. A curve also draws a `known_bound`."""
        return {}

    def given_paths(self, options: Mapping[str, Any]) -> tuple[dict[str, Any], Row] | None:
        """For `evaluate` with a routing of the user's: each flow's splits, and the options that it records."""
        return None

    def posed(self, problem: "Problem", options: Mapping[str, Any]) -> "tuple[Problem, Row]":
        """A scenario's problem and options, as the game takes them. A flow that it drops is lost."""
        return problem, dict(options)

    def begin(self, result: Any) -> Row:
        """`figures`, for the result that comes before all others."""
        return self.figures(result)

    def figures(self, result: Any) -> Row:
        """Its own part of a result's row."""
        return {}

    def is_as_base(self, problem: "Problem") -> bool:
        """Whether the base's row also holds for this scenario, which has all of its flows and no new paths."""
        return False

    def cells(self, row: Row) -> dict[str, str]:
        """More columns of the printed table, by their headings."""
        return {}

    def findings(self, rows: Sequence[Row]) -> Row:
        """More keys of the study's JSON."""
        return {}

    def sections(self, rows: Sequence[Row], base: Row | None, is_rerouted: bool) -> "Iterable[Section]":
        return ()


class Contest:
    """How `compare` scores heuristics by a game's cost. `options` are the keywords of its `optimum`."""

    meaning: str
    """Of the game's `measure`, to follow "is"."""
    baselines: Mapping[str, Callable[..., Any]]
    """Its own built-in heuristics, by name."""
    default: tuple[str, ...]
    """Those that run if none is named."""
    rough: Mapping[str, Any] = {}
    """The options with which `optimum` gives only a quick bound."""
    state_keys: tuple[str, ...] = ()
    """The keys under which its results hold a state. An answer that has the first is read as one."""

    def checked_options(self, problem: "Problem", options: Mapping[str, Any]) -> Row:
        """As a result records them. Raises `InputError` unless the problem is such a game."""
        raise NotImplementedError

    def sample(self) -> "Problem":
        """A tiny problem that needs no options, on which a worker loads its kernels."""
        raise NotImplementedError

    def state_on(self, problem: "Problem", splits: Mapping[str, Any]) -> Row:
        """The state, under `state_keys`, in which each flow takes this route or these splits."""
        raise NotImplementedError

    def scored(self, problem: "Problem", state: Mapping[str, Any], options: Mapping[str, Any]) -> Row:
        """Its `total` and `regret`, by the game's check alone. Raises `Refuted` or `Overloaded`."""
        raise NotImplementedError


class Game:
    """Subclass it, override what your game can answer, and give an instance to `optnet.register_game`.

    The keyword parameters of its methods are the game's options. Any other is refused.
    """

    name: str
    measure = "total rate"
    """What the optimum and the equilibria are compared by."""
    minimise = False
    """Whether less of it is better."""
    keys = Keys()
    """Its own keys in a problem file. The methods of every other game refuse a problem that states one."""
    run_keys: tuple[str, ...] = ()
    """Keys of its results that tell of the run and not of the answer, such as "options.order". No check needs them."""
    protocols: tuple[str, ...] = ()
    """The protocols that `simulate` runs, the default first."""
    has_coalitions = False
    """Whether `verify` can hold its equilibria to another standard, which it gets as `audit.equilibria`."""
    anarchy_result: Any = lazy("optnet.results.games:AnarchyResult")
    """Name a subclass here if `Extremes.details` has fields of your own."""
    equilibrium_result: Any = lazy("optnet.results.games:EquilibriumResult")
    evaluate_result: Any = lazy("optnet.results.evaluation:EvaluationResult")
    simulate_result: Any = lazy("optnet.results.games:SimulationResult")
    """The classes that `read_result` gives. Without yours, a field of your own is an attribute that holds its JSON."""
    inquiry: type[Inquiry] = Inquiry
    contest: Contest | None = None
    """With one, `compare` takes the game."""

    def equilibrium(self, problem: "Problem") -> "EquilibriumResult":
        raise self._lacks("equilibrium")

    def extremes(self, problem: "Problem") -> "Extremes | Result":
        """If it takes `progress`, it may call that with ever tighter `Extremes` as it works.

        Where the game has no state at all, it gives its `infeasible` result in their place.
        """
        raise self._lacks("extremes")

    def optimum(self, problem: "Problem") -> "OptimumResult":
        raise self._lacks("optimum")

    def design(self, problem: "Problem") -> "EquilibriumResult":
        """Changes the problem so that a good state is stable. It takes `out` if it can write the new problem."""
        raise self._lacks("design")

    def simulate(self, problem: "Problem", *, protocol: str) -> "EquilibriumResult":
        raise self._lacks("simulate")

    def evaluation(self, problem: "Problem", state: Any) -> "EvaluationResult":
        """Answers `optnet.evaluate`. The `state` is as the caller gave it, and "shortest" by default."""
        raise self._lacks("evaluation")

    def best_response(self, problem: "Problem", state: Any, player: Any) -> "Response":
        raise self._lacks("best_response")

    def available_bandwidth(self, problem: "Problem", state: Any, player: Any) -> "Floats":
        raise self._lacks("available_bandwidth")

    def check_evaluate(self, problem: "Problem", claim: "Claim", audit: "Audit") -> None:
        raise self._lacks("check_evaluate")

    def check_equilibrium(self, problem: "Problem", claim: "Claim", audit: "Audit") -> None:
        """Recompute the `claim`, a result's dictionary, from the problem alone, and tell the `audit`."""
        raise self._lacks("check_equilibrium")

    def check_anarchy(self, problem: "Problem", claim: "Claim", audit: "Audit") -> None:
        raise self._lacks("check_anarchy")

    def check_model(self, builder: object, problem: "Problem", arguments: Mapping[str, Any], audit: "Audit") -> Any:
        """The `ModelCheck` of one of its builders, by which `solve` and `verify` recheck a solved model."""
        raise self._lacks("check_model")

    def check(self, problem: "Problem", claim: "Claim", audit: "Audit") -> None:
        command = "equilibrium" if claim["command"] == "simulate" else claim["command"]
        if not hasattr(self, f"check_{command}"):
            raise self._lacks(f"check_{command}")
        problem.require_keys(self.keys)
        getattr(self, f"check_{command}")(problem, claim, audit)

    def searches(self) -> Any:
        """What the checks may ask for a counter-example, as `audit.searches`. They recompute whatever it finds."""
        return None

    @property
    def anarchy(self) -> "Callable[..., AnarchyResult]":
        """A function with the options of `extremes`, which gives the whole result."""
        return functools.update_wrapper(functools.partial(self._anarchy), self.extremes)

    def _anarchy(self, problem: "Problem", **options: Any) -> "AnarchyResult":
        started = work_clock()
        if (progress := options.get("progress")) is not None:
            options["progress"] = lambda now: progress(self._assemble(problem, now, started))
        found = self.extremes(problem, **options)
        return self._assemble(problem, found, started) if isinstance(found, Extremes) else cast("AnarchyResult", found)

    def _assemble(self, problem: "Problem", found: Extremes, started: float) -> "AnarchyResult":
        ends = {"optimum": found.optimum, "best": found.best, "worst": found.worst}
        if any(end.upper < 0 for end in ends.values()):
            raise NotApplicableError(
                f"the game {self.name!r} has a negative value, so a ratio means nothing; for costs, set `minimise`"
            )
        closed = all(end.is_closed and end.rates is not None for end in ends.values())
        result: AnarchyResult = self.anarchy_result(
            problem=problem,
            options={"game": self.name, **found.options},
            status=Status.OPTIMAL if closed else Status.BOUNDED,
            prices=found.prices,
            measure=found.measure or self.measure,
            minimise=self.minimise,
            remarks=found.remarks,
            **ends,
            **{"seconds": work_clock() - started, "interrupted": interrupted(), **found.details},
        )
        return result

    def _lacks(self, method: str) -> NotApplicableError:
        return NotApplicableError(f"the game {self.name!r} has no `{method}`")
