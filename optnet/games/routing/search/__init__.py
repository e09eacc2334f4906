"""The anytime search for the optimum and the extreme equilibria."""
