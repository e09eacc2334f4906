"""Yang et al.: GBA, IMA and SRA on Waxman networks."""

from typing import Any

import numpy as np

from optnet.analysis.compare import compare
from optnet.analysis.dispatch import anarchy
from optnet.experiments.claims import Findings, listed
from optnet.generators.families import generate

_BASE = {"size": 120, "links_per_node": 4, "players": 100}
_SWEEPS = {"links_per_node": range(3, 9), "players": range(100, 201, 20), "size": range(40, 321, 40)}
_LABELS = {"links_per_node": "links per node", "players": "players", "size": "nodes"}


def run(quick: bool, workers: int | None = None) -> Findings:
    sweeps = {key: [values[0], values[-1]] if quick else list(values) for key, values in _SWEEPS.items()}
    names = {
        key: ["waxman:" + ",".join(f"{k}={v}" for k, v in (_BASE | {key: x}).items()) for x in xs]
        for key, xs in sweeps.items()
    }
    settings = list(dict.fromkeys(name for own in names.values() for name in own))
    rows = compare(settings, ["gba", "ima", "sra"], seeds=2 if quick else 100, reference="none", workers=workers).rows
    found = Findings()

    def values(heuristic: str, metric: str, instance: str | None = None) -> Any:
        own = [row[metric] for row in rows if row["heuristic"] == heuristic and instance in (None, row["instance"])]
        return np.array([np.inf if value is None else value for value in own])

    def means(heuristic: str, metric: str, key: str) -> Any:
        return np.array([values(heuristic, metric, name).mean() for name in names[key]])

    for key, xs in sweeps.items():
        for metric, shown in (
            ("total", ("gba", "ima", "sra")),
            ("disparity", ("gba", "ima")),
            ("rounds", ("gba",)),
            ("path_changes", ("gba",)),
        ):
            found.plot(
                f"{metric}-by-{key}",
                _LABELS[key],
                metric.replace("_", " "),
                xs,
                {h.upper(): means(h, metric, key) for h in shown},
            )
    gba, ima, sra = (values(name, "total") for name in ("gba", "ima", "sra"))
    found.claim(
        "GBA ends in an equilibrium",
        f"{(values('gba', 'regret') == 0).sum()} of {len(gba)} cases",
        not values("gba", "regret").any(),
    )
    found.claim(
        "GBA always has a larger total than IMA",
        f"{(gba > ima).sum()} of {len(gba)} cases; means {listed([gba.mean(), ima.mean()])}",
        (gba > ima).all(),
    )
    found.claim(
        "SRA and GBA have similar totals (within 10 %)",
        f"SRA / GBA = {sra.mean() / gba.mean():.3f}",
        abs(sra.mean() / gba.mean() - 1) < 0.1,
    )
    totals = means("gba", "total", "size")
    found.claim(
        "The total levels off with the number of nodes (last step under 2 %)",
        listed(totals),
        totals[-1] < 1.02 * totals[-2],
    )
    disparity = [values(name, "disparity").mean() for name in ("gba", "ima")]
    found.claim("GBA is fairer than IMA", f"mean disparity {listed(disparity)}", disparity[0] < disparity[1])
    starved = [np.isinf(values("sra", "disparity", name)).mean() for name in settings]
    found.claim(
        "SRA starves a flow in every setting",
        f"in {min(starved):.0%} to {max(starved):.0%} of a setting's cases",
        min(starved) > 0,
    )
    flat = means("gba", "disparity", "size")
    found.claim(
        "GBA's disparity does not depend on the nodes (within 20 %)", listed(flat), flat.max() < 1.2 * flat.min()
    )
    sparse, crowded = means("gba", "disparity", "links_per_node"), means("gba", "disparity", "players")
    found.claim("Disparity falls as links are added (by over 5 %)", listed(sparse), sparse[-1] < 0.95 * sparse[0])
    found.claim("Disparity rises with players (by over 5 %)", listed(crowded), crowded[-1] > 1.05 * crowded[0])
    rounds = values("gba", "rounds")
    found.claim(
        "GBA takes at most 10 rounds",
        f"at most {rounds.max():.0f}; {(rounds <= 10).mean():.1%} of cases within 10",
        rounds.max() <= 10,
    )
    found.claim("GBA takes at most 7 rounds on average", f"{rounds.mean():.2f}", rounds.mean() <= 7)
    changes = means("gba", "path_changes", "links_per_node")
    found.claim("Path changes rise with links per node", listed(changes), changes[-1] > changes[0])
    changes = means("gba", "path_changes", "size")
    found.claim(
        "Path changes do not depend on the nodes (within 20 %)", listed(changes), changes.max() < 1.2 * changes.min()
    )
    ring = anarchy(generate("ring", size=8))
    found.claim(
        "The ring of 8 has an equilibrium of 2 and an optimum of 8",
        listed([ring.worst.upper, ring.optimum.lower]),
        np.isclose(ring.poa.lower, 4),
    )
    return found
