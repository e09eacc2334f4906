"""Yang et al.: GBA, IMA and SRA on two readings of the paper's Waxman networks.

The paper averages 100 cases for each setting, so its claims are judged on those means.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from optnet.api.games import anarchy
from optnet.experiments.claims import Findings, findings_of, finished, listed, tally
from optnet.experiments.workers import mapped
from optnet.games.routing.check.filling import state_of
from optnet.games.routing.kernels.filling import fill
from optnet.games.routing.kernels.response import play
from optnet.games.routing.playing import settle, widest_routes
from optnet.games.routing.search.warmup import load_kernels
from optnet.generators.families import generate
from optnet.generators.waxman import directed_waxman, waxman
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.solvers.process import available_cores
from optnet.studies.baselines import sra

Setting = tuple[int, int, int]
_MODELS: dict[str, Callable[..., Problem]] = {"directed": directed_waxman, "BRITE": waxman}
_BASE = {"size": 120, "links_per_node": 4, "players": 100}
_SWEEPS = {"links_per_node": range(3, 9), "players": range(100, 201, 20), "size": range(40, 321, 40)}
_QUICK_SWEEPS = {"links_per_node": (3, 8), "players": (100, 200), "size": (40, 240, 320)}
_LABELS = {"links_per_node": "links per node", "players": "players", "size": "nodes"}
_CASES_WORTH_A_PROCESS = 100


def run(quick: bool, workers: int | None = None) -> Findings:
    models = (partial(_random_networks, model=model, workers=workers or available_cores()) for model in _MODELS)
    return findings_of([*models, _ring], quick)


def _setting(key: str, value: int) -> Setting:
    size, links_per_node, players = (_BASE | {key: value}).values()
    return size, links_per_node, players


@dataclass(frozen=True)
class _Measured:
    sweeps: Mapping[str, Any]
    cases: Mapping[Setting, list[dict[str, float]]]

    def values(self, metric: str) -> Floats:
        """Settings x cases."""
        return np.array([[case[metric] for case in own] for own in self.cases.values()])

    def means(self, metric: str) -> Floats:
        return np.asarray(self.values(metric).mean(axis=1))

    def along(self, key: str, metric: str) -> tuple[Floats, str]:
        """The means of one sweep, and their text with the largest standard error among them."""
        values = np.array([[case[metric] for case in self.cases[_setting(key, x)]] for x in self.sweeps[key]])
        means, error = values.mean(axis=1), values.std(axis=1, ddof=1).max() / np.sqrt(values.shape[1])
        return means, f"{listed(means)} (± {float(f'{error:.2g}'):g})"


def _case(model: str, case: tuple[Setting, int]) -> dict[str, float]:
    """GBA's and IMA's rates, and the regret, are worked out by the checker and not by the dynamics."""
    setting, seed = case
    problem = _MODELS[model](*setting, seed)
    outcome = settle(problem)
    state = state_of(problem, outcome.routes)
    rates = {
        "GBA": state.rates,
        "IMA": state_of(problem, widest_routes(problem)).rates,
        "SRA": np.asarray(sra(problem, seed).rates),
    }
    measured = {"regret": state.best_gain()[0], "GBA rounds": outcome.rounds, "GBA path changes": outcome.moves}
    for name, own in rates.items():
        measured[f"{name} total"] = float(np.sum(own))
        measured[f"{name} disparity"] = float(np.max(own) / np.min(own)) if np.min(own) > 0 else np.inf
    return measured


def _random_networks(found: Findings, quick: bool, model: str, workers: int) -> None:
    sweeps: Mapping[str, Any] = _QUICK_SWEEPS if quick else _SWEEPS
    settings = dict.fromkeys(_setting(key, x) for key, xs in sweeps.items() for x in xs)
    cases = [(setting, seed) for setting in settings for seed in range(2 if quick else 100)]
    load_kernels(fill, play)  # or else each process would compile them
    outcomes = mapped(partial(_case, model), cases, min(workers, len(cases) // _CASES_WORTH_A_PROCESS + 1))
    by_setting = {setting: list[dict[str, float]]() for setting in settings}
    for (setting, _), outcome in zip(cases, outcomes, strict=True):
        by_setting[setting].append(outcome)
    measured = _Measured(sweeps, by_setting)
    for text, ours, holds in _claims(measured):
        found.claim(f"{text} [{model}]", ours, holds)
    shown = {"total": ("GBA", "IMA", "SRA"), "disparity": ("GBA", "IMA"), "rounds": ("GBA",), "path changes": ("GBA",)}
    for key, xs in sweeps.items():
        for metric, names in shown.items():
            lines = {name: measured.along(key, f"{name} {metric}")[0] for name in names}
            name = f"{'directed-' * (model == 'directed')}{metric.replace(' ', '_')}-by-{key}"
            found.plot(name, _LABELS[key], metric, xs, lines)


def _claims(measured: _Measured) -> list[tuple[str, str, Any]]:
    return [
        ("GBA ends in an equilibrium", *tally(measured.values("regret").ravel() == 0)),
        *_totals(measured),
        *_disparities(measured),
        *_convergence(measured),
    ]


def _range(values: Floats) -> str:
    return f"{values.min():.3g} to {values.max():.3g}"


def _totals(measured: _Measured) -> list[tuple[str, str, Any]]:
    gba, ima, reserved = (measured.means(f"{name} total") for name in ("GBA", "IMA", "SRA"))
    totals, text = measured.along("size", "GBA total")
    at_240 = totals[list(measured.sweeps["size"]).index(240)]
    return [
        ("GBA has a larger total than IMA in every setting", f"GBA / IMA is {_range(gba / ima)}", (gba > ima).all()),
        (
            "SRA and GBA have similar totals (within 10 %)",
            f"SRA / GBA is {_range(reserved / gba)}",
            (abs(reserved / gba - 1) < 0.1).all(),
        ),
        (
            "The total rises with the nodes, and levels off from 240 (within 5 %)",
            text,
            at_240 > 1.05 * totals[0] and abs(totals[-1] / at_240 - 1) < 0.05,
        ),
    ]


def _disparities(measured: _Measured) -> list[tuple[str, str, Any]]:
    gba, ima = measured.means("GBA disparity"), measured.means("IMA disparity")
    starved = np.isinf(measured.values("SRA disparity")).mean(axis=1)
    claims = [
        (
            "GBA is fairer than IMA in every setting",
            f"disparity {_range(gba)} against {_range(ima)}",
            (gba < ima).all(),
        ),
        (
            "SRA starves a flow in every setting",
            f"in {starved.min():.0%} to {starved.max():.0%} of a setting's cases",
            starved.min() > 0,
        ),
    ]
    for name in "GBA", "IMA":
        metric = f"{name} disparity"
        claims += [
            _flat(measured, f"{name}'s disparity does not depend on the nodes", "size", metric),
            _trend(measured, f"{name}'s disparity falls as links are added", "links_per_node", metric, -1),
            _trend(measured, f"{name}'s disparity rises with players", "players", metric, 1),
        ]
    return claims


def _convergence(measured: _Measured) -> list[tuple[str, str, Any]]:
    rounds, means = measured.values("GBA rounds"), measured.means("GBA rounds")
    single = f"{(rounds <= 10).mean():.0%} of single cases, and at most {rounds.max():.0f}"
    return [
        ("GBA takes at most 10 rounds in each setting's mean", f"{_range(means)}; {single}", means.max() <= 10),
        ("GBA takes at most 7 rounds on average", f"{rounds.mean():.2f}", rounds.mean() <= 7),
        _trend(measured, "Path changes rise with links per node", "links_per_node", "GBA path changes", 1),
        _flat(measured, "Path changes do not depend on the nodes", "size", "GBA path changes"),
    ]


def _trend(measured: _Measured, claim: str, key: str, metric: str, sign: int) -> tuple[str, str, Any]:
    means, text = measured.along(key, metric)
    return f"{claim} (by over 5 %)", text, sign * (means[-1] / means[0] - 1) > 0.05


def _flat(measured: _Measured, claim: str, key: str, metric: str) -> tuple[str, str, Any]:
    means, text = measured.along(key, metric)
    return f"{claim} (within 20 %)", text, means.max() < 1.2 * means.min()


def _ring(found: Findings, quick: bool) -> None:
    ring = finished(anarchy(generate("ring", size=8), time_limit=None))
    totals = [ring.worst.upper, ring.optimum.lower]
    found.claim(
        "Lemma 4.3: the ring of 8 has an equilibrium of 2 and an optimum of 8",
        listed(totals),
        np.allclose(totals, [2, 8]),
    )
