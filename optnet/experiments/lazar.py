"""Lazar et al.: how fast Gauss-Seidel and Jacobi converge. The paper gives no blocking limit; it is 1 here."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from optnet.experiments.claims import Findings, listed
from optnet.games.virtual_path.solving import direct, gauss_seidel, jacobi
from optnet.io.assembly import from_dict
from optnet.problem.arrays import Floats
from optnet.problem.reservation_game import ReservationGame

_FOUR = 10, 20, 20, 30
_MAX_ROUNDS = 20_000


def _rounds(loads: Sequence[float], exponent: float, start: Floats | None = None) -> tuple[int, int, Floats]:
    """Rounds of each scheme until every user is within 1e-5 of the equilibrium, and that equilibrium."""
    cost = {"fixed": 0.01, "congestion": 0.001, "exponent": exponent}
    flows = [{"route": ["link"], "erlangs": load} for load in loads]
    game = ReservationGame(
        from_dict({"links": [{"id": "link", "capacity": 100}], "flows": flows, "reservation_cost": cost})
    )
    *_, target = direct(game)
    runs = (
        islice(scheme(game, np.zeros(len(loads)) if start is None else start), _MAX_ROUNDS)
        for scheme in (gauss_seidel, jacobi)
    )
    first, second = (
        next((k for k, state in enumerate(run, 1) if np.allclose(state, target, rtol=1e-5, atol=0)), _MAX_ROUNDS)
        for run in runs
    )
    return first, second, target


def run(quick: bool, workers: int | None = None) -> Findings:
    found = Findings()
    exponents, users = ([0.5, 2, 6], [2, 4]) if quick else ([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8], [2, 4, 8, 12, 16, 20])
    seidel, damped, states = zip(*(_rounds(_FOUR, n) for n in exponents), strict=True)
    totals, where = [state.sum() for state in states], f"for n = {listed(exponents)}"
    found.plot(
        "rounds-by-exponent", "exponent n", "rounds", exponents, {"Gauss-Seidel": seidel, "Jacobi": damped}, log_y=True
    )
    found.plot("reserved-by-exponent", "exponent n", "capacity reserved", exponents, {"equilibrium": totals})
    found.claim(
        "Theorems 3 and 4: both schemes converge",
        f"in at most {max(seidel)} and {max(damped)} rounds",
        max(*seidel, *damped) < _MAX_ROUNDS,
    )
    found.claim(
        "A small exponent gives high utilisation", f"reserved {listed(totals)} {where}", (np.diff(totals) < 0).all()
    )
    found.claim(
        "A small exponent converges slowly (over 1.5 times the fewest rounds)",
        f"Gauss-Seidel rounds {listed(seidel, 5)}",
        seidel[0] > 1.5 * min(seidel),
    )
    found.claim(
        "Past some exponent, convergence slows again",
        f"fewest rounds at n = {exponents[int(np.argmin(seidel))]}",
        seidel[-1] > min(seidel),
    )
    found.claim(
        "Jacobi is slower than Gauss-Seidel", f"Jacobi rounds {listed(damped, 5)}", (np.array(damped) > seidel).all()
    )
    fair = states[exponents.index(2)]
    found.claim(
        "Theorem 2: equal users get the same, busier ones more",
        f"{listed(fair, 4)} at n = 2",
        np.isclose(fair[1], fair[2]) and fair[0] < fair[1] < fair[3],
    )
    joined = [_rounds((*_FOUR, 15), n, np.append(state, 0)) for n, state in zip(exponents, states, strict=True)]
    waits = [rounds for rounds, _, _ in joined]
    found.plot(
        "rounds-after-a-join",
        "exponent n",
        "rounds",
        exponents,
        {"Gauss-Seidel": waits, "Jacobi": [j[1] for j in joined]},
        log_y=True,
    )
    found.plot("fifth-user", "exponent n", "its reservation", exponents, {"fifth user": [j[2][-1] for j in joined]})
    found.claim(
        "A fifth user waits longest at a small exponent",
        f"Gauss-Seidel rounds {listed(waits, 5)}",
        waits[0] == max(waits),
    )
    seidel, damped, _ = zip(*(_rounds([80 / count] * count, 1) for count in users), strict=True)
    found.plot("rounds-by-users", "users", "rounds", users, {"Gauss-Seidel": seidel, "Jacobi": damped}, log_y=True)
    ours = f"{listed(seidel, 5)} and {listed(damped, 5)} for {listed(users)} users"
    found.claim(
        "Both schemes slow down as 80 Erlangs are split among more users",
        ours,
        seidel[-1] > seidel[0] and damped[-1] > damped[0],
    )
    found.claim(
        "Gauss-Seidel scales better",
        f"rounds grow {listed([seidel[-1] / seidel[0], damped[-1] / damped[0]])} times",
        seidel[-1] / seidel[0] < damped[-1] / damped[0],
    )
    return found
