# Each builder lives with its game or with the allocation. __init__.py loads it from here on first use.

from optnet.allocation.models.levels import max_concurrent_flow as max_concurrent_flow
from optnet.allocation.models.levels import max_min as max_min
from optnet.allocation.models.levels import min_max_utilisation as min_max_utilisation
from optnet.allocation.models.utility import nash_bargaining as nash_bargaining
from optnet.allocation.models.utility import network_problem as network_problem
from optnet.allocation.models.utility import num as num
from optnet.allocation.models.utility import user_problem as user_problem
from optnet.allocation.solving.levels import solve_max_min as solve_max_min
from optnet.games.capacity.models import best_capacity_equilibrium as best_capacity_equilibrium
from optnet.games.capacity.models import link_best_response as link_best_response
from optnet.games.capacity.models import worst_capacity_equilibrium as worst_capacity_equilibrium
from optnet.games.latency.models import latency_equilibrium as latency_equilibrium
from optnet.games.latency.models import latency_optimum as latency_optimum
from optnet.games.routing.models.choices import forbid_cycles as forbid_cycles
from optnet.games.routing.models.coalitions import coalition_deviation as coalition_deviation
from optnet.games.routing.models.equilibria import best_equilibrium as best_equilibrium
from optnet.games.routing.models.equilibria import fair_optimum as fair_optimum
from optnet.games.routing.models.equilibria import worst_equilibrium as worst_equilibrium
from optnet.games.routing.models.packing import strategy_packing as strategy_packing
from optnet.games.routing.models.responses import routing_best_response as routing_best_response
from optnet.games.routing.models.routes import decode as decode
from optnet.games.routing.models.routes import k_splittable_flow as k_splittable_flow
from optnet.games.routing.models.routes import mcap as mcap
from optnet.games.routing.models.routes import uniform_mcap as uniform_mcap
from optnet.games.virtual_path.models import virtual_path_best_response as virtual_path_best_response
from optnet.games.virtual_path.models import virtual_path_optimum as virtual_path_optimum
