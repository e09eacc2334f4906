# Loaded on first use, so that a CVXPY model does not wait for Pyomo, nor a Pyomo model for CVXPY.

from optnet.games.capacity.models.best import best_capacity_equilibrium as best_capacity_equilibrium
from optnet.games.capacity.models.response import link_best_response as link_best_response
from optnet.games.capacity.models.worst import concave_terms as concave_terms
from optnet.games.capacity.models.worst import worst_capacity_equilibrium as worst_capacity_equilibrium
