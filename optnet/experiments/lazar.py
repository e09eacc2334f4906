"""Lazar et al.: how fast Gauss-Seidel and Jacobi converge. The paper gives no blocking limit; it is 1 here."""

from collections.abc import Iterator, Sequence
from itertools import islice, permutations

import numpy as np

from optnet.experiments.claims import Findings, findings_of, listed, stop_if_interrupted, tally
from optnet.games.virtual_path.responses import log_benefit
from optnet.games.virtual_path.rules import VirtualPathGame
from optnet.games.virtual_path.solving import direct, gauss_seidel, jacobi
from optnet.io.assembly import from_dict
from optnet.problem.arrays import Floats

_FOUR = 10, 20, 20, 30
_EXPONENTS = 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8
_MAX_ROUNDS = 20_000
_NUDGE = 0.01


def run(quick: bool, workers: int | None = None) -> Findings:
    return findings_of([_by_exponent, _fairness, _fifth_user, _by_users], quick)


class _Link:
    """The paper's link with these users, and its equilibrium by Newton's method, which neither scheme uses."""

    def __init__(self, loads: Sequence[float], exponent: float) -> None:
        cost = {"fixed": 0.01, "congestion": 0.001, "exponent": exponent}
        flows = [{"route": ["link"], "erlangs": load} for load in loads]
        data = {"links": [{"id": "link", "capacity": 100}], "flows": flows, "reservation_cost": cost}
        self.game, self.zero = VirtualPathGame(from_dict(data)), np.zeros(len(loads))
        *_, self.equilibrium = direct(self.game)

    def rounds(self, states: Iterator[Floats]) -> float:
        """Until the paper's test passes for every user; infinite if it never does."""
        for count, state in enumerate(islice(states, _MAX_ROUNDS), 1):
            stop_if_interrupted()
            if (np.abs(state - self.equilibrium) < 1e-5 * state).all():
                return count
        return np.inf

    def both(self, start: Floats | None = None) -> tuple[float, float]:
        start = self.zero if start is None else start
        return self.rounds(gauss_seidel(self.game, start)), self.rounds(jacobi(self.game, start))


def _by_exponent(found: Findings, quick: bool) -> None:
    exponents = (0.05, 0.5, 8) if quick else _EXPONENTS
    links, where = [_Link(_FOUR, n) for n in exponents], f"for n = {listed(exponents)}"
    seidel, damped = np.array([link.both() for link in links]).T
    totals = [link.equilibrium.sum() for link in links]
    schemes = {"Gauss-Seidel": seidel, "Jacobi": damped}
    found.plot("rounds-by-exponent", "exponent n", "rounds", exponents, schemes, log_y=True)
    found.plot("reserved-by-exponent", "exponent n", "capacity reserved", exponents, {"equilibrium": totals})
    found.claim("Theorems 3 and 4: both schemes converge", *tally(np.isfinite([*seidel, *damped]), "runs"))
    found.claim(
        "A small exponent gives high utilisation", f"reserved {listed(totals, 4)} {where}", (np.diff(totals) < 0).all()
    )
    for name, rounds in schemes.items():
        found.claim(
            f"A small exponent converges slowly (over 1.5 times the fewest rounds) [{name}]",
            f"{listed(rounds, 5)} rounds",
            rounds[0] > 1.5 * rounds.min(),
        )
        found.claim(
            f"Past some exponent, convergence slows again [{name}]",
            f"{rounds.min():g} rounds at n = {exponents[rounds.argmin()]}, {rounds[-1]:g} at n = {exponents[-1]}",
            min(rounds[0], rounds[-1]) > rounds.min(),
        )
    found.claim("Jacobi is slower than Gauss-Seidel", *tally(damped > seidel, "exponents"))


