"""The questions that users ask: equilibrium, optimum and price of anarchy."""
