"""The capacity game: each link splits its capacity among the flows over it."""

from optnet.games.game import Game
from optnet.lazy import lazy


class _Capacity(Game):
    name = "capacity"
    run_keys = ("options.order",)
    protocols = ("levels",)
    anarchy_result = lazy(".results:CapacityAnarchy")
    equilibrium_result = lazy(".results:CapacityEquilibrium")
    evaluate_result = lazy(".results:CapacityEvaluation")
    simulate_result = lazy(".results:CapacitySimulation")
    equilibrium = lazy(".equilibrium:capacity_equilibrium")
    extremes = lazy(".extremes:capacity_extremes")
    simulate = lazy(".simulate:simulate_levels")
    evaluation = lazy(".oracles:evaluate_shares")
    best_response = lazy(".oracles:respond")
    available_bandwidth = lazy(".oracles:capacity_available_bandwidth")
    check_evaluate = lazy(".check.evaluation:check_evaluate")
    check_equilibrium = lazy(".check.claims:check_equilibrium")
    check_model = lazy(".check.models:check_model")
    check_anarchy = lazy(".check.claims:check_anarchy")
    searches = lazy(".refuting:Refuter")


GAME = _Capacity()
