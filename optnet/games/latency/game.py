"""The latency game: traffic takes the quickest path, and links slow down with load."""

from optnet.games.game import Game
from optnet.games.latency.keys import KEYS
from optnet.lazy import lazy


class _Latency(Game):
    name = "latency"
    keys = KEYS
    measure, minimise = "total delay", True
    equilibrium_result = lazy(".results:LatencyEquilibrium")
    optimum_result = lazy(".results:LatencyOptimum")
    design_result = lazy(".results:LatencyDesign")
    evaluate_result = lazy(".results:LatencyEvaluation")
    anarchy_result = lazy(".anarchy_result:LatencyAnarchy")
    equilibrium = lazy(".equilibrium:latency_equilibrium")
    optimum = lazy(".optimum:latency_optimum")
    extremes = lazy(".extremes:latency_extremes")
    design = lazy(".design:design_tolls")
    evaluation = lazy(".oracles:evaluate_traffic")
    best_response = lazy(".oracles:respond")
    inquiry = lazy(".inquiry:LatencyInquiry")
    contest = lazy(".contest:CONTEST")
    check_equilibrium = lazy(".check.claims:check_equilibrium")
    check_optimum = lazy(".check.claims:check_optimum")
    check_design = lazy(".check.claims:check_design")
    check_anarchy = lazy(".check.anarchy:check_anarchy")
    check_evaluate = lazy(".check.evaluation:check_evaluate")
    check_model = lazy(".check.models:check_model")


GAME = _Latency()
