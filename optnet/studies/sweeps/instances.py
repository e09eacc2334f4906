"""Lists a sweep's instances, and tells them apart by more than a problem's hash, which leaves out much."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from optnet.generators.families import Instance, listed_instances
from optnet.problem.curves import PythonCurve
from optnet.problem.problem import SHARING_KEYS, Problem
from optnet.problem.provenance import demand_hash
from optnet.results.unhashed import unhashed_record
from optnet.studies.sampling import Sampling
from optnet.studies.scores.costs import CostCriterion, Scoring
from optnet.studies.scores.criterion import Criterion
from optnet.studies.sweeps.snapshot import version_of


def listed_for_sweep(
    sources: Sequence[Any], seed: int, shaping: dict[str, Any], utility: Any = None, criterion: Scoring = None
) -> list[Instance]:
    """One for each problem or family. A `utility` becomes part of each, so heuristics see it too."""
    listed = listed_instances(sources, seed, shaping, not isinstance(criterion, CostCriterion))
    return [identified(one if utility is None else _with_utility(one, utility)) for one in listed]


def _with_utility(instance: Instance, utility: Any) -> Instance:
    if isinstance(instance.source, Problem):
        return Instance.of(instance.source.with_utility(utility), instance.name)
    source = partial(_drawn_with_utility, instance.source, utility)
    return replace(instance, source=source, key=f"{instance.key}+{version_of(utility)}")


def _drawn_with_utility(draw: Callable[..., Problem], utility: Any, seed: int) -> Problem:
    return draw(seed=seed).with_utility(utility)


def identity(instance: Instance, criterion: Scoring) -> str:
    """What settles its scores and optima, on any machine."""
    if not isinstance(problem := instance.source, Problem):
        return instance.key.partition("+")[0]  # a utility follows it; a family's parameters are only digits
    if criterion is None or (isinstance(criterion, Criterion) and not criterion.fairness.scales_demands):
        return problem.hash
    unhashed = unhashed_record(problem, criterion.game) if isinstance(criterion, CostCriterion) else {}
    return "/".join([problem.hash, demand_hash(problem), *map(str, unhashed.values())])


def sampling_of(instances: Sequence[Instance], criterion: Scoring) -> Sampling:
    def meaning(instance: Instance) -> str:
        return instance.meaning or identity(instance, criterion)

    listed = {instance.name: instance for instance in instances}
    first = {meaning(instance): name for name, instance in reversed(listed.items())}
    drawn = {name for name, instance in listed.items() if instance.is_random}
    return Sampling(drawn, {name: first[meaning(instance)] for name, instance in listed.items()})


def identified(instance: Instance) -> Instance:
    """The hash knows a Python function only by a few of its values, so its code joins the key.

    The rest, such as coordinates, starting routes and unused demands, cannot change an optimum: it goes in `details`.
    """
    if not isinstance(problem := instance.source, Problem):
        return instance
    network, flows = problem.network, problem.flows
    stated = [part for key in SHARING_KEYS for part in getattr(flows, key).values()]
    stated += [part for own in problem.link_keys.values() for part in own.values() if isinstance(part, PythonCurve)]
    functions = [getattr(part, "function", None) or getattr(part, "test", None) for part in stated]
    key = f"{instance.key}+{version_of(functions)}" if any(map(callable, functions)) else instance.key
    details = network.nodes, network.links, sorted(flows.start.items()), problem.demand_as, problem.unit
    digest = hashlib.sha256(ascii(details).encode())
    for column in vars(flows).values():
        if isinstance(column, np.ndarray):
            digest.update(np.nan_to_num(column.astype("<f8"), nan=-1.0).tobytes())
    return replace(instance, key=key, details=f"/{digest.hexdigest()[:16]}")
