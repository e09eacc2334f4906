"""The routing game: each flow picks the strategy that gives it the highest max-min fair rate."""

from optnet.games.game import Game
from optnet.lazy import lazy


class _Routing(Game):
    name = "routing"
    run_keys = (
        *("finished", "coalitions_checked_by", "oracle_calls", "potentials", "advice"),
        *("options.order", "options.start", "options.oracle"),
    )
    protocols = ("token", "simultaneous")
    equilibrium = lazy(".equilibrium:routing_equilibrium")
    extremes = lazy(".extremes:routing_extremes")
    optimum = lazy(".optimum:optimum")
    design = lazy(".design:design")
    anarchy_result = lazy(".anarchy_result:RoutingAnarchy")
    equilibrium_result = lazy(".results:RoutingEquilibrium")
    evaluate_result = lazy(".oracles:RoutingEvaluation")
    simulate_result = lazy(".results:RoutingSimulationResult")
    design_result = lazy(".results:DesignResult")
    simulate = lazy(".simulate:simulate_turns")
    evaluation = lazy(".oracles:evaluate_routing")
    best_response = lazy(".oracles:respond")
    available_bandwidth = lazy(".oracles:routing_available_bandwidth")
    check_evaluate = lazy(".check.evaluation:check_evaluate")
    check_equilibrium = lazy(".check.claims:check_equilibrium")
    check_anarchy = lazy(".check.claims:check_anarchy")
    check_optimum = lazy(".check.claims:check_optimum")
    check_design = lazy(".check.claims:check_design")
    check_model = lazy(".check.models:check_model")
    searches = lazy(".refuting:Refuter")
    has_coalitions = True


GAME = _Routing()