def _fairness(found: Findings, quick: bool) -> None:
    """The theorem orders users by loss sensitivity at every reservation, which is sampled here."""
    link = _Link(_FOUR, 2)
    sensitivity = np.array([log_benefit(link.game, link.zero + reserved) for reserved in np.linspace(0.5, 100, 200)]).T
    ordered = [(i, j) for i, j in permutations(range(len(_FOUR)), 2) if (sensitivity[i] >= sensitivity[j]).all()]
    reserved = link.equilibrium
    text, holds = tally(
        (
            reserved[i] > reserved[j]
            if (sensitivity[i] > sensitivity[j]).all()
            else np.isclose(reserved[i], reserved[j])
            for i, j in ordered
        ),
        "ordered pairs",
    )
    found.claim(
        "Theorem 2: users more sensitive to loss get more, and equal ones the same",
        f"{text}; {listed(reserved, 4)} at n = 2",
        holds,
    )


def _fifth_user(found: Findings, quick: bool) -> None:
    exponents = (0.5, 2, 8) if quick else _EXPONENTS[2:]
    links = [_Link((*_FOUR, 15), n) for n in exponents]
    starts = (np.append(_Link(_FOUR, n).equilibrium, 0) for n in exponents)
    seidel, damped = np.array([link.both(start) for link, start in zip(links, starts, strict=True)]).T
    schemes = {"Gauss-Seidel": seidel, "Jacobi": damped}
    found.plot("rounds-after-a-join", "exponent n", "rounds", exponents, schemes, log_y=True)
    reserved = {"fifth user": [link.equilibrium[-1] for link in links]}
    found.plot("fifth-user", "exponent n", "its reservation", exponents, reserved)
    for name, rounds in schemes.items():
        found.claim(
            f"A fifth user waits longest at a small exponent [{name}]",
            f"{listed(rounds, 5)} rounds for n = {listed(exponents)}",
            rounds[0] > rounds[1:].max(),
        )


def _by_users(found: Findings, quick: bool) -> None:
    """The paper leaves the order of Gauss-Seidel open. From equal starts, equal users move as one under Jacobi."""
    users, seeds = ([2, 12], range(1)) if quick else ([2, 4, 8, 12, 16, 20], range(5))
    links = [_Link([80 / count] * count, 1) for count in users]
    rounds = {
        "from 0": np.array([_three_ways(link, seeds, 0) for link in links]).T,
        "unequal starts": np.array([_three_ways(link, seeds, _NUDGE) for link in links]).T,
    }
    lines = {
        f"{scheme}, {start}": own
        for start, three in rounds.items()
        for scheme, own in zip(("Gauss-Seidel", "Gauss-Seidel in random order", "Jacobi"), three, strict=True)
    }
    found.plot("rounds-by-users", "users", "rounds", users, lines, log_y=True)
    in_turn, _, damped = rounds["from 0"]
    found.claim(
        "Both schemes slow down as 80 Erlangs are split among more users [fixed order, from 0]",
        f"{listed(in_turn, 5)} and {listed(damped, 5)} rounds for {listed(users)} users",
        in_turn[-1] > in_turn[0] and damped[-1] > damped[0],
    )
    for start, (in_turn, shuffled, damped) in rounds.items():
        for order, seidel in ("fixed order", in_turn), ("random order", shuffled):
            found.claim(
                f"Gauss-Seidel scales better (fewer rounds with the most users) [{order}, {start}]",
                f"{seidel[-1]:.4g} against {damped[-1]:.4g} rounds, "
                f"or {seidel[-1] / seidel[0]:.1f} and {damped[-1] / damped[0]:.1f} times those of 2 users",
                seidel[-1] < damped[-1],
            )


def _three_ways(link: _Link, seeds: range, nudge: float) -> Floats:
    """Mean rounds of Gauss-Seidel in turn, in random order, and of Jacobi, from up to `nudge` of the equilibrium."""
    in_turn_and_damped, shuffled = list[tuple[float, float]](), []
    for rng in map(np.random.default_rng, seeds):
        start = rng.uniform(0, nudge, len(link.zero)) * link.equilibrium
        shuffled.append(link.rounds(gauss_seidel(link.game, start, rng)))
        if nudge or not in_turn_and_damped:  # from 0 they have nothing random in them
            in_turn_and_damped.append(link.both(start))
    in_turn, damped = np.mean(in_turn_and_damped, axis=0)
    return np.array([in_turn, np.mean(shuffled), damped])
