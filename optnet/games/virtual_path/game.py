"""The virtual path game: each user reserves capacity for its calls, and trades its price against blocking."""

from optnet.games.game import Game
from optnet.games.virtual_path.keys import KEYS
from optnet.lazy import lazy


class _VirtualPath(Game):
    name = "virtual-path"
    keys = KEYS
    run_keys = ("timeouts", "peak_utilisation", "options.transport", "options.loss", "options.order")
    measure, minimise = "cost", True
    protocols = ("locking", "broadcast")
    equilibrium_result = lazy(".results:VirtualPathEquilibrium")
    evaluate_result = lazy(".results:VirtualPathEvaluation")
    simulate_result = lazy(".results:VirtualPathSimulation")
    equilibrium = lazy(".equilibrium:virtual_path_equilibrium")
    extremes = lazy(".extremes:virtual_path_extremes")
    simulate = lazy(".protocol.simulate:simulate_virtual_paths")
    evaluation = lazy(".oracles:evaluate_reservations")
    best_response = lazy(".oracles:respond")
    available_bandwidth = lazy(".oracles:virtual_path_available_bandwidth")
    check_evaluate = lazy(".check.evaluation:check_evaluate")
    check_equilibrium = lazy(".check.claims:check_equilibrium")
    check_model = lazy(".check.models:check_model")
    check_anarchy = lazy(".check.claims:check_anarchy")
    searches = lazy(".refuting:Refuter")


GAME = _VirtualPath()
