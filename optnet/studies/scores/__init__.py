"""Scores by a rule of `allocate`: what an answer is worth, the optimum that it is held against, and the gap."""
