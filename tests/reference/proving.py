"""Runs the prover alone, in this process, beside brute force."""

import math
import random

from optnet.games.routing.check.replaying import REPLAYS
from optnet.games.routing.playing import settle
from optnet.games.routing.prover.boxes import Numbers
from optnet.games.routing.prover.prover import Prover, Worker
from optnet.games.routing.prover.session import Session
from optnet.games.routing.search.ledger import Ledger
from optnet.games.routing.starts import starting_routes
from optnet.games.routing.welfare import welfare_named
from tests.reference.brute_force import BruteForce
from tests.reference.games import problem_from
from tests.reference.welfare import extremes


def path_game(seed, players=(3, 5), most_states=400):
    """Every player takes any path, mostly on full-duplex links that tie: there the prover counts at nodes."""
    rng = random.Random(f"paths {seed}")
    while True:
        nodes = [f"n{k}" for k in range(rng.randint(4, 5))]
        ends = [
            *zip(nodes, nodes[1:] + nodes[:1], strict=True),
            *(rng.sample(nodes, 2) for _ in range(rng.randint(0, 3))),
        ]
        capacities = rng.choice([["6"], ["6"], ["3", "6"], ["0.1", "0.2", "0.3"]])
        modes = rng.choice([["full"], ["full"], ["full", "directed", "shared"]])
        links = [
            {"id": f"e{k}", "from": a, "to": b, "capacity": rng.choice(capacities), "duplex": rng.choice(modes)}
            for k, (a, b) in enumerate(ends)
        ]
        flows, weighted, peaked = [], rng.random() < 0.4, rng.random() < 0.4
        for player in range(rng.randint(*players)):
            flow = dict(zip(("from", "to"), rng.sample(nodes, 2), strict=True), id=f"f{player}")
            flow |= {"weight": rng.choice(["1", "2", "3"])} if weighted else {}
            flow |= {"peak_rate": str(float(capacities[0]) / 2)} if peaked and rng.random() < 0.4 else {}
            flows.append(flow | ({"max_hops": rng.randint(2, 3)} if rng.random() < 0.2 else {}))
        if most_states / 20 <= (game := BruteForce({"links": links, "flows": flows})).size <= most_states:
            return game


def prove(problem, goal, welfare="total"):
    """The ledger once the prover has nothing left to do, and its certificates. Two solvers take turns."""
    ledger = Ledger(problem, [goal], welfare=welfare_named(welfare), certifying=True)
    ledger.offer(settle(problem, starting_routes(problem, "auto", 0)[0]).routes)

    def new_worker():
        return Worker(Session(problem, goal, ledger.welfare, True).ask)

    prover = Prover(ledger, goal, new_worker)
    prover.idle += new_worker(), new_worker()
    while prover.has_work:
        prover.idle.reverse()
        prover.step()
    return ledger, ledger.certificates()


def replay(problem, certificate):
    return REPLAYS[certificate.method](problem, certificate, welfare_named(certificate.welfare), math.inf)


def differences(game, welfare, goals):
    """Where the witness, the bound or the replayed bound is not the brute-force value."""
    problem, truth = problem_from(game.data), extremes(game, welfare)
    for goal in goals if Numbers(problem).count else ():
        ledger, certificates = prove(problem, goal, welfare)
        found = {"witness": abs(ledger.score(goal)), "bound": abs(ledger.certified_bound(goal))}
        found |= {f"{each.method}'s replay": replay(problem, each) for each in certificates}
        for name, value in found.items():
            if not math.isclose(value, truth[goal.value], rel_tol=4e-8):
                yield f"the {name} for {goal.value} is {value}, not {truth[goal.value]}"
